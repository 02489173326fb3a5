cmake_minimum_required(VERSION 3.20...4.0)

# Without a C++ compiler, the build backend has fetched the one that comes with Zig.
if(DEFINED ENV{IMPLICIT_INPAINT_ZIG})
  set(CMAKE_CXX_COMPILER "$ENV{IMPLICIT_INPAINT_ZIG}/c++" CACHE FILEPATH "" FORCE)
  set(CMAKE_AR "$ENV{IMPLICIT_INPAINT_ZIG}/ar" CACHE FILEPATH "" FORCE)
  set(CMAKE_RANLIB "$ENV{IMPLICIT_INPAINT_ZIG}/ranlib" CACHE FILEPATH "" FORCE)
  set(CMAKE_LINK_DEPENDS_USE_LINKER OFF)
endif()

project(implicit_inpaint LANGUAGES CXX)

option(INPAINT_WERROR "Treat warnings as errors" OFF)
option(INPAINT_BASELINE_ONLY "Leave out the build for AVX2" OFF)
option(INPAINT_SANITIZE "Check addresses, undefined behaviour and indices" OFF)

if(CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
  message(FATAL_ERROR "The kernels need the vector types of gcc or clang; on Windows, use clang.")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS native/*.cpp)

function(add_kernels name)
  nanobind_add_module(${name} NB_STATIC NOMINSIZE NB_SUPPRESS_WARNINGS ${sources})
  target_include_directories(${name} PRIVATE native)
  target_compile_definitions(${name} PRIVATE INPAINT_MODULE=${name})
  target_link_libraries(${name} PRIVATE Threads::Threads)
  # Arrays are read as numbers and as packs of them. NaN and infinity keep their meaning.
  target_compile_options(${name} PRIVATE -Wall -Wextra -fno-strict-aliasing -fno-math-errno ${ARGN})
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    target_compile_options(${name} PRIVATE -Wno-psabi)
    target_precompile_headers(${name} PRIVATE native/core/binding.hpp native/core/pack.hpp
                              <functional> <mutex> <numeric> <thread>)
  endif()
  if(INPAINT_WERROR)
    target_compile_options(${name} PRIVATE -Werror)
  endif()
  if(INPAINT_SANITIZE)
    set(checks -fsanitize=address,undefined -fno-sanitize-recover=all)
    target_compile_options(${name} PRIVATE ${checks} -O1 -UNDEBUG -DINPAINT_SANITIZE)
    target_link_options(${name} PRIVATE ${checks})
  endif()
  install(TARGETS ${name} LIBRARY DESTINATION implicit_inpaint/_native)
endfunction()

add_kernels(_baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64"
   AND NOT INPAINT_SANITIZE AND NOT INPAINT_BASELINE_ONLY)
  add_kernels(_avx2 -mavx2 -mfma)
endif()
