// Laplace's equation on one large hole of a plane, by matrix-free multigrid.
//
// CG runs in single precision. The solution and its residual are kept in double precision, and
// are corrected until the error is within the tolerance.
#include <mutex>

#include "engine/scene.hpp"
#include "planes/solver.hpp"

namespace inpaint {
namespace {

// A hole in its bounding box, with one more pixel all round.
struct Box {
    Size top;
    Size left;
    Frame frame;
    Segments hole;

    Box(const Scene& scene, Runs runs)
        : top(std::max<Size>(runs.start[0] / scene.width - 1, 0)), left(scene.width) {
        Size right = 0;
        for (Size k = 0; k < runs.count(); ++k) {
            const Size x = runs.start[k] % scene.width;
            left = std::min(left, std::max<Size>(x - 1, 0));
            right = std::max(right, std::min(x + runs.stop[k] - runs.start[k] + 1, scene.width));
        }
        frame = {std::min(runs.start[runs.count() - 1] / scene.width + 2, scene.height) - top,
                 right - left};
        for (Size k = 0; k < runs.count(); ++k) {
            const Size x = runs.start[k] % scene.width - left;
            hole.push_back({static_cast<Index>(runs.start[k] / scene.width - top),
                            static_cast<Index>(x),
                            static_cast<Index>(x + runs.stop[k] - runs.start[k]), 0});
        }
    }

    // Calls visit(offset, row) for each pixel of the box that the scene has.
    template <class Visit>
    void each_pixel(const Scene& scene, Visit visit) const {
        for (Size y = 0; y < frame.height; ++y) {
            const Size start = (top + y) * scene.width + left;
            scene.parts({start, start + frame.width}, [&](Range pixels, Size row) {
                const Size first = frame.at(y, pixels.start - start);
                for (Size k = 0; k < pixels.stop - pixels.start; ++k) visit(first + k, row + k);
            });
        }
    }

    template <class Visit>
    void each_unknown(Visit visit) const {
        for_each_row(frame, hole, 0, [&](Size first, Size count, Segment /*segment*/) {
            for (Size i = first; i < first + count; ++i) visit(i);
        });
    }
};

struct Tolerance {
    using Fields = std::tuple<double, In<double>, In<double>, bool>;
    double tol;
    In<double> scale;   // of each channel
    In<double> middle;  // a value from each channel's rim
    bool traced;
};

class Channel {
  public:
    Channel(const Box& box, const System& system, std::pair<double, double> spacing)
        : box_(box),
          system_(system),
          per_y_(1 / (spacing.first * spacing.first)),
          per_x_(1 / (spacing.second * spacing.second)) {}

    // u is the channel less its middle value, over its scale. The hole starts from zero.
    void read(const Scene& scene, Size c, double middle, double scale,
              std::vector<double>& memory) {
        memory.assign(box_.frame.size(), 0.0);
        double* const u = u_ = memory.data();
        const double factor = 1 / scale;
        scene.values.visit([&](auto values) {
            box_.each_pixel(scene, [=](Size i, Size row) {
                const double value = (values(row, c) - middle) * factor;
                u[i] = scene.is_known(row) && std::abs(value) < HUGE_VAL ? value : 0.0;
            });
        });
    }

    Convergence solve(Solver& solver, double tol) {
        constexpr int kMostRounds = 12;
        constexpr double kReduction = 1e-6;  // about all that single precision can give
        Convergence all;
        for (int round = 0; round < kMostRounds; ++round) {
            float* const r = solver.residual();
            for (const Size i : system_.cover)
                where(load(system_.inverse + i), flux(i).as<float>()).store(r + i);
            const Convergence own = solver.solve({kReduction, tol});
            Strip peak = 0.0F;
            const float* const x = solver.solution();
            for (const Size i : system_.cover) {
                (load(u_ + i) + load(x + i).as<double>()).store(u_ + i);
                peak = max(peak, abs(load(x + i)));
            }
            const double moved = largest(peak);
            all.iterations += own.iterations;
            all.residuals.insert(
                all.residuals.end(),
                own.residuals.begin() + (round > 0 && !own.residuals.empty() ? 1 : 0),
                own.residuals.end());
            // Rounding leaves an error that grows with the move, and with the depth of the hole.
            const double depth = std::sqrt(static_cast<double>(box_.frame.size())) / 2;
            all.error = std::max(std::min(own.error, moved), 2e-8 * std::max(depth, 20.0) * moved);
            if (all.error <= tol) return all;
        }
        all.reached = false;
        return all;
    }

    // ½ ∑ |∇u|² over the edges that touch the hole.
    double energy() const {
        double sum = 0.0;
        for (const Size i : system_.cover) {
            FineStrip squares = 0.0;
            each_edge(i, [&](FineStrip weight, Size j) {
                const FineStrip share = where(unknown(j), 0.25, 0.5);
                const FineStrip rise = load(u_ + j) - load(u_ + i);
                squares += weight * share * rise * rise;
            });
            sum += total(where(unknown(i), squares));
        }
        return sum;
    }

    double operator[](Size i) const { return u_[i]; }

  private:
    FineStrip unknown(Size i) const { return load(system_.inverse + i).as<double>(); }

    // Calls visit(weight, neighbours) for the strip at i. The weights have all their digits.
    template <class Visit>
    void each_edge(Size i, Visit visit) const {
        const Stencil& a = system_.a;
        const auto weight = [](const float* rough, double exact) {
            return where(load(rough).as<double>(), exact);
        };
        visit(weight(a.east + i, per_x_), i + 1);
        visit(weight(a.east + i - 1, per_x_), i - 1);
        visit(weight(a.south + i, per_y_), i + a.pitch);
        visit(weight(a.south + i - a.pitch, per_y_), i - a.pitch);
    }

    FineStrip flux(Size i) const {
        FineStrip sum = 0.0;
        each_edge(i,
                  [&](FineStrip weight, Size j) { sum += weight * (load(u_ + j) - load(u_ + i)); });
        return sum;
    }

    const Box& box_;
    const System& system_;
    double per_y_;
    double per_x_;
    double* u_ = nullptr;
};

// Writes the fill, and each channel's energy if the solve is traced. Returns the error relative to
// the scale, and the iterations and residuals of the channel that needed most.
std::tuple<double, Size, std::vector<double>> harmonic_fill(Scene scene, Runs runs,
                                                            std::pair<double, double> spacing,
                                                            Tolerance goal, Span<double> fill,
                                                            Span<double> energy, Crew crew) {
    scene.check();
    runs.check();
    const Size channels = scene.values.channels;
    require(runs.count() > 0 && fill.width == channels && goal.scale.size() == channels &&
            goal.middle.size() == channels && energy.size() == channels);
    const Box box(scene, runs);
    Size size = 0;
    box.each_unknown([&](Size /*i*/) { ++size; });
    require(size == fill.rows);

    Arena shared;
    float* const present = shared.zeros(box.frame);
    box.each_pixel(scene, [&](Size i, Size row) {
        present[i] = scene.masked[row] || scene.is_known(row) ? 1 : 0;
    });
    const Resolution per = {static_cast<float>(1 / spacing.first),
                            static_cast<float>(1 / spacing.second)};
    const Stencil a =
        laplacian(box.frame, cover_of(box.frame, box.hole, 1, true), present, per, shared);
    const DeepSystem system(box.frame, a, 2, box.hole, shared);

    struct Memory {
        Arena arena;
        std::vector<double> u;
    };
    std::vector<Convergence> outcomes(channels);
    Team team(crew);
    team.for_each<Memory>(channels, [&](Size c, Memory& memory) {
        memory.arena.reset();
        Solver solver(system, memory.arena, team, goal.traced);
        Channel u(box, system, spacing);
        u.read(scene, c, goal.middle[c], goal.scale[c], memory.u);
        outcomes[c] = u.solve(solver, goal.tol);
        for (double& norm : outcomes[c].residuals) norm *= goal.scale[c];
        energy[c] = goal.traced ? u.energy() * goal.scale[c] * goal.scale[c] : 0.0;
        Size row = 0;
        box.each_unknown([&](Size i) { fill(row++, c) = goal.middle[c] + goal.scale[c] * u[i]; });
    });
    Convergence all;
    for (const Convergence& outcome : outcomes) all.include(outcome);
    return {all.error, all.iterations, std::move(all.residuals)};
}

}  // namespace

void bind_harmonic(Module& module) { bind(module, "harmonic_fill", harmonic_fill); }

}  // namespace inpaint
