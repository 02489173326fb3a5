// Conjugate gradients with Jacobi's preconditioner, for thin holes.
//
// Several planes are solved side by side, each with its own α and β, so that a weight is read once
// for all. Only p lies in the frame. The other vectors are packed, in the order of the cover.
#pragma once

#include <array>

#include "core/threads.hpp"
#include "planes/system.hpp"

namespace inpaint {

template <int kPlanes>
class ThinSolver {
  public:
    template <class T>
    using Each = std::array<T, kPlanes>;

    ThinSolver(const System& system, Arena& arena, Team& team, bool traced)
        : system_(system),
          team_(team),
          traced_(traced),
          packed_(arena.take<Packed>(length(system.cover))) {
        for (float*& plane : p_) plane = arena.zeros(system.frame);
        for (float*& plane : half_) plane = system.squared ? arena.zeros(system.frame) : nullptr;
    }

    // Moves the unknowns of each plane towards A u = 0.
    Each<Correction> correct(Each<float*> u, const Goal* goals) {
        Each<Course> courses;
        const Each<double> first = start(u);
        for (int c = 0; c < kPlanes; ++c) courses[c].set_rz(first[c]);
        trace(courses, true);
        const auto is_open = [](const Course& course) { return course.open; };
        for (Size iteration = 0; std::any_of(courses.begin(), courses.end(), is_open);
             ++iteration) {
            if (system_.is_time_to_check(iteration)) team_.check();
            turn(courses);
            const Each<double> curvature = multiply();
            for (int c = 0; c < kPlanes; ++c) courses[c].choose_step(curvature[c]);
            const Each<double> rz = advance(courses);
            trace(courses, false);
            for (int c = 0; c < kPlanes; ++c) courses[c].judge_step(rz[c], goals[c]);
        }

        const Each<float> changes = subtract_from(u);
        Each<Correction> done;
        for (int c = 0; c < kPlanes; ++c)
            done[c] = {std::move(courses[c].convergence), changes[c], courses[c].gains.total()};
        return done;
    }

  private:
    // One strip of the cover.
    struct Packed {
        Strip inverse;
        Each<Strip> x;
        Each<Strip> r;
        Each<Strip> q;
    };

    // The numbers of one plane's iteration. Once it is no longer `open`, α and β are zero.
    struct Course {
        bool open = true;
        double rz = 0.0;
        double alpha = 0.0;
        double beta = 0.0;
        Gains gains;
        Convergence convergence;

        void set_rz(double value) {
            rz = value;
            open = rz > Goal::kNothing;
            convergence.reached = !std::isnan(rz);
        }

        void choose_step(double curvature) {
            open = open && curvature > 0;
            alpha = open ? rz / curvature : 0.0;
        }

        void judge_step(double new_rz, Goal goal) {
            if (open) {
                gains.add(alpha * rz);
                ++convergence.iterations;
                open = !gains.have_fallen(goal);
            }
            if (open && convergence.iterations == Goal::kMostIterations)
                open = convergence.reached = false;
            beta = open ? new_rz / rz : 0.0;
            if (open) set_rz(new_rz);
        }
    };

    // Calls add(offset, packed, sums) for each strip of the cover, and returns the totals.
    template <class Add>
    [[gnu::always_inline]] Each<double> sums(Add add) const {
        const Size* const offsets = system_.cover.data();
        const Size count = length(system_.cover);
        Packed* const packed = packed_;
        Each<double> totals = {};
        for (Size start = 0; start < count; start += kSummedStrips) {
            Each<Strip> parts;
            parts.fill(0.0F);
            for (Size k = start, stop = std::min(start + kSummedStrips, count); k < stop; ++k)
                add(offsets[k], packed[k], parts);
            for (int c = 0; c < kPlanes; ++c) totals[c] += total(parts[c]);
        }
        return totals;
    }

    // Returns v, or A v if the operator is squared: the planes that A is applied to last.
    Each<float*> halfway(Each<float*> v) const {
        if (!system_.squared) return v;
        const Stencil a = system_.a;
        const Each<float*> half = half_;
        for (const Size i : system_.inner) {
            const Each<Strip> product = a.apply(v, i);
            for (int c = 0; c < kPlanes; ++c) product[c].store(half[c] + i);
        }
        return half;
    }

    // Sets x = 0 and r = A u. Returns r · z.
    Each<double> start(Each<float*> u) const {
        const Stencil a = system_.a;
        const float* const inverse = system_.inverse;
        return sums([a, inverse, from = halfway(u)](Size i, Packed& own, Each<Strip>& rz) {
            const Each<Strip> product = a.apply(from, i);
            own.inverse = load(inverse + i);
            for (int c = 0; c < kPlanes; ++c) {
                own.x[c] = 0.0F;
                own.r[c] = where(own.inverse, product[c]);
                rz[c] += own.r[c] * own.r[c] * own.inverse;
            }
        });
    }

    // p = z + β p.
    void turn(const Each<Course>& courses) const {
        const Each<Strip> beta = spread(courses, &Course::beta);
        sums([beta, p = p_](Size i, Packed& own, Each<Strip>& /*none*/) {
            for (int c = 0; c < kPlanes; ++c)
                (own.r[c] * own.inverse + beta[c] * load(p[c] + i)).store(p[c] + i);
        });
    }

    // q = A p. Returns p · q.
    Each<double> multiply() const {
        return sums([a = system_.a, p = p_, from = halfway(p_)](Size i, Packed& own,
                                                                Each<Strip>& curvature) {
            const Each<Strip> product = a.apply(from, i);
            for (int c = 0; c < kPlanes; ++c) {
                own.q[c] = where(own.inverse, product[c]);
                curvature[c] += own.q[c] * load(p[c] + i);
            }
        });
    }

    // Moves x and r along p. Returns the new r · z.
    Each<double> advance(const Each<Course>& courses) const {
        const Each<Strip> alpha = spread(courses, &Course::alpha);
        return sums([alpha, p = p_](Size i, Packed& own, Each<Strip>& rz) {
            for (int c = 0; c < kPlanes; ++c) {
                own.x[c] += alpha[c] * load(p[c] + i);
                own.r[c] -= alpha[c] * own.q[c];
                rz[c] += own.r[c] * own.r[c] * own.inverse;
            }
        });
    }

    // u −= x. Returns the largest move.
    Each<float> subtract_from(Each<float*> u) const {
        Each<Strip> peaks;
        peaks.fill(0.0F);
        sums([u, &peaks](Size i, Packed& own, Each<Strip>& /*none*/) {
            for (int c = 0; c < kPlanes; ++c) {
                (load(u[c] + i) - own.x[c]).store(u[c] + i);
                peaks[c] = max(peaks[c], abs(own.x[c]));
            }
        });
        Each<float> changes;
        for (int c = 0; c < kPlanes; ++c) changes[c] = largest(peaks[c]);
        return changes;
    }

    void trace(Each<Course>& courses, bool all) const {
        if (!traced_) return;
        const Each<double> squares = sums([](Size /*i*/, Packed& own, Each<Strip>& square) {
            for (int c = 0; c < kPlanes; ++c) square[c] += own.r[c] * own.r[c];
        });
        for (int c = 0; c < kPlanes; ++c) {
            if (all || courses[c].open)
                courses[c].convergence.residuals.push_back(std::sqrt(squares[c]));
        }
    }

    static Each<Strip> spread(const Each<Course>& courses, double Course::* number) {
        Each<Strip> strips;
        for (int c = 0; c < kPlanes; ++c) strips[c] = static_cast<float>(courses[c].*number);
        return strips;
    }

    const System& system_;
    Team& team_;
    bool traced_;
    Packed* packed_;
    Each<float*> p_;
    Each<float*> half_;
};

}  // namespace inpaint
