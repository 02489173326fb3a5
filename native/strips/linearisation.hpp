// Total variation and its derivatives at one point, as in problems/variation.cpp, but on strips.
#pragma once

#include "strips/patch.hpp"

namespace inpaint {

// A symmetric stencil, as in planes/stencil.hpp. Only a symmetric energy has the falling diagonal.
struct Weights {
    enum Plane : std::uint8_t { kEast, kSouth, kRising, kDiagonal, kFalling };
    Field<double> planes;
    bool nine;

    double* operator[](Plane plane) const { return planes[plane]; }
};

// With r = |∇u|_ε and n = ∇u/r, Newton's matrix is the mean of Gᵀ (I − sym(z nᵀ))/r G.
class Linearisation {
  public:
    double energy = 0.0;
    Field<double> descent;  // minus the energy's gradient

    Linearisation(Patch& patch, Arena& arena)
        : descent(Field<double>::lent(patch.layout, patch.energy.channels, arena)),
          patch_(patch),
          weight_(Field<double>::lent(patch.layout, patch.energy.kinds(), arena)),
          normal_(Field<double>::lent(patch.layout, patch.energy.slopes(), arena)),
          outflow_(Field<double>::lent(
              patch.layout, patch.energy.channels * (patch.energy.symmetric ? 4 : 2), arena)) {
        const int kinds = patch.energy.kinds();
        involved_.resize(patch.layout.count() * kinds);
        for (Size k = 0; k < length(involved_); ++k)
            involved_[k] = patch.layout.involved(k / kinds, static_cast<int>(k % kinds));
        evaluate();
    }

    // Linearises at the patch's present u.
    void evaluate() {
        with_calculus<double>(patch_, [&](auto calculus) {
            using G = decltype(calculus);
            const double floor = patch_.energy.eps * patch_.energy.eps;
            const Bits* const involved = involved_.data();
            FineStrip sum = 0.0;
            const auto flux = [=, &sum, u = patch_.u, weight = weight_, normal = normal_](
                                  Size k, int kind) {
                typename G::Vector n = calculus.slopes(k, kind, u);
                const FineStrip r = sqrt(G::dot(n, n) + floor);
                const FineStrip w = 1.0 / r;
                sum += ones<double>(involved[k * G::kKinds + kind]) * r;
                w.store(weight[kind] + Layout::at(k));
                for (FineStrip& slope : n) slope = w * slope;
                G::write(n, normal, k, kind);
                return n;
            };
            const auto keep = [out = descent](Size k, int c, FineStrip value) {
                value.store(out[c] + Layout::at(k));
            };
            calculus.divergence(patch_.layout.count(), G::trail(patch_.layout), outflow_, flux,
                                keep);
            energy = total(sum) / G::kKinds;
        });
    }

    // Sets z = n, which makes the next step that of the primal Newton method.
    void reset_dual() const {
        std::copy_n(normal_.data, patch_.energy.slopes() * normal_.size, patch_.z.data);
    }

    // Takes Newton's step for r z = ∇u, given the `step` in u, and projects z on the unit ball.
    void advance_dual(Field<double> step) const {
        with_calculus<double>(patch_, [&](auto calculus) {
            using G = decltype(calculus);
            for (Size k = 0; k < patch_.layout.count(); ++k) {
                for (int kind = 0; kind < G::kKinds; ++kind) {
                    const typename G::Vector n = G::read(normal_, k, kind);
                    const typename G::Vector change = calculus.slopes(k, kind, step);
                    typename G::Vector z = G::read(patch_.z, k, kind);
                    const FineStrip w = load(weight_[kind] + Layout::at(k));
                    const FineStrip stretch = G::dot(n, change);
                    for (int s = 0; s < G::kSlopes; ++s)
                        z[s] = n[s] + w * (change[s] - stretch * z[s]);
                    const FineStrip square = G::dot(z, z);
                    if (bits_above(square, 1.0) != 0) {
                        const FineStrip shrink = 1.0 / sqrt(max(square, FineStrip(1.0)));
                        for (FineStrip& slope : z) slope = shrink * slope;
                    }
                    G::write(z, patch_.z, k, kind);
                }
            }
        });
    }

    // out = Newton's matrix times v, with the three channels coupled.
    [[gnu::flatten]] void multiply(Field<double> v, Field<double> out) const {
        const auto body = [&](auto calculus) {
            using G = decltype(calculus);
            const auto flux = [=, dual = patch_.z, weight = weight_, normal = normal_](Size k,
                                                                                       int kind) {
                const typename G::Vector n = G::read(normal, k, kind);
                const typename G::Vector z = G::read(dual, k, kind);
                typename G::Vector slopes = calculus.slopes(k, kind, v);
                const FineStrip along_n = 0.5 * G::dot(n, slopes);
                const FineStrip along_z = 0.5 * G::dot(z, slopes);
                const FineStrip w = load(weight[kind] + Layout::at(k));
                for (int s = 0; s < G::kSlopes; ++s)
                    slopes[s] = w * (along_n * z[s] + along_z * n[s] - slopes[s]);
                return slopes;
            };
            const auto keep = [=](Size k, int c, FineStrip value) {
                value.store(out[c] + Layout::at(k));
            };
            calculus.divergence(patch_.layout.count(), G::trail(patch_.layout), outflow_, flux,
                                keep);
        };
        if (patch_.energy.symmetric) return body(Calculus<double, 3, true>(patch_));
        body(Calculus<double, 3, false>(patch_));
    }

    // Returns the block of Newton's matrix that joins one channel with itself.
    [[gnu::flatten]] Weights block(Size channel, Arena& arena) const {
        const Layout& layout = patch_.layout;
        const Energy terms = patch_.energy;
        const Weights out = {Field<double>::lent(layout, terms.symmetric ? 5 : 4, arena),
                             terms.symmetric};
        double* const east = out[Weights::kEast];
        double* const south = out[Weights::kSouth];
        double* const rising = out[Weights::kRising];
        double* const falling = terms.symmetric ? out[Weights::kFalling] : nullptr;
        const Calculus<double, 1, true> calculus(patch_);
        // A gradient's quadratic form is a sum of squares of the differences in its triangle.
        const auto triangle = [&](Size k, int kind) {
            const Size i = Layout::at(k);
            const Size s = 2 * (kind * terms.channels + channel);
            const FineStrip w = load(weight_[kind] + i) * (1.0 / terms.kinds());
            const FineStrip y = calculus.factor(k, vertical_arm(kind));
            const FineStrip x = calculus.factor(k, horizontal_arm(kind));
            const auto product = [&](Size a, Size b) {
                return load(patch_.z[s + a] + i) * load(normal_[s + b] + i);
            };
            const FineStrip slant = 0.5 * w * y * x * (product(0, 1) + product(1, 0));
            return std::array{w * y * y * (1.0 - product(0, 0)) - slant,
                              w * x * x * (1.0 - product(1, 1)) - slant, slant};
        };
        for (Size k = 0; k < layout.count(); ++k) {
            const auto [vertical, horizontal, slant] = triangle(k, 0);
            vertical.store(south + Layout::at(k));
            horizontal.store(east + Layout::at(k));
            slant.store(rising + Layout::at(k));
            if (terms.symmetric) FineStrip(0.0).store(falling + Layout::at(k));
        }
        for (int kind = 1; kind < terms.kinds(); ++kind) {
            const Size left = horizontal_arm(kind) == kWest ? 1 : 0;
            for (Size k = 0; k < layout.count(); ++k) {
                const auto add = [](FineStrip value, double* to) { (load(to) + value).store(to); };
                const Size top =
                    vertical_arm(kind) == kNorth ? layout.links[k].above : Layout::at(k);
                const auto [vertical, horizontal, slant] = triangle(k, kind);
                add(vertical, south + top);
                add(horizontal, east + Layout::at(k) - left);
                add(slant, (kind == 3 ? rising : falling) + top - left);
            }
        }
        for (Size k = 0; k < layout.count(); ++k) {
            const Size i = Layout::at(k);
            const Size above = layout.links[k].above;
            FineStrip sum = load(east + i) + load(east + i - 1) + load(south + i) +
                            load(south + above) + load(rising + i - 1) + load(rising + above);
            if (terms.symmetric) sum += load(falling + i) + load(falling + above - 1);
            sum.store(out[Weights::kDiagonal] + i);
        }
        return out;
    }

    // Each unknown's |gradient| over the least curvature of its own forward gradient.
    [[gnu::always_inline]] FineStrip flattest_move(Size k) const {
        const Size i = Layout::at(k);
        FineStrip force = 0.0;
        for (Size c = 0; c < patch_.energy.channels; ++c)
            force = max(force, abs(load(descent[c] + i)));
        FineStrip w = min(load(weight_[0] + i), load(weight_[0] + i - 1));
        w = min(w, load(weight_[0] + patch_.layout.links[k].above));
        const FineStrip flatness = patch_.energy.eps * w;
        return where(force, force / (w * max(flatness * flatness, FineStrip(1e-5))));
    }

  private:
    Patch& patch_;
    Field<double> weight_;  // 1/r
    Field<double> normal_;
    Field<double> outflow_;
    std::vector<Bits> involved_;
};

}  // namespace inpaint
