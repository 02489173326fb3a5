// A direct solver for narrow holes: Cholesky's factorisation within a band of varying width.
#pragma once

#include "linalg/tiles.hpp"
#include "strips/linearisation.hpp"
#include "strips/numbering.hpp"

namespace inpaint {

// Where the band of a matrix lies among its tiles, and where each weight of the stencil goes.
class Pattern {
  public:
    struct Entry {
        std::uint32_t weight;  // its offset in `Weights`
        std::uint32_t place;   // and among the numbers of the tiles
    };

    std::vector<Index> pixel;        // of each row
    std::vector<Size> starts = {0};  // the first tile of each column of tiles
    std::vector<Entry> entries;      // off the diagonal

    Pattern(const Layout& layout, Numbering order, bool nine)
        : entries((nine ? 8 : 6) * layout.unknowns) {
        for (Size first = 0; first < layout.unknowns; first += kTile) {
            const Size last = order.last[std::min(first + kTile, layout.unknowns) - 1];
            starts.push_back(starts.back() + (last - first) / kTile + 1);
        }
        Entry* next = entries.data();
        for (Index j = 0; j < layout.unknowns; ++j) {
            const Index first = j & -kTile;
            const Size column = (starts[j / kTile] * kTile + j - first) * kTile;
            const auto join = [&](Weights::Plane plane, Index at, Index other) {
                const Index row = order.rank[other] - first;
                *next = {static_cast<std::uint32_t>(plane * layout.size() + at),
                         static_cast<std::uint32_t>(column + (row & -kTile) * Size{kTile} +
                                                    (row & (kTile - 1)))};
                next += row >= 0 ? 1 : 0;
            };
            const Index i = order.pixel[j];
            const auto [above, below] = Numbering::vertical(layout, i);
            join(Weights::kEast, i, i + 1);
            join(Weights::kEast, i - 1, i - 1);
            join(Weights::kSouth, i, below);
            join(Weights::kSouth, above, above);
            join(Weights::kRising, i - 1, below - 1);
            join(Weights::kRising, above, above + 1);
            if (!nine) continue;
            join(Weights::kFalling, i, below + 1);
            join(Weights::kFalling, above - 1, above - 1);
        }
        entries.resize(next - entries.data());
        pixel = std::move(order.pixel);
        pixel.resize(layout.unknowns);
    }
};

// A = L D Lᵀ, in tiles of four rows and columns. The tiles on the diagonal hold D⁻¹.
class Band {
  public:
    Band(const Pattern& pattern, Weights weights, Arena& arena)
        : pattern_(pattern),
          size_(length(pattern.starts) - 1),
          starts_(pattern.starts.data()),
          y_(arena.take<Column>(size_)),
          tiles_(arena.take<Tile4>(starts_[size_])) {
        assemble(weights);
        factorise();
    }

    // x = A⁻¹ b at the unknowns. The rest of x is left as it is.
    void solve(const double* b, double* x) const {
        const Index* const pixel = pattern_.pixel.data();
        const Size count = length(pattern_.pixel);
        Column* const y = y_;
        auto* const entries = reinterpret_cast<double*>(y);
        y[size_ - 1] = 0.0;
        for (Size i = 0; i < count; ++i) entries[i] = b[pixel[i]];
        for (Size j = 0; j < size_; ++j) {
            const Span<Tile4> own = column(j);
            double known[kTile];
            y[j].store(known);
            for (Size t = 1; t < own.rows; ++t) y[j + t] -= own[t].times(known);
            y[j] = own[0].times(known);
        }
        for (Size j = size_; j-- > 0;) {
            const Span<Tile4> own = column(j);
            std::array<Column, kTile> sums = {0.0, 0.0, 0.0, 0.0};
            for (Size t = own.rows; --t > 0;) {
                for (int c = 0; c < kTile; ++c) sums[c] += own[t].columns[c] * y[j + t];
            }
            y[j] -= totals(sums);
        }
        for (Size i = 0; i < count; ++i) x[pixel[i]] = entries[i];
    }

  private:
    // The tiles from the diagonal downwards.
    Span<Tile4> column(Size j) const { return {tiles_ + starts_[j], starts_[j + 1] - starts_[j]}; }

    // Also leaves the diagonal in y.
    void assemble(Weights a) const {
        auto* const numbers = reinterpret_cast<double*>(tiles_);
        std::fill_n(numbers, starts_[size_] * kTile * kTile, 0.0);
        for (const Pattern::Entry entry : pattern_.entries)
            numbers[entry.place] = -a.planes.data[entry.weight];
        auto* const diagonal = reinterpret_cast<double*>(y_);
        const Size count = length(pattern_.pixel);
        for (Size j = 0; j < count; ++j) diagonal[j] = a[Weights::kDiagonal][pattern_.pixel[j]];
        std::fill(diagonal + count, diagonal + kTile * size_, 1.0);
        for (Size j = 0; j < size_; ++j) {
            for (int c = 0; c < kTile; ++c) column(j)[0](c, c) = diagonal[kTile * j + c];
        }
    }

    // Each column is taken off the later ones that it reaches.
    void factorise() const {
        constexpr double kRounding = 1e-14;
        for (Size k = 0; k < size_; ++k) {
            const Span<Tile4> own = column(k);
            own[0].invert(kRounding * y_[k]);
            for (Size j = 1; j < own.rows; ++j) {
                Tile4 multiplier;
                for (int c = 0; c < kTile; ++c) multiplier.columns[c] = own[j].times(&own[0](0, c));
                Tile4* target = column(k + j).data;
                Size i = j;
                for (; i + 1 < own.rows; i += 2, target += 2)
                    subtract_products<2>(&own[i], multiplier, target);
                if (i < own.rows) subtract_products<1>(&own[i], multiplier, target);
                for (int c = 0; c < kTile; ++c) own[j].columns[c] = multiplier.columns[c];
            }
        }
    }

    const Pattern& pattern_;
    Size size_;  // in tiles
    const Size* starts_;
    Column* y_;
    Tile4* tiles_;
};

}  // namespace inpaint
