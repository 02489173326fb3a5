// One-sided gradients: each is a centre node and one neighbour, its arm, along each axis.
#pragma once

#include "core/pack.hpp"
#include "linalg/csr.hpp"

namespace inpaint {

constexpr int kMostAxes = 64;  // as in numpy

// `factors` are the reciprocal lengths of the arms, and `areas` the part of the grid that a
// gradient stands for. On an even grid each has one row, and otherwise one for each gradient.
struct Gradients {
    using Fields = std::tuple<In<Index>, In<double>, In<double>>;
    In<Index> nodes;  // the centre, then the arms
    In<double> factors;
    In<double> areas;

    bool is_even_plane() const { return factors.width == 2 && areas.size() == 1; }
    void check(Blocks holes) const {
        holes.check(nodes.rows);
        require(factors.width + 1 == nodes.width && factors.width <= kMostAxes &&
                factors.rows == areas.size());
        require(areas.size() == 1 || areas.size() == nodes.rows);
    }
};

// Takes slopes of a field whose rows are V. A node's channels fill `groups` rows, and so does each
// slope in a dual field. An even plane with one group has its loops unrolled.
template <class V, bool kEvenPlane>
class Slopes {
  public:
    using Row = V;
    static constexpr int kMostNodes = 1 + (kEvenPlane ? 2 : kMostAxes);  // in a gradient

    Slopes(Gradients gradients, Size groups)
        : of_(gradients), groups_(groups), stride_(gradients.areas.size() == 1 ? 0 : 1) {
        if constexpr (kEvenPlane) {
            std::copy_n(gradients.factors.data, 2, factors_);
            area_ = gradients.areas[0];
        }
    }

    Size axes() const { return kEvenPlane ? 2 : of_.factors.width; }
    Size groups() const { return kEvenPlane ? 1 : groups_; }
    Size node(Size s, Size k) const { return of_.nodes[s * (axes() + 1) + k]; }
    double factor(Size s, Size a) const {
        return kEvenPlane ? factors_[a] : of_.factors(s * stride_, a);
    }
    double area(Size s) const { return kEvenPlane ? area_ : of_.areas[s * stride_]; }

    // One slope of one gradient, for one group of channels.
    struct Slope {
        Size centre;
        Size arm;
        Size dual;  // its row in a dual field
        double factor;

        V of(const V* u) const { return factor * (u[arm] - u[centre]); }

        // Adds the transpose of `of`.
        void deposit(V* out, V flux) const {
            out[arm] += factor * flux;
            out[centre] -= factor * flux;
        }
    };

    Slope slope(Size s, Size a, Size g) const {
        return {node(s, 0) * groups() + g, node(s, 1 + a) * groups() + g,
                (s * axes() + a) * groups() + g, factor(s, a)};
    }

    template <class Visit>
    void each(Size s, Visit visit) const {
        for (Size a = 0; a < axes(); ++a) {
            for (Size g = 0; g < groups(); ++g) visit(slope(s, a, g));
        }
    }

    double squared_norm(Size s, const V* u) const {
        V sum = 0.0;
        each(s, [&](Slope slope) { sum += slope.of(u) * slope.of(u); });
        return total(sum);
    }

  private:
    Gradients of_;
    Size groups_;
    Size stride_;
    double factors_[2] = {};
    double area_ = 0.0;
};

// Calls `body` with the Slopes that suit a field of one channel.
template <class Body>
void with_grey_slopes(Gradients gradients, Blocks holes, Body body) {
    gradients.check(holes);
    if (gradients.is_even_plane()) return body(Slopes<double, true>(gradients, 1));
    return body(Slopes<double, false>(gradients, 1));
}

// The same for this many (padded) channels.
template <class Body>
void with_slopes(Gradients gradients, Blocks holes, Size width, Body body) {
    if (width == 1) return with_grey_slopes(gradients, holes, body);
    gradients.check(holes);
    require(width % kLanes == 0);
    if (gradients.is_even_plane() && width == kLanes)
        return body(Slopes<Lanes, true>(gradients, 1));
    return body(Slopes<Lanes, false>(gradients, width / kLanes));
}

// Calls visit(s) for each gradient of the chosen holes.
template <class Visit>
void for_each_gradient(Blocks holes, Visit visit) {
    for (Size hole = 0; hole < holes.count(); ++hole) {
        for (Size s = holes[hole].start, stop = holes[hole].stop; s < stop; ++s) visit(s);
    }
}

}  // namespace inpaint
