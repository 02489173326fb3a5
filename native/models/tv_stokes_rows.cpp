// `stokes_primal_dual` on dense rows, in single precision, and so vectorised across pixels.
//
// An edge lies at its first end, and a cell at its first corner.
#include <array>

#include "core/binding.hpp"
#include "planes/frame.hpp"

namespace inpaint {
namespace {

// The planes that all channels share. Those from kAlong to kFidelity come in pairs, one for each
// axis. The first five are weights: of ∂ₐnₐ at a pixel, of its cells, of a cell, and of its curl.
enum Shared : std::uint8_t {
    kAlong = 0,
    kSampled = 2,
    kCell,
    kOpen,
    kUnknown,
    kFidelity = 7,
    kThird = 9,
    kShared
};

// The planes of each channel. A pixel has ten slopes: two of its own, and two in each cell.
constexpr int kSlopes = 10;
enum Own : std::uint8_t {
    kNormal = 0,
    kData = 2,
    kMultiplier = 4,
    kCurlAhead,
    kMixed,
    kFlux = 8,
    kDual = 10,
    kAhead = kDual + kSlopes,
    kOwn = kAhead + kSlopes
};

struct Steps {
    using Fields = std::tuple<float, float, float, float>;
    float tau;
    float sigma;
    float sigma_multiplier;
    float rho;
};

class Iteration {
  public:
    Iteration(Span<float> planes, Size pitch, std::pair<float, float> factors, float eps,
              Steps steps)
        : planes_(planes),
          channels_((planes.rows - kShared) / kOwn),
          ahead_{pitch, 1},
          cells_{0, -1, -pitch, -pitch - 1},
          factors_{factors.first, factors.second},
          eps_(eps),
          steps_(steps) {}

    // The mixed derivatives in each cell, and the step for λ.
    void step_multiplier(Size i) const {
        for (Size c = 0; c < channels_; ++c) {
            std::array<Strip, 2> mixed;
            for (int a = 0; a < 2; ++a) {
                const float* const n = own(c, kNormal + a) + i;
                mixed[a] = factors_[1 - a] * shared(kCell, i) * (load(n + ahead_[1 - a]) - load(n));
                mixed[a].store(own(c, kMixed + a) + i);
            }
            const Strip change = steps_.sigma_multiplier * shared(kOpen, i) * (mixed[1] - mixed[0]);
            const Strip old = load(own(c, kMultiplier) + i);
            (old + steps_.rho * change).store(own(c, kMultiplier) + i);
            (old + 2.0F * change).store(own(c, kCurlAhead) + i);
        }
    }

    void step_dual(Size i) const {
        const Strip quarter = 0.5F * shared(kSampled, i);  // the root of a cell's share
        const Strip last = shared(kThird, i) + steps_.sigma * eps_;
        Strip square = last * last;
        for (Size c = 0; c < channels_; ++c) {
            const auto try_step = [&](int slope, Strip value) {
                const Strip trial = load(own(c, kDual + slope) + i) + steps_.sigma * value;
                trial.store(own(c, kAhead + slope) + i);
                square += trial * trial;
            };
            for (int a = 0; a < 2; ++a) {
                const float* const n = own(c, kNormal + a) + i;
                try_step(a, factors_[a] * shared(kAlong + a, i) * (load(n) - load(n - ahead_[a])));
                for (int k = 0; k < 4; ++k)
                    try_step(2 + 4 * a + k, quarter * load(own(c, kMixed + a) + i + cells_[k]));
            }
        }
        const Strip shrink = 1.0F / sqrt(max(square, Strip(1.0F)));
        const Strip third = shared(kThird, i);
        (third + steps_.rho * (shrink * last - third)).store(planes_.row(kThird) + i);
        for (Size c = 0; c < channels_; ++c) {
            for (int slope = 0; slope < kSlopes; ++slope) {
                const Strip old = load(own(c, kDual + slope) + i);
                const Strip change = shrink * load(own(c, kAhead + slope) + i) - old;
                (old + steps_.rho * change).store(own(c, kDual + slope) + i);
                (old + 2.0F * change).store(own(c, kAhead + slope) + i);
            }
        }
    }

    // What the four pixels of a cell, and its curl, ask of each mixed derivative.
    void gather_flux(Size i) const {
        for (Size c = 0; c < channels_; ++c) {
            for (int a = 0; a < 2; ++a) {
                Strip sum = 0.0F;
                for (int k = 0; k < 4; ++k)
                    sum += load(own(c, kAhead + 2 + 4 * a + k) + i - cells_[k]);
                const Strip curl = static_cast<float>(2 * a - 1) * load(own(c, kCurlAhead) + i);
                (shared(kCell, i) * (0.5F * sum + curl)).store(own(c, kFlux + a) + i);
            }
        }
    }

    void step_primal(Size i) const {
        for (int a = 0; a < 2; ++a) {
            const Strip fidelity = shared(kFidelity + a, i);
            const Strip length =
                steps_.rho * steps_.tau * shared(kUnknown + a, i) / (1.0F + steps_.tau * fidelity);
            for (Size c = 0; c < channels_; ++c) {
                const float* const along = own(c, kAhead + a) + i;
                const float* const across = own(c, kFlux + a) + i;
                float* const n = own(c, kNormal + a) + i;
                const Strip force =
                    factors_[a] * (load(along + ahead_[a]) - load(along)) +
                    factors_[1 - a] * (load(across) - load(across - ahead_[1 - a])) +
                    fidelity * (load(own(c, kData + a) + i) - load(n));
                (load(n) + length * force).store(n);
            }
        }
    }

  private:
    Strip shared(int plane, Size i) const { return load(planes_.row(plane) + i); }
    float* own(Size c, int plane) const { return planes_.row(kShared + c * kOwn + plane); }

    Span<float> planes_;
    Size channels_;
    std::array<Size, 2> ahead_;  // the offset of the next pixel along each axis
    std::array<Size, 4> cells_;  // and of a pixel's cells
    std::array<float, 2> factors_;
    float eps_;
    Steps steps_;
};

// `strips` are the offsets of the runs of eight pixels to work on.
[[gnu::flatten]] void stokes_on_rows(In<Size> strips, Size pitch, Span<float> planes,
                                     std::pair<float, float> factors, float eps, Steps steps,
                                     Size count) {
    require(planes.rows > kShared && (planes.rows - kShared) % kOwn == 0);
    for (const Size i : strips)
        require(0 < pitch && pitch < i && i + pitch + kStrip < planes.width);
    const Iteration iteration(planes, pitch, factors, eps, steps);
    for (Size step = 0; step < count; ++step) {
        for (const Size i : strips) iteration.step_multiplier(i);
        for (const Size i : strips) iteration.step_dual(i);
        for (const Size i : strips) iteration.gather_flux(i);
        for (const Size i : strips) iteration.step_primal(i);
    }
}

}  // namespace

void bind_tv_stokes_rows(Module& module) { bind(module, "stokes_on_rows", stokes_on_rows); }

}  // namespace inpaint
