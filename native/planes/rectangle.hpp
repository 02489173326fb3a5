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
    Size height() const { return rows.stop - rows.start; }
    Size width() const { return columns.stop - columns.start; }
};

}  // namespace inpaint
