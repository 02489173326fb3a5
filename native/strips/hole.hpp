// From the caller's pixels to a patch, and back.
#pragma once

#include <memory>

#include "strips/primal_dual.hpp"
#include "strips/systems.hpp"

namespace inpaint {

// An orthonormal basis of colours, whose first is grey. The energy is the same in it, and the
// channels are less tightly coupled.
using Colour = std::array<double, 3>;
constexpr double kHalf = 0.70710678118654752;   // √(1/2)
constexpr double kThird = 0.57735026918962576;  // √(1/3)
constexpr double kSixth = 0.40824829046386302;  // √(1/6)

inline Colour to_opponents(Colour c) {
    return {kThird * (c[0] + c[1] + c[2]), kHalf * (c[0] - c[2]),
            kSixth * (c[0] - 2 * c[1] + c[2])};
}
inline Colour from_opponents(Colour c) {
    const double both = kThird * c[0] + kSixth * c[2];
    return {both + kHalf * c[1], kThird * c[0] - 2 * kSixth * c[2], both - kHalf * c[1]};
}

// u is the image less a `middle` value for each hole, over the `span`.
struct Units {
    using Fields = std::tuple<In<double>, double>;
    In<double> middle;
    double span;
};

// One hole of a scene, with all that is kept from step to step.
struct Hole {
    Size top = 0;  // of the patch in the image
    Size left = 0;
    Segments segments;
    std::unique_ptr<Patch> patch;  // null, unless it is laid out
    std::optional<Pattern> band;
    std::unique_ptr<PrimalDual> method;
    std::vector<Strip> memory;  // of that method

    void lay_out(const Scene& scene, Runs runs, In<Size> own, Energy energy) {
        require(!own.empty());
        top = runs.start[own[0]] / scene.width - 1;
        left = scene.width;
        for (const Size run : own) {
            const Size y = runs.start[run] / scene.width;
            const Size x = runs.start[run] - y * scene.width;
            left = std::min(left, x - 1);
            segments.push_back({static_cast<Index>(y - top), static_cast<Index>(x),
                                static_cast<Index>(x + runs.stop[run] - runs.start[run]), 0});
        }
        for (Segment& segment : segments) {
            segment.left -= static_cast<Index>(left);
            segment.right -= static_cast<Index>(left);
        }
        patch = std::make_unique<Patch>(
            Layout(segments, {{-top, scene.height - top}, {-left, scene.width - left}}), energy);
        band = band_for(*patch);
    }

    void read(const Scene& scene, const double* middle, double span) {
        patch->allocate();
        const Layout& layout = patch->layout;
        const Field<double> u = patch->u;
        const double factor = 1 / span;
        scene.values.visit([&](auto values) {
            for (Size k = 0; k < layout.count(); ++k) {
                const Size first = (top + layout.places[k].y) * scene.width + left +
                                   Size{layout.places[k].column} * kStrip;
                for_each_lane(layout.present[k] & ~layout.unknown[k], [&](int lane) {
                    const Size row = scene.row_of(first + lane);
                    require(row >= 0);
                    const auto value = [&](Size c) {
                        return (values(row, c) - middle[c]) * factor;
                    };
                    const Size i = Layout::at(k) + lane;
                    if (values.width == 1) {
                        u[0][i] = value(0);
                        return;
                    }
                    const Colour colour = to_opponents({value(0), value(1), value(2)});
                    for (Size c = 0; c < 3; ++c) u[c][i] = colour[c];
                });
            }
        });
    }

    // Segment k goes to the rows from first(k) on.
    template <class First>
    void write(First first, const double* middle, double span, Span<double> out) const {
        const Layout& layout = patch->layout;
        const Field<double> u = patch->u;
        layout.locate(segments, [&](Size k, Size start) {
            const Segment s = segments[k];
            require_within({first(k), first(k) + s.right - s.left}, out.rows);
            double* const to = out.row(first(k));
            const Size count = s.right - s.left;
            for (Size x = 0; out.width == 1 && x < count; ++x)
                to[x] = *middle + span * u[0][start + x];
            for (Size x = 0; out.width == 3 && x < count; ++x) {
                const Colour colour =
                    from_opponents({u[0][start + x], u[1][start + x], u[2][start + x]});
                for (Size c = 0; c < 3; ++c) to[3 * x + c] = middle[c] + span * colour[c];
            }
        });
    }
};

}  // namespace inpaint
