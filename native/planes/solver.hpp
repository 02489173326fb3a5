// Conjugate gradients with a multigrid cycle, for deep holes.
#pragma once

#include "core/threads.hpp"
#include "planes/multigrid.hpp"
#include "planes/system.hpp"

namespace inpaint {

// A system with its hierarchy, which threads may share.
struct DeepSystem : System {
    Multigrid cycle;

    DeepSystem(Frame shape, Stencil stencil, int order, const Segments& unknowns, Arena& arena)
        : System(shape, stencil, order, unknowns, arena), cycle(frame, a, cover, inverse, arena) {}
};

class Solver {
  public:
    Solver(const DeepSystem& system, Arena& arena, Team& team, bool traced)
        : system_(system),
          team_(team),
          traced_(traced),
          x_(arena.plane(system.frame)),
          r_(arena.plane(system.frame)),
          p_(arena.zeros(system.frame)),
          q_(arena.zeros(system.frame)),
          half_(system.squared ? arena.zeros(system.frame) : nullptr),
          work_(system.cycle.workspace(arena)) {}

    // The right-hand side goes here, and the solution is found there; both on the cover only.
    float* residual() const { return r_; }
    const float* solution() const { return x_; }

    // Moves the unknowns of u towards A u = 0.
    Correction correct(float* u, Goal goal) {
        multiply(u, r_);
        Convergence outcome = solve(goal);
        const float* const x = x_;
        Strip peak = 0.0F;
        for (const Size i : system_.cover) {
            (load(u + i) - load(x + i)).store(u + i);
            peak = max(peak, abs(load(x + i)));
        }
        return {std::move(outcome), largest(peak), gains_.total()};
    }

    Convergence solve(Goal goal) {
        const Cover& cover = system_.cover;
        float* const x = x_;
        float* const p = p_;
        for (const Size i : cover) {
            Strip(0.0F).store(x + i);
            Strip(0.0F).store(p + i);
        }
        Convergence outcome;
        trace(outcome);
        gains_.clear();
        double rz = precondition();
        double beta = 0.0;
        double growth = 1.0;
        double inverse_bound = 0.0;
        while (rz > Goal::kNothing) {
            if (system_.is_time_to_check(outcome.iterations)) team_.check();
            turn(static_cast<float>(beta));
            const bool even = system_.a.falling == nullptr && !system_.squared;
            const double curvature = even ? multiply_evenly() : multiply(p, q_);
            if (!(curvature > 0)) break;
            const double alpha = rz / curvature;
            advance(static_cast<float>(alpha));
            ++outcome.iterations;
            trace(outcome);
            gains_.add(alpha * rz);
            if (gains_.have_fallen(goal)) break;

            const double previous = std::exchange(rz, precondition());
            beta = rz / previous;
            inverse_bound += alpha * growth;  // as in the Python `cg`
            growth = 1 + beta * growth;
            if (goal.accuracy > 0) outcome.error = inverse_bound * largest(peak_);
            if (goal.accuracy > 0 && outcome.error <= goal.accuracy) break;
            if (outcome.iterations == Goal::kMostIterations) {
                outcome.reached = false;
                break;
            }
        }
        if (std::isnan(rz)) outcome.reached = false;
        return outcome;
    }

  private:
    // out = A v or A² v at the unknowns. Returns v · out, if v is zero elsewhere.
    double multiply(const float* v, float* out) const {
        const Stencil a = system_.a;
        const float* const unknown = system_.inverse;
        const float* from = v;
        if (system_.squared) {
            float* const half = half_;
            for (const Size i : system_.inner) a.apply(v, i).store(half + i);
            from = half;
        }
        return sum_over(system_.cover, [=](Size i) {
            const Strip product = where(load(unknown + i), a.apply(from, i));
            product.store(out + i);
            return product * load(v + i);
        });
    }

    // q = A p for five points, without reading the weights. Beyond a wall p is zero, so the
    // diagonal tells what was counted in excess.
    double multiply_evenly() const {
        const PerAxis weight = system_.a.even;
        const float full = 2 * (weight.y + weight.x);
        const float walled = 1 / (full - std::min(weight.y, weight.x) / 2);
        const Size pitch = system_.frame.pitch();
        const float* const inverse = system_.inverse;
        const float* const p = p_;
        float* const q = q_;
        return sum_over(system_.cover, [=](Size i) {
            const Strip own = load(p + i);
            const auto bend = [&](Size by) {
                return (own - load(p + i - by)) + (own - load(p + i + by));
            };
            const Strip excess = where(load(inverse + i) - walled, full - 1.0F / load(inverse + i));
            const Strip product = where(load(inverse + i),
                                        weight.y * bend(pitch) + weight.x * bend(1) - excess * own);
            product.store(q + i);
            return product * own;
        });
    }

    // Leaves z in q, and returns r · z.
    double precondition() {
        const float* const r = r_;
        if (system_.squared) {  // the square of the cycle, after Braess and Peisker
            system_.frame.clear(half_);
            system_.cycle.apply(r, half_, work_);
        }
        const float* const z = q_;
        double sum = 0.0;
        peak_ = 0.0F;
        system_.cycle.apply(system_.squared ? half_ : r, q_, work_, [&](In<Size> row) {
            Strip part = 0.0F;
            Strip peak = peak_;
            for (const Size i : row) {
                part += load(r + i) * load(z + i);
                peak = max(peak, abs(load(z + i)));
            }
            sum += total(part);
            peak_ = peak;
        });
        return sum;
    }

    // Moves x and r along p.
    void advance(Strip step) const {
        float* const x = x_;
        float* const r = r_;
        const float* const p = p_;
        const float* const q = q_;
        for (const Size i : system_.cover) {
            (load(x + i) + step * load(p + i)).store(x + i);
            (load(r + i) - step * load(q + i)).store(r + i);
        }
    }

    // p = z + β p.
    void turn(float beta) const {
        float* const p = p_;
        const float* const z = q_;
        for (const Size i : system_.cover) (load(z + i) + beta * load(p + i)).store(p + i);
    }

    void trace(Convergence& outcome) const {
        if (!traced_) return;
        const float* const r = r_;
        outcome.residuals.push_back(
            std::sqrt(sum_over(system_.cover, [=](Size i) { return load(r + i) * load(r + i); })));
    }

    const DeepSystem& system_;
    Team& team_;
    bool traced_;
    float* x_;
    float* r_;
    float* p_;
    float* q_;
    float* half_;
    Multigrid::Workspace work_;
    Gains gains_;
    Strip peak_ = 0.0F;  // of |z|, after a cycle
};

}  // namespace inpaint
