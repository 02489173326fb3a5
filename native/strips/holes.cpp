// Total variation on the holes of a plane, from the caller's pixels to their fill. The twin of
// schemes on a `Variation`; see _schemes/on_strips.py.
#include <numeric>

#include "strips/newton.hpp"
#include "strips/primal_dual.hpp"
#include "strips/start.hpp"

namespace inpaint {
namespace {

// How Newton's method gets its start.
struct Start {
    using Fields = std::tuple<In<double>, In<double>, Size, double>;
    In<double> thin;   // rows of τ, ρ and a number of first-band steps: from a guess
    In<double> deep;   // and from a coarser solution
    Size deepest;      // layers, beyond which a hole begins with that
    double reduction;  // in the one Newton step that each coarser level takes
};

// Steps are shorter and fewer where the rim has little `contrast`, which is at most 1.
void start_for_newton(Patch& patch, Start plan, double contrast, Arena& arena, Team& team) {
    const Arena::Scope scope(arena);
    const bool deep = patch.layout.is_compact() && is_deeper(patch.layout, plan.deepest);
    if (deep) {
        Halved halved(patch);
        start_for_newton(halved.coarse(), plan, contrast, arena, team);
        const Arena::Scope inner(arena);
        const std::optional<Pattern> band = band_for(halved.coarse());
        Newton(halved.coarse(), band, arena, team).step({HUGE_VAL, plan.reduction, false});
        halved.enlarge();
    } else {
        peel(patch);
    }
    PrimalDual method(patch, arena.take<float>(PrimalDual::room(patch)));
    const In<double> phases = deep ? plan.deep : plan.thin;
    require(phases.width == 3);
    for (Size k = 0; k < phases.rows; ++k) {
        const auto count = static_cast<Size>(std::sqrt(contrast) * phases(k, 2));
        method.advance({contrast * phases(k, 0), phases(k, 1), count, true}, arena, team);
    }
    method.publish_image();
    method.publish_dual();
}

// With a large ε the energy is Dirichlet's, and one step minimises it.
void start_harmonically(Patch& patch, const std::optional<Pattern>& band, Arena& arena,
                        Team& team) {
    constexpr double kLarge = 100.0;
    constexpr double kReduction = 0.01;
    const double eps = std::exchange(patch.energy.eps, kLarge);
    Newton(patch, band, arena, team).step({HUGE_VAL, kReduction, false});
    patch.energy.eps = eps;
    std::fill_n(patch.z.data, patch.energy.slopes() * patch.z.size, 0.0);
}

// An orthonormal basis of colours, whose first is grey. The energy is the same in it, and the
// channels are less tightly coupled.
using Colour = std::array<double, 3>;
constexpr double kHalf = 0.70710678118654752;   // √(1/2)
constexpr double kThird = 0.57735026918962576;  // √(1/3)
constexpr double kSixth = 0.40824829046386302;  // √(1/6)

Colour to_opponents(Colour c) {
    return {kThird * (c[0] + c[1] + c[2]), kHalf * (c[0] - c[2]),
            kSixth * (c[0] - 2 * c[1] + c[2])};
}
Colour from_opponents(Colour c) {
    const double both = kThird * c[0] + kSixth * c[2];
    return {both + kHalf * c[1], kThird * c[0] - 2 * kSixth * c[2], both - kHalf * c[1]};
}

// u is the image less a `middle` value for each hole, over the `span`.
struct Units {
    using Fields = std::tuple<In<double>, double>;
    In<double> middle;
    double span;
};

struct Hole {
    Size top = 0;  // of the patch in the image
    Size left = 0;
    Segments segments;
    std::optional<Patch> patch;
    std::optional<Pattern> band;
    std::optional<PrimalDual> method;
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
        patch.emplace(Layout(segments, {{-top, scene.height - top}, {-left, scene.width - left}}),
                      energy);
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

// The holes to work on, and the threads to do it.
struct Task {
    using Fields = std::tuple<In<bool>, Crew>;
    In<bool> chosen;
    Crew crew;
};

// nanobind knows a class by its name, and both builds of the module may be loaded.
inline namespace INPAINT_MODULE {

class HolesOnStrips {
  public:
    HolesOnStrips(const HolesOnStrips&) = delete;
    HolesOnStrips(Scene scene, Runs runs, In<Size> hole, Energy energy, Task task)
        : runs_of_(hole),
          holes_(runs_of_.count()),
          by_size_(holes_.size()),
          channels_(energy.channels) {
        scene.check();
        runs.check();
        require(hole.size() == runs.count() && energy.channels == scene.values.channels);
        require(energy.channels == 1 || energy.channels == 3, "strips take one channel or three");
        std::iota(by_size_.begin(), by_size_.end(), 0);
        std::stable_sort(by_size_.begin(), by_size_.end(),
                         [&](Size a, Size b) { return runs_of_[a].size() > runs_of_[b].size(); });
        each(task, [&](Size k, Arena& /*arena*/, Team& /*team*/) {
            holes_[k].lay_out(scene, runs, runs_of_[k], energy);
        });
    }

    // Whether each hole is narrow enough for a band, or else compact enough for multigrid.
    void find_suitable(Span<bool> out) const {
        require(out.size() == length(holes_));
        for (Size k = 0; k < out.size(); ++k)
            out[k] = holes_[k].patch && (holes_[k].band || holes_[k].patch->layout.is_compact());
    }

    // Here and below, `energy` may be empty if it is not wanted.
    void start_newton(Task task, Scene scene, Units units, In<double> contrast, Start plan,
                      Span<double> energy) {
        check(scene, units);
        require(contrast.size() == length(holes_) &&
                (energy.empty() || energy.size() == length(holes_)));
        each(task, [&](Size k, Arena& arena, Team& team) {
            holes_[k].read(scene, units.middle.row(k), units.span);
            start_for_newton(patch(k), plan, contrast[k], arena, team);
            if (!energy.empty()) energy[k] = Linearisation(patch(k), arena).energy;
        });
    }

    // Takes one step in each hole, and then settles its last pixels. Returns the iterations and the
    // residuals of the longest solve.
    std::pair<Size, std::vector<double>> newton_step(Task task, In<double> accuracy,
                                                     double reduction, bool traced,
                                                     Span<double> energy, Span<double> error) {
        require(accuracy.size() == length(holes_) && energy.size() == length(holes_) &&
                error.size() == length(holes_));
        std::vector<Convergence> solves(holes_.size());
        each(task, [&](Size k, Arena& arena, Team& team) {
            const NewtonGoal goal = {accuracy[k], reduction, traced};
            Newton newton(patch(k), holes_[k].band, arena, team);
            error[k] = newton.step(goal);
            newton.settle(goal, error[k]);
            energy[k] = newton.energy();
            solves[k] = std::move(newton.linear);
        });
        Convergence all;
        for (const Convergence& solve : solves) all.include(solve);
        return {all.iterations, std::move(all.residuals)};
    }

    void start_primal_dual(Task task, Scene scene, Units units) {
        constexpr Size kShallow = 8;  // layers, up to which a peeled start is as good
        check(scene, units);
        each(task, [&](Size k, Arena& arena, Team& team) {
            holes_[k].read(scene, units.middle.row(k), units.span);
            if (is_deeper(patch(k).layout, kShallow)) {
                start_harmonically(patch(k), holes_[k].band, arena, team);
            } else {
                peel(patch(k));
            }
            holes_[k].memory.resize(PrimalDual::room(patch(k)) / kStrip);
            holes_[k].method.emplace(patch(k), reinterpret_cast<float*>(holes_[k].memory.data()));
        });
    }

    void primal_dual(Task task, In<double> tau, double rho, Size count, Span<double> energy) {
        require(tau.size() == length(holes_) &&
                (energy.empty() || energy.size() == length(holes_)));
        each(task, [&](Size k, Arena& arena, Team& team) {
            require(holes_[k].method.has_value(), "the method has not been started");
            holes_[k].method->advance({tau[k], rho, count, false}, arena, team);
            holes_[k].method->publish_image();
            if (!energy.empty()) energy[k] = Linearisation(patch(k), arena).energy;
        });
    }

    // Writes the length of the primal Newton step, as an estimate of each hole's error.
    void distance(Task task, double reduction, Span<double> out) {
        require(out.size() == length(holes_));
        each(task, [&](Size k, Arena& arena, Team& team) {
            out[k] = Newton(patch(k), holes_[k].band, arena, team).distance(reduction);
        });
    }

    // Each run goes to the rows of `out` from its `first` on.
    void write(Task task, In<Size> first, Units units, Span<double> out) {
        require(first.size() == length(runs_of_.order) && out.width == channels_ &&
                units.middle.size() == length(holes_) * channels_);
        each(task, [&](Size k, Arena& /*arena*/, Team& /*team*/) {
            patch(k);
            holes_[k].write([&, own = runs_of_[k]](Size j) { return first[own[j]]; },
                            units.middle.row(k), units.span, out);
        });
    }

  private:
    void check(const Scene& scene, Units units) const {
        scene.check();
        require(scene.values.channels == channels_ &&
                units.middle.size() == length(holes_) * channels_);
    }

    Patch& patch(Size k) {
        std::optional<Patch>& own = holes_[k].patch;
        if (!own || own->u.data == nullptr)
            throw std::invalid_argument("the hole has not been read");
        return *own;
    }

    // Calls work(hole, arena, team) for the chosen holes, the largest first.
    template <class Work>
    void each(Task task, Work work) {
        require(task.chosen.size() == length(holes_));
        std::vector<Size> todo;
        std::copy_if(by_size_.begin(), by_size_.end(), std::back_inserter(todo),
                     [&](Size k) { return task.chosen[k]; });
        arenas_.resize(std::max<Size>(length(arenas_), task.crew.size()));
        std::atomic<Size> lent = 0;
        Team team(task.crew);
        team.for_each<std::optional<Size>>(length(todo), [&](Size item, std::optional<Size>& own) {
            if (!own) own = lent++;
            arenas_.at(*own).reset();
            work(todo[item], arenas_[*own], team);
        });
    }

    Groups runs_of_;
    std::vector<Hole> holes_;
    std::vector<Size> by_size_;
    std::vector<Arena> arenas_;  // one for each thread, kept from step to step
    Size channels_;
};

}  // namespace INPAINT_MODULE
}  // namespace

void bind_strips(Module& module) {
    const nanobind::call_guard<nanobind::gil_scoped_release> free;
    nanobind::class_<HolesOnStrips>(module, "HolesOnStrips")
        .def(nanobind::init<Scene, Runs, In<Size>, Energy, Task>(), free)
        .def("find_suitable", &HolesOnStrips::find_suitable, free)
        .def("start_newton", &HolesOnStrips::start_newton, free)
        .def("newton_step", &HolesOnStrips::newton_step, free)
        .def("start_primal_dual", &HolesOnStrips::start_primal_dual, free)
        .def("primal_dual", &HolesOnStrips::primal_dual, free)
        .def("distance", &HolesOnStrips::distance, free)
        .def("write", &HolesOnStrips::write, free);
}

}  // namespace inpaint
