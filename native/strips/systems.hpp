// Solving Newton's system on strips. A narrow hole is factorised, and a wide one takes multigrid.
#pragma once

#include <optional>

#include "planes/solver.hpp"
#include "strips/band.hpp"

namespace inpaint {

// Returns the pattern of a band, unless multigrid would be quicker or a band too slow.
inline std::optional<Pattern> band_for(const Patch& patch) {
    constexpr Size kLarge = 8000;       // unknowns: if there is the choice
    constexpr Size kLargest = 5000000;  // and if there is none
    constexpr double kNarrow = 1500;    // the same for the band's mean squared width
    constexpr double kWidest = 10000;
    const bool compact = patch.layout.is_compact();
    if (patch.layout.unknowns > (compact ? kLarge : kLargest)) return std::nullopt;
    Numbering order(patch.layout, patch.energy.symmetric);
    if (order.work > (compact ? kNarrow : kWidest)) return std::nullopt;
    return Pattern(patch.layout, std::move(order), patch.energy.symmetric);
}

// One channel's block of the matrix, copied to a dense frame.
class OnFrame {
  public:
    OnFrame(const Layout& layout, Weights weights, Arena& arena)
        : layout_(layout), frame_(layout.frame()) {
        const auto copy = [&](const double* from) {
            float* const to = arena.zeros(frame_);
            for (Size k = 0; from != nullptr && k < layout.count(); ++k)
                load(from + Layout::at(k)).as<float>().store(to + at(k));
            return to;
        };
        const Stencil a = {frame_.pitch(), copy(weights[Weights::kEast]),
                           copy(weights[Weights::kSouth]),
                           copy(weights.nine ? weights[Weights::kFalling] : nullptr),
                           copy(weights[Weights::kRising])};
        system_ =
            std::make_unique<DeepSystem>(frame_, a, 2, layout.segments(layout.unknown), arena);
    }

    const DeepSystem& system() const { return *system_; }
    const Multigrid& cycle() const { return system_->cycle; }

    // Copies the strips that hold unknowns.
    void put(const double* from, double factor, float* to) const {
        for (Size k = 0; k < layout_.count(); ++k) {
            if (layout_.unknown[k] != 0)
                (factor * load(from + Layout::at(k))).as<float>().store(to + at(k));
        }
    }
    void get(const float* from, double factor, double* to) const {
        for (Size k = 0; k < layout_.count(); ++k) {
            if (layout_.unknown[k] != 0)
                (factor * load(from + at(k)).as<double>()).store(to + Layout::at(k));
        }
    }

  private:
    Size at(Size k) const {
        return frame_.at(layout_.places[k].y, Size{layout_.places[k].column} * kStrip);
    }

    const Layout& layout_;
    Frame frame_;
    std::unique_ptr<DeepSystem> system_;
};

// Newton's matrix, as it is when this is made.
class NewtonSystem {
  public:
    NewtonSystem(const Patch& patch, const Linearisation& at, const std::optional<Pattern>& band,
                 Arena& arena, Team& team)
        : layout_(patch.layout),
          at_(at),
          channels_(patch.energy.channels),
          arena_(arena),
          team_(team) {
        for (Size c = 0; c < channels_; ++c) {
            const Weights block = at.block(c, arena);
            if (band) {
                bands_.push_back(band->factorised(block, arena));
            } else {
                frames_.emplace_back(layout_, block, arena);
            }
        }
    }

    bool is_exact() const { return channels_ == 1 && frames_.empty(); }

    // Writes x at the unknowns; elsewhere it must be zero. An iteration stops once it has lowered
    // the error by the `reduction`.
    Convergence solve(Field<double> b, Field<double> x, double reduction, bool traced) const {
        const double size = std::sqrt(dot(b, b));
        Convergence outcome;
        if (size == 0) {
            std::fill_n(x.data, channels_ * x.size, 0.0);
        } else if (is_exact()) {
            bands_[0].solve(b[0], x[0]);
            outcome.iterations = 1;
        } else if (channels_ == 1) {
            const Arena::Scope scope(arena_);
            Solver solver(frames_[0].system(), arena_, team_, traced);
            frames_[0].put(b[0], 1 / size, solver.residual());
            outcome = solver.solve({reduction});
            frames_[0].get(solver.solution(), size, x[0]);
            for (double& norm : outcome.residuals) norm *= size;
        } else {
            outcome = solve_coupled(b, x, reduction, traced, size);
        }
        return outcome;
    }

  private:
    double dot(Field<double> a, Field<double> b) const {
        FineStrip sum = 0.0;
        for (Size i = 0; i < channels_ * a.size; i += kStrip)
            sum += load(a.data + i) * load(b.data + i);
        return total(sum);
    }

    // CG on all channels, each preconditioned by its own block.
    Convergence solve_coupled(Field<double> b, Field<double> x, double reduction, bool traced,
                              double size) const {
        constexpr Size kMostIterations = 300;
        const Arena::Scope scope(arena_);
        const Size count = channels_ * b.size;
        const auto zeros = [&] {
            const Field<double> field = {arena_.take<double>(count), b.size};
            std::fill_n(field.data, count, 0.0);
            return field;
        };
        const Field<double> r = zeros();
        const Field<double> p = zeros();
        const Field<double> q = zeros();
        std::copy_n(b.data, count, r.data);
        std::fill_n(x.data, count, 0.0);

        float* const fine_b = frames_.empty() ? nullptr : arena_.zeros(layout_.frame());
        float* const fine_x = frames_.empty() ? nullptr : arena_.zeros(layout_.frame());
        Multigrid::Workspace work;
        if (!frames_.empty()) work = frames_[0].cycle().workspace(arena_);
        const auto precondition = [&] {  // into q
            for (Size c = 0; c < length(bands_); ++c) bands_[c].solve(r[c], q[c]);
            for (Size c = 0; c < length(frames_); ++c) {
                frames_[c].put(r[c], 1 / size, fine_b);
                frames_[c].cycle().apply(fine_b, fine_x, work);
                frames_[c].get(fine_x, size, q[c]);
            }
            return dot(r, q);
        };

        Convergence outcome;
        Gains gains;
        if (traced) outcome.residuals.push_back(size);
        double previous = HUGE_VAL;
        while (true) {
            const double rz = precondition();
            if (!(rz > 0)) break;
            team_.check();
            const double beta = rz / std::exchange(previous, rz);
            for (Size i = 0; i < count; ++i) p.data[i] = q.data[i] + beta * p.data[i];
            at_.multiply(p, q);
            const double curvature = dot(p, q);
            if (!(curvature > 0)) break;
            const double alpha = rz / curvature;
            for (Size i = 0; i < count; ++i) {
                x.data[i] += alpha * p.data[i];
                r.data[i] -= alpha * q.data[i];
            }
            if (traced) outcome.residuals.push_back(std::sqrt(dot(r, r)));
            gains.add(alpha * rz);
            if (++outcome.iterations == kMostIterations || gains.have_fallen({reduction})) break;
        }
        return outcome;
    }

    const Layout& layout_;
    const Linearisation& at_;
    Size channels_;
    Arena& arena_;
    Team& team_;
    std::vector<Band> bands_;
    std::vector<OnFrame> frames_;
};

}  // namespace inpaint
