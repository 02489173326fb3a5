// Dense planes of single-precision numbers, worked on eight pixels at a time.
#pragma once

#include <algorithm>
#include <cstring>
#include <vector>

#include "core/pack.hpp"

namespace inpaint {

constexpr int kStrip = 8;
using Strip = Pack<float, kStrip>;  // pixels side by side

using FineStrip = Pack<double, kStrip>;

inline Strip load(const float* from) { return Strip::load(from); }
inline FineStrip load(const double* from) { return FineStrip::load(from); }

// The shape of some planes. Each has a margin, so that a neighbour is always a fixed offset away.
struct Frame {
    static constexpr Size kMargin = 3;
    Size height = 0;
    Size width = 0;

    Size strips() const { return (width + kStrip - 1) / kStrip; }
    Size pitch() const { return (strips() + 1) * kStrip; }  // a row's margin lies before it
    Size size() const { return (height + 2 * kMargin + 1) * pitch(); }
    Size at(Size y, Size x) const { return (y + kMargin) * pitch() + kStrip + x; }

    // Fills the margin along an axis with the nearest pixels, as a wall would have it.
    void extend(float* plane, int axis) const {
        for (Size k = 1; axis == 0 && k <= kMargin; ++k) {
            std::copy_n(plane + at(0, -1), width + 2, plane + at(-k, -1));
            std::copy_n(plane + at(height - 1, -1), width + 2, plane + at(height - 1 + k, -1));
        }
        for (Size y = 0; axis == 1 && y < height; ++y) {
            std::fill_n(plane + at(y, -kMargin), kMargin, plane[at(y, 0)]);
            std::fill_n(plane + at(y, width), kMargin, plane[at(y, width - 1)]);
        }
    }

    void clear(float* plane) const { std::fill_n(plane, size(), 0.0F); }
};

// Part of one row of a frame, and the hole that it belongs to.
struct Segment {
    Index y;
    Index left;
    Index right;
    Index hole;
};
using Segments = std::vector<Segment>;

// Adds pixels of hole 0 that come after all the others.
inline void append(Segments& segments, Index y, Index left, Index right) {
    if (!segments.empty() && segments.back().y == y && segments.back().right == left) {
        segments.back().right = right;
    } else {
        segments.push_back({y, left, right, 0});
    }
}

// The offsets of some strips, row by row. Work follows the holes by keeping to such a list.
using Cover = std::vector<Size>;

// The strips that come within `radius` of some segments, which lie row by row. That may include the
// margin above and to the left, if the cover is to reach one pixel `outside`.
inline Cover cover_of(Frame frame, const Segments& segments, int radius, bool outside = false) {
    if (segments.empty()) return {};
    const Size low = outside ? -1 : 0;
    const Size top = std::max<Size>(segments.front().y - radius, low);
    const Size bottom = std::min<Size>(segments.back().y + radius + 1, frame.height);
    const Size columns = frame.strips() + 1;
    Cover cover((bottom - top + 1) * columns);
    Size* const offsets = cover.data();
    // The row at which each column's cover ends. It lies past the offsets, to save an allocation.
    Size* const until = offsets + (bottom - top) * columns;
    std::fill_n(until, columns, low);
    Size count = 0;
    auto next = segments.begin();
    for (Size y = top; y < bottom; ++y) {
        for (; next != segments.end() && next->y <= y + radius; ++next) {
            assert(next == segments.begin() || next[-1].y <= next->y);
            const Size first = (std::max<Size>(next->left - radius, low) + kStrip) / kStrip;
            const Size last =
                (std::min<Size>(next->right + radius, frame.width) + kStrip - 1) / kStrip;
            const Size end = next->y + radius + 1;
            until[first] = until[last] = end;
            for (Size column = first + 1; column < last; ++column) until[column] = end;
        }
        const Size origin = frame.at(y, -kStrip);
        for (Size column = 0; column < columns; ++column) {
            offsets[count] = origin + column * kStrip;
            count += static_cast<Size>(y < until[column]);
        }
    }
    cover.resize(count);
    return cover;
}

// Calls visit(first, count, segment) for the rows of each segment, grown by `radius`.
template <class Visit>
void for_each_row(Frame frame, const Segments& segments, int radius, Visit visit) {
    for (const Segment& segment : segments) {
        const Size left = std::max(segment.left - radius, 0);
        const Size right = std::min<Size>(segment.right + radius, frame.width);
        const Size bottom = std::min<Size>(segment.y + radius + 1, frame.height);
        for (Size y = std::max(segment.y - radius, 0); y < bottom; ++y)
            visit(frame.at(y, left), right - left, segment);
    }
}

inline void paint(Frame frame, const Segments& segments, int radius, float value, float* plane) {
    for_each_row(frame, segments, radius, [=](Size first, Size count, Segment /*segment*/) {
        std::fill_n(plane + first, count, value);
    });
}

constexpr Size kSummedStrips = 256;  // in single precision, at most

// The sum of term(offset) over a cover, with no more rounding error in a large one.
template <class Term>
double sum_over(const Cover& cover, Term term) {
    const Size* const offsets = cover.data();
    double sum = 0.0;
    for (Size start = 0; start < length(cover); start += kSummedStrips) {
        Strip part = 0.0F;
        for (Size k = start, stop = std::min(start + kSummedStrips, length(cover)); k < stop; ++k)
            part += term(offsets[k]);
        sum += total(part);
    }
    return sum;
}

}  // namespace inpaint
