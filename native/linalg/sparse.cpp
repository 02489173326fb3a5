// Products with sparse matrices, and parts of them.
#include <algorithm>
#include <limits>

#include "core/binding.hpp"
#include "core/pack.hpp"
#include "linalg/csr.hpp"

namespace inpaint {
namespace {

template <int kChannels>
void apply_to_channels(Range rows, Csr a, In<double> u, Span<double> out, Size first) {
    for (Size i = rows.start; i < rows.stop; ++i) {
        double sums[kChannels] = {};
        for (Size k = a.indptr[i]; k < a.indptr[i + 1]; ++k) {
            const double* values = u.row(a.indices[k]) + first;
            for (int c = 0; c < kChannels; ++c) sums[c] += a.data[k] * values[c];
        }
        std::copy_n(sums, kChannels, out.row(i) + first);
    }
}

// out = A u, for any number of channels.
void apply(Range rows, Csr a, In<double> u, Span<double> out) {
    a.check();
    require_within(rows, std::min(a.rows(), out.rows));
    require(u.rows >= a.columns() && u.width == out.width);
    Size c = 0;
    for (; c + 4 <= u.width; c += 4) apply_to_channels<4>(rows, a, u, out, c);
    for (; c + 3 <= u.width; c += 3) apply_to_channels<3>(rows, a, u, out, c);
    for (; c < u.width; ++c) apply_to_channels<1>(rows, a, u, out, c);
}

// out = A x, or out −= A x, for vectors in lanes.
void multiply(Range rows, Csr a, In<double> x, Span<double> out, bool subtract) {
    a.check();
    require_within(rows, std::min(a.rows(), out.rows));
    require(x.rows >= a.columns() && x.width == out.width);
    by_lanes(out.width, [=](auto zero) {
        using V = decltype(zero);
        V* result = as<V>(out);
        for (Size i = rows.start; i < rows.stop; ++i) {
            const V sum = a.row_times(i, as<V>(x));
            result[i] = subtract ? result[i] - sum : sum;
        }
    });
}

std::vector<double> diagonal(Csr a) {
    a.check();
    std::vector<double> result(a.rows());
    for (Size i = 0; i < a.rows(); ++i) {
        double sum = 0.0;
        for (Size k = a.indptr[i]; k < a.indptr[i + 1]; ++k)
            sum += a.indices[k] == i ? a.data[k] : 0.0;
        result[i] = sum;
    }
    return result;
}

Rows::Arrays transpose(Csr a) {
    a.check();
    const Size entries = a.indptr[a.rows()];
    Rows result;
    result.data.resize(entries);
    result.indices.resize(entries);
    std::vector<Index>& next = result.indptr;  // next[j + 1] is the first free place of row j
    next.resize(a.columns() + 2);
    for (Size k = 0; k < entries; ++k) ++next[a.indices[k] + 2];
    for (Size j = 2; j < length(next); ++j) next[j] += next[j - 1];
    for (Size i = 0; i < a.rows(); ++i) {
        for (Size k = a.indptr[i]; k < a.indptr[i + 1]; ++k) {
            const Index place = next[a.indices[k] + 1]++;
            result.indices[place] = static_cast<Index>(i);
            result.data[place] = a.data[k];
        }
    }
    next.pop_back();
    return result.release();
}

// Writes the `chosen` rows, and the columns that have a `place`; returns the number of entries.
// Zeros are dropped, and each row ends with its one diagonal entry.
Size submatrix(Csr a, In<Size> chosen, In<Index> place, Span<double> data, Span<Index> indices,
               Span<Index> indptr) {
    a.check();
    require(place.size() == a.columns() && indptr.size() == chosen.size() + 1);
    require(data.size() == indices.size());
    Index end = 0;
    indptr[0] = 0;
    for (Size row = 0; row < chosen.size(); ++row) {
        const Size i = chosen[row];
        require(end + a.indptr[i + 1] - a.indptr[i] < data.size());
        double centre = 0.0;
        for (Size k = a.indptr[i]; k < a.indptr[i + 1]; ++k) {
            const Index j = a.indices[k];
            indices[end] = place[j];
            data[end] = a.data[k];
            centre += j == i ? a.data[k] : 0.0;
            end += static_cast<Index>(j != i && place[j] >= 0 && a.data[k] != 0);
        }
        indices[end] = place[i];
        data[end] = centre;
        indptr[row + 1] = ++end;
    }
    return end;
}

// Some rows of the product, by Gustavson's algorithm. A row's entries are in no special order.
Rows::Arrays product(Range rows, Csr left, Csr right) {
    left.check();
    right.check();
    require_within(rows, left.rows());
    require(left.columns() <= right.rows());
    std::vector<Index> places(right.columns(), -1);  // each column's latest entry in the result
    std::vector<Index> found(right.columns());
    std::vector<double> values(right.columns());
    Rows result;
    result.reserve(rows.stop - rows.start,
                   3 * Size{left.indptr[rows.stop] - left.indptr[rows.start]});
    for (Size i = rows.start; i < rows.stop; ++i) {
        const Index first = result.indptr.back();
        Index count = 0;
        Index* const place = places.data();  // these are held here, past stores that may alias
        Index* const columns = found.data();
        double* const value = values.data();
        const Index* const indices = right.indices.data;
        const double* const data = right.data.data;
        for (Size e = left.indptr[i], last = left.indptr[i + 1]; e < last; ++e) {
            const Index k = left.indices[e];
            const double factor = left.data[e];
            for (Size f = right.indptr[k], end = right.indptr[k + 1]; f < end; ++f) {
                const Index j = indices[f];
                if (place[j] >= first) {
                    value[place[j] - first] += factor * data[f];
                } else {
                    place[j] = first + count;
                    columns[count] = j;
                    value[count++] = factor * data[f];
                }
            }
        }
        result.indices.insert(result.indices.end(), columns, columns + count);
        result.data.insert(result.data.end(), value, value + count);
        require(length(result.data) < std::numeric_limits<Index>::max(), "the matrix is too large");
        result.end_row();
    }
    return result.release();
}

// Column j of a matrix has its `entries` from starts[j] to starts[j + 1], which lie in these
// `rows`.
struct Columns {
    using Fields = std::tuple<In<Index>, In<Index>, In<Index>>;
    In<Index> entries;
    In<Index> rows;
    In<Index> starts;
};

// Renews the chosen rows of Kᵀ diag(weight) K, in the pattern of `gram`. That may leave out the
// last rows and columns.
void renew_gram(Range rows, Columns columns, Csr k, In<double> weight, In<bool> chosen, Csr gram,
                Span<double> data) {
    gram.check();
    require_within(rows, std::min({gram.rows(), chosen.size(), columns.starts.size() - 1}));
    require(weight.size() == k.rows() && data.size() == gram.data.size());
    std::vector<double> sums(k.columns());
    double* const sum = sums.data();
    for (Size i = rows.start; i < rows.stop; ++i) {
        if (!chosen[i]) continue;
        for (Size e = columns.starts[i], last = columns.starts[i + 1]; e < last; ++e) {
            const Index row = columns.rows[e];
            const double factor = k.data[columns.entries[e]] * weight[row];
#pragma GCC unroll 4
            for (Size f = k.indptr[row], end = k.indptr[row + 1]; f < end; ++f)
                sum[k.indices[f]] += factor * k.data[f];
        }
        for (Size e = gram.indptr[i], last = gram.indptr[i + 1]; e < last; ++e)
            data[e] = std::exchange(sum[gram.indices[e]], 0.0);
    }
}

}  // namespace

void bind_sparse(Module& module) {
    bind(module, "apply", apply);
    bind(module, "multiply", multiply);
    bind(module, "diagonal", diagonal);
    bind(module, "transpose", transpose);
    bind(module, "submatrix", submatrix);
    bind(module, "product", product);
    bind(module, "renew_gram", renew_gram);
}

}  // namespace inpaint
