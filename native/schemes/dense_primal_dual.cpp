// The iteration of `primal_dual` for forward differences in a plane: in single precision, on dense
// rows, and so vectorised across pixels.
#include <array>

#include "core/binding.hpp"
#include "planes/frame.hpp"

namespace inpaint {
namespace {

// The planes of `fixed`, and those of `state` for each channel.
enum Fixed : std::uint8_t { kDown, kAcross, kStep, kThird, kFixed };
enum State : std::uint8_t { kValue, kDualY, kDualX, kAheadY, kAheadX, kState };

template <int kChannels>
void iterate(In<Size> strips, Size pitch, Span<float> fixed, Span<float> state, float sigma,
             float rho, float eps, Size count) {
    const auto plane = [=](int channel, State which) {
        return state.row(Size{channel} * kState + which);
    };
    const auto dual_step = [=](Size i) {
        const Strip down = load(fixed.row(kDown) + i);
        const Strip across = load(fixed.row(kAcross) + i);
        const Strip third = load(fixed.row(kThird) + i);
        const Strip last = third + sigma * eps;
        Strip square = last * last;
        std::array<Strip, kChannels> y;
        std::array<Strip, kChannels> x;
        for (int c = 0; c < kChannels; ++c) {
            const float* const u = plane(c, kValue) + i;
            y[c] = load(plane(c, kDualY) + i) + sigma * down * (load(u + pitch) - load(u));
            x[c] = load(plane(c, kDualX) + i) + sigma * across * (load(u + 1) - load(u));
            square += y[c] * y[c] + x[c] * x[c];
        }
        const Strip shrink = 1.0F / sqrt(max(square, Strip(1.0F)));
        (third + rho * (shrink * last - third)).store(fixed.row(kThird) + i);
        const auto relax = [=](Strip trial, Strip factor, float* dual, float* ahead) {
            const Strip old = load(dual + i);
            const Strip change = shrink * trial - old;
            (old + rho * change).store(dual + i);
            (factor * (old + 2.0F * change)).store(ahead + i);
        };
        for (int c = 0; c < kChannels; ++c) {
            relax(y[c], down, plane(c, kDualY), plane(c, kAheadY));
            relax(x[c], across, plane(c, kDualX), plane(c, kAheadX));
        }
    };
    const auto primal_step = [=](Size i) {
        const Strip step = rho * load(fixed.row(kStep) + i);
        for (int c = 0; c < kChannels; ++c) {
            const float* const y = plane(c, kAheadY) + i;
            const float* const x = plane(c, kAheadX) + i;
            const Strip divergence = load(y) - load(y - pitch) + load(x) - load(x - 1);
            (load(plane(c, kValue) + i) + step * divergence).store(plane(c, kValue) + i);
        }
    };
    // One pass does both. The primal step trails, since reading across a store just made is slow.
    constexpr Size kTrail = 12;
    for (Size taken = 0; taken < count; ++taken) {
        for (Size k = 0; k < strips.size() + kTrail; ++k) {
            if (k < strips.size()) dual_step(strips[k]);
            if (k >= kTrail) primal_step(strips[k - kTrail]);
        }
    }
}

// `strips` are the offsets, in rising order, of the runs of eight pixels to work on.
void dense_primal_dual(In<Size> strips, Size pitch, Span<float> fixed, Span<float> state,
                       std::tuple<float, float, float> steps, Size count) {
    const Size channels = state.rows / kState;
    require(fixed.rows == kFixed && state.width == fixed.width && 1 <= channels && channels <= 4);
    for (const Size i : strips)
        require(0 < pitch && pitch <= i && i + pitch + kStrip <= fixed.width);
    constexpr std::array kByChannels = {iterate<1>, iterate<2>, iterate<3>, iterate<4>};
    const auto [sigma, rho, eps] = steps;
    kByChannels[channels - 1](strips, pitch, fixed, state, sigma, rho, eps, count);
}

}  // namespace

void bind_dense_primal_dual(Module& module) {
    bind(module, "dense_primal_dual", dense_primal_dual);
}

}  // namespace inpaint
