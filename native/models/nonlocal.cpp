// Groups of similar patches in a plane, and the quadratic form that their covariances give.
#include <algorithm>
#include <array>

#include "core/binding.hpp"
#include "planes/frame.hpp"

namespace inpaint {
namespace {

constexpr Size kLargestSide = 16;
constexpr float kAbsent = 1e18F;    // a distance this large comes from a pixel that is not there
constexpr float kMargin = 3e-5F;    // of 1/floor: keeps W definite, whatever the rounding
constexpr float kCancelled = 0.5F;  // of a squared norm, after Kahan and Parlett

Size padded(Size count) { return (count + kStrip - 1) / kStrip * kStrip; }

// out = ∑ factors[k] rows[k], where the rows have a whole number of strips.
template <int kBlock = 8>
void combine(const float* factors, const float* const* rows, Size count, Range columns,
             float* out) {
    constexpr Size kWidth = Size{kBlock} * kStrip;
    for (; columns.start + kWidth <= columns.stop; columns.start += kWidth) {
        std::array<Strip, kBlock> sums;
        sums.fill(0.0F);
        for (Size k = 0; k < count; ++k) {
            const Strip factor = factors[k];
            const float* const row = rows[k] + columns.start;
#pragma GCC unroll 8
            for (Size b = 0; b < kBlock; ++b) sums[b] += factor * load(row + b * kStrip);
        }
        for (Size b = 0; b < kBlock; ++b) sums[b].store(out + columns.start + b * kStrip);
    }
    if constexpr (kBlock > 1) combine<kBlock / 2>(factors, rows, count, columns, out);
}

// Writes the corners of the patches most like each reference, within `radius` of it; then −1.
void match_patches(In<float> plane, In<Index> references, Size side, Size radius, Span<Index> out) {
    require(out.rows == references.size() && side > 0 && radius >= 0);
    const Size pitch = plane.width;
    const Size across = 2 * radius + 1;
    constexpr Size kBlock = 3;
    constexpr Size kWidth = kBlock * kStrip;
    std::vector<std::pair<float, Index>> best;
    for (Size g = 0; g < out.rows; ++g) {
        const Size first = references[g] - radius * pitch - radius;
        require(first >= 0 && first + (across + side - 1) * (pitch + 1) + kWidth <= plane.size());
        const float* const own = &plane[references[g]];
        const auto keep_best = [&] {
            std::nth_element(best.begin(), best.begin() + out.width - 1, best.end());
            best.resize(out.width);
            return best.back().first;
        };
        best.clear();
        float limit = kAbsent;
        for (Size k = 0; k < across; ++k) {
            const Size y = radius + (k % 2 == 0 ? k / 2 : -(k + 1) / 2);  // near rows first
            for (Size x = 0; x < across; x += kWidth) {
                const Size corner = first + y * pitch + x;
                std::array<Strip, kBlock> sums;
                sums.fill(0.0F);
                for (Size i = 0; i < side * pitch; i += pitch) {
                    for (Size j = i; j < i + side; ++j) {
#pragma GCC unroll 4
                        for (Size b = 0; b < kBlock; ++b) {
                            const Strip step = load(plane.data + corner + j + b * kStrip) - own[j];
                            sums[b] += step * step;
                        }
                    }
                }
                std::array<float, kWidth> distances;
                for (Size b = 0; b < kBlock; ++b) sums[b].store(&distances[b * kStrip]);
                for (Size j = 0; j < std::min(kWidth, across - x); ++j) {
                    const auto place = static_cast<Index>(corner + j);
                    const float distance = place == references[g] ? -1 : distances[j];
                    if (distance < limit) best.emplace_back(distance, place);
                }
            }
            if (length(best) > 2 * out.width) limit = keep_best();
        }
        if (length(best) > out.width) keep_best();
        for (Size k = 0; k < out.width; ++k) out(g, k) = k < length(best) ? best[k].second : -1;
    }
}

// `unknown` has each pixel's unknown, or −1. `weights` has a matrix for each group, with padded
// rows.
struct Groups {
    using Fields = std::tuple<In<Index>, In<Index>, Size, Span<float>>;
    In<Index> unknown;
    In<Index> corners;
    Size side;
    Span<float> weights;

    Size count() const { return side * side; }
    Size pitch() const { return padded(count()); }

    void check() const {
        require(0 < side && side <= kLargestSide && weights.rows == corners.rows);
        require(weights.width == count() * pitch());
        for (const Index corner : corners)
            require(corner + (side - 1) * (unknown.width + 1) < unknown.size());
    }

    // Finds the unknowns of a patch: where in it they lie, and which they are. Returns how many.
    Size unknowns_of(Index corner, Index* places, Index* numbers) const {
        Size found = 0;
        for (Size y = 0; y < side; ++y) {
            const Index* const row = unknown.data + corner + y * unknown.width;
            for (Size x = 0; x < side; ++x) {
                places[found] = static_cast<Index>(y * side + x);
                numbers[found] = row[x];
                found += static_cast<Size>(row[x] >= 0);
            }
        }
        return found;
    }
};

template <class T>
using PerPixel = std::array<T, kLargestSide * kLargestSide>;

// Replaces the K rows of X by those of L⁻¹X, where L Lᵀ = X Xᵀ + ridge I. This is Gram and
// Schmidt's process on the rows of [X, √ridge I], which is stable where the normal equations are
// not.
void whiten(std::vector<float>& x, Size rows, Size pitch, float ridge) {
    const Size width = pitch + padded(rows);
    std::vector<const float*> earlier(rows);
    std::vector<float> factors(rows);
    for (Size k = 0; k < rows; ++k) {
        float* const row = &x[k * width];
        const Size used = pitch + padded(k + 1);
        row[pitch + k] = std::sqrt(ridge);
        const auto times = [=](const float* other, Size stop) {
            Strip sum = 0.0F;
            for (Size i = 0; i < stop; i += kStrip) sum += load(row + i) * load(other + i);
            return total(sum);
        };
        earlier[k] = row;
        factors[k] = 1;
        const auto project = [&](Size stop) {
            for (Size j = 0; j < k; ++j) factors[j] = -times(earlier[j], stop);
            combine(factors.data(), earlier.data(), k + 1, {0, used}, row);
            return times(row, used);
        };
        const float before = times(row, used);
        float square = project(pitch);
        if (square < kCancelled * before) square = project(used);  // twice is enough
        const Strip scale = 1 / std::sqrt(square);
        for (Size i = 0; i < used; i += kStrip) (scale * load(row + i)).store(row + i);
    }
}

// Sets each group's W = (C + floor I)⁻¹, where C is the covariance of its patches. Adds the
// gradient of ½ ∑ (x − mean)ᵀ W (x − mean) at the unknowns, and the diagonal of its Hessian.
// By Woodbury's identity, floor W = I − BᵀB, where B holds the whitened patches.
void freeze_groups(Groups groups, In<float> plane, In<float> floors, Span<double> gradient,
                   Span<double> diagonal) {
    groups.check();
    require(plane.size() == groups.unknown.size() && floors.size() == groups.corners.rows);
    require(gradient.size() == diagonal.size());
    const Size n = groups.count();
    const Size pitch = groups.pitch();
    std::vector<float> centred;
    std::vector<float> whitened;
    std::vector<const float*> rows(std::max(groups.corners.width, n));
    std::vector<float> factors(rows.size());
    for (Size g = 0; g < groups.corners.rows; ++g) {
        const Index* const corners = groups.corners.row(g);
        const Size members = std::find(corners, corners + groups.corners.width, -1) - corners;
        const Size width = pitch + padded(members);
        require(members > 0);
        centred.assign(members * width, 0.0F);
        PerPixel<float> mean;
        for (Size k = 0; k < members; ++k) {
            for (Size y = 0; y < groups.side; ++y)
                std::copy_n(&plane[corners[k] + y * plane.width], groups.side,
                            &centred[k * width + y * groups.side]);
            rows[k] = &centred[k * width];
            factors[k] = 1.0F / members;
        }
        combine(factors.data(), rows.data(), members, {0, pitch}, mean.data());
        for (Size k = 0; k < members; ++k)
            for (Size i = 0; i < n; ++i) centred[k * width + i] -= mean[i];

        whitened = centred;
        whiten(whitened, members, pitch, members * floors[g]);
        float* const w = groups.weights.row(g);
        const float inverse = 1 / floors[g];
        for (Size k = 0; k < members; ++k) rows[k] = &whitened[k * width];
        for (Size i = 0; i < n; ++i) {
            for (Size k = 0; k < members; ++k) factors[k] = -inverse * rows[k][i];
            combine(factors.data(), rows.data(), members, {0, pitch}, w + i * pitch);
            w[i * pitch + i] += (1 + kMargin) * inverse;
        }

        PerPixel<Index> places;
        PerPixel<Index> numbers;
        PerPixel<float> product;
        for (Size i = 0; i < n; ++i) rows[i] = w + i * pitch;
        for (Size k = 0; k < members; ++k) {
            const Size found = groups.unknowns_of(corners[k], places.data(), numbers.data());
            if (found > 0) combine(&centred[k * width], rows.data(), n, {0, pitch}, product.data());
            for (Size j = 0; j < found; ++j) {
                gradient[numbers[j]] += product[places[j]];
                diagonal[numbers[j]] += rows[places[j]][places[j]];
            }
        }
    }
}

// Adds the Hessian's product with v, which has a value for each unknown.
void multiply_groups(Groups groups, In<double> v, Span<double> out) {
    groups.check();
    require(v.size() == out.size());
    const Size pitch = groups.pitch();
    PerPixel<Index> places;
    PerPixel<Index> numbers;
    PerPixel<const float*> rows;
    PerPixel<float> factors;
    PerPixel<float> product;
    for (Size g = 0; g < groups.corners.rows; ++g) {
        for (Size k = 0; k < groups.corners.width && groups.corners(g, k) >= 0; ++k) {
            const Size found =
                groups.unknowns_of(groups.corners(g, k), places.data(), numbers.data());
            for (Size j = 0; j < found; ++j) {
                rows[j] = groups.weights.row(g) + places[j] * pitch;
                factors[j] = static_cast<float>(v[numbers[j]]);
            }
            if (found > 0) combine(factors.data(), rows.data(), found, {0, pitch}, product.data());
            for (Size j = 0; j < found; ++j) out[numbers[j]] += product[places[j]];
        }
    }
}

}  // namespace

void bind_nonlocal(Module& module) {
    bind(module, "match_patches", match_patches);
    bind(module, "freeze_groups", freeze_groups);
    bind(module, "multiply_groups", multiply_groups);
}

}  // namespace inpaint
