// Prolongations for multigrid: Ruge and Stüben's, and B-splines on a lattice.
#include <algorithm>
#include <numeric>

#include "core/binding.hpp"
#include "linalg/csr.hpp"

namespace inpaint {
namespace {

// Returns the number of coarse points, and the prolongation by direct interpolation from them.
//
// An entry is strong if it is below `threshold` times the least of its row. A point becomes coarse
// unless it depends strongly on one that is, or on none at all.
std::pair<Size, Rows::Arrays> ruge_stueben(Csr a, double threshold) {
    a.check();
    require(a.rows() == a.columns());
    std::vector<double> limits(a.rows());
    std::vector<Index> numbers(a.rows(), -1);
    double* const limit = limits.data();
    Index* const number = numbers.data();
    const auto serves = [=](Size i, Size k) {
        return (int{a.data[k] < limit[i]} & int{number[a.indices[k]] >= 0}) != 0;
    };

    Index count = 0;
    for (Size i = 0; i < a.rows(); ++i) {
        double least = 0.0;
        for (Size k = a.indptr[i]; k < a.indptr[i + 1]; ++k) least = std::min(least, a.data[k]);
        limit[i] = threshold * least;
        int served = static_cast<int>(least == 0);
        for (Size k = a.indptr[i]; k < a.indptr[i + 1]; ++k) served |= serves(i, k);
        if (served == 0) number[i] = count++;
    }

    Rows result;
    result.reserve(a.rows(), 3 * a.rows());
    for (Size i = 0; i < a.rows(); ++i) {
        if (number[i] >= 0) {
            result.add(number[i], 1.0);
            result.end_row();
            continue;
        }
        // The negative entries are shared out over the strong coarse ones; the others are lumped.
        double positive = 0.0;
        double negative = 0.0;
        double strong = 0.0;
        for (Size k = a.indptr[i]; k < a.indptr[i + 1]; ++k) {
            positive += std::max(a.data[k], 0.0);
            negative += std::min(a.data[k], 0.0);
            if (serves(i, k) != 0) {
                result.add(number[a.indices[k]], a.data[k]);
                strong += a.data[k];
            }
        }
        const double factor = -negative / (strong * positive);
        for (Size e = result.indptr.back(); e < length(result.data); ++e) result.data[e] *= factor;
        result.end_row();
    }
    return {count, result.release()};
}

// One axis of a lattice, along which flat indices advance by `stride`.
struct Axis {
    using Fields = std::tuple<Size, Size, bool>;
    Size length;
    Size stride;
    bool periodic;

    Size half() const { return (length + 1) / 2; }
};

// Writes each point's position along the axis, and where its line begins once that is halved.
void locate_on_axis(Range rows, In<Size> points, Axis axis, Span<Size> line, Span<Size> position) {
    require_within(rows, std::min({points.size(), line.size(), position.size()}));
    for (Size i = rows.start; i < rows.stop; ++i) {
        const Size rest = points[i] / axis.stride;
        const Size outer = rest / axis.length;
        position[i] = rest - outer * axis.length;
        line[i] = outer * axis.half() * axis.stride + points[i] - rest * axis.stride;
    }
}

// Finds points in a sorted list, quickly if they are asked for in order.
class Cursor {
  public:
    Size find(In<Size> points, Size wanted) {
        if (at_ + 1 < points.size() && points[at_] < wanted) ++at_;
        if (points[at_] != wanted)
            at_ = std::lower_bound(points.begin(), points.end() - 1, wanted) - points.begin();
        return points[at_] == wanted ? at_ : -1;
    }

  private:
    Size at_ = 0;
};

// Returns the rows (½, ½) between `coarse` points, and (1) or, if `cubic`, (⅛, ¾, ⅛) on them.
// The rows of `free` points are scaled to sum to one.
Rows::Arrays spline_weights(Range rows, In<Size> line, In<Size> position, In<bool> free,
                            In<Size> coarse, Axis axis, bool cubic) {
    require_within(rows, std::min({line.size(), position.size(), free.size()}));
    constexpr double kWeights[3][3] = {{0, 0.5, 0.5}, {0, 1, 0}, {0.125, 0.75, 0.125}};
    const double* on_points = kWeights[cubic ? 2 : 1];
    Cursor cursors[3];
    Rows result;
    result.reserve(rows.stop - rows.start, 3 * (rows.stop - rows.start));
    for (Size i = rows.start; i < rows.stop; ++i) {
        const double* weights = position[i] % 2 == 1 ? kWeights[0] : on_points;
        double sum = 0.0;
        for (int slot = 0; slot < 3 && !coarse.empty(); ++slot) {
            Size parent = position[i] / 2 + slot - 1;
            if (axis.periodic) parent = (parent + axis.half()) % axis.half();
            if (weights[slot] == 0 || parent < 0 || parent >= axis.half()) continue;
            const Size column = cursors[slot].find(coarse, line[i] + parent * axis.stride);
            if (column < 0) continue;
            result.add(column, weights[slot]);
            sum += weights[slot];
        }
        for (Size e = result.indptr.back(); free[i] && sum != 1 && e < length(result.data); ++e)
            result.data[e] /= sum;
        result.end_row();
    }
    return result.release();
}

}  // namespace

void bind_coarsening(Module& module) {
    bind(module, "ruge_stueben", ruge_stueben);
    bind(module, "locate_on_axis", locate_on_axis);
    bind(module, "spline_weights", spline_weights);
}

}  // namespace inpaint
