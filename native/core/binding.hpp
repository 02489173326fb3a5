// How kernels meet Python. Arrays are never converted or copied: one of a wrong type is refused.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/tuple.h>

#include <cstring>
#include <memory>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

#include "core/span.hpp"

namespace inpaint {

using Module = nanobind::module_;

// Exports a kernel. It runs without the GIL.
template <class Kernel>
void bind(Module& module, const char* name, Kernel kernel) {
    module.def(name, kernel, nanobind::call_guard<nanobind::gil_scoped_release>());
}

// A struct may come from Python as a tuple, if it lists the types of its members as `Fields`.
template <class T, class = void>
struct FieldsOf {};
template <class T>
struct FieldsOf<T, std::void_t<typename T::Fields>> {
    using Type = typename T::Fields;
};
template <>
struct FieldsOf<Range> {
    using Type = std::tuple<Size, Size>;
};

// Whether a buffer's format code stands for T, given that their sizes agree.
template <class T>
bool has_format(const char* format) {
    const char* codes = std::is_same_v<T, bool>       ? "?"
                        : std::is_floating_point_v<T> ? "fd"
                        : std::is_signed_v<T>         ? "bhilq"
                                                      : "BHILQ";
    if (format[0] == '<' || format[0] == '=') ++format;  // our own byte order, spelt out
    return format[0] != '\0' && format[1] == '\0' && std::strchr(codes, format[0]) != nullptr;
}

}  // namespace inpaint

namespace nanobind::detail {

template <class T>
struct type_caster<inpaint::Span<T>> {
    NB_TYPE_CASTER(inpaint::Span<T>, const_name("numpy.ndarray"))

    // The caller's reference keeps the array alive, so its buffer can be given back at once.
    bool from_python(handle source, uint32_t /*flags*/, cleanup_list* /*cleanup*/) noexcept {
        const int access = std::is_const_v<T> ? 0 : PyBUF_WRITABLE;
        Py_buffer view;
        if (PyObject_GetBuffer(source.ptr(), &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | access) !=
            0) {
            PyErr_Clear();
            return false;
        }
        const bool fits = view.ndim > 0 && view.itemsize == sizeof(T) &&
                          inpaint::has_format<std::remove_const_t<T>>(view.format);
        value = {static_cast<T*>(view.buf), fits ? view.shape[0] : 0, 1};
        for (int axis = 1; axis < view.ndim; ++axis) value.width *= view.shape[axis];
        PyBuffer_Release(&view);
        return fits;
    }
};

// A vector that is returned becomes a numpy array, without a copy.
template <class T>
struct type_caster<std::vector<T>> {
    NB_TYPE_CASTER(std::vector<T>, const_name("numpy.ndarray"))

    static handle from_cpp(Value&& values, rv_policy /*policy*/, cleanup_list* cleanup) noexcept {
        try {
            values.reserve(1);
            auto owned = std::make_unique<Value>(std::move(values));
            const capsule owner(owned.get(),
                                [](void* p) noexcept { delete static_cast<Value*>(p); });
            Value* kept = owned.release();
            ndarray<numpy, T> array(kept->data(), {kept->size()}, owner);
            return make_caster<ndarray<numpy, T>>::from_cpp(array, rv_policy::reference, cleanup);
        } catch (...) {
            return PyErr_NoMemory();
        }
    }
};

template <class T>
struct type_caster<T, std::enable_if_t<sizeof(typename inpaint::FieldsOf<T>::Type) != 0, int>> {
    using Fields = typename inpaint::FieldsOf<T>::Type;
    NB_TYPE_CASTER(T, const_name("tuple"))

    bool from_python(handle source, uint32_t flags, cleanup_list* cleanup) noexcept {
        make_caster<Fields> members;
        if (!members.from_python(source, flags, cleanup)) return false;
        const auto build = [](auto... each) { return T{each...}; };
        value = std::apply(build, members.operator Fields());
        return true;
    }
};

}  // namespace nanobind::detail
