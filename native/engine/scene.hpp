// The caller's image, in its own type: all of it, or only some of its pixels.
#pragma once

#include <algorithm>
#include <tuple>

#include "grid/runs.hpp"

namespace inpaint {

// An array of shape (pixels, channels), as bytes and numpy's letter for their type.
struct Values {
    using Fields = std::tuple<In<std::uint8_t>, int, Size>;
    In<std::uint8_t> bytes;
    int letter;
    Size channels;

    // Calls `body` with a span of the values.
    template <class Body>
    auto visit(Body body) const {
        switch (letter) {
            case 'B':
                return body(typed<std::uint8_t>());
            case 'H':
                return body(typed<std::uint16_t>());
            case 'h':
                return body(typed<std::int16_t>());
            case 'i':
                return body(typed<std::int32_t>());
            case 'f':
                return body(typed<float>());
            default:
                require(letter == 'd', "kernels do not read this type");
                return body(typed<double>());
        }
    }

  private:
    template <class T>
    In<T> typed() const {
        require(bytes.width == channels * Size{sizeof(T)});
        return {reinterpret_cast<const T*>(bytes.data), bytes.rows, channels};
    }
};

// A plane. If it is `partial`, the arrays hold only the pixels of the runs that are `present`.
struct Scene {
    using Fields = std::tuple<Values, In<bool>, In<bool>, Size, Size, bool, Runs, In<Size>>;
    Values values;
    In<bool> masked;
    In<bool> excluded;  // or empty
    Size height;
    Size width;
    bool partial;
    Runs present;
    In<Size> first;  // the row in the arrays at which each of those runs begins

    void check() const {
        present.check();
        require(masked.size() == values.bytes.rows &&
                (excluded.empty() || excluded.size() == masked.size()));
        require(partial ? first.size() == present.count() : masked.size() == height * width);
    }

    // The pixel's row in the arrays, or −1 if it is absent.
    Size row_of(Size pixel) const {
        if (!partial) return pixel;
        const Size run = run_after(pixel);
        return run < present.count() && present.start[run] <= pixel
                   ? first[run] + pixel - present.start[run]
                   : -1;
    }

    // Calls visit(pixels, row) for each part of a range that is present.
    template <class Visit>
    void parts(Range pixels, Visit visit) const {
        if (!partial) return visit(pixels, pixels.start);
        for (Size run = run_after(pixels.start);
             run < present.count() && present.start[run] < pixels.stop; ++run) {
            const Size start = std::max(pixels.start, present.start[run]);
            visit(Range{start, std::min(pixels.stop, present.stop[run])},
                  first[run] + start - present.start[run]);
        }
    }

    bool is_known(Size row) const {
        return row >= 0 && !masked[row] && (excluded.empty() || !excluded[row]);
    }

  private:
    Size run_after(Size pixel) const {
        return std::upper_bound(present.stop.begin(), present.stop.end(), pixel) -
               present.stop.begin();
    }
};

// What both walkers read at a place, which has a `row` in the scene's arrays.
template <class T>
struct SceneReader {
    Scene scene;
    In<T> values;

    Size channels() const { return values.width; }
    static int axes() { return 2; }
    template <class Place>
    bool is_masked(Place place) const {
        return scene.masked[place.row];
    }
    template <class Place>
    double value(Place place, Size channel) const {
        return values(place.row, channel);
    }
};

// Steps through a scene, for the measures of grid/rim.hpp. The border and absent pixels are walls.
template <class T>
struct SceneWalker : SceneReader<T> {
    struct Place {
        Index y;
        Index x;
        Size row;

        bool operator==(const Place& other) const { return row == other.row; }
    };

    using SceneReader<T>::scene;

    static Size coordinate(Place place, int axis) { return axis == 0 ? place.y : place.x; }

    Place at(Size pixel) const {
        return {static_cast<Index>(pixel / scene.width), static_cast<Index>(pixel % scene.width),
                scene.row_of(pixel)};
    }

    Place step(Place place, int direction) const {
        const int sign = 2 * (direction % 2) - 1;
        const Index y = place.y + (direction < 2 ? sign : 0);
        const Index x = place.x + (direction < 2 ? 0 : sign);
        if (y < 0 || y >= scene.height || x < 0 || x >= scene.width) return place;
        const Size row = scene.row_of(y * scene.width + x);
        return row < 0 ? place : Place{y, x, row};
    }
};

// The same without any test, for a hole that is `kClear` of the border of a whole scene.
template <class T>
struct OpenWalker : SceneReader<T> {
    static constexpr Size kClear = 7;
    struct Place {
        Size row;

        bool operator==(const Place& /*other*/) const { return false; }  // no step ends at a wall
    };

    using SceneReader<T>::scene;

    Size coordinate(Place place, int axis) const {
        return axis == 0 ? place.row / scene.width : place.row % scene.width;
    }
    static Place at(Size pixel) { return {pixel}; }
    Place step(Place place, int direction) const {
        return {place.row + (2 * (direction & 1) - 1) * (direction < 2 ? scene.width : 1)};
    }
};

template <class T>
OpenWalker<T> open_walker_of(const Scene& scene, In<T> values) {
    return {{scene, values}};
}

template <class T>
SceneWalker<T> walker_of(const Scene& scene, In<T> values) {
    return {{scene, values}};
}

// The members of each group, in their order: group g has order[starts[g]] to order[starts[g + 1]].
struct Groups {
    std::vector<Size> starts = {0};
    std::vector<Size> order;

    explicit Groups(In<Size> labels) : order(labels.size()) {
        for (const Size label : labels) {
            require(label >= 0);
            if (label + 2 > length(starts)) starts.resize(label + 2);
            ++starts[label + 1];
        }
        for (Size g = 1; g < length(starts); ++g) starts[g] += starts[g - 1];
        std::vector<Size> next = starts;
        for (Size k = 0; k < labels.size(); ++k) order[next[labels[k]]++] = k;
    }

    Size count() const { return length(starts) - 1; }
    In<Size> operator[](Size g) const {
        return {order.data() + starts[g], starts[g + 1] - starts[g]};
    }
};

}  // namespace inpaint
