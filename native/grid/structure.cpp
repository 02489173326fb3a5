// The structure tensor of an image on a mesh.
#include "core/binding.hpp"
#include "core/pack.hpp"
#include "grid/mesh.hpp"

namespace inpaint {
namespace {

// Filters with [1 2 1]/4 at each stride, along every axis. Rows are whole sets of lanes.
template <class T>
void binomial_filter(In<Index> table, In<Size> strides, Span<T> field) {
    using V = Pack<T, kLanes>;
    const Neighbours mesh(table);
    require(field.rows == mesh.nodes && field.width % kLanes == 0);
    const Size groups = field.width / kLanes;
    std::vector<T> spare(field.size());
    V* from = as<V>(field);
    V* to = reinterpret_cast<V*>(spare.data());
    for (const Size stride : strides) {
        for (Size axis = 0; axis < mesh.axes(); ++axis) {
            for (Size i = 0; i < mesh.nodes; ++i) {
                Size before = i;
                Size after = i;
                for (Size step = 0; step < stride; ++step) {
                    before = mesh.before(axis, before);
                    after = mesh.after(axis, after);
                }
                for (Size g = 0; g < groups; ++g) {
                    const V sides = from[before * groups + g] + from[after * groups + g];
                    to[i * groups + g] = T(0.5) * from[i * groups + g] + T(0.25) * sides;
                }
            }
            std::swap(from, to);
        }
    }
    if (from != as<V>(field)) std::copy(spare.begin(), spare.end(), field.begin());
}

// Writes trust · ∑ ∇u ∇uᵀ over the channels, the diagonal first, and then the trust itself.
// `factors` turn differences between neighbours into slopes: one row, or one for each node.
template <class T>
void gradient_products(In<Index> table, In<double> factors, In<double> u, In<float> trust,
                       Span<T> out) {
    constexpr double kHuge = 1e30;  // keeps the square of an outlier finite in single precision
    const Neighbours mesh(table);
    const Size axes = mesh.axes();
    require(u.rows == mesh.nodes && trust.size() == u.rows && out.rows == u.rows);
    require(factors.width == axes && (factors.rows == 1 || factors.rows == u.rows));
    require(out.width > axes * (axes + 1) / 2);
    for (Size i = 0; i < mesh.nodes; ++i) {
        const double* factor = factors.row(factors.rows == 1 ? 0 : i);
        Size mixed = axes;
        for (Size a = 0; a < axes; ++a) {
            for (Size b = a; b < axes; ++b) {
                const double* ends[4] = {u.row(mesh.after(a, i)), u.row(mesh.before(a, i)),
                                         u.row(mesh.after(b, i)), u.row(mesh.before(b, i))};
                double sum = 0.0;
                for (Size c = 0; c < u.width; ++c)
                    sum += (ends[0][c] - ends[1][c]) * (ends[2][c] - ends[3][c]);
                sum = std::clamp(sum * factor[a] * factor[b], -kHuge, kHuge);
                out(i, a == b ? a : mixed++) = static_cast<T>(trust[i] * sum);
            }
        }
        out(i, mixed) = trust[i];
    }
}

}  // namespace

void bind_structure(Module& module) {
    bind(module, "binomial_filter", binomial_filter<float>);
    bind(module, "binomial_filter", binomial_filter<double>);
    bind(module, "gradient_products", gradient_products<float>);
    bind(module, "gradient_products", gradient_products<double>);
}

}  // namespace inpaint
