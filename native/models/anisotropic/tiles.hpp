// Cutting clusters of holes into tiles that stay in cache.
//
// What one part of a thin hole does to another dies away within a few times its depth, so tiles
// overlap by that much. A cluster is cut by its own shape alone, wherever it lies and whatever lies
// beyond its reach.
#pragma once

#include <numeric>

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

// Calls visit(part) for the part of each piece that lies in a rectangle.
template <class Visit>
void for_each_within(const Pieces& pieces, Rectangle box, Visit visit) {
    for (Piece piece : pieces) {
        piece.left = static_cast<Index>(std::max<Size>(piece.left, box.columns.start));
        piece.right = static_cast<Index>(std::min<Size>(piece.right, box.columns.stop));
        if (box.rows.start <= piece.y && piece.y < box.rows.stop && piece.left < piece.right)
            visit(piece);
    }
}

// The bounding box of some pieces, how many pixels they have, and their greatest depth.
struct Outline {
    Rectangle box = {{INT32_MAX, 0}, {INT32_MAX, 0}};
    Size size = 0;
    Size depth = 0;
    Size depths = 0;  // summed over the pixels

    Outline(const Pieces& pieces, In<Size> depth_of_run, Rectangle within = {}) {
        for_each_within(pieces, within, [&](Piece piece) {
            box.include(piece.y, {piece.left, piece.right});
            size += piece.right - piece.left;
            depth = std::max(depth, depth_of_run[piece.run]);
            depths += depth_of_run[piece.run] * (piece.right - piece.left);
        });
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
        const Outline own(pieces, depth_of_run_, core);
        if (own.size == 0) return;
        // Among sparse samples, the deepest place is the exception. It counts if it is a void.
        const Size usual = std::min(own.depth, 3 * own.depths / (2 * own.size));
        const Size for_void = 4 * (own.depth - 10);
        const Size overlap =
            std::max(usual + std::min<Size>(usual, 5) + (smooth ? 10 : 6), for_void);
        walls = walls.within(core.grown(overlap));
        Size kept = 0;
        for_each_within(pieces, walls, [&](Piece piece) { pieces[kept++] = piece; });
        pieces.resize(kept);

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

// Deals tiles out into shares for the threads, the largest first. Small tiles go with those that
// lie near them, so that two threads seldom write to one line of the cache.
class Shares {
  public:
    explicit Shares(const std::vector<Tile>& tiles) : order_(tiles.size()) {
        constexpr Size kLeast = 128;  // unknowns in a share
        std::iota(order_.begin(), order_.end(), 0);
        const auto small = std::stable_partition(order_.begin(), order_.end(),
                                                 [&](Size k) { return tiles[k].size >= kLeast; });
        std::stable_sort(order_.begin(), small,
                         [&](Size a, Size b) { return tiles[a].size > tiles[b].size; });
        for (Size k = 0, size = 0; k < length(order_); ++k) {
            size += tiles[order_[k]].size;
            if (size < kLeast && k + 1 < length(order_)) continue;
            starts_.push_back(k + 1);
            size = 0;
        }
    }

    Size count() const { return length(starts_) - 1; }
    In<Size> operator[](Size share) const {
        return {order_.data() + starts_[share], starts_[share + 1] - starts_[share]};
    }

  private:
    std::vector<Size> order_;
    std::vector<Size> starts_ = {0};
};

}  // namespace inpaint
