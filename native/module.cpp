// The extension module. It is built once for any processor, and on x86-64 once more for AVX2.
#include "core/binding.hpp"

#if defined(__x86_64__)
#include <cpuid.h>
#endif

namespace inpaint {

void bind_helpers(Module& module);
void bind_shadows(Module& module);
void bind_values(Module& module);
void bind_diffusion(Module& module);
void bind_enlarge(Module& module);
void bind_runs(Module& module);
void bind_structure(Module& module);
void bind_survey(Module& module);
void bind_blocks(Module& module);
void bind_coarsening(Module& module);
void bind_relaxation(Module& module);
void bind_sparse(Module& module);
void bind_sparse_band(Module& module);
void bind_ssor_cg(Module& module);
void bind_cells(Module& module);
void bind_diffusivity(Module& module);
void bind_fused(Module& module);
void bind_exemplar(Module& module);
void bind_harmonic(Module& module);
void bind_joint(Module& module);
void bind_nonlocal(Module& module);
void bind_spectral(Module& module);
void bind_third_order(Module& module);
void bind_tv_stokes(Module& module);
void bind_tv_stokes_rows(Module& module);
void bind_plane_cycle(Module& module);
void bind_plane_survey(Module& module);
void bind_variation(Module& module);
void bind_first_order(Module& module);
void bind_strips(Module& module);

namespace {

// Whether the processor has AVX2 and FMA, and the operating system keeps their registers.
bool has_avx2() {
#if defined(__x86_64__)
    unsigned a = 0;
    unsigned b = 0;
    unsigned c = 0;
    unsigned d = 0;
    constexpr unsigned kNeeded = bit_OSXSAVE | bit_AVX | bit_FMA;
    if (__get_cpuid(1, &a, &b, &c, &d) == 0 || (c & kNeeded) != kNeeded) return false;
    __asm__("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    if ((a & 6U) != 6U) return false;
    return __get_cpuid_count(7, 0, &a, &b, &c, &d) != 0 && (b & bit_AVX2) != 0;
#else
    return false;
#endif
}

void bind_all(Module& module) {
    module.def("has_avx2", has_avx2);
    bind_helpers(module);
    bind_shadows(module);
    bind_values(module);
    bind_diffusion(module);
    bind_enlarge(module);
    bind_runs(module);
    bind_structure(module);
    bind_survey(module);
    bind_blocks(module);
    bind_coarsening(module);
    bind_relaxation(module);
    bind_sparse(module);
    bind_sparse_band(module);
    bind_ssor_cg(module);
    bind_cells(module);
    bind_diffusivity(module);
    bind_fused(module);
    bind_exemplar(module);
    bind_harmonic(module);
    bind_joint(module);
    bind_nonlocal(module);
    bind_spectral(module);
    bind_third_order(module);
    bind_tv_stokes(module);
    bind_tv_stokes_rows(module);
    bind_plane_cycle(module);
    bind_plane_survey(module);
    bind_variation(module);
    bind_first_order(module);
    bind_strips(module);
}

}  // namespace
}  // namespace inpaint

// NOLINTNEXTLINE(performance-unnecessary-value-param): nanobind's own signature
NB_MODULE(INPAINT_MODULE, module) { inpaint::bind_all(module); }
