// What the known pixels round a hole are like. The same measures serve meshes and planes.
//
// A `Walker` has a type `Place`, and these members:
//   channels(), axes()
//   step(place, direction)   the next place, or the same one at a wall
//   is_masked(place)
//   value(place, channel)
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "core/span.hpp"

namespace inpaint {

constexpr int kLag = 3;  // of the coarser measure of roughness

template <class Place>
struct Face {
    Place known;
    int direction;
};

// Writes, for each channel, the spread of the values on the faces and one from their middle. These
// come from a sample without its extremes, so that an outlier does not inflate them.
template <class Walker, class Faces>
void measure_contrast(const Walker& walker, const Faces& faces, double* spread, double* middle) {
    constexpr Size kSamples = 24;
    constexpr Size kTrimmed = 3;
    const Size count = length(faces);
    for (Size c = 0; c < walker.channels(); ++c) {
        spread[c] = middle[c] = 0.0;
        if (count == 0) continue;
        // The least and the greatest few are kept in order, without a branch.
        std::array<double, kTrimmed + 1> low;
        std::array<double, kTrimmed + 1> high;
        low.fill(HUGE_VAL);
        high.fill(-HUGE_VAL);
        for (Size k = 0; k < kSamples; ++k) {
            double rising = walker.value(faces[k * count / kSamples].known, c);
            double falling = rising;
            for (Size rank = 0; rank <= kTrimmed; ++rank) {
                const double least = std::min(low[rank], rising);
                const double most = std::max(high[rank], falling);
                rising = std::max(low[rank], rising);
                falling = std::min(high[rank], falling);
                low[rank] = least;
                high[rank] = most;
            }
        }
        spread[c] = high.back() - low.back();
        middle[c] = low.back() + spread[c] / 2;
        if (spread[c] > 0) continue;
        for (const auto& face : faces)
            spread[c] = std::max(spread[c], std::abs(walker.value(face.known, c) - middle[c]));
    }
}

struct Roughness {
    double fine;
    double coarse;
    bool sparse;  // whether the known pixels are single samples

    void write(double* both, bool& flag) const {
        both[0] = fine;
        both[1] = coarse;
        flag = sparse;
    }
};

// Among sparse samples there are hardly any triples, but pairs are common. In terms of their mean
// squared difference γ, the roughness at lag h is 4 γ(h)/γ(2h) − 1. Returns that for lags of 2 to 4
// across the hole, or NaN without evidence.
template <class Walker, class Faces>
double roughness_of_pairs(const Walker& walker, const Faces& faces, const bool* finest) {
    constexpr int kFurthest = 8;
    constexpr double kEnough = 30;  // pairs at a lag
    std::array<double, kFurthest + 1> pairs = {};
    std::array<double, kFurthest + 1> squares = {};
    for (const auto& face : faces) {
        if (face.direction % 2 == 1 || !finest[face.direction / 2]) continue;
        auto place = face.known;
        for (int lag = 1; lag <= kFurthest; ++lag) {
            const auto next = walker.step(place, face.direction + 1);
            if (next == place) break;
            place = next;
            if (walker.is_masked(place)) continue;
            ++pairs[lag];
            for (Size c = 0; c < walker.channels(); ++c)
                squares[lag] += std::pow(walker.value(place, c) - walker.value(face.known, c), 2);
        }
    }
    double near = 0.0;
    double far = 0.0;
    for (Size lag = 2; 2 * lag <= kFurthest; ++lag) {
        if (std::min(pairs[lag], pairs[2 * lag]) < kEnough) continue;
        near += squares[lag] / pairs[lag];
        far += squares[2 * lag] / pairs[2 * lag];
    }
    return far > 0 ? std::max(4 * near / far - 1, 0.0) : NAN;
}

// Returns ∑(u₊ − 2u + u₋)² / ∑(u₊ − u₋)² over known triples, two and three pixels from the hole,
// along the `finest` axes. The triples are 1 pixel apart, and then `kLag`. No evidence gives 1.
template <class Walker, class Faces>
Roughness measure_roughness(const Walker& walker, const Faces& faces, const bool* finest) {
    constexpr Size kFacesInPass = 512;
    constexpr Size kEnough = 1500;         // triples at each lag
    constexpr Size kFacesForTriple = 200;  // at most, unless under a tenth of the pixels are known
    // The roughness of pairs is at longer lags. With this part of it for the fine one, a plate is
    // chosen about where it begins to pay: on photographs that are enlarged threefold.
    constexpr double kFineShare = 0.4;
    Size triples[2] = {};
    double bend[2] = {};
    double slope[2] = {};
    const auto add_triples = [&](auto centre, int axis) {
        auto before = centre;
        auto after = centre;
#pragma GCC unroll 3
        for (int lag = 1; lag <= kLag; ++lag) {
            const auto behind = walker.step(before, 2 * axis);
            const auto ahead = walker.step(after, 2 * axis + 1);
            if (behind == before || ahead == after) return;
            before = behind;
            after = ahead;
            if ((1 < lag && lag < kLag) || walker.is_masked(before) || walker.is_masked(after))
                continue;
            ++triples[lag / kLag];
            double bends = 0.0;
            double slopes = 0.0;
            for (Size c = 0; c < walker.channels(); ++c) {
                const double low = walker.value(before, c);
                const double high = walker.value(after, c);
                const double second = high - 2 * walker.value(centre, c) + low;
                bends += second * second;
                slopes += (high - low) * (high - low);
            }
            bend[lag / kLag] += bends;
            slope[lag / kLag] += slopes;
        }
    };
    // A long rim is sampled, pass by pass. Among sparse samples, few faces lead to a known triple.
    const Size stride = (length(faces) / kFacesInPass) | 1;  // odd, so as to meet every direction
    for (Size pass = 0; pass < stride && std::min(triples[0], triples[1]) < kEnough; ++pass) {
        for (Size k = pass; k < length(faces); k += stride) {
            auto centre = faces[k].known;
            for (int probe = 0; probe < 2; ++probe) {
                centre = walker.step(centre, faces[k].direction);
                for (int axis = 0; axis < walker.axes() && !walker.is_masked(centre); ++axis) {
                    if (finest[axis]) add_triples(centre, axis);
                }
            }
        }
    }
    Roughness found = {slope[0] > 0 ? bend[0] / slope[0] : 1.0,
                       slope[1] > 0 ? bend[1] / slope[1] : 1.0,
                       triples[1] < length(faces) / kFacesForTriple};
    if (!found.sparse) return found;
    const double guess = kFineShare * roughness_of_pairs(walker, faces, finest);
    if (std::isnan(guess)) return found;
    // Pairs have the last word if triples are very few. Else either may show the data to be smooth.
    const bool few = triples[0] < kEnough / 4;
    found.fine = few ? guess : std::min(found.fine, guess);
    if (few) found.coarse = std::max(found.coarse, guess);
    return found;
}

// Whether a point on the rim stands out from all that lies further off. A line is no such point:
// it goes on outwards, or meets the rim a second time. The walker must also have
// coordinate(place, axis).
template <class Walker, class Faces>
bool has_spike(const Walker& walker, const Faces& faces) {
    constexpr double kRatio = 3.0;
    constexpr int kOutwards = 5;  // steps from the rim
    constexpr Size kWidest = 8;   // pixels across such a point
    std::vector<double> mean(walker.channels());
    for (Size c = 0; c < walker.channels(); ++c) {
        double sum = 0.0;
        for (const auto& face : faces) sum += walker.value(face.known, c);
        mean[c] = sum / static_cast<double>(faces.size());
    }
    const auto departure = [&](auto place) {
        double square = 0.0;
        for (Size c = 0; c < walker.channels(); ++c)
            square += std::pow(walker.value(place, c) - mean[c], 2);
        return square;
    };
    double inner = 0.0;
    for (const auto& face : faces) inner = std::max(inner, departure(face.known));
    double outer = 0.0;
    for (const auto& face : faces) {
        auto place = face.known;
        for (int k = 0; k < kOutwards; ++k) place = walker.step(place, face.direction);
        if (!walker.is_masked(place)) outer = std::max(outer, departure(place));
        if (inner <= kRatio * kRatio * outer) return false;
    }
    for (int axis = 0; axis < walker.axes(); ++axis) {
        Range extent = {INT64_MAX, 0};
        for (const auto& face : faces) {
            if (departure(face.known) <= inner / 4) continue;
            const Size x = walker.coordinate(face.known, axis);
            extent = {std::min(extent.start, x), std::max(extent.stop, x)};
        }
        if (extent.stop - extent.start > kWidest) return false;
    }
    return outer > 0;
}

}  // namespace inpaint
