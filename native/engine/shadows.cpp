// Lifting the black blots that a fill leaves beside a bright light. See _engine/shadows.py.
#include <cmath>

#include "core/binding.hpp"
#include "engine/scene.hpp"

namespace inpaint {
namespace {

constexpr int kGlare = 3;  // pixels from a hole, within which a light counts

template <class Walker>
class Lifter {
  public:
    using Place = typename Walker::Place;

    Lifter(Walker walker, Runs runs, In<Size> first, double ratio, Span<double> fill)
        : walker_(walker), runs_(runs), first_(first), ratio_(ratio), fill_(fill) {}

    // Lifts each channel of the hole that has these runs.
    void lift(In<Size> hole) {
        std::vector<double> darkest(fill_.width, HUGE_VAL);
        std::vector<double> brightest(fill_.width, 0.0);
        each_pixel(hole, [&](Place place, Size /*row*/) {
            look_round(place, darkest.data(), brightest.data());
        });
        for (Size c = 0; c < fill_.width; ++c) {
            if (!(darkest[c] >= 0 && brightest[c] > ratio_ * darkest[c])) continue;
            bool undershoots = false;
            each_pixel(hole, [&](Place /*place*/, Size row) {
                undershoots |= fill_(row, c) < darkest[c];
            });
            if (undershoots) lift_channel(hole, c, darkest[c], brightest[c]);
        }
    }

  private:
    template <class Visit>
    void each_pixel(In<Size> hole, Visit visit) const {
        for (const Size run : hole) {
            Place place = walker_.at(runs_.start[run]);
            for (Size k = 0; k < runs_.stop[run] - runs_.start[run]; ++k, ++place.x, ++place.row)
                visit(place, first_[run] + k);
        }
    }

    void look_round(Place place, double* darkest, double* brightest) const {
        for (int direction = 0; direction < 4; ++direction) {
            Place next = walker_.step(place, direction);
            for (int distance = 1; distance <= kGlare && walker_.scene.is_known(next.row);
                 ++distance) {
                for (Size c = 0; c < fill_.width; ++c) {
                    if (distance == 1) darkest[c] = std::min(darkest[c], walker_.value(next, c));
                    brightest[c] = std::max(brightest[c], walker_.value(next, c));
                }
                next = walker_.step(next, direction);
            }
        }
    }

    // Only a value below the whole rim is surely wrong, so only in such a hole is each one tested.
    void lift_channel(In<Size> hole, Size c, double darkest, double brightest) {
        each_pixel(hole, [&](Place place, Size row) {
            double& value = fill_(row, c);
            if (value * ratio_ >= brightest) return;
            const auto [mean, least, most] = nearest_known(place, c);
            const bool blot = value < darkest || (value < least / 2 && most > ratio_ * value);
            if (blot && mean > value && mean * 2 < brightest) value = mean;
        });
    }

    // Of the nearest known pixel in each direction: their harmonic mean, which follows the darker
    // ones; the least; and the greatest value just beyond them.
    std::tuple<double, double, double> nearest_known(Place place, Size c) const {
        constexpr int kFurthest = 64;
        double weights = 0.0;
        double reciprocals = 0.0;
        double least = HUGE_VAL;
        double most = 0.0;
        for (int direction = 0; direction < 4; ++direction) {
            Place next = place;
            int distance = 0;
            for (; distance < kFurthest && walker_.is_masked(next); ++distance)
                next = walker_.step(next, direction);
            if (!walker_.scene.is_known(next.row)) continue;
            weights += 1.0 / distance;
            reciprocals += 1.0 / distance / std::max(walker_.value(next, c), 1e-300);
            least = std::min(least, walker_.value(next, c));
            for (int k = 0; k < kGlare && walker_.scene.is_known(next.row); ++k) {
                most = std::max(most, walker_.value(next, c));
                next = walker_.step(next, direction);
            }
        }
        return {weights > 0 ? weights / reciprocals : -HUGE_VAL, least, most};
    }

    Walker walker_;
    Runs runs_;
    In<Size> first_;
    double ratio_;
    Span<double> fill_;
};

// `fill` has the pixels of the runs; run k begins at row first[k] and is part of hole[k].
void lift_shadows(Scene scene, Runs runs, In<Size> first, In<Size> hole, double ratio,
                  Span<double> fill) {
    scene.check();
    runs.check();
    require(first.size() == runs.count() && hole.size() == runs.count() &&
            fill.width == scene.values.channels);
    const Groups holes(hole);
    scene.values.visit([&](auto values) {
        Lifter lifter(walker_of(scene, values), runs, first, ratio, fill);
        for (Size k = 0; k < holes.count(); ++k) lifter.lift(holes[k]);
    });
}

}  // namespace

void bind_shadows(Module& module) { bind(module, "lift_shadows", lift_shadows); }

}  // namespace inpaint
