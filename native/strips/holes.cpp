// Total variation on the holes of a plane, from the caller's pixels to their fill. The twin of
// schemes on a `Variation`; see _schemes/on_strips.py.
#include <numeric>

#include "strips/hole.hpp"
#include "strips/plan.hpp"

namespace inpaint {
namespace {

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
            holes_[k].method = std::make_unique<PrimalDual>(
                patch(k), reinterpret_cast<float*>(holes_[k].memory.data()));
        });
    }

    void primal_dual(Task task, In<double> tau, double rho, Size count, Span<double> energy) {
        require(tau.size() == length(holes_) &&
                (energy.empty() || energy.size() == length(holes_)));
        each(task, [&](Size k, Arena& arena, Team& team) {
            require(holes_[k].method != nullptr, "the method has not been started");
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
            require_read(k);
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

    void require_read(Size k) const {
        const std::unique_ptr<Patch>& own = holes_[k].patch;
        require(own && own->u.data != nullptr, "the hole has not been read");
    }

    Patch& patch(Size k) {
        require_read(k);
        return *holes_[k].patch;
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
