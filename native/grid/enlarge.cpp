// From square cells back to their pixels.
#include "core/binding.hpp"
#include "grid/mesh.hpp"

namespace inpaint {
namespace {

// Each row of `runs` has a run's first row in `fine`, its length, its first cell, and the row and
// column within that cell. `weights` are those of three cells, at each such place along an axis.
void enlarge(In<Size> runs, In<double> weights, In<Index> table, In<double> coarse,
             Span<double> fine) {
    const Neighbours mesh(table);
    require(runs.width == 5 && weights.width == 3 && mesh.axes() == 2 &&
            coarse.rows == mesh.nodes && fine.width == coarse.width);
    for (Size run = 0; run < runs.rows; ++run) {
        const Range rows = {runs(run, 0), runs(run, 0) + runs(run, 1)};
        require_within(rows, fine.rows);
        const double* vertical = weights.row(runs(run, 3));
        for (Size c = 0; c < fine.width; ++c) {
            const auto column = [=](Size cell) {
                return vertical[0] * coarse(mesh.before(0, cell), c) +
                       vertical[1] * coarse(cell, c) + vertical[2] * coarse(mesh.after(0, cell), c);
            };
            Size cell = runs(run, 2);
            double left = column(mesh.before(1, cell));
            double middle = column(cell);
            for (Size i = rows.start, phase = runs(run, 4); i < rows.stop; phase = 0) {
                cell = mesh.after(1, cell);
                const double right = column(cell);
                for (; phase < weights.rows && i < rows.stop; ++phase, ++i) {
                    fine(i, c) = middle + weights(phase, 0) * (left - middle) +
                                 weights(phase, 2) * (right - middle);
                }
                left = std::exchange(middle, right);
            }
        }
    }
}

}  // namespace

void bind_enlarge(Module& module) { bind(module, "enlarge", enlarge); }

}  // namespace inpaint
