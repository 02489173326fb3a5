// What can be learned about the holes of a mesh before solving.
#include "core/binding.hpp"
#include "grid/mesh.hpp"
#include "grid/rim.hpp"

namespace inpaint {
namespace {

// Finds the faces, and writes each unknown's layer: its number of steps from a known node. Returns
// the faces' three arrays, and the masked nodes hole by hole and layer by layer.
std::tuple<std::vector<Index>, std::vector<Index>, std::vector<Size>, std::vector<Index>>
find_layers(In<Index> table, In<Size> holes, In<bool> missing, Span<Index> layer) {
    const Neighbours mesh(table);
    require(missing.size() == mesh.nodes && layer.size() == holes[holes.size() - 1]);
    std::vector<Index> known;
    std::vector<Index> directions;
    std::vector<Size> starts = {0};
    std::vector<Index> queue;
    queue.reserve(layer.size());
    for (Size hole = 0; hole + 1 < holes.size(); ++hole) {
        Size head = length(queue);
        for (Size i = holes[hole]; i < holes[hole + 1]; ++i) {
            layer[i] = 0;
            for (Index direction = 0; missing[i] && direction < mesh.directions(); ++direction) {
                if (missing[mesh.towards(direction, i)]) continue;
                known.push_back(mesh.towards(direction, i));
                directions.push_back(direction);
                layer[i] = 1;
            }
            if (layer[i] == 1) queue.push_back(static_cast<Index>(i));
        }
        starts.push_back(length(known));
        for (; head < length(queue); ++head) {
            const Index i = queue[head];
            for (Size direction = 0; direction < mesh.directions(); ++direction) {
                const Index j = mesh.towards(direction, i);
                if (!missing[j] || j >= layer.size() || layer[j] > 0) continue;
                layer[j] = layer[i] + 1;
                queue.push_back(j);
            }
        }
    }
    return {std::move(known), std::move(directions), std::move(starts), std::move(queue)};
}

// Gives each node, in this `order`, the mean of its neighbours in earlier layers.
void peel(In<Index> table, In<Index> order, In<Index> layer, Span<double> u) {
    const Neighbours mesh(table);
    require(u.rows == mesh.nodes);
    std::vector<Index> sources(mesh.directions() + 1);
    Index* const earlier = sources.data();
    for (const Index i : order) {
        int count = 0;
        for (Size direction = 0; direction < mesh.directions(); ++direction) {
            const Index j = earlier[count] = mesh.towards(direction, i);
            count += static_cast<int>(j >= layer.size() || layer[j] < layer[i]);
        }
        for (Size c = 0; c < u.width; ++c) {
            const double first = u(earlier[0], c);
            double excess = 0.0;  // so that a constant stays exact
            for (int k = 1; k < count; ++k) excess += u(earlier[k], c) - first;
            u(i, c) = first + excess / count;
        }
    }
}

// Gives each node the largest of `values` within so many steps along every axis.
void widen(In<Index> table, Size rings, Span<double> values) {
    const Neighbours mesh(table);
    require(values.size() == mesh.nodes);
    std::vector<double> copy(mesh.nodes);
    const double* const old = copy.data();
    for (Size pass = 0; pass < rings * mesh.axes(); ++pass) {
        std::copy(values.begin(), values.end(), copy.begin());
        const Size axis = pass % mesh.axes();
        for (Size i = 0; i < mesh.nodes; ++i)
            values[i] = std::max({old[i], old[mesh.before(axis, i)], old[mesh.after(axis, i)]});
    }
}

struct MeshWalker {
    Neighbours mesh;
    In<bool> masked;
    In<double> u;
    In<Size> pixels;
    In<Size> shape;

    Size channels() const { return u.width; }
    Size axes() const { return mesh.axes(); }
    Index step(Index node, int direction) const { return mesh.towards(direction, node); }
    bool is_masked(Index node) const { return masked[node]; }
    double value(Index node, Size channel) const { return u(node, channel); }
    Size coordinate(Index node, int axis) const {
        Size rest = pixels[node];
        for (Size later = axes() - 1; later > axis; --later) rest /= shape[later];
        return rest % shape[axis];
    }
};

std::vector<Face<Index>> faces_of(Faces faces, Size hole) {
    std::vector<Face<Index>> own;
    own.reserve(faces.starts[hole + 1] - faces.starts[hole]);
    for (Size k = faces.starts[hole]; k < faces.starts[hole + 1]; ++k)
        own.push_back({faces.known[k], faces.direction[k]});
    return own;
}

void contrast(In<Index> table, Faces faces, In<double> u, Span<double> spread) {
    faces.check();
    const MeshWalker walker = {Neighbours(table), {}, u, {}, {}};
    require(u.rows == walker.mesh.nodes && spread.rows == faces.holes() && spread.width == u.width);
    std::vector<double> middle(u.width);
    for (Size hole = 0; hole < faces.holes(); ++hole)
        measure_contrast(walker, faces_of(faces, hole), spread.row(hole), middle.data());
}

void describe_rims(In<Index> table, In<Size> pixels, In<Size> shape, In<bool> finest, Faces faces,
                   In<bool> masked, In<double> u, Span<double> roughness, Span<bool> spiked,
                   Span<bool> sparse) {
    faces.check();
    const MeshWalker walker = {Neighbours(table), masked, u, pixels, shape};
    require(u.rows == walker.mesh.nodes && masked.size() == u.rows && pixels.size() == u.rows);
    require(shape.size() == table.rows && finest.size() == table.rows);
    require(roughness.size() == 2 * faces.holes() && spiked.size() == faces.holes() &&
            sparse.size() == faces.holes());
    for (Size hole = 0; hole < faces.holes(); ++hole) {
        const auto own = faces_of(faces, hole);
        measure_roughness(walker, own, finest.data).write(roughness.row(hole), sparse[hole]);
        spiked[hole] = !own.empty() && has_spike(walker, own);
    }
}

}  // namespace

void bind_survey(Module& module) {
    bind(module, "find_layers", find_layers);
    bind(module, "peel", peel);
    bind(module, "widen", widen);
    bind(module, "contrast", contrast);
    bind(module, "describe_rims", describe_rims);
    module.attr("LAG") = kLag;
}

}  // namespace inpaint
