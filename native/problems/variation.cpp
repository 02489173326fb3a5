// ∑ |∇u|_ε^q / q, with q = 2 − p, and its derivatives. `holes` are blocks of gradients.
#include "core/binding.hpp"
#include "problems/gradients.hpp"

namespace inpaint {
namespace {

// Writes each hole's energy and adds its `gradient`. Also writes each one-sided gradient's `norm`
// r = |∇u|_ε and its `weight`, area · r^−p.
void variation_energy(Gradients gradients, Blocks holes, In<double> p, double eps, In<double> u,
                      Span<double> gradient, Span<double> weight, Span<double> norm,
                      Span<double> energy) {
    require(gradient.size() == u.size() && energy.size() == holes.count());
    holes.check(std::min({p.size(), weight.size(), norm.size()}));
    with_slopes(gradients, holes, u.width, [=](auto slopes) {
        using V = typename decltype(slopes)::Row;
        for (Size hole = 0; hole < holes.count(); ++hole) {
            double sum = 0.0;
            for (Size s = holes[hole].start, stop = holes[hole].stop; s < stop; ++s) {
                const double square = eps * eps + slopes.squared_norm(s, as<V>(u));
                const double r = std::sqrt(square);
                const bool total_variation = p[s] == 1;
                const double w =
                    slopes.area(s) / (total_variation ? std::max(r, 1e-300) : std::pow(r, p[s]));
                sum += total_variation ? slopes.area(s) * r : w * square / (2 - p[s]);
                weight[s] = w;
                norm[s] = r;
                slopes.each(
                    s, [&](auto slope) { slope.deposit(as<V>(gradient), w * slope.of(as<V>(u))); });
            }
            energy[hole] = sum;
        }
    });
}

// The linearisation weight · I − bend · sym(dual ⊗ ∇u). With an empty `dual`, only its first term.
struct Linearisation {
    using Fields = std::tuple<In<double>, In<double>, In<double>, In<double>>;
    In<double> weight;
    In<double> bend;
    In<double> u;
    In<double> dual;
};

// Adds the matrix of ∑ Gᵀ D G, where D is the linearisation summed over the channels. In a gradient
// of a given `kind`, node k has node l at slots[kind, k, l]. Known nodes all share the last row.
void variation_matrix(Gradients gradients, Blocks holes, In<std::uint16_t> kind, In<Index> slots,
                      Linearisation at, Span<Index> columns, Span<double> entries) {
    require(columns.size() == entries.size() &&
            slots.width == gradients.nodes.width * gradients.nodes.width);
    holes.check(std::min({kind.size(), at.weight.size(), at.bend.size()}));
    with_slopes(gradients, holes, at.u.width, [=](auto slopes) {
        using V = typename decltype(slopes)::Row;
        const auto coupling = [=](Size s, Size a, Size b) {
            V sum = 0.0;
            for (Size g = 0; g < slopes.groups() && !at.dual.empty(); ++g) {
                const auto first = slopes.slope(s, a, g);
                const auto second = slopes.slope(s, b, g);
                sum += as<V>(at.dual)[first.dual] * second.of(as<V>(at.u)) +
                       as<V>(at.dual)[second.dual] * first.of(as<V>(at.u));
            }
            return ((a == b ? at.weight[s] : 0.0) - 0.5 * at.bend[s] * total(sum)) *
                   slopes.factor(s, a) * slopes.factor(s, b);
        };
        Index nodes[decltype(slopes)::kMostNodes] = {};  // of one gradient
        Size rows[decltype(slopes)::kMostNodes] = {};    // where their entries begin
        for_each_gradient(holes, [=, &nodes, &rows](Size s) {
            const Size count = 1 + slopes.axes();
            const Index* const slot = slots.row(kind[s]);
            for (Size k = 0; k < count; ++k) {
                nodes[k] = static_cast<Index>(slopes.node(s, k));
                rows[k] = std::min<Size>(nodes[k], entries.rows - 1) * entries.width;
            }
            const auto add = [&](Size k, Size l, double value) {
                const Size place = rows[k] + slot[k * count + l];
                columns[place] = nodes[l];
                entries[place] += value;
            };
            double sum = 0.0;
#pragma GCC unroll 2
            for (Size k = 1; k < count; ++k) {
                if (nodes[k] == nodes[0]) continue;
                double row_sum = 0.0;
#pragma GCC unroll 2
                for (Size l = 1; l < count; ++l) {
                    if (nodes[l] == nodes[0]) continue;
                    const double value = coupling(s, k - 1, l - 1);
                    add(k, l, value);
                    row_sum += value;
                }
                add(k, 0, -row_sum);
                add(0, k, -row_sum);
                sum += row_sum;
            }
            add(0, 0, sum);
        });
    });
}

// Adds ∑ Gᵀ D G v for the whole linearisation D, which couples the channels.
void variation_hessian(Gradients gradients, Blocks holes, Linearisation at, In<double> v,
                       Span<double> out) {
    require(v.size() == at.u.size() && out.size() == v.size());
    with_slopes(gradients, holes, v.width, [=](auto slopes) {
        using V = typename decltype(slopes)::Row;
        const V* u = as<V>(at.u);
        const V* dual = as<V>(at.dual);
        for_each_gradient(holes, [=](Size s) {
            V along_u = 0.0;
            V along_dual = 0.0;
            slopes.each(s, [&](auto slope) {
                along_u += slope.of(as<V>(v)) * slope.of(u);
                along_dual += slope.of(as<V>(v)) * dual[slope.dual];
            });
            const double of_dual = 0.5 * at.bend[s] * total(along_u);
            const double of_u = 0.5 * at.bend[s] * total(along_dual);
            slopes.each(s, [&](auto slope) {
                slope.deposit(as<V>(out), at.weight[s] * slope.of(as<V>(v)) -
                                              of_dual * dual[slope.dual] - of_u * slope.of(u));
            });
        });
    });
}

// Takes Newton's step for r z = ∇u, given the `step` in u, and projects z on the unit ball.
void advance_dual(Gradients gradients, Blocks holes, In<double> norm, In<double> u, In<double> step,
                  Span<double> dual) {
    require(step.size() == u.size() &&
            dual.size() == gradients.nodes.rows * gradients.factors.width * u.width);
    with_slopes(gradients, holes, u.width, [=](auto slopes) {
        using V = typename decltype(slopes)::Row;
        V* const z = as<V>(dual);
        for_each_gradient(holes, [=](Size s) {
            const double inverse = 1 / norm[s];
            V along = 0.0;
            slopes.each(s,
                        [&](auto slope) { along += slope.of(as<V>(u)) * slope.of(as<V>(step)); });
            const double stretch = inverse * total(along);
            V square = 0.0;
            slopes.each(s, [&](auto slope) {
                z[slope.dual] = inverse * (slope.of(as<V>(u)) + slope.of(as<V>(step)) -
                                           stretch * z[slope.dual]);
                square += z[slope.dual] * z[slope.dual];
            });
            if (total(square) <= 1) return;
            const double shrink = 1 / std::sqrt(total(square));
            slopes.each(s, [&](auto slope) { z[slope.dual] = shrink * z[slope.dual]; });
        });
    });
}

// Raises `out` to each unknown's |gradient| over the least curvature of any term that it is in.
void variation_error_bound(In<Index> nodes, Blocks holes, In<double> p, double eps,
                           In<double> weight, In<double> norm, In<double> gradient,
                           Span<double> out) {
    holes.check(std::min({nodes.rows, p.size(), weight.size(), norm.size()}));
    require(gradient.rows >= out.size());
    for_each_gradient(holes, [=](Size s) {
        const double flatness = eps / norm[s];
        const double softness =
            1 / (weight[s] * std::max(1 - p[s] + p[s] * flatness * flatness, 1e-5));
        for (Size k = 0; k < nodes.width; ++k) {
            const Index i = nodes(s, k);
            for (Size c = 0; i < out.size() && c < gradient.width; ++c)
                out[i] = std::max(out[i], softness * std::abs(gradient(i, c)));
        }
    });
}

// Marks in `grown` the unknowns that share a gradient with a `chosen` one.
void grow_by_gradients(In<Index> nodes, In<bool> chosen, Span<bool> grown) {
    require(grown.size() == chosen.size());
    for (Size s = 0; s < nodes.rows; ++s) {
        const Index* own = nodes.row(s);
        if (std::none_of(own, own + nodes.width,
                         [=](Index i) { return i < chosen.size() && chosen[i]; }))
            continue;
        for (Size k = 0; k < nodes.width; ++k) {
            if (own[k] < grown.size()) grown[own[k]] = true;
        }
    }
}

}  // namespace

void bind_variation(Module& module) {
    bind(module, "variation_energy", variation_energy);
    bind(module, "variation_matrix", variation_matrix);
    bind(module, "variation_hessian", variation_hessian);
    bind(module, "advance_dual", advance_dual);
    bind(module, "variation_error_bound", variation_error_bound);
    bind(module, "grow_by_gradients", grow_by_gradients);
}

}  // namespace inpaint
