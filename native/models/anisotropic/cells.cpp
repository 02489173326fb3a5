// The default's rounds on the cells of one wide hole, and the way back to its pixels.
#include "grid/mesh.hpp"
#include "models/anisotropic/window.hpp"

namespace inpaint {
namespace {

// A mesh of cells, each `factor` pixels a side. The unknowns come first.
struct Cells {
    using Fields = std::tuple<In<Size>, Size, Size, Size, Size>;
    In<Size> places;  // flat indices, in rows of this width
    Size width;
    Size unknowns;
    Size factor;
    Size depth;
};

// Returns the frame round the cells, and writes each one's offset in it.
Frame lay_out(Cells cells, std::vector<Size>& offsets, Segments& unknowns) {
    Range rows = {INT64_MAX, 0};
    Range columns = rows;
    for (const Size place : cells.places) {
        rows = {std::min(rows.start, place / cells.width),
                std::max(rows.stop, place / cells.width + 1)};
        columns = {std::min(columns.start, place % cells.width),
                   std::max(columns.stop, place % cells.width + 1)};
    }
    const Frame frame = {rows.stop - rows.start, columns.stop - columns.start};
    for (const Size place : cells.places) {
        const auto y = static_cast<Index>(place / cells.width - rows.start);
        const auto x = static_cast<Index>(place % cells.width - columns.start);
        offsets.push_back(frame.at(y, x));
        if (length(offsets) <= cells.unknowns) append(unknowns, y, x, x + 1);
    }
    return frame;
}

// [1 2 1]/4 twice along both axes. An absent cell is a wall.
void filter(const Window& window, const Cover& cover, float* plane, float* spare) {
    const float* const present = window.present;
    for (int pass = 0; pass < 4; ++pass) {
        const Size offset = pass % 2 == 0 ? window.frame.pitch() : 1;
        for (const Size i : cover) {
            const Strip centre = load(plane + i);
            const auto beside = [=](Size j) {
                return where(load(present + j), load(plane + j), centre);
            };
            (0.5F * centre + 0.25F * (beside(i - offset) + beside(i + offset))).store(spare + i);
        }
        std::swap(plane, spare);
    }
}

// Improves u, whose known cells have the structure tensors of their pixels, in units of the scale.
// The twin of `OnCells` in wide.py.
Reports steer_cells(Cells cells, In<float> known, Holes hole, Plan plan, Span<double> u,
                    nanobind::handle checkpoint) {
    hole.check();
    require(hole.count() == 1 && 0 < cells.unknowns && cells.unknowns < u.rows &&
            cells.places.size() == u.rows);
    require(known.rows == u.rows && known.width == 4 && cells.width > 0 &&
            (plan.rounds == 1 || plan.rounds == 2));
    std::vector<Size> offsets;
    Segments unknowns;
    const Frame frame = lay_out(cells, offsets, unknowns);
    Arena arena;
    Team team(1, checkpoint);
    Window window(frame, std::move(unknowns), u.width, hole, plan, arena, team);
    const std::vector<double> middle(u.row(0), u.row(1));
    for (Size i = 0; i < u.rows; ++i) {
        window.present[offsets[i]] = 1;
        for (Size c = 0; c < u.width; ++c)
            window.u[c][offsets[i]] =
                static_cast<float>(std::clamp((u(i, c) - middle[c]) / window.unit, -1e7, 1e7));
    }
    float* const trust = arena.zeros(frame);
    float* const spare = arena.zeros(frame);
    paint(frame, window.unknowns, 0, static_cast<float>(plan.trust), trust);
    const Cover inside = cover_of(frame, window.unknowns, 0);
    const Cover around = cover_of(frame, window.unknowns, 4);

    window.start_as_plate(cells.depth);
    Rounds rounds;
    for (int k = 0; k < plan.rounds; ++k) {
        window.extend_values();
        window.take_gradients(inside, trust, static_cast<float>(cells.factor));
        for (Size i = cells.unknowns; i < u.rows; ++i) {
            for (int entry = 0; entry < 4; ++entry)
                window.structure[entry][offsets[i]] = known(i, entry);
        }
        if (k == 0 && hole.extended[0]) {
            window.extend_structure(window.unknowns, cells.depth);
        } else {
            for (float* plane : window.structure) filter(window, around, plane, spare);
        }
        rounds[k] = window.solve(k == 0, cells.depth);
    }
    for (Size i = 0; i < cells.unknowns; ++i) {
        for (Size c = 0; c < u.width; ++c)
            u(i, c) = middle[c] + window.unit * window.u[c][offsets[i]];
    }
    return {rounds[0].report(), rounds[1].report()};
}

// Writes D wherever `contrast` is positive.
template <class T>
void planar_diffusivity(In<T> structure, In<double> contrast, bool sharp, Span<T> out) {
    require(structure.width == 4 && contrast.size() == structure.rows &&
            out.size() == structure.size());
    for (Size i = 0; i < structure.rows; ++i) {
        if (contrast[i] == 0) continue;
        const T* j = structure.row(i);
        const auto tensor =
            diffusion_tensor<double, double>({j[0], j[1], j[2]}, j[3], contrast[i], sharp);
        for (int entry = 0; entry < 3; ++entry) out(i, entry) = static_cast<T>(tensor[entry]);
    }
}

}  // namespace

void bind_cells(Module& module) {
    bind(module, "steer_cells", steer_cells);
    bind(module, "planar_diffusivity", planar_diffusivity<float>);
    bind(module, "planar_diffusivity", planar_diffusivity<double>);
    module.attr("LEAST_DIFFUSIVITY") = kLeastDiffusivity;
}

}  // namespace inpaint
