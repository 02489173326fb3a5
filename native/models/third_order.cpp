// Bertalmío's third-order operator: central, with its Jacobian, and as his explicit scheme has it.
#include <algorithm>
#include <array>
#include <cmath>

#include "core/binding.hpp"
#include "core/pack.hpp"
#include "grid/mesh.hpp"

namespace inpaint {
namespace {

constexpr int kDiamond = 13;  // pixels of a stencil
constexpr int kDerivatives = 9;

struct Derivatives {
    double x, y, xx, xy, yy, xxx, xxy, xyy, yyy;

    // D³u(∇⊥u, ∇⊥u, ∇⊥u) and D²u(∇⊥u, ∇⊥u).
    double third() const {
        return -y * y * y * xxx + 3 * x * y * (y * xxy - x * xyy) + x * x * x * yyy;
    }
    double second() const { return y * y * xx - 2 * x * y * xy + x * x * yy; }
};

// The weights that give the derivatives from a diamond, by columns and by rows, in whole registers.
class Differences {
  public:
    using PerDerivative = Pack<double, 12>;
    using PerPixel = Pack<double, 16>;

    explicit Differences(In<double> weights) {
        require(weights.rows == kDerivatives && weights.width == kDiamond);
        for (int a = 0; a < kDerivatives; ++a) {
            for (int j = 0; j < kDiamond; ++j) columns_[j][a] = rows_[a][j] = weights(a, j);
        }
    }

    Derivatives of(const double* u, const Index* nodes) const {
        PerDerivative v = 0.0;
        for (int j = 0; j < kDiamond; ++j) v += u[nodes[j]] * PerDerivative::load(columns_[j]);
        return {v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7], v[8]};
    }

    // The chain rule: from the partial derivatives in those nine to the ones in the pixels.
    void pull_back(const double* partial, double* entries) const {
        PerPixel sum = 0.0;
        for (int a = 0; a < kDerivatives; ++a) sum += partial[a] * PerPixel::load(rows_[a]);
        for (int j = 0; j < kDiamond; ++j) entries[j] = sum[j];
    }

  private:
    double columns_[kDiamond][12] = {};
    double rows_[kDerivatives][16] = {};
};

// Writes r = D³u(ξ, ξ, ξ) + bend · u_ξξ³ for some `rows`, and its Jacobian unless that is empty.
// `weights` give the derivatives from a row's `nodes`. A gradient below `flat` has no direction.
void third_order_residual(In<Index> nodes, In<Size> rows, In<double> weights, In<double> flat,
                          double bend, In<double> u, Span<double> residual, Span<double> jacobian) {
    const Differences differences(weights);
    require(nodes.width == kDiamond && flat.size() == nodes.rows);
    require(residual.size() == rows.size() &&
            (jacobian.empty() || jacobian.size() == rows.size() * kDiamond));
    for (Size k = 0; k < rows.size(); ++k) {
        const Size row = rows[k];
        const Derivatives d = differences.of(u.data, nodes.row(row));
        const double x = d.x;
        const double y = d.y;
        const double square = 1 / (x * x + y * y + flat[row] * flat[row]);
        const double cube = square * std::sqrt(square);
        const double third = cube * d.third();
        const double second = square * d.second();
        residual[k] = third + bend * second * second * second;
        if (jacobian.empty()) continue;

        const double slope = 3 * bend * second * second * square;
        const double partial[kDerivatives] = {
            3 * cube * (y * y * d.xxy - 2 * x * y * d.xyy + x * x * d.yyy) -
                3 * square * x * third + 2 * slope * (x * d.yy - y * d.xy - x * second),
            3 * cube * (2 * x * y * d.xxy - y * y * d.xxx - x * x * d.xyy) -
                3 * square * y * third + 2 * slope * (y * d.xx - x * d.xy - y * second),
            slope * y * y,
            -2 * slope * x * y,
            slope * x * x,
            -cube * y * y * y,
            3 * cube * y * y * x,
            -3 * cube * y * x * x,
            cube * x * x * x,
        };
        differences.pull_back(partial, jacobian.row(k));
    }
}

// The monotonised central slope, his (20).
double van_leer(double backward, double forward) {
    if (backward * forward <= 0) return 0.0;
    return std::min(
        {std::abs(backward + forward) / 2, 2 * std::abs(backward), 2 * std::abs(forward)});
}

// Writes four rows, for the first nodes: D³I(∇⊥I, ∇⊥I, ∇⊥I), κ|∇I|³, |∇I|² and the limited |∇I|.
void third_order_terms(In<Index> table, std::pair<double, double> spacing, In<double> image,
                       Span<double> out) {
    const Neighbours mesh(table);
    require(mesh.axes() == 2 && image.size() == mesh.nodes && out.rows == 4 &&
            out.width <= mesh.nodes);
    const double fy = 1 / spacing.first;
    const double fx = 1 / spacing.second;
    for (Size i = 0; i < out.width; ++i) {
        const Index up = mesh.before(0, i);
        const Index down = mesh.after(0, i);
        const Index left = mesh.before(1, i);
        const Index right = mesh.after(1, i);
        const double c = image[i];
        const double n = image[up];
        const double s = image[down];
        const double w = image[left];
        const double e = image[right];
        const double nw = image[mesh.before(1, up)];
        const double ne = image[mesh.after(1, up)];
        const double sw = image[mesh.before(1, down)];
        const double se = image[mesh.after(1, down)];
        const Derivatives d = {
            (e - w) * fx / 2,
            (s - n) * fy / 2,
            (e - 2 * c + w) * fx * fx,
            (se - sw - ne + nw) * fx * fy / 4,
            (s - 2 * c + n) * fy * fy,
            (image[mesh.after(1, right)] - 2 * e + 2 * w - image[mesh.before(1, left)]) * fx * fx *
                fx / 2,
            (se - 2 * s + sw - ne + 2 * n - nw) * fx * fx * fy / 2,
            (se - 2 * e + ne - sw + 2 * w - nw) * fx * fy * fy / 2,
            (image[mesh.after(0, down)] - 2 * s + 2 * n - image[mesh.before(0, up)]) * fy * fy *
                fy / 2,
        };
        const double across = van_leer(c - w, e - c) * fx;
        const double along = van_leer(c - n, s - c) * fy;
        out(0, i) = d.third();
        out(1, i) = d.second();
        out(2, i) = d.x * d.x + d.y * d.y;
        out(3, i) = std::sqrt(across * across + along * along);
    }
}

}  // namespace

void bind_third_order(Module& module) {
    bind(module, "third_order_residual", third_order_residual);
    bind(module, "third_order_terms", third_order_terms);
}

}  // namespace inpaint
