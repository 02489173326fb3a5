// The one parameter of the stencil for −div(D∇u). See _grid/diffusion.py.
#pragma once

namespace inpaint {

constexpr double kTwist = 1.6;  // κ/|D_ab|: a little leak averages noise away

}  // namespace inpaint
