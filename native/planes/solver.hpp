// Conjugate gradients for A x = r or A² x = r on the unknown pixels of a frame.
#pragma once

#include <memory>

#include "core/threads.hpp"
#include "planes/multigrid.hpp"

namespace inpaint {

// CG stops once its largest error is estimated to be below `accuracy`, or once the error has
// fallen by the factor `reduction` in the energy norm, or the square of that norm is `negligible`.
struct Goal {
    double reduction = 0.0;
    double accuracy = 0.0;
    double negligible = 0.0;
};

struct Convergence {
    Size iterations = 0;
    bool reached = true;
    double error = 0.0;             // as last estimated, if an accuracy was asked for
    std::vector<double> residuals;  // ‖r‖ before and after each iteration, if traced

    // Keeps the record of the solve that took longest.
    void include(const Convergence& other) {
        const bool both = reached && other.reached;
        const double worst = std::max(error, other.error);
        if (other.iterations > iterations) *this = other;
        reached = both;
        error = worst;
    }
};

// Step k of CG lowers the error's squared energy norm by α rᵀz (Hestenes and Stiefel). So what the
// last steps have gained tells how large it was before them.
class Gains {
  public:
    Gains() {
        sums_.reserve(32);
        clear();
    }

    void clear() { sums_.assign(1, 0.0); }
    void add(double gain) { sums_.push_back(total() + gain); }
    double total() const { return sums_.back(); }

    bool have_fallen(Goal goal) const {
        const Size steps = length(sums_) - 1;
        const double recent = total() - sums_[steps - 1 - steps / 8];
        return recent <= std::max(goal.reduction * goal.reduction * total(), goal.negligible);
    }

  private:
    std::vector<double> sums_;
};

// The operator and its preconditioner: Jacobi's for thin holes, and multigrid for deep ones.
struct System {
    Frame frame;
    Stencil a;
    bool squared;
    Cover cover;
    Cover inner;     // of A x, if that is to be multiplied again
    float* inverse;  // of the diagonal; zero where there is no unknown
    std::unique_ptr<Multigrid> cycle;

    System(Frame shape, Stencil stencil, int order, const Segments& unknowns, bool deep,
           Arena& arena)
        : frame(shape),
          a(stencil),
          squared(order == 4),
          cover(cover_of(shape, unknowns, 0)),
          inverse(arena.zeros(shape)) {
        if (squared) inner = cover_of(frame, unknowns, 1);
        paint(frame, unknowns, 0, 1.0F, inverse);
        for (const Size i : cover)
            where(load(inverse + i), 1.0F / (squared ? a.diagonal_of_square(i) : a.diagonal(i)))
                .store(inverse + i);
        if (deep) cycle = std::make_unique<Multigrid>(frame, a, cover, inverse, arena);
    }
};

class Solver {
  public:
    Solver(const System& system, Arena& arena, Team& team, bool traced)
        : system_(system),
          team_(team),
          traced_(traced),
          x_(arena.plane(system.frame)),
          r_(arena.plane(system.frame)),
          p_(arena.zeros(system.frame)),
          q_(system.cycle ? arena.zeros(system.frame) : arena.plane(system.frame)),
          half_(system.squared ? arena.zeros(system.frame) : nullptr) {
        if (system.cycle) work_ = system.cycle->workspace(arena);
    }

    // The right-hand side goes here, and the solution is found there; both on the cover only.
    float* residual() const { return r_; }
    const float* solution() const { return x_; }

    // How much the last solve took off the error's squared energy norm.
    double gain() const { return gains_.total(); }

    // Moves the unknowns of u towards A u = 0. Returns how that went, and the largest move.
    std::pair<Convergence, float> correct(float* u, Goal goal) {
        multiply(u, r_);
        Convergence outcome = solve(goal);
        const float* const x = x_;
        Strip peak = 0.0F;
        for (const Size i : system_.cover) {
            (load(u + i) - load(x + i)).store(u + i);
            peak = max(peak, abs(load(x + i)));
        }
        return {std::move(outcome), largest(peak)};
    }

    Convergence solve(Goal goal) {
        require(goal.accuracy == 0 || system_.cycle, "only multigrid estimates the largest error");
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
        while (rz > kNothing) {
            if (length(cover) > kLarge || outcome.iterations % 64 == 63) team_.check();
            turn(static_cast<float>(beta));
            const bool even = system_.a.falling == nullptr && !system_.squared;
            const double curvature = even ? multiply_evenly() : multiply(p, q_);
            if (!(curvature > 0)) break;
            const double alpha = rz / curvature;
            const Strip step = static_cast<float>(alpha);
            const double jacobi_rz = advance(step);
            ++outcome.iterations;
            trace(outcome);
            gains_.add(alpha * rz);
            if (gains_.have_fallen(goal)) break;

            const double previous = std::exchange(rz, system_.cycle ? precondition() : jacobi_rz);
            beta = rz / previous;
            inverse_bound += alpha * growth;  // as in the Python `cg`
            growth = 1 + beta * growth;
            if (goal.accuracy > 0) outcome.error = inverse_bound * largest(peak_);
            if (goal.accuracy > 0 && outcome.error <= goal.accuracy) break;
            if (outcome.iterations == kMostIterations) {
                outcome.reached = false;
                break;
            }
        }
        if (std::isnan(rz)) outcome.reached = false;
        return outcome;
    }

  private:
    static constexpr Size kMostIterations = 2000;
    static constexpr Size kLarge = 4096;  // strips
    static constexpr double kNothing = 1e-24;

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

    // Returns r · z. A cycle leaves z in q; Jacobi's z is made when it is needed.
    double precondition() {
        const float* const r = r_;
        const float* const inverse = system_.inverse;
        if (!system_.cycle)
            return sum_over(system_.cover,
                            [=](Size i) { return load(r + i) * load(r + i) * load(inverse + i); });
        if (system_.squared) {  // the square of the cycle, after Braess and Peisker
            system_.frame.clear(half_);
            system_.cycle->apply(r, half_, work_);
        }
        const float* const z = q_;
        double sum = 0.0;
        peak_ = 0.0F;
        system_.cycle->apply(system_.squared ? half_ : r, q_, work_, [&](In<Size> row) {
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

    // Moves x and r along p. Without a cycle, it also returns the new r · z.
    double advance(Strip step) const {
        float* const x = x_;
        float* const r = r_;
        const float* const p = p_;
        const float* const q = q_;
        const float* const inverse = system_.cycle ? nullptr : system_.inverse;
        return sum_over(system_.cover, [=](Size i) {
            const Strip left = load(r + i) - step * load(q + i);
            (load(x + i) + step * load(p + i)).store(x + i);
            left.store(r + i);
            return inverse == nullptr ? 0.0F : left * left * load(inverse + i);
        });
    }

    // p = z + β p.
    void turn(float beta) {
        float* const p = p_;
        const float* const r = r_;
        const float* const z = q_;
        const float* const inverse = system_.inverse;
        if (system_.cycle) {
            for (const Size i : system_.cover) (load(z + i) + beta * load(p + i)).store(p + i);
        } else {
            for (const Size i : system_.cover)
                (load(r + i) * load(inverse + i) + beta * load(p + i)).store(p + i);
        }
    }

    void trace(Convergence& outcome) const {
        if (!traced_) return;
        const float* const r = r_;
        outcome.residuals.push_back(
            std::sqrt(sum_over(system_.cover, [=](Size i) { return load(r + i) * load(r + i); })));
    }

    const System& system_;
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
