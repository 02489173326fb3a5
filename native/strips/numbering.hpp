// The order in which the unknowns of a narrow hole are eliminated.
#pragma once

#include "strips/layout.hpp"

namespace inpaint {

// Cuthill and McKee's numbering of the unknowns: a front that sweeps along each stroke. The band is
// as wide as that front.
class Numbering {
  public:
    std::vector<Index> pixel;  // the offset of each unknown
    std::vector<Index> last;   // the last row of each column of the factor
    std::vector<Index> rank;   // of each offset; −1 if it is not unknown
    double work = 0.0;         // ∑ width², over the unknowns

    Numbering(const Layout& layout, bool nine)
        : pixel(layout.unknowns + 1), last(layout.unknowns), rank(layout.size(), -1) {
        constexpr Index kWaiting = -2;
        for (Size k = 0; k < layout.count(); ++k)
            for_each_lane(layout.unknown[k],
                          [&](int lane) { rank[Layout::at(k) + lane] = kWaiting; });
        Index count = 0;
        const auto meet = [&, ranks = rank.data(), pixels = pixel.data()](Index i) {
            const Index is_new = ranks[i] == kWaiting ? 1 : 0;
            pixels[count] = i;
            ranks[i] += is_new * (count - kWaiting);
            count += is_new;
        };
        Index seed = 0;
        for (Index j = 0; j < layout.unknowns; ++j) {
            while (j == count) meet(seed++);
            const Index i = pixel[j];
            const auto [above, below] = vertical(layout, i);
            if (nine) meet(above - 1);
            for (const Index other : {above, above + 1, i - 1, i + 1, below - 1, below})
                meet(other);
            if (nine) meet(below + 1);
            last[j] = count - 1;
            work += static_cast<double>(count - j) * (count - j);
        }
        work /= static_cast<double>(layout.unknowns);
    }

    // The pixels above and below one.
    static std::pair<Index, Index> vertical(const Layout& layout, Index i) {
        const auto offset = static_cast<unsigned>(i);
        const Layout::Link& link = layout.links[offset / kStrip - 2];
        const auto lane = static_cast<Index>(offset % kStrip);
        return {link.above + lane, link.below + lane};
    }
};

}  // namespace inpaint
