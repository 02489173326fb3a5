// The starts of Newton's method and of Chambolle and Pock's.
#pragma once

#include "strips/newton.hpp"
#include "strips/primal_dual.hpp"
#include "strips/start.hpp"

namespace inpaint {

// How Newton's method gets its start.
struct Start {
    using Fields = std::tuple<In<double>, In<double>, Size, double>;
    In<double> thin;   // rows of τ, ρ and a number of first-order steps: from a guess
    In<double> deep;   // and from a coarser solution
    Size deepest;      // layers, beyond which a hole begins with that
    double reduction;  // in the one Newton step that each coarser level takes
};

// Steps are shorter and fewer where the rim has little `contrast`, which is at most 1.
inline void start_for_newton(Patch& patch, Start plan, double contrast, Arena& arena, Team& team) {
    const Arena::Scope scope(arena);
    const bool deep = patch.layout.is_compact() && is_deeper(patch.layout, plan.deepest);
    if (deep) {
        Halved halved(patch);
        start_for_newton(halved.coarse(), plan, contrast, arena, team);
        const Arena::Scope inner(arena);
        const std::optional<Pattern> band = band_for(halved.coarse());
        Newton(halved.coarse(), band, arena, team).step({HUGE_VAL, plan.reduction, false});
        halved.enlarge();
    } else {
        peel(patch);
    }
    PrimalDual method(patch, arena.take<float>(PrimalDual::room(patch)));
    const In<double> phases = deep ? plan.deep : plan.thin;
    require(phases.width == 3);
    for (Size k = 0; k < phases.rows; ++k) {
        const auto count = static_cast<Size>(std::sqrt(contrast) * phases(k, 2));
        method.advance({contrast * phases(k, 0), phases(k, 1), count, true}, arena, team);
    }
    method.publish_image();
    method.publish_dual();
}

// With a large ε the energy is Dirichlet's, and one step minimises it.
inline void start_harmonically(Patch& patch, const std::optional<Pattern>& band, Arena& arena,
                               Team& team) {
    constexpr double kLarge = 100.0;
    constexpr double kReduction = 0.01;
    const double eps = std::exchange(patch.energy.eps, kLarge);
    Newton(patch, band, arena, team).step({HUGE_VAL, kReduction, false});
    patch.energy.eps = eps;
    std::fill_n(patch.z.data, patch.energy.slopes() * patch.z.size, 0.0);
}

}  // namespace inpaint
