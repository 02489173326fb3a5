// Cutting tapered windows out of a mesh, adding them back, and averaging their spectra.
#include "core/binding.hpp"
#include "core/pack.hpp"
#include "grid/runs.hpp"

namespace inpaint {
namespace {

// Writes the node at each pixel rows[w, i] + columns[w, j] of each window w, or else `absent`.
void window_nodes(In<Size> rows, In<Size> columns, Runs runs, In<Size> first, Index absent,
                  Span<Index> out) {
    runs.check();
    const Size side = rows.width;
    require(columns.size() == rows.size() && out.size() == rows.size() * side &&
            first.size() == runs.count() && runs.count() > 0);
    Size run = 0;
    for (Size line = 0; line < rows.size(); ++line) {
        for (Size j = 0; j < side; ++j) {
            const Size pixel = rows[line] + columns(line / side, j);
            const auto holds = [&] { return runs.start[run] <= pixel && pixel < runs.stop[run]; };
            if (!holds())
                run = std::upper_bound(runs.start.begin() + 1, runs.start.end(), pixel) -
                      runs.start.begin() - 1;
            out[line * side + j] =
                holds() ? static_cast<Index>(first[run] + pixel - runs.start[run]) : absent;
        }
    }
}

template <class T>
struct Windows {
    using Fields = std::tuple<In<Index>, Index, In<T>, In<double>>;
    In<Index> nodes;
    Index absent;
    In<T> taper;
    In<double> factors;  // for each window and channel

    // Writes window w's taper, which is zero where a pixel is absent.
    void weigh(Size w, T* weights) const {
        const Index* own = nodes.row(w);
        for (Size k = 0; k < nodes.width; ++k) weights[k] = own[k] == absent ? 0 : taper.data[k];
    }
};

// tile = weights · (tile − its mean under them). This is symmetric.
template <class T>
void centre_and_taper(const T* weights, T* tile, Size size) {
    using V = Pack<T, 8>;
    V areas = T{0};
    V sums = T{0};
    Size k = 0;
    for (; k + 8 <= size; k += 8) {
        areas += V::load(weights + k);
        sums += V::load(weights + k) * V::load(tile + k);
    }
    T area = total(areas);
    T sum = total(sums);
    for (; k < size; ++k) {
        area += weights[k];
        sum += weights[k] * tile[k];
    }
    const T mean = sum / area;
    for (k = 0; k < size; ++k) tile[k] = weights[k] * (tile[k] - mean);
}

// Writes the tiles, of shape (windows, channels, pixels). Nodes that u lacks count as zero.
template <class T>
void gather_windows(Windows<T> windows, In<double> u, Span<T> tiles) {
    const Size size = windows.nodes.width;
    require(windows.taper.size() == size && windows.factors.width == u.width &&
            tiles.size() == windows.factors.size() * size);
    std::vector<T> weights(size);
    for (Size w = 0; w < tiles.rows; ++w) {
        const Index* nodes = windows.nodes.row(w);
        windows.weigh(w, weights.data());
        for (Size c = 0; c < u.width; ++c) {
            T* const tile = tiles.row(w) + c * size;
            const double factor = windows.factors(w, c);
            for (Size k = 0; k < size; ++k)
                tile[k] = nodes[k] < u.rows ? static_cast<T>(factor * u(nodes[k], c)) : 0;
            centre_and_taper(weights.data(), tile, size);
        }
    }
}

// Adds the adjoint of `gather_windows`, at the nodes from `low` on. The tiles are overwritten.
template <class T>
void scatter_windows(Windows<T> windows, Span<T> tiles, Size low, Span<double> out) {
    const Size size = windows.nodes.width;
    require(windows.taper.size() == size && windows.factors.width == out.width &&
            tiles.size() == windows.factors.size() * size);
    std::vector<T> weights(size);
    for (Size w = 0; w < tiles.rows; ++w) {
        const Index* nodes = windows.nodes.row(w);
        windows.weigh(w, weights.data());
        for (Size c = 0; c < out.width; ++c) {
            T* const tile = tiles.row(w) + c * size;
            const double factor = windows.factors(w, c);
            centre_and_taper(weights.data(), tile, size);
            for (Size k = 0; k < size; ++k) {
                if (nodes[k] - low < out.rows) out(nodes[k] - low, c) += factor * tile[k];
            }
        }
    }
}

// Mixes each spectrum with those of the four windows `beside` it, each by the weight `near`, and
// then with the mean of its channels by the weight `shared`.
template <class T>
void average_spectra(Range rows, In<Size> beside, Size channels, double near, double shared,
                     In<T> values, Span<T> out) {
    require_within(rows, values.rows);
    require(beside.rows == 4 && beside.width == values.rows && out.size() == values.size() &&
            channels > 0);
    const Size size = values.width / channels;
    const auto of_own = static_cast<T>(1 - 4 * near);
    const auto of_others = static_cast<T>(near);
    const auto kept = static_cast<T>(1 - shared);
    const auto of_sum = static_cast<T>(shared / static_cast<double>(channels));
    std::vector<T> sums(size);
    T* const sum = sums.data();
    for (Size w = rows.start; w < rows.stop; ++w) {
        const T* own = values.row(w);
        const T* next[4] = {values.row(beside(0, w)), values.row(beside(1, w)),
                            values.row(beside(2, w)), values.row(beside(3, w))};
        T* const result = out.row(w);
        for (Size k = 0; k < values.width; ++k)
            result[k] =
                of_own * own[k] + of_others * (next[0][k] + next[1][k] + next[2][k] + next[3][k]);
        if (channels == 1) continue;
        std::fill_n(sum, size, 0);
        for (Size c = 0; c < channels; ++c) {
            for (Size k = 0; k < size; ++k) sum[k] += result[c * size + k];
        }
        for (Size c = 0; c < channels; ++c) {
            for (Size k = 0; k < size; ++k)
                result[c * size + k] = kept * result[c * size + k] + of_sum * sum[k];
        }
    }
}

template <class T>
void bind_for(Module& module) {
    bind(module, "gather_windows", gather_windows<T>);
    bind(module, "scatter_windows", scatter_windows<T>);
    bind(module, "average_spectra", average_spectra<T>);
}

}  // namespace

void bind_spectral(Module& module) {
    bind(module, "window_nodes", window_nodes);
    bind_for<float>(module);
    bind_for<double>(module);
}

}  // namespace inpaint
