// Cholesky's factorisation within a band of varying width, in tiles of four rows and columns.
#pragma once

#include "linalg/tiles.hpp"
#include "planes/arena.hpp"

namespace inpaint {

// Where a band lies among its tiles.
class Envelope {
  public:
    std::vector<Index> order;        // where each row's unknown is, in a vector
    std::vector<Size> starts = {0};  // the first tile of each column of tiles

    // `last` has the last row of each column, and never falls.
    Envelope(std::vector<Index> places, const std::vector<Index>& last) : order(std::move(places)) {
        order.resize(last.size());
        for (Size first = 0; first < length(last); first += kTile) {
            const Size reach = last[std::min(first + kTile, length(last)) - 1] - first;
            starts.push_back(starts.back() + reach / kTile + 1);
        }
    }

    // The tiles above the diagonal are not kept.
    static bool keeps(Index row, Index column) { return row >= (column & -kTile); }

    // An entry's place among the numbers of the tiles.
    Size place(Index row, Index column) const {
        const Size tile = starts[column >> 2] + (row >> 2) - (column >> 2);
        return (tile * kTile + (column & (kTile - 1))) * kTile + (row & (kTile - 1));
    }
};

// A = L Lᵀ, for a positive definite A. The tiles on the diagonal hold their inverses, transposed.
class Band {
  public:
    // assemble(numbers) puts the entries of A at their places among zeros.
    template <class Assemble>
    Band(const Envelope& envelope, Arena& arena, Assemble assemble)
        : envelope_(envelope),
          size_(length(envelope.starts) - 1),
          starts_(envelope.starts.data()),
          y_(arena.take<Column>(size_)),
          tiles_(arena.take<Tile4>(starts_[size_])) {
        auto* const numbers = reinterpret_cast<double*>(tiles_);
        std::fill_n(numbers, starts_[size_] * kTile * kTile, 0.0);
        assemble(numbers);
        for (Size j = length(envelope.order); j < kTile * size_; ++j)
            column(size_ - 1)[0](j % kTile, j % kTile) = 1;
        auto* const diagonal = reinterpret_cast<double*>(y_);
        for (Size j = 0; j < size_; ++j) {
            for (int c = 0; c < kTile; ++c)
                diagonal[kTile * j + c] = column(j)[0](c, c) *= 1 + kRounding;
        }
        factorise();
    }

    // x = A⁻¹ b at the unknowns. The rest of x is left as it is.
    void solve(const double* b, double* x, Size stride = 1) const {
        const Index* const order = envelope_.order.data();
        const Size count = length(envelope_.order);
        Column* const y = y_;
        auto* const entries = reinterpret_cast<double*>(y);
        y[size_ - 1] = 0.0;
        for (Size i = 0; i < count; ++i) entries[i] = b[order[i] * stride];
        for (Size j = 0; j < size_; ++j) {
            const Span<Tile4> own = column(j);
            double known[kTile];
            y[j] = own[0].transposed_times(y[j]);
            y[j].store(known);
            for (Size t = 1; t < own.rows; ++t) y[j + t] -= own[t].times(known);
        }
        for (Size j = size_; j-- > 0;) {
            const Span<Tile4> own = column(j);
            std::array<Column, kTile> sums = {0.0, 0.0, 0.0, 0.0};
            for (Size t = own.rows; --t > 0;) {
                for (int c = 0; c < kTile; ++c) sums[c] += own[t].columns[c] * y[j + t];
            }
            double rest[kTile];
            (y[j] - totals(sums)).store(rest);
            y[j] = own[0].times(rest);
        }
        for (Size i = 0; i < count; ++i) x[order[i] * stride] = entries[i];
    }

  private:
    // The diagonal grows by this part, so that rounding leaves a nearly singular matrix definite.
    static constexpr double kRounding = 2e-14;

    // The tiles from the diagonal downwards.
    Span<Tile4> column(Size j) const { return {tiles_ + starts_[j], starts_[j + 1] - starts_[j]}; }

    // Each column is taken off the later ones that it reaches. y holds the diagonal of A.
    void factorise() const {
        for (Size k = 0; k < size_; ++k) {
            const Span<Tile4> own = column(k);
            own[0].invert_root(kRounding * y_[k]);
            for (Size j = 1; j < own.rows; ++j) {
                std::array<Column, kTile> scaled;
                for (int c = 0; c < kTile; ++c) scaled[c] = own[j].times(&own[0](0, c));
                for (int c = 0; c < kTile; ++c) own[j].columns[c] = scaled[c];
            }
            for (Size j = 1; j < own.rows; ++j) {
                Tile4* target = column(k + j).data;
                Size i = j;
                for (; i + 1 < own.rows; i += 2, target += 2)
                    subtract_products<2>(&own[i], own[j], target);
                if (i < own.rows) subtract_products<1>(&own[i], own[j], target);
            }
        }
    }

    const Envelope& envelope_;
    Size size_;  // in tiles
    const Size* starts_;
    Column* y_;
    Tile4* tiles_;
};

}  // namespace inpaint
