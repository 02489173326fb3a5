// The parts of the joint functional that are taken pixel by pixel.
#include "core/binding.hpp"
#include "grid/mesh.hpp"
#include "problems/gradients.hpp"

namespace inpaint {
namespace {

// Writes each hole's ∑ |∇u|_ε − θ · ∇u − ε √(1 − |θ|²), and adds div θ to `divergence`.
void joint_coupling(Gradients gradients, Blocks holes, double eps, In<double> u, In<double> theta,
                    Span<double> divergence, Span<double> energy) {
    require(u.width == 1 && divergence.size() == u.size() && energy.size() == holes.count());
    require(theta.size() == gradients.nodes.rows * gradients.factors.width);
    with_grey_slopes(gradients, holes, [=](auto slopes) {
        for (Size hole = 0; hole < holes.count(); ++hole) {
            double sum = 0.0;
            for (Size s = holes[hole].start, stop = holes[hole].stop; s < stop; ++s) {
                double square = eps * eps;
                double along = 0.0;
                double slack = 1.0;
                slopes.each(s, [&](auto slope) {
                    const double rise = slope.of(u.data);
                    const double own = theta[slope.dual];
                    square += rise * rise;
                    along += own * rise;
                    slack -= own * own;
                    slope.deposit(divergence.data, -slopes.area(s) * own);
                });
                const double third = eps * std::sqrt(std::max(slack, 0.0));
                sum += slopes.area(s) * (std::sqrt(square) - along - third);
            }
            energy[hole] = sum;
        }
    });
}

// Returns a field of a plane after some steps of the heat equation. The `rates` are Δt/h².
std::vector<double> heat_steps(In<Index> table, std::pair<double, double> rates, Size steps,
                               In<double> field) {
    const Neighbours mesh(table);
    require(mesh.axes() == 2 && field.size() == mesh.nodes);
    std::vector<double> now(field.begin(), field.end());
    std::vector<double> next(mesh.nodes);
    for (Size step = 0; step < steps; ++step, now.swap(next)) {
        const double* const u = now.data();
        double* const out = next.data();
        for (Size i = 0; i < mesh.nodes; ++i) {
            const auto bend = [&](Size axis) {
                return u[mesh.before(axis, i)] + u[mesh.after(axis, i)] - 2 * u[i];
            };
            out[i] = u[i] + rates.first * bend(0) + rates.second * bend(1);
        }
    }
    return now;
}

}  // namespace

void bind_joint(Module& module) {
    bind(module, "joint_coupling", joint_coupling);
    bind(module, "heat_steps", heat_steps);
}

}  // namespace inpaint
