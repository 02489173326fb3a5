// Rectangles of pixels. By default, one has no bounds.
#pragma once

#include <algorithm>

#include "core/span.hpp"

namespace inpaint {

struct Rectangle {
    Range rows = {INT32_MIN, INT32_MAX};
    Range columns = {INT32_MIN, INT32_MAX};

    Rectangle grown(Size by) const {
        return {{rows.start - by, rows.stop + by}, {columns.start - by, columns.stop + by}};
    }
    Rectangle within(Rectangle other) const {
        const auto common = [](Range a, Range b) {
            return Range{std::max(a.start, b.start), std::min(a.stop, b.stop)};
        };
        return {common(rows, other.rows), common(columns, other.columns)};
    }
    void include(Size y, Range part) {
        rows = {std::min(rows.start, y), std::max(rows.stop, y + 1)};
        columns = {std::min(columns.start, part.start), std::max(columns.stop, part.stop)};
    }
    Size height() const { return rows.stop - rows.start; }
    Size width() const { return columns.stop - columns.start; }
};

}  // namespace inpaint
