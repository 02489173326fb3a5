// The primal-dual Newton method of newton.py, on strips.
#pragma once

#include "grid/disjoint_sets.hpp"
#include "strips/systems.hpp"

namespace inpaint {

// All errors are largest ones, in the units of u.
struct NewtonGoal {
    double accuracy;
    double reduction;  // in each iterative solve
    bool traced;
};

class Newton {
  public:
    Convergence linear;  // the solves of the last step

    // Without a `band`, the patch takes multigrid.
    Newton(Patch& patch, const std::optional<Pattern>& band, Arena& arena, Team& team)
        : patch_(patch),
          band_(band),
          arena_(arena),
          team_(team),
          at_(patch, arena),
          step_(Field<double>::lent(patch.layout, patch.energy.channels, arena)),
          unrest_(Field<double>::lent(patch.layout, 1, arena)[0]) {
        std::fill_n(step_.data, patch.energy.channels * step_.size, 0.0);
    }

    double energy() const { return at_.energy; }

    // Takes one step, and returns how far u is then estimated to be from the minimiser.
    double step(NewtonGoal goal) {
        const Arena::Scope scope(arena_);
        const NewtonSystem system(patch_, at_, band_, arena_, team_);
        linear = system.solve(at_.descent, step_, goal.reduction, goal.traced);
        at_.advance_dual(step_);
        const bool whole = search();
        const double error = measure_unrest(1.0);
        if (!whole || error <= goal.accuracy || !system.is_exact()) return error;
        // The old factors tell what the next step would be, for a fraction of its price.
        system.solve(at_.descent, step_, 0.0, false);
        return measure_unrest(2.0);
    }

    // The length of the primal method's step, which is not taken.
    double distance(double reduction) {
        const Arena::Scope scope(arena_);
        at_.reset_dual();
        NewtonSystem(patch_, at_, band_, arena_, team_).solve(at_.descent, step_, reduction, false);
        FineStrip peak = 0.0;
        for (Size k = 0; k < patch_.layout.count(); ++k) peak = max(peak, length_of_step(k));
        return largest(peak);
    }

    // The last pixels to settle are few, and lie on strong edges. Newton's method on them alone
    // (nonlinear elimination) saves solves on the whole hole.
    void settle(NewtonGoal goal, double error) {
        constexpr Size kLarge = 4000;  // unknowns
        const Layout& layout = patch_.layout;
        if (layout.unknowns < kLarge) return;
        const Size few = layout.unknowns / 8;
        for (int level = 0; std::ldexp(goal.accuracy, 2 * level) < error; ++level) {
            const double limit = std::ldexp(goal.accuracy, 2 * level);
            Choice chosen = beyond(limit);
            if (3 * size_of(chosen) > few) continue;
            grow(chosen);
            if (size_of(chosen) > few) continue;
            const Segments restless = layout.segments(chosen);
            goal.accuracy = std::max(goal.accuracy, limit / 10);
            for (const Segments& part : connected(restless)) settle_part(part, goal);
            at_.evaluate();
            return;
        }
    }

  private:
    // Takes the step, and halves it until the energy has not risen. Returns whether it was whole.
    bool search() {
        constexpr int kHalvings = 30;
        constexpr double kRounding = 1e-13;
        const double allowed = at_.energy * (1 + kRounding);
        const Size count = patch_.energy.channels * step_.size;
        double move = 1.0;
        for (int halving = 0; halving <= kHalvings; ++halving) {
            for (Size i = 0; i < count; ++i) patch_.u.data[i] += move * step_.data[i];
            at_.evaluate();
            if (at_.energy <= allowed) return halving == 0;
            move = -std::abs(move) / 2;
        }
        return false;
    }

    FineStrip length_of_step(Size k) const {
        FineStrip own = 0.0;
        for (Size c = 0; c < patch_.energy.channels; ++c)
            own = max(own, abs(load(step_[c] + Layout::at(k))));
        return own;
    }

    // Near the minimiser a step is the error itself. The bound of `Variation.error_bound` covers
    // what an inexact solve, or a dual field that lags behind, would hide.
    double measure_unrest(double safety) const {
        constexpr double kPessimism = 1000;  // the flattest case overstates errors by more
        FineStrip peak = 0.0;
        for (Size k = 0; k < patch_.layout.count(); ++k) {
            const FineStrip own =
                max(safety * length_of_step(k), (1 / kPessimism) * at_.flattest_move(k));
            own.store(unrest_ + Layout::at(k));
            peak = max(peak, own);
        }
        return largest(peak);
    }

    // The unknowns whose unrest is above a limit.
    Choice beyond(double limit) const {
        Choice chosen(patch_.layout.count());
        for (Size k = 0; k < patch_.layout.count(); ++k)
            chosen[k] = static_cast<Bits>(bits_above(load(unrest_ + Layout::at(k)), limit));
        return chosen;
    }

    Size size_of(const Choice& chosen) const {
        Size size = 0;
        for (Size k = 0; k < patch_.layout.count(); ++k) size += __builtin_popcount(chosen[k]);
        return size;
    }

    // Adds the unknowns within a few pixels.
    void grow(Choice& chosen) const {
        constexpr int kRings = 3;
        const Layout& layout = patch_.layout;
        Choice wider(layout.count());
        const auto spread = [&](const Choice& from, Side side, Side opposite, Choice& to) {
            for (Size k = 0; k < layout.count(); ++k)
                to[k] = layout.unknown[k] & (from[k] | layout.next_to(k, side, from) |
                                             layout.next_to(k, opposite, from));
        };
        for (int ring = 0; ring < kRings; ++ring) {
            spread(chosen, kEast, kWest, wider);
            spread(wider, kSouth, kNorth, chosen);
        }
    }

    // Sorts segments into sets that touch each other, if only at a corner.
    static std::vector<Segments> connected(const Segments& segments) {
        DisjointSets sets(length(segments));
        for (Size k = 0, first = 0; k < length(segments); ++k) {
            const Segment own = segments[k];
            while (segments[first].y < own.y - 1 ||
                   (segments[first].y < own.y && segments[first].right < own.left))
                ++first;
            for (Size j = first; segments[j].y < own.y && segments[j].left <= own.right; ++j)
                sets.unite(j, k);
        }
        const std::vector<Size> labels = std::move(sets).labels();
        std::vector<Segments> parts;
        for (Size k = 0; k < length(segments); ++k) {
            if (labels[k] >= length(parts)) parts.resize(labels[k] + 1);
            parts[labels[k]].push_back(segments[k]);
        }
        return parts;
    }

    void settle_part(const Segments& unknowns, NewtonGoal goal) {
        constexpr int kMostSteps = 30;
        const Arena::Scope scope(arena_);
        const Layout& whole = patch_.layout;
        Patch part(Layout(unknowns, whole.walls), patch_.energy);
        const std::optional<Pattern> band = band_for(part);
        if (!band) return;
        part.allocate();
        const Size planes = part.energy.channels + part.energy.slopes();  // z lies after u
        std::vector<Size> source;
        for (Size k = 0; k < part.layout.count(); ++k) {
            const auto found =
                std::lower_bound(whole.places.begin(), whole.places.end(), part.layout.places[k]);
            source.push_back(Layout::at(found - whole.places.begin()));
            for (Size p = 0; p < planes; ++p)
                load(patch_.u[p] + source[k]).store(part.u[p] + Layout::at(k));
        }

        Newton local(part, band, arena_, team_);
        goal.traced = false;
        for (int k = 0; k < kMostSteps && local.step(goal) > goal.accuracy;) ++k;

        const Size slopes = 2 * part.energy.channels;
        for (Size k = 0; k < part.layout.count(); ++k) {
            for (Size c = 0; c < part.energy.channels; ++c)
                load(part.u[c] + Layout::at(k)).store(patch_.u[c] + source[k]);
            for (int kind = 0; kind < part.energy.kinds(); ++kind) {
                const FineStrip involved = ones<double>(part.layout.involved(k, kind));
                for (Size s = kind * slopes; s < (kind + 1) * slopes; ++s) {
                    double* const to = patch_.z[s] + source[k];
                    where(involved, load(part.z[s] + Layout::at(k)), load(to)).store(to);
                }
            }
        }
    }

    Patch& patch_;
    const std::optional<Pattern>& band_;
    Arena& arena_;
    Team& team_;
    Linearisation at_;
    Field<double> step_;
    double* unrest_;  // how far each unknown is estimated to be from rest
};

}  // namespace inpaint
