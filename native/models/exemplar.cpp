// PatchMatch (Barnes and others, 2009) and the vote, on flat images of four lanes.
//
// A patch is named by the flat index of its centre.
#include "core/binding.hpp"
#include "core/pack.hpp"

namespace inpaint {
namespace {

using Colour = Pack<float, kLanes>;

// One level of the pyramid. It is padded, so that every patch that is named lies inside it.
struct Level {
    using Fields = std::tuple<Span<float>, Span<float>, In<bool>, In<Size>, Size, Size>;
    Span<float> image;
    Span<float> weight;  // of each pixel, in a comparison
    In<bool> whole;      // whether a patch may be copied
    In<Size> choices;    // those that may
    Size width;
    Size radius;

    void check() const {
        require(image.width == kLanes && weight.size() == image.rows &&
                whole.size() == image.rows && !choices.empty());
    }

    // ∑ weight · |difference|² between two patches, or any value above `limit` if it is above that.
    double distance(Size target, Size source, double limit) const {
        const Colour* pixels = as<Colour>(image);
        double sum = 0.0;
        for (Size row = -radius; row <= radius && sum < limit; ++row) {
            const Size own = target + row * width;
            const Size other = source + row * width;
            Colour sums = 0.0F;
            for (Size i = -radius; i <= radius; ++i) {
                const Colour difference = pixels[own + i] - pixels[other + i];
                sums += weight[own + i] * (difference * difference);
            }
            sum += total(sums);
        }
        return sum;
    }
};

// Marsaglia's xorshift.
std::uint32_t next_random(std::uint32_t state) {
    state ^= state << 13U;
    state ^= state >> 17U;
    return state ^ (state << 5U);
}

struct Search {
    using Fields = std::tuple<Size, double, std::uint32_t, bool>;
    Size reach;      // of the random trials, which then halves
    double penalty;  // for each pixel of distance to a source
    std::uint32_t seed;
    bool settle;  // whether to copy each pixel from its match at once, and give it full weight
};

// Improves the `source` of each target in turn, which is −1 if it has none: by its neighbours'
// offsets, by those of some earlier targets, and by random ones.
void match_patches(Level level, In<Size> targets, Search search, Span<Size> source,
                   Span<float> cost) {
    level.check();
    require(source.size() == level.image.rows && cost.size() == source.size());
    const auto width = static_cast<std::uint32_t>(level.width);
    std::uint32_t random = search.seed;
    for (Size k = 0; k < targets.size(); ++k) {
        const Size p = targets[k];
        Size best = -1;
        double least = HUGE_VAL;
        const auto consider = [&](Size s) {
            if (s < 0 || s >= level.whole.size() || s == best || !level.whole[s]) return;
            const auto place = static_cast<std::uint32_t>(s);
            const auto home = static_cast<std::uint32_t>(p);
            const Size rows = Size{place / width} - home / width;
            const auto dy = static_cast<double>(rows);
            const auto dx = static_cast<double>(Size{place % width} - home % width);
            const double factor = 1 + search.penalty * std::sqrt(dy * dy + dx * dx);
            const double error = level.distance(p, s, least / factor);
            if (error >= least / factor) return;
            best = s;
            least = error * factor;
            cost[p] = static_cast<float>(error);
        };
        const auto draw = [&] { return random = next_random(random); };
        const auto propagate = [&](Size q) { consider(source[q] >= 0 ? source[q] + p - q : -1); };

        draw();
        consider(source[p]);
        for (const Size offset : {Size{1}, Size{-1}, level.width, -level.width}) {
            draw();
            propagate(p + offset);
        }
        for (int trial = 0; trial < 2; ++trial) propagate(targets[draw() % (k + 1)]);
        consider(level.choices[draw() % level.choices.size()]);
        for (Size span = search.reach; draw(), span > 0; span /= 2) {
            const auto side = static_cast<std::uint32_t>(2 * span + 1);
            consider(best + (random % side - span) * level.width + (random >> 16U) % side - span);
        }
        require(best >= 0, "no patch could be compared");
        source[p] = best;
        if (search.settle && 0 < level.weight[p] && level.weight[p] < 1) {
            as<Colour>(level.image)[p] = as<Colour>(level.image)[best];
            level.weight[p] = 1;
        }
    }
}

// Gives each of the `pixels` the mean, by `trust`, of what the patches over it propose.
void vote(Range rows, Level level, In<Size> pixels, In<Size> source, In<float> trust) {
    level.check();
    require_within(rows, pixels.size());
    require(source.size() == level.image.rows && trust.size() == source.size());
    Colour* const image = as<Colour>(level.image);
    for (Size k = rows.start; k < rows.stop; ++k) {
        const Size p = pixels[k];
        Colour sum = 0.0F;
        double weights = 0.0;
        for (Size row = -level.radius; row <= level.radius; ++row) {
            const Size centre = p + row * level.width;
            for (Size q = centre - level.radius; q <= centre + level.radius; ++q) {
                sum += trust[q] * image[source[q] + p - q];
                weights += trust[q];
            }
        }
        image[p] = static_cast<float>(1 / weights) * sum;
    }
}

}  // namespace

void bind_exemplar(Module& module) {
    bind(module, "match_patches", match_patches);
    bind(module, "vote", vote);
}

}  // namespace inpaint
