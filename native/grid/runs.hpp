// Sets of pixels as ranges of flat indices.
#pragma once

#include <tuple>
#include <utility>
#include <vector>

#include "core/span.hpp"

namespace inpaint {

// Sorted, disjoint ranges [start, stop), each within one row.
struct Runs {
    using Fields = std::tuple<In<Size>, In<Size>>;
    In<Size> start;
    In<Size> stop;

    Size count() const { return start.size(); }
    void check() const { require(start.size() == stop.size()); }
};

// Runs that are being gathered, in order.
struct RunList {
    using Arrays = std::pair<std::vector<Size>, std::vector<Size>>;
    std::vector<Size> start;
    std::vector<Size> stop;

    void add(Size from, Size to) {
        start.push_back(from);
        stop.push_back(to);
    }
    Runs view() const { return {{start.data(), length(start)}, {stop.data(), length(stop)}}; }
    Arrays release() { return {std::move(start), std::move(stop)}; }
};

// Numbers the connected components of a plane that does not wrap round, and returns each run's.
// Runs count as joined if they touch once they are grown by `reach`.
std::vector<Size> label_plane(Runs runs, Size width, Size reach);

}  // namespace inpaint
