// The diffusion tensor at the nodes of a planar mesh.
#include "models/anisotropic/diffusivity.hpp"

#include "core/binding.hpp"

namespace inpaint {
namespace {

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

void bind_diffusivity(Module& module) {
    bind(module, "planar_diffusivity", planar_diffusivity<float>);
    bind(module, "planar_diffusivity", planar_diffusivity<double>);
    module.attr("LEAST_DIFFUSIVITY") = kLeastDiffusivity;
}

}  // namespace inpaint
