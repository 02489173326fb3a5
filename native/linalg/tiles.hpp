// Dense 4 × 4 matrices, kept as columns.
#pragma once

#include <array>

#include "core/pack.hpp"

namespace inpaint {

constexpr int kTile = 4;
using Column = Pack<double, kTile>;

struct Tile4 {
    std::array<Column, kTile> columns;

    double& operator()(Size row, Size column) {
        return reinterpret_cast<double*>(this)[column * kTile + row];
    }
    double operator()(Size row, Size column) const {
        return reinterpret_cast<const double*>(this)[column * kTile + row];
    }

    // This times a vector.
    Column times(const double* v) const {
        return (columns[0] * v[0] + columns[1] * v[1]) + (columns[2] * v[2] + columns[3] * v[3]);
    }

    Column transposed_times(Column v) const {
        return totals({columns[0] * v, columns[1] * v, columns[2] * v, columns[3] * v});
    }

    // Replaces a positive definite RᵀR by R⁻¹, which is upper triangular. No pivot is less than
    // `least`.
    void invert_root(Column least) {
        constexpr double kIdentity[] = {0, 0, 0, 1, 0, 0, 0};
        std::array<Column, kTile> a = columns;
        std::array<Column, kTile> inverse;
        for (int c = 0; c < kTile; ++c) inverse[c] = Column::load(kIdentity + 3 - c);
#pragma GCC unroll 4
        for (int k = 0; k < kTile; ++k) {
            const double reciprocal = 1 / std::max(a[k][k], least[k]);
#pragma GCC unroll 3
            for (int c = k + 1; c < kTile; ++c) {
                const double multiple = a[k][c] * reciprocal;
                a[c] -= multiple * a[k];
                inverse[c] -= multiple * inverse[k];
            }
            columns[k] = std::sqrt(reciprocal) * inverse[k];
        }
    }
};

// out[t] −= a[t] bᵀ, for some tiles t.
template <int kCount>
[[gnu::always_inline]] inline void subtract_products(const Tile4* a, const Tile4& b, Tile4* out) {
    Tile4 sums[kCount];
    for (int t = 0; t < kCount; ++t) {
        for (int c = 0; c < kTile; ++c) sums[t].columns[c] = out[t].columns[c];
    }
#pragma GCC unroll 4
    for (int k = 0; k < kTile; ++k) {
        for (int c = 0; c < kTile; ++c) {
            const Column factor = b(c, k);
            for (int t = 0; t < kCount; ++t) sums[t].columns[c] -= a[t].columns[k] * factor;
        }
    }
    for (int t = 0; t < kCount; ++t) {
        for (int c = 0; c < kTile; ++c) out[t].columns[c] = sums[t].columns[c];
    }
}

}  // namespace inpaint
