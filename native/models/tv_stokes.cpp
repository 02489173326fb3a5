// Step one of TV-Stokes: ∑ |∇n|_ε, where |∇n|² = S (K n)², for a field n on edges.
#include "core/binding.hpp"
#include "core/pack.hpp"
#include "linalg/csr.hpp"

namespace inpaint {
namespace {

// A field whose channels are padded to `groups` rows of V for each edge.
template <class V>
V times(Csr a, Size row, const V* field, Size groups, Size g) {
    V sum = 0.0;
    for (Size e = a.indptr[row]; e < a.indptr[row + 1]; ++e)
        sum += a.data[e] * field[a.indices[e] * groups + g];
    return sum;
}

template <class V>
void add_transposed(Csr a, Size row, V value, V* field, Size groups, Size g) {
    for (Size e = a.indptr[row], last = a.indptr[row + 1]; e < last; ++e)
        field[a.indices[e] * groups + g] += a.data[e] * value;
}

// Calls `body` with a zero of the type of a row, and the number of `groups`: a constant, if it
// is 1.
template <class Body>
void by_groups(Size width, Body body) {
    require(width == 1 || width % kLanes == 0);
    if (width > kLanes) return body(Lanes(0.0), width / kLanes);
    by_lanes(width, [&](auto zero) { body(zero, std::integral_constant<Size, 1>()); });
}

// The hole that each row of K, and each row of S, belongs to.
struct Owners {
    using Fields = std::tuple<In<Size>, In<Size>, In<bool>>;
    In<Size> of_slope;
    In<Size> of_pixel;
    In<bool> chosen;
};

// Adds the chosen holes' energies and the gradient, and renews their viscosity Sᵀ (1/|∇n|_ε).
void bending_energy(Csr k, Csr s, Owners owners, double eps, In<double> n, Span<double> gradient,
                    Span<double> viscosity, Span<double> energy) {
    k.check();
    s.check();
    require(n.rows == k.columns() && gradient.size() == n.size() && viscosity.size() == k.rows() &&
            s.columns() == k.rows());
    require(owners.of_slope.size() == k.rows() && owners.of_pixel.size() == s.rows() &&
            energy.size() == owners.chosen.size());
    by_groups(n.width, [=](auto zero, auto groups) {
        using V = decltype(zero);
        std::vector<double> squares(k.rows());
        for (Size row = 0; row < k.rows(); ++row) {
            if (!owners.chosen[owners.of_slope[row]]) continue;
            viscosity[row] = 0.0;
            for (Size g = 0; g < groups; ++g) {
                const V slope = times(k, row, as<V>(n), groups, g);
                squares[row] += total(slope * slope);
            }
        }
        for (Size i = 0; i < s.rows(); ++i) {
            if (!owners.chosen[owners.of_pixel[i]]) continue;
            const double norm = std::sqrt(eps * eps + s.row_times(i, squares.data()));
            energy[owners.of_pixel[i]] += norm;
            add_transposed(s, i, 1 / norm, viscosity.data, 1, 0);
        }
        for (Size row = 0; row < k.rows(); ++row) {
            for (Size g = 0; owners.chosen[owners.of_slope[row]] && g < groups; ++g) {
                add_transposed<V>(k, row, viscosity[row] * times(k, row, as<V>(n), groups, g),
                                  as<V>(gradient), groups, g);
            }
        }
    });
}

// n, and the dual fields: one for each entry of √S, one for ε at each pixel, and λ.
struct StokesState {
    using Fields = std::tuple<Span<double>, Span<double>, Span<double>, Span<double>>;
    Span<double> n;
    Span<double> dual;
    Span<double> third;
    Span<double> multiplier;
};

// The primal step of each unknown edge, the dual steps for |∇n| and for λ, and the over-relaxation.
struct StokesSteps {
    using Fields = std::tuple<double, double, double, double>;
    double tau;
    double sigma;
    double sigma_multiplier;
    double rho;
};

// Chambolle and Pock's method, over-relaxed, with the constraint curl n = 0 as one more dual field.
// `root` is √S. The first edges are unknown, and are drawn to `data` by `fidelity`.
void stokes_primal_dual(Csr k, Csr root, Csr curl, In<double> fidelity, In<double> data, double eps,
                        StokesSteps steps, Size count, StokesState state) {
    k.check();
    root.check();
    curl.check();
    const Size width = state.n.width;
    require(state.n.rows == k.columns() && data.size() == fidelity.size() * width &&
            state.third.size() == root.rows());
    require(state.dual.size() == root.indptr[root.rows()] * width &&
            state.multiplier.size() == curl.rows() * width);
    by_groups(width, [=](auto zero, auto groups) {
        using V = decltype(zero);
        std::vector<V> room((2 * k.rows() + state.n.rows) * groups, zero);
        V* const slopes = room.data();
        V* const flux = slopes + k.rows() * groups;
        V* const force = flux + k.rows() * groups;
        V* const n = as<V>(state.n);
        V* const z = as<V>(state.dual);
        V* const lambda = as<V>(state.multiplier);
        const auto dual_step = [=](Size i) {
            const auto each = [&](auto visit) {
                for (Size e = root.indptr[i]; e < root.indptr[i + 1]; ++e) {
                    for (Size g = 0; g < groups; ++g) {
                        const Size row = root.indices[e] * groups + g;
                        visit(z[e * groups + g], z[e * groups + g] + root.data[e] * slopes[row],
                              root.data[e], row);
                    }
                }
            };
            V square = 0.0;
            each([&](V& /*old*/, V trial, double /*weight*/, Size /*row*/) {
                square += trial * trial;
            });
            const double last = state.third[i] + steps.sigma * eps;
            const double shrink = 1 / std::sqrt(std::max(total(square) + last * last, 1.0));
            state.third[i] += steps.rho * (shrink * last - state.third[i]);
            each([&](V& old, V trial, double weight, Size row) {
                const V change = shrink * trial - old;
                flux[row] += weight * (old + 2.0 * change);
                old += steps.rho * change;
            });
        };
        for (Size step = 0; step < count; ++step) {
            for (Size row = 0; row < k.rows(); ++row) {
                for (Size g = 0; g < groups; ++g)
                    slopes[row * groups + g] = steps.sigma * times(k, row, n, groups, g);
            }
            for (Size i = 0; i < root.rows(); ++i) dual_step(i);
            for (Size g = 0; g < groups; ++g) {
                for (Size row = 0; row < k.rows(); ++row)
                    add_transposed(k, row, std::exchange(flux[row * groups + g], zero), force,
                                   groups, g);
                for (Size cell = 0; cell < curl.rows(); ++cell) {
                    const V change = steps.sigma_multiplier * times(curl, cell, n, groups, g);
                    add_transposed<V>(curl, cell, lambda[cell * groups + g] + 2.0 * change, force,
                                      groups, g);
                    lambda[cell * groups + g] += steps.rho * change;
                }
                for (Size edge = 0; edge < fidelity.size(); ++edge) {
                    const Size i = edge * groups + g;
                    const V pull = fidelity[edge] * as<V>(data)[i] - std::exchange(force[i], zero);
                    n[i] +=
                        steps.rho *
                        (1 / (1 + steps.tau * fidelity[edge]) * (n[i] + steps.tau * pull) - n[i]);
                }
            }
        }
    });
}

}  // namespace

void bind_tv_stokes(Module& module) {
    bind(module, "bending_energy", bending_energy);
    bind(module, "stokes_primal_dual", stokes_primal_dual);
}

}  // namespace inpaint
