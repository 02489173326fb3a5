// Iterations without linear solves, for energies of total-variation type on any mesh.
#include "core/binding.hpp"
#include "problems/gradients.hpp"

namespace inpaint {
namespace {

// The energy's other terms, ½ λ u² − source · u, at the unknowns. Both are empty if it has none.
struct Quadratic {
    using Fields = std::tuple<In<double>, In<double>>;
    In<double> fidelity;
    In<double> source;

    // The proximal step of length `tau` at row i of a field with `groups` rows for each node.
    template <class V>
    V proximal(V value, double tau, Size i, Size groups) const {
        if (fidelity.empty()) return value;
        return 1 / (1 + tau * fidelity[i / groups]) * (value + tau * as<V>(source)[i]);
    }
};

// The iterate, a second point beside it, and room for a gradient, which is zero between calls.
struct Iterates {
    using Fields = std::tuple<In<Size>, Span<double>, Span<double>, Span<double>>;
    In<Size> starts;  // of each hole's unknowns
    Span<double> u;
    Span<double> ahead;
    Span<double> work;

    void check(Blocks holes) const {
        require(ahead.size() == u.size() && work.size() == u.size() &&
                starts.size() == holes.count() + 1);
    }
};

// Chambolle and Pock's method for p = 1, over-relaxed by `rho` after Condat. ε is one more
// component of ∇u, and `third` that of the dual field z, which has |z| ≤ 1.
//
//     z̃ = project(z + σ∇u);  ũ = prox(u + τ div(2z̃ − z));  (u, z) += ρ (ũ − u, z̃ − z).
void primal_dual(Gradients gradients, Blocks holes, Quadratic terms, Iterates state,
                 Span<double> dual, Span<double> third,
                 std::tuple<In<double>, In<double>, double, double> steps, Size count) {
    const In<double> taus = std::get<0>(steps);
    const In<double> sigmas = std::get<1>(steps);
    const double rho = std::get<2>(steps);
    const double eps = std::get<3>(steps);
    state.check(holes);
    require(taus.size() == holes.count() && sigmas.size() == holes.count() &&
            third.size() == gradients.nodes.rows);
    require(dual.size() == gradients.nodes.rows * gradients.factors.width * state.u.width);
    with_slopes(gradients, holes, state.u.width, [=](auto slopes) {
        using V = typename decltype(slopes)::Row;
        V* const u = as<V>(state.u);
        V* const z = as<V>(dual);
        V* const work = as<V>(state.work);
        const auto dual_step = [=](Size s, double sigma) {
            V square = 0.0;
            slopes.each(s, [&](auto slope) {
                const V trial = z[slope.dual] + sigma * slope.of(u);
                square += trial * trial;
            });
            const double last = third[s] + sigma * eps;
            const double shrink = 1 / std::sqrt(std::max(total(square) + last * last, 1.0));
            third[s] += rho * (shrink * last - third[s]);
            slopes.each(s, [&](auto slope) {
                const V old = z[slope.dual];
                const V change = shrink * (old + sigma * slope.of(u)) - old;
                z[slope.dual] = old + rho * change;
                slope.deposit(work, slopes.area(s) * (old + 2.0 * change));
            });
        };
        for (Size hole = 0; hole < holes.count(); ++hole) {
            const double tau = taus[hole];
            const Range own = holes[hole];
            const Range rows = {state.starts[hole] * slopes.groups(),
                                state.starts[hole + 1] * slopes.groups()};
            for (Size step = 0; holes.chosen[hole] && step < count; ++step) {
                for (Size s = own.start; s < own.stop; ++s) dual_step(s, sigmas[hole]);
                for (Size i = rows.start; i < rows.stop; ++i) {
                    u[i] += rho *
                            (terms.proximal(u[i] - tau * work[i], tau, i, slopes.groups()) - u[i]);
                    work[i] = 0.0;
                }
            }
        }
    });
}

// Nesterov's method: gradient steps of length `dt` from a point ahead. A hole's momentum grows
// with its age, and is reset when it opposes them.
void nesterov(Gradients gradients, Blocks holes, Quadratic terms, Iterates state, Span<double> ages,
              In<double> p, double eps, double dt, Size count) {
    state.check(holes);
    require(ages.size() == holes.count() && p.size() == gradients.nodes.rows);
    with_slopes(gradients, holes, state.u.width, [=](auto slopes) {
        using V = typename decltype(slopes)::Row;
        V* const u = as<V>(state.u);
        V* const ahead = as<V>(state.ahead);
        V* const work = as<V>(state.work);
        for (Size hole = 0; hole < holes.count(); ++hole) {
            const Range own = holes[hole];
            const Range rows = {state.starts[hole] * slopes.groups(),
                                state.starts[hole + 1] * slopes.groups()};
            for (Size step = 0; holes.chosen[hole] && step < count; ++step) {
                for (Size s = own.start; s < own.stop; ++s) {
                    const double square = eps * eps + slopes.squared_norm(s, ahead);
                    const double w = slopes.area(s) /
                                     (p[s] == 1 ? std::sqrt(square) : std::pow(square, p[s] / 2));
                    slopes.each(s, [&](auto slope) { slope.deposit(work, w * slope.of(ahead)); });
                }
                const double momentum = ages[hole] / (ages[hole] + 3);
                V uphill = 0.0;
                for (Size i = rows.start; i < rows.stop; ++i) {
                    const V next = terms.proximal(ahead[i] - dt * work[i], dt, i, slopes.groups());
                    uphill += (ahead[i] - next) * (next - u[i]);
                    ahead[i] = next + momentum * (next - u[i]);
                    u[i] = next;
                    work[i] = 0.0;
                }
                ages[hole] = total(uphill) > 0 ? 0 : ages[hole] + 1;
            }
        }
    });
}

// Split Bregman's d ≈ ∇u and its multiplier b. ε is one more component, with its own pair.
struct Splitting {
    using Fields = std::tuple<Span<double>, Span<double>, Span<double>, Span<double>>;
    Span<double> d;
    Span<double> b;
    Span<double> d_eps;
    Span<double> b_eps;
};

// b += ∇u − d, then d = shrink(∇u + b, 1/γ); and adds γ Gᵀ(d − b) to `out`.
void bregman_shrink(Gradients gradients, Blocks holes, double eps, double gamma, In<double> u,
                    Splitting split, Span<double> out) {
    require(out.size() == u.size() && split.b.size() == split.d.size() &&
            split.d_eps.size() == gradients.nodes.rows);
    with_slopes(gradients, holes, u.width, [=](auto slopes) {
        using V = typename decltype(slopes)::Row;
        V* const d = as<V>(split.d);
        V* const b = as<V>(split.b);
        for_each_gradient(holes, [=](Size s) {
            split.b_eps[s] += eps - split.d_eps[s];
            const double last = eps + split.b_eps[s];
            V square = 0.0;
            slopes.each(s, [&](auto slope) {
                const Size k = slope.dual;
                b[k] += slope.of(as<V>(u)) - d[k];
                d[k] = slope.of(as<V>(u)) + b[k];
                square += d[k] * d[k];
            });
            const double keep =
                1 - 1 / std::max(gamma * std::sqrt(total(square) + last * last), 1.0);
            split.d_eps[s] = keep * last;
            slopes.each(s, [&](auto slope) {
                d[slope.dual] = keep * d[slope.dual];
                slope.deposit(as<V>(out), gamma * slopes.area(s) * (d[slope.dual] - b[slope.dual]));
            });
        });
    });
}

}  // namespace

void bind_first_order(Module& module) {
    bind(module, "primal_dual", primal_dual);
    bind(module, "nesterov", nesterov);
    bind(module, "bregman_shrink", bregman_shrink);
}

}  // namespace inpaint
