// Sparse matrices in compressed rows, and vectors that are cut into blocks.
#pragma once

#include <tuple>
#include <utility>
#include <vector>

#include "core/span.hpp"

namespace inpaint {

// A column may occur twice in a row, and the entries then add up.
struct Csr {
    using Fields = std::tuple<In<double>, In<Index>, In<Index>, std::pair<Size, Size>>;
    In<double> data;
    In<Index> indices;
    In<Index> indptr;
    std::pair<Size, Size> shape;

    Size rows() const { return shape.first; }
    Size columns() const { return shape.second; }

    void check() const {
        require(indptr.size() == rows() + 1 &&
                indptr[rows()] <= std::min(data.size(), indices.size()));
    }

    // The product of entries `first` to `last` with x.
    template <class V>
    V product(Size first, Size last, const V* x) const {
        V sum = 0.0;
        for (Size k = first; k < last; ++k) sum += data[k] * x[indices[k]];
        return sum;
    }

    template <class V>
    V row_times(Size i, const V* x) const {
        return product(indptr[i], indptr[i + 1], x);
    }
};

// A matrix that is being built row by row.
struct Rows {
    using Arrays = std::tuple<std::vector<double>, std::vector<Index>, std::vector<Index>>;
    std::vector<double> data;
    std::vector<Index> indices;
    std::vector<Index> indptr = {0};

    void reserve(Size rows, Size entries) {
        indptr.reserve(rows + 1);
        indices.reserve(entries);
        data.reserve(entries);
    }
    void add(Size column, double value) {
        indices.push_back(static_cast<Index>(column));
        data.push_back(value);
    }
    void end_row() { indptr.push_back(static_cast<Index>(data.size())); }
    Arrays release() { return {std::move(data), std::move(indices), std::move(indptr)}; }
};

// Block k is rows starts[k] to starts[k + 1]. Only the chosen ones are worked on.
struct Blocks {
    using Fields = std::tuple<In<Size>, In<bool>>;
    In<Size> starts;
    In<bool> chosen;

    Size count() const { return chosen.size(); }
    void check(Size rows) const {
        require(starts.size() == count() + 1 && starts[count()] <= rows);
    }

    // The rows of block k, or none if it is not chosen.
    Range operator[](Size k) const { return {starts[k], starts[chosen[k] ? k + 1 : k]}; }
};

}  // namespace inpaint
