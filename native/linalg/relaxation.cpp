// Sweeps over the rows of a matrix: Gauss–Seidel, SSOR, and Richardson's with momentum.
#include "core/binding.hpp"
#include "core/pack.hpp"
#include "linalg/csr.hpp"

namespace inpaint {
namespace {

// A = L + D + U. Row i has L from first[i] to middle[i], and U from there to last[i].
struct Triangles {
    using Fields =
        std::tuple<Span<double>, Span<Index>, In<Index>, Span<Index>, Span<Index>, Span<double>>;
    Span<double> data;
    Span<Index> indices;
    In<Index> first;
    Span<Index> middle;
    Span<Index> last;
    Span<double> inverse_diagonal;

    template <class V>
    V product(Size start, Size stop, const V* x) const {
        V sum = 0.0;
        for (Size k = start; k < stop; ++k) sum += data[k] * x[indices[k]];
        return sum;
    }

    // A sweep can then sum a row's other terms while it waits for the value that it found last.
    void put_nearest_last(Size i, Size start, Size stop) const {
        if (stop - start < 2) return;
        const auto nearer = [i](Index a, Index b) { return std::abs(a - i) < std::abs(b - i); };
        const Size nearest =
            std::min_element(indices.data + start, indices.data + stop, nearer) - indices.data;
        std::swap(indices[nearest], indices[stop - 1]);
        std::swap(data[nearest], data[stop - 1]);
    }
};

// Sorts entries into L and U, for an order in which the `late` rows come after all others.
void split_triangles(Range rows, Csr a, In<bool> late, Triangles out) {
    a.check();
    require_within(rows, std::min(a.rows(), out.last.size()));
    require(late.size() == a.columns() && out.data.size() >= a.indptr[a.rows()]);
    for (Size i = rows.start; i < rows.stop; ++i) {
        Index end = a.indptr[i];
        double diagonal = 0.0;
        const auto take = [&](bool lower) {
            const Index start = end;
            for (Size k = a.indptr[i]; k < a.indptr[i + 1]; ++k) {
                const Index j = a.indices[k];
                const bool earlier = late[j] == late[i] ? j < i : late[i];
                if (j == i) {
                    diagonal += lower ? a.data[k] : 0.0;
                } else if (earlier == lower) {
                    out.indices[end] = j;
                    out.data[end++] = a.data[k];
                }
            }
            out.put_nearest_last(i, start, end);
            return end;
        };
        out.middle[i] = take(true);
        out.last[i] = take(false);
        out.inverse_diagonal[i] = 1 / diagonal;
    }
}

// One sweep on A x = b. If x is taken to start `from_zero`, U is not read.
void gauss_seidel(Range rows, Triangles a, In<double> b, Span<double> x, bool backward,
                  bool from_zero) {
    require_within(rows, std::min({a.last.size(), b.rows, x.rows}));
    require(b.width == x.width);
    const Span<Index> ends = from_zero ? a.middle : a.last;
    by_lanes(x.width, [=](auto zero) {
        using V = decltype(zero);
        V* const unknown = as<V>(x);
        for (Size k = rows.start; k < rows.stop; ++k) {
            const Size i = backward ? rows.start + rows.stop - 1 - k : k;
            unknown[i] =
                a.inverse_diagonal[i] * (as<V>(b)[i] - a.product(a.first[i], ends[i], unknown));
        }
    });
}

// out = U x.
void multiply_upper(Range rows, Triangles a, In<double> x, Span<double> out) {
    require_within(rows, std::min(a.last.size(), out.rows));
    require(out.width == x.width);
    by_lanes(x.width, [=](auto zero) {
        using V = decltype(zero);
        for (Size i = rows.start; i < rows.stop; ++i) {
            as<V>(out)[i] = a.product(a.middle[i], a.last[i], as<V>(x));
        }
    });
}

// x = a forward and a backward sweep on A x = b, from zero. `weight` is ω/diag(A).
void ssor(Csr a, Blocks blocks, In<double> weight, In<double> b, Span<double> x) {
    a.check();
    blocks.check(std::min({a.rows(), weight.size(), b.rows}));
    require(x.rows >= a.columns() && x.width == b.width);
    by_lanes(x.width, [=](auto zero) {
        using V = decltype(zero);
        V* const z = as<V>(x);
        const auto relax = [=](Size i) { z[i] += weight[i] * (as<V>(b)[i] - a.row_times(i, z)); };
        for (Size k = 0; k < blocks.count(); ++k) {
            const Range rows = blocks[k];
            std::fill(z + rows.start, z + rows.stop, zero);
            for (Size i = rows.start; i < rows.stop; ++i) relax(i);
            for (Size i = rows.stop; i-- > rows.start;) relax(i);
        }
    });
}

// u₊ = u₋ + α (u + step (b − A u) − u₋), for each α of a block's row of `weights`. An empty b is
// zero. The two iterates change places at each step.
void richardson(Csr a, In<double> b, Blocks blocks, In<double> step, In<double> weights,
                Span<double> now, Span<double> before) {
    a.check();
    blocks.check(std::min(a.rows(), step.size()));
    require(weights.rows == blocks.count() && now.rows >= a.columns() &&
            before.size() == now.size());
    require(b.empty() || (b.rows == a.rows() && b.width == now.width));
    by_lanes(now.width, [=](auto zero) {
        using V = decltype(zero);
        for (Size k = 0; k < blocks.count(); ++k) {
            const Range rows = blocks[k];
            V* u = as<V>(now);
            V* other = as<V>(before);
            for (Size count = 0; count < weights.width; ++count) {
                const double alpha = weights(k, count);
                for (Size i = rows.start; i < rows.stop; ++i) {
                    const V residual = (b.empty() ? zero : as<V>(b)[i]) - a.row_times(i, u);
                    other[i] += alpha * (u[i] + step[i] * residual - other[i]);
                }
                std::swap(u, other);
            }
        }
    });
}

}  // namespace

void bind_relaxation(Module& module) {
    bind(module, "split_triangles", split_triangles);
    bind(module, "gauss_seidel", gauss_seidel);
    bind(module, "multiply_upper", multiply_upper);
    bind(module, "ssor", ssor);
    bind(module, "richardson", richardson);
}

}  // namespace inpaint
