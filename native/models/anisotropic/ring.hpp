// The known pixels round a wide hole, and what they tell the cells that they lie in.
// The twin of `WideHole` in wide.py.
#pragma once

#include <numeric>

#include "models/anisotropic/window.hpp"
#include "strips/layout.hpp"

namespace inpaint {

class Ring {
  public:
    // The layout's unknowns are the known pixels here. Any other pixel is a wall.
    Ring(const Segments& pixels, Size channels, Resolution per, Arena& arena)
        : layout(pixels, {}),
          values(Field<float>::lent(layout, channels, arena)),
          open_(layout.count()),
          channels_(channels),
          per_(per),
          arena_(arena) {
        std::fill_n(values.data, channels * values.size, 0.0F);
        for (Size k = 0; k < layout.count(); ++k) {
            for (const Side side : {kSouth, kEast, kNorth, kWest})
                open_[k][side] = layout.next_to(k, side, layout.unknown);
        }
    }

    Layout layout;
    Field<float> values;

    // Adds to each cell its number of pixels and their values. With `centred`, each is first
    // carried along its gradient to the centre of its cell.
    void sum_values(Frame cells, Size factor, bool centred, float* count,
                    const std::vector<float*>& sums) const {
        for (Size k = 0; k < layout.count(); ++k) {
            add(k, cells, factor, 1.0F, count);
            for (Size c = 0; c < channels_; ++c) {
                const Strip own = load(values[c] + Layout::at(k));
                add(k, cells, factor, centred ? own + to_centre(k, factor, values[c]) : own,
                    sums[c]);
            }
        }
    }

    // Adds to each cell the structure tensors of its pixels. A slight blur first removes grain that
    // cells cannot follow. Beside a wall it would turn the gradient, so there pixels hardly count.
    void sum_structure(Frame cells, Size factor, float faint_trust, Structure sums) const {
        constexpr int kWindow = 5;  // blurs
        const Arena::Scope scope(arena_);
        const auto blurred = Field<float>::lent(layout, channels_ + 2, arena_);
        const auto products = Field<float>::lent(layout, 4, arena_);
        float* const walled = blurred[channels_];
        float* const spare = blurred[channels_ + 1];
        for (Size k = 0; k < layout.count(); ++k) {
            const Bits inner = open(k, kSouth) & open(k, kEast) & open(k, kNorth) & open(k, kWest);
            ones<float>(~inner).store(walled + Layout::at(k));
        }
        blur(walled, spare, walled);
        for (Size c = 0; c < channels_; ++c) blur(values[c], spare, blurred[c]);

        for (Size k = 0; k < layout.count(); ++k) {
            const Strip trust = where(load(walled + Layout::at(k)), faint_trust, 1.0F);
            std::array<Strip, 4> tensor = {0.0F, 0.0F, 0.0F, 1.0F};
            for (Size c = 0; c < channels_; ++c) {
                const Strip y = 0.5F * per_.y * rise(k, kNorth, kSouth, blurred[c]);
                const Strip x = 0.5F * per_.x * rise(k, kWest, kEast, blurred[c]);
                tensor[0] += y * y;
                tensor[1] += x * x;
                tensor[2] += x * y;
            }
            for (int entry = 0; entry < 4; ++entry)
                (trust * tensor[entry]).store(products[entry] + Layout::at(k));
        }
        for (int entry = 0; entry < 4; ++entry) {
            for (int pass = 0; pass < kWindow; ++pass)
                blur(products[entry], spare, products[entry]);
            for (Size k = 0; k < layout.count(); ++k)
                add(k, cells, factor, load(products[entry] + Layout::at(k)), sums[entry]);
        }
    }

  private:
    Bits open(Size k, Side side) const { return open_[k][side]; }

    // A pixel is its own neighbour at a wall.
    Strip beside(Size k, Side side, const float* plane) const {
        return where(ones<float>(open(k, side)), load(plane + layout.beside(k, side)),
                     load(plane + Layout::at(k)));
    }

    Strip rise(Size k, Side from, Side to, const float* plane) const {
        return beside(k, to, plane) - beside(k, from, plane);
    }

    // [1 2 1]/4 along both axes.
    [[gnu::flatten]] void blur(const float* from, float* spare, float* to) const {
        const auto pass = [&](const float* in, Side before, Side after, float* out) {
            for (Size k = 0; k < layout.count(); ++k) {
                const Strip sides = beside(k, before, in) + beside(k, after, in);
                (0.5F * load(in + Layout::at(k)) + 0.25F * sides).store(out + Layout::at(k));
            }
        };
        pass(from, kNorth, kSouth, spare);
        pass(spare, kWest, kEast, to);
    }

    Strip to_centre(Size k, Size factor, const float* plane) const {
        const auto slope = [&](Side from, Side to) {
            const Strip steps = ones<float>(open(k, from)) + ones<float>(open(k, to));
            return rise(k, from, to, plane) / max(steps, Strip(1.0F));
        };
        const auto way = [=](Size x) {
            return static_cast<float>(factor - 1 - 2 * (x & (factor - 1))) / 2;
        };
        float across[kStrip];
        for (Size lane = 0; lane < kStrip; ++lane) across[lane] = way(lane);
        return way(layout.places[k].y) * slope(kNorth, kSouth) + load(across) * slope(kWest, kEast);
    }

    // The factor is 2, 4 or 8, so a strip holds whole cells.
    void add(Size k, Frame cells, Size factor, Strip terms, float* sums) const {
        if (layout.unknown[k] == 0) return;
        float lanes[kStrip];
        where(ones<float>(layout.unknown[k]), terms).store(lanes);
        const int shift = __builtin_ctzll(factor);
        const Layout::Place place = layout.places[k];
        float* const first =
            sums + cells.at(place.y >> shift, Size{place.column} * kStrip >> shift);
        for (Size cell = 0; cell < kStrip >> shift; ++cell)
            first[cell] = std::accumulate(lanes + (cell << shift), lanes + ((cell + 1) << shift),
                                          first[cell]);
    }

    std::vector<std::array<Bits, 4>> open_;
    Size channels_;
    Resolution per_;
    Arena& arena_;
};

}  // namespace inpaint
