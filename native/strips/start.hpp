// First guesses on strips: from the rim inwards, or from the same hole at half the resolution.
#pragma once

#include "strips/patch.hpp"

namespace inpaint {

// Calls visit(k, layer, settled) for the strips of each layer of unknowns, from the rim inwards,
// and at most for so many layers. Returns whether that was all of them.
template <class Visit>
bool for_each_layer(const Layout& layout, Size most, Visit visit) {
    Choice settled(layout.count());
    std::vector<Index> left;
    for (Index k = 0; k < layout.count(); ++k) {
        settled[k] = layout.present[k] & ~layout.unknown[k];
        if (layout.unknown[k] != 0) left.push_back(k);
    }
    std::vector<Bits> layer(layout.count());
    for (Size depth = 0; depth < most && !left.empty(); ++depth) {
        for (const Index k : left) {
            std::array<Bits, 4> near = {};
            for (const Side side : {kSouth, kEast, kNorth, kWest})
                near[side] = layout.next_to(k, side, settled);
            layer[k] = layout.unknown[k] & ~settled[k] & (near[0] | near[1] | near[2] | near[3]);
            if (layer[k] != 0) visit(k, layer[k], near);
        }
        const auto is_done = [&](Index k) { return (settled[k] |= layer[k]) == layout.present[k]; };
        left.erase(std::remove_if(left.begin(), left.end(), is_done), left.end());
    }
    return left.empty();
}

inline bool is_deeper(const Layout& layout, Size layers) {
    if (layout.unknowns <= layers * layers / 2) return false;  // even in a corner
    return !for_each_layer(layout, layers,
                           [](Size /*k*/, Bits /*layer*/, std::array<Bits, 4> /*near*/) {});
}

// Layer by layer, each unknown becomes the mean of its neighbours in earlier ones.
inline void peel(Patch& patch) {
    const Layout& layout = patch.layout;
    for_each_layer(layout, layout.unknowns, [&](Size k, Bits layer, std::array<Bits, 4> near) {
        FineStrip count = 0.0;
        for (const Bits bits : near) count += ones<double>(bits);
        const FineStrip share = 1.0 / max(count, FineStrip(1.0));
        for (Size c = 0; c < patch.energy.channels; ++c) {
            FineStrip sum = 0.0;
            for (const Side side : {kSouth, kEast, kNorth, kWest})
                sum += ones<double>(near[side]) * load(patch.u[c] + layout.beside(k, side));
            double* const own = patch.u[c] + Layout::at(k);
            where(ones<double>(layer), share * sum, load(own)).store(own);
        }
    });
}

// A compact patch on cells of two pixels a side. A cell is known if any of its pixels is.
class Halved {
  public:
    explicit Halved(Patch& fine)
        : fine_(fine),
          width_(fine.layout.frame().width / 2 + kStrip + 1),
          cells_((fine.layout.frame().height / 2 + 2) * width_),
          values_(cells_.size() * fine.energy.channels),
          coarse_(layout_of_cells(), doubled(fine.energy)) {
        coarse_.allocate();
        each_cell([&](Size cell, Size i) {
            cells_[cell].offset = static_cast<Index>(i);
            for (Size c = 0; c < fine.energy.channels; ++c) coarse_.u[c][i] = value(cell, c);
        });
    }

    Patch& coarse() { return coarse_; }

    // Interpolates u linearly, and gives each pixel the z of its cell.
    void enlarge() {
        const Size channels = fine_.energy.channels;
        each_cell([&](Size cell, Size i) {
            for (Size c = 0; c < channels; ++c) value(cell, c) = coarse_.u[c][i];
        });
        const Layout& layout = fine_.layout;
        for (Size k = 0; k < layout.count(); ++k) {
            const Layout::Link link = layout.links[k];
            const Size y = layout.places[k].y;
            const Size first = cell_of(y, Size{layout.places[k].column} * kStrip);
            const Side vertical = y % 2 == 0 ? kSouth : kNorth;
            for_each_lane(layout.unknown[k], [&](int lane) {
                const auto step = [&](Side side, Size by) {
                    return (link.open[side] >> lane & 1) * by;
                };
                const Size cell = first + (lane + 1) / 2;
                const Size dy = step(vertical, y % 2 == 0 ? width_ : -width_);
                const Size dx = lane % 2 == 0 ? step(kEast, 1) : step(kWest, -1);
                for (Size c = 0; c < channels; ++c)
                    fine_.u[c][Layout::at(k) + lane] =
                        0.5 * value(cell, c) + 0.25 * (value(cell + dy, c) + value(cell + dx, c));
            });
            std::array<Index, kStrip> parents;
            for (Size lane = 0; lane < kStrip; ++lane)
                parents[lane] = cells_[first + (lane + 1) / 2].offset;
            for (Size s = 0; s < fine_.energy.slopes(); ++s) {
                const double* const from = coarse_.z[s];
                double* const to = fine_.z[s] + Layout::at(k);
                for (Size lane = 0; lane < kStrip; ++lane) to[lane] = from[parents[lane]];
            }
        }
    }

  private:
    struct Cell {
        Index offset = 0;        // in the coarse patch, which has zeros at 0
        std::uint8_t known = 0;  // pixels
        bool masked = false;
    };

    static Energy doubled(Energy energy) {
        energy.eps *= 2;
        return energy;
    }

    Size cell_of(Size y, Size x) const { return (y + 1) / 2 * width_ + (x + 1) / 2; }
    double& value(Size cell, Size c) { return values_[cell * fine_.energy.channels + c]; }

    // Also finds the mean of each cell's known pixels.
    Layout layout_of_cells() {
        const Layout& layout = fine_.layout;
        for (Size k = 0; k < layout.count(); ++k) {
            const Size first = cell_of(layout.places[k].y, Size{layout.places[k].column} * kStrip);
            for_each_lane(layout.unknown[k],
                          [&](int lane) { cells_[first + (lane + 1) / 2].masked = true; });
            for_each_lane(layout.present[k] & ~layout.unknown[k], [&](int lane) {
                const Size cell = first + (lane + 1) / 2;
                const double share = 1.0 / ++cells_[cell].known;
                for (Size c = 0; c < fine_.energy.channels; ++c)
                    value(cell, c) += share * (fine_.u[c][Layout::at(k) + lane] - value(cell, c));
            });
        }
        Segments segments;
        for (Index y = 0; y < length(cells_) / width_; ++y) {
            for (Index x = 0; x < width_; ++x) {
                const Cell cell = cells_[y * width_ + x];
                if (cell.masked && cell.known == 0) append(segments, y, x, x + 1);
            }
        }
        const auto halve = [](Range range) {
            return Range{std::max<Size>(range.start + 1, 0) / 2, range.stop / 2 + 1};
        };
        return {segments, {halve(layout.walls.rows), halve(layout.walls.columns)}};
    }

    template <class Visit>
    void each_cell(Visit visit) const {
        const Layout& layout = coarse_.layout;
        for (Size k = 0; k < layout.count(); ++k) {
            const Size first = layout.places[k].y * width_ + Size{layout.places[k].column} * kStrip;
            for_each_lane(layout.present[k],
                          [&](int lane) { visit(first + lane, Layout::at(k) + lane); });
        }
    }

    Patch& fine_;
    Size width_;
    std::vector<Cell> cells_;
    std::vector<double> values_;
    Patch coarse_;
};

}  // namespace inpaint
