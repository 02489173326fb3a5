// Cutting clusters of holes into tiles that stay in cache.
//
// What one part of a thin hole does to another dies away within a few times its depth, so tiles
// overlap by that much. A cluster is cut by its own shape alone, wherever it lies and whatever lies
// beyond its reach.
#pragma once

#include "engine/scene.hpp"
#include "planes/rectangle.hpp"

namespace inpaint {

// Part of a run, in the image's coordinates.
struct Piece {
    Index y;
    Index left;
    Index right;
    Index run;
};
using Pieces = std::vector<Piece>;

inline Pieces clipped(const Pieces& pieces, Rectangle to) {
    Pieces found;
    for (Piece piece : pieces) {
        piece.left = static_cast<Index>(std::max<Size>(piece.left, to.columns.start));
        piece.right = static_cast<Index>(std::min<Size>(piece.right, to.columns.stop));
        if (to.rows.start <= piece.y && piece.y < to.rows.stop && piece.left < piece.right)
            found.push_back(piece);
    }
    return found;
}

// The bounding box of some pieces, how many pixels they have, and their greatest depth.
struct Outline {
    Rectangle box = {{INT32_MAX, 0}, {INT32_MAX, 0}};
    Size size = 0;
    Size depth = 0;
    Size depths = 0;  // summed over the pixels

    Outline(const Pieces& pieces, In<Size> depth_of_run) {
        for (const Piece& piece : pieces) {
            box.include(piece.y, {piece.left, piece.right});
            size += piece.right - piece.left;
            depth = std::max(depth, depth_of_run[piece.run]);
            depths += depth_of_run[piece.run] * (piece.right - piece.left);
        }
    }
};

// A tile answers for the unknowns in its `core`. It solves for all of its `pieces`, which are those
// inside its `walls`.
struct Tile {
    Rectangle core;
    Rectangle walls;
    Pieces pieces;
    Size size;
};

class Cutter {
  public:
    explicit Cutter(In<Size> depth_of_run) : depth_of_run_(depth_of_run) {}

    // Cuts across the longest side, until each part is small or is little more than its overlap.
    void cut(Pieces pieces, bool smooth, std::vector<Tile>& tiles, Rectangle core = {},
             Rectangle walls = {}) const {
        constexpr Size kMostUnknowns = 14000;
        constexpr Size kLargestBox = 45000;
        const Outline own(clipped(pieces, core), depth_of_run_);
        if (own.size == 0) return;
        // Among sparse samples, the deepest place is the exception.
        const Size usual = std::min(own.depth, 3 * own.depths / (2 * own.size));
        const Size overlap = usual + std::min<Size>(usual, 5) + (smooth ? 10 : 6);
        walls = walls.within(core.grown(overlap));
        pieces = clipped(pieces, walls);

        const bool tall = own.box.height() > own.box.width();
        const Range side = tall ? own.box.rows : own.box.columns;
        const bool small =
            own.size <= kMostUnknowns && own.box.height() * own.box.width() <= kLargestBox;
        if (small || side.stop - side.start < 12 * overlap) {
            tiles.push_back({core, walls, std::move(pieces), own.size});
            return;
        }
        Rectangle first = core;
        Rectangle second = core;
        (tall ? first.rows : first.columns).stop = (side.start + side.stop) / 2;
        (tall ? second.rows : second.columns).start = (side.start + side.stop) / 2;
        cut(pieces, smooth, tiles, first, walls);
        cut(std::move(pieces), smooth, tiles, second, walls);
    }

  private:
    In<Size> depth_of_run_;
};

}  // namespace inpaint
