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

    // This times a vector, whose entries are so many numbers apart.
    Column times(const double* v, Size stride = 1) const {
        return (columns[0] * v[0] + columns[1] * v[stride]) +
               (columns[2] * v[2 * stride] + columns[3] * v[3 * stride]);
    }

    // Gauss and Jordan's elimination, for a positive definite matrix. No pivot is less than
    // `least`.
    void invert(Column least) {
        std::array<Column, kTile> a = columns;
        constexpr double kIdentity[] = {0, 0, 0, 1, 0, 0, 0};
#pragma GCC unroll 4
        for (int k = 0; k < kTile; ++k) {
            const Column unit = Column::load(kIdentity + 3 - k);
            const double inverse = 1 / std::max(a[k][k], least[k]);
            const Column pivot = where(unit, 1.0, -a[k]) * inverse;
#pragma GCC unroll 4
            for (int c = 0; c < kTile; ++c)
                a[c] = c == k ? pivot : where(unit, 0.0, a[c]) + pivot * a[c][k];
        }
        columns = a;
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
