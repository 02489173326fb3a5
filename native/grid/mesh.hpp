// The table of a mesh's neighbours. At a wall, a node is its own neighbour.
#pragma once

#include <tuple>

#include "core/span.hpp"

namespace inpaint {

struct Neighbours {
    In<Index> table;  // of shape (axes, 2, nodes)
    Size nodes;

    explicit Neighbours(In<Index> values) : table(values), nodes(values.width / 2) {}

    Size axes() const { return table.rows; }
    Size directions() const { return 2 * table.rows; }

    // A direction is 2 · axis + side, where side 0 is before and 1 after.
    Index towards(Size direction, Size node) const { return table[direction * nodes + node]; }
    Index before(Size axis, Size node) const { return towards(2 * axis, node); }
    Index after(Size axis, Size node) const { return towards(2 * axis + 1, node); }
};

// Where masked nodes meet known ones. Hole k has faces starts[k] to starts[k + 1].
struct Faces {
    using Fields = std::tuple<In<Index>, In<Index>, In<Size>>;
    In<Index> known;
    In<Index> direction;  // from the masked node to the known one
    In<Size> starts;

    Size holes() const { return starts.size() - 1; }
    void check() const {
        require(known.size() == direction.size() && starts[holes()] <= known.size());
    }
};

}  // namespace inpaint
