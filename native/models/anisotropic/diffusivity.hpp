// From the structure tensor to the diffusion tensor, in a plane. See diffusivity.py.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

namespace inpaint {

constexpr double kLeastDiffusivity = 1e-4;  // bounds the condition number

// Returns D = g₀ I + (g₁ − g₀) (J − μ₀ I)/(μ₁ − μ₀), as yy, xx and xy, where J = sums/weight.
// V is a number of type T, or a pack of them.
template <class T, class V>
std::array<V, 3> diffusion_tensor(std::array<V, 3> sums, V weight, V contrast, bool sharp) {
    using std::max;
    using std::sqrt;
    const V least_factor = static_cast<T>(kLeastDiffusivity);
    const V inverse = T{1} / weight;
    const V a = inverse * sums[0];
    const V b = inverse * sums[1];
    const V c = inverse * sums[2];
    const V floor = contrast * contrast;
    const V gap = sqrt((a - b) * (a - b) + T{4} * c * c);
    const V least = max(T{0.5} * (a + b - gap), V(T{0})) + floor;
    const V ratio = least / (least + gap);
    const V along = sharp ? max(sqrt(floor / least), least_factor) : V(T{1});
    const V across = along * max(sharp ? sqrt(ratio) * ratio * ratio : sqrt(ratio), least_factor);
    const V slope = (across - along) / max(gap, V(std::numeric_limits<T>::min()));
    return {along + T{0.5} * slope * (gap + a - b), along + T{0.5} * slope * (gap - a + b),
            slope * c};
}

}  // namespace inpaint
