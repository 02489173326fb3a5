// The default's rounds on one dense window. Its twin is `Operator` in operator.py.
#pragma once

#include <array>
#include <mutex>

#include "models/anisotropic/diffusivity.hpp"
#include "planes/solver.hpp"
#include "planes/thin_solver.hpp"

namespace inpaint {

// How each hole is to be treated.
struct Holes {
    using Fields = std::tuple<In<double>, In<double>, In<bool>, In<bool>, In<bool>, In<bool>>;
    In<double> scale;
    In<double> contrast;  // λ, relative to the scale
    In<bool> smooth;      // it takes A²u = 0
    In<bool> spiked;      // its D is isotropic
    In<bool> extended;    // its first tensor is interpolated from the rim
    In<bool> brief;       // it gets one round only

    Size count() const { return scale.size(); }
    void check() const {
        for (const Size size :
             {contrast.size(), smooth.size(), spiked.size(), extended.size(), brief.size()})
            require(size == count());
    }
};

struct Plan {
    using Fields =
        std::tuple<int, double, double, double, double, double, std::pair<double, double>, bool>;
    int rounds;
    double reduction;        // of the error, in each solve of second order
    double plate_reduction;  // and of fourth order
    double deep_reduction;   // the same with multigrid
    double trust;            // the weight of a filled pixel's gradient, against a known one's
    double faint_trust;      // that of a first guess which is only a blur
    std::pair<double, double> spacing;
    bool traced;
};

// What one round did.
struct Round {
    using Report = std::tuple<double, bool, Size, std::vector<double>>;
    double change = 0.0;  // the largest, relative to the scale
    Convergence convergence;

    void include(const Round& other) {
        change = std::max(change, other.change);
        convergence.include(other.convergence);
    }
    Report report() {
        return {change, convergence.reached, convergence.iterations,
                std::move(convergence.residuals)};
    }
};
using Rounds = std::array<Round, 2>;
using Reports = std::pair<Round::Report, Round::Report>;

// Merges rounds that were taken side by side.
inline void include(Rounds& all, const Rounds& more) {
    all[0].include(more[0]);
    all[1].include(more[1]);
}

inline Reports report_on(const std::vector<Rounds>& outcomes) {
    Rounds all;
    for (const Rounds& outcome : outcomes) include(all, outcome);
    return {all[0].report(), all[1].report()};
}

// Brings some values, which lie `stride` apart, into the units of a window.
template <class T>
void centre(const T* from, Size stride, Size count, double middle, double unit,
            float* __restrict to) {
    constexpr double kFurthest = 1e7;  // an outlier's fourth power must stay finite
    const double factor = 1 / unit;
    for (Size k = 0; k < count; ++k) {
        if constexpr (sizeof(T) <= 2) {  // which single precision holds exactly
            to[k] = (static_cast<float>(from[k * stride]) - static_cast<float>(middle)) *
                    static_cast<float>(factor);
        } else {
            to[k] = static_cast<float>(
                std::min(kFurthest, std::max(-kFurthest, (from[k * stride] - middle) * factor)));
        }
    }
}

// The structure tensor's yy, xx and xy, and the weight that they were summed with.
using Structure = std::array<float*, 4>;

// The values are centred, and are in units of the least scale of the window's holes.
class Window {
  public:
    Window(Frame shape, Segments segments, Size channels, Holes holes, Plan plan, Arena& arena,
           Team& team)
        : frame(shape),
          unknowns(std::move(segments)),
          present(arena.zeros(shape)),
          holes_(holes),
          plan_(plan),
          arena_(arena),
          team_(team) {
        per_ = {static_cast<float>(1 / plan.spacing.first),
                static_cast<float>(1 / plan.spacing.second)};
        u.resize(channels);
        for (float*& plane : u) plane = arena.zeros(frame);
        for (float*& plane : structure) plane = arena.plane(frame);
        for (const Segment& segment : unknowns) {
            unit = std::min(unit, holes.scale[segment.hole]);
            any_smooth = any_smooth || holes.smooth[segment.hole];
        }
        stencil_cover = cover_of(frame, unknowns, any_smooth ? 2 : 1, true);
    }

    Segments where_hole(In<bool> flags, bool wanted = true) const {
        const auto is_wanted = [=](Segment s) { return flags[s.hole] == wanted; };
        Segments found(std::count_if(unknowns.begin(), unknowns.end(), is_wanted));
        std::copy_if(unknowns.begin(), unknowns.end(), found.begin(), is_wanted);
        return found;
    }

    void extend_values() const {
        for (float* plane : u) {
            frame.extend(plane, 1);
            frame.extend(plane, 0);
        }
    }

    // From a strip to its neighbours at some offset, or zero at a wall.
    Strip rise(const float* plane, Size i, Size offset) const {
        return where(load(present + i + offset), load(plane + i + offset) - load(plane + i));
    }

    Resolution resolution() const { return per_; }

    // structure = trust · ∑ ∇u ∇uᵀ. A pixel of the window is `length` pixels of the image. If
    // it is `walled`, pixels that are not present are walls; else the margin must be extended.
    void take_gradients(const Cover& cover, const float* trust, float length, bool walled) const {
        const Structure out = structure;
        const Size pitch = frame.pitch();
        const Resolution per = {0.5F * per_.y / length, 0.5F * per_.x / length};
        for (const Size i : cover) {
            Strip yy = 0.0F;
            Strip xx = 0.0F;
            Strip xy = 0.0F;
            for (const float* plane : u) {
                const auto across = [&](Size offset) {
                    return walled ? rise(plane, i, offset) - rise(plane, i, -offset)
                                  : load(plane + i + offset) - load(plane + i - offset);
                };
                const Strip y = across(pitch);
                const Strip x = across(1);
                yy += y * y;
                xx += x * x;
                xy += x * y;
            }
            const Strip weight = load(trust + i);
            (per.y * per.y * weight * yy).store(out[0] + i);
            (per.x * per.x * weight * xx).store(out[1] + i);
            (per.x * per.y * weight * xy).store(out[2] + i);
            weight.store(out[3] + i);
        }
    }

    // The first guess: layer by layer, each pixel is the mean of its neighbours in earlier ones.
    // Returns the number of layers.
    Size peel() const {
        const Arena::Scope scope(arena_);
        float* const settled = arena_.plane(frame);  // 1 once a pixel has a value
        float* const waiting = arena_.plane(frame);
        float* const count = arena_.plane(frame);
        std::copy_n(present, frame.size(), settled);
        Cover left = cover_of(frame, unknowns, 0);
        for (const Size i : left) Strip(0.0F).store(waiting + i);
        paint(frame, unknowns, 0, 0.0F, settled);
        paint(frame, unknowns, 0, 1.0F, waiting);
        for (float* plane : u) paint(frame, unknowns, 0, 0.0F, plane);

        const Size pitch = frame.pitch();
        const auto sum_of_settled = [=](const float* plane, Size i) {
            Strip sum = 0.0F;
            for (const Size j : {i - pitch, i + pitch, i - 1, i + 1})
                sum += where(load(settled + j), load(plane + j));
            return sum;
        };
        Size layer = 0;
        for (; !left.empty() && layer < frame.height + frame.width; ++layer) {
            for (const Size i : left)
                (load(waiting + i) * sum_of_settled(settled, i)).store(count + i);
            for (float* plane : u) {
                for (const Size i : left)
                    where(load(count + i), sum_of_settled(plane, i) / load(count + i),
                          load(plane + i))
                        .store(plane + i);
            }
            const auto settle = [=](Size i) {
                where(load(count + i), 1.0F, load(settled + i)).store(settled + i);
                where(load(count + i), 0.0F, load(waiting + i)).store(waiting + i);
                return total(load(waiting + i)) == 0;
            };
            left.erase(std::remove_if(left.begin(), left.end(), settle), left.end());
        }
        return layer;
    }

    // Gives the smooth holes the biharmonic fill.
    void start_as_plate(Size depth) {
        constexpr double kRough = 4;  // it serves only to find the tensor
        if (any_smooth)
            solve_laplace(where_hole(holes_.smooth), 4, depth, u, kRough * plan_.plate_reduction);
    }

    // Interpolates the tensor harmonically, which carries edges across a hole.
    void extend_structure(const Segments& holes, Size depth) {
        constexpr double kReduction = 1e-2;
        if (holes.empty()) return;
        for (float* plane : structure) {
            paint(frame, holes, 0, 0.0F, plane);
            frame.extend(plane, 1);
            frame.extend(plane, 0);
        }
        solve_laplace(holes, 2, depth, {structure.begin(), structure.end()}, kReduction);
    }

    // Freezes D at the present structure tensor, and solves.
    Round solve(bool first, Size depth) {
        if (first) {
            const double of_plates =
                depth > kDeepPlate ? plan_.deep_reduction : plan_.plate_reduction;
            goals_[0].assign(u.size(), {plan_.reduction});
            goals_[1].assign(u.size(), {of_plates});
        }
        Round round;
        for (const bool smooth : {false, true}) {
            Segments holes = where_hole(holes_.smooth, smooth);
            const auto finished = [&](Segment s) { return !first && holes_.brief[s.hole]; };
            holes.erase(std::remove_if(holes.begin(), holes.end(), finished), holes.end());
            if (holes.empty()) continue;
            const Arena::Scope scope(arena_);
            const Stencil a =
                diffusion(frame, stencil_cover, present, diffusivity(holes, !smooth), per_, arena_);
            round.include(correct(a, smooth ? 4 : 2, holes, depth, u, goals_[smooth ? 1 : 0]));
        }
        for (double& norm : round.convergence.residuals) norm *= unit;
        return round;
    }

    Frame frame;
    Segments unknowns;
    std::vector<float*> u;
    float* present;
    Structure structure = {};
    Cover stencil_cover;
    double unit = HUGE_VAL;
    bool any_smooth = false;

  private:
    // Layers, beyond which multigrid is better than Jacobi's preconditioner: by order.
    static constexpr Size kDeep = 12;
    static constexpr Size kDeepPlate = 4;
    // The second round need not bring the error below this part of what the first one left.
    static constexpr double kBeyond = 0.2;

    Tensor diffusivity(const Segments& holes, bool sharp) {
        const Tensor d = {arena_.plane(frame), arena_.plane(frame), arena_.plane(frame)};
        const Arena::Scope scope(arena_);
        float* const contrast = arena_.plane(frame);
        const Structure j = structure;
        for (const Size i : stencil_cover) Strip(0.0F).store(contrast + i);
        for_each_row(frame, holes, sharp ? 1 : 2, [&](Size first, Size count, Segment s) {
            const auto own =
                static_cast<float>(holes_.contrast[s.hole] * holes_.scale[s.hole] / unit);
            for (Size i = first; i < first + count; ++i) contrast[i] = std::max(contrast[i], own);
        });
        float* const isotropic = arena_.plane(frame);
        for (const Size i : stencil_cover) Strip(0.0F).store(isotropic + i);
        if (sharp) paint(frame, where_hole(holes_.spiked), 1, 1.0F, isotropic);
        for (const Size i : stencil_cover) {
            const Strip round = load(isotropic + i);
            const Strip trace = load(j[0] + i) + load(j[1] + i);
            const std::array sums = {where(round, trace, load(j[0] + i)),
                                     where(round, trace, load(j[1] + i)),
                                     where(round, 0.0F, load(j[2] + i))};
            const auto tensor =
                diffusion_tensor<float>(sums, load(j[3] + i), load(contrast + i), sharp);
            tensor[0].store(d.yy + i);
            tensor[1].store(d.xx + i);
            tensor[2].store(d.xy + i);
        }
        return d;
    }

    void solve_laplace(const Segments& holes, int order, Size depth,
                       const std::vector<float*>& planes, double reduction) {
        const Arena::Scope scope(arena_);
        std::vector<Goal> goals(planes.size(), {reduction});
        correct(laplacian(frame, stencil_cover, present, per_, arena_), order, holes, depth, planes,
                goals);
    }

    // Each plane has its goal, which is renewed for the next round.
    Round correct(Stencil a, int order, const Segments& holes, Size depth,
                  const std::vector<float*>& planes, std::vector<Goal>& goals) {
        Round round;
        const auto note = [&](Size c, Correction done) {
            goals[c].negligible = std::pow(kBeyond * goals[c].reduction, 2) * done.gain;
            round.include({done.change, std::move(done.convergence)});
        };
        if (depth > (order == 4 ? kDeepPlate : kDeep)) {
            const DeepSystem system(frame, a, order, holes, arena_);
            Solver solver(system, arena_, team_, plan_.traced);
            for (Size c = 0; c < length(planes); ++c) note(c, solver.correct(planes[c], goals[c]));
        } else {
            const System system(frame, a, order, holes, arena_);
            const Size colours = length(planes) / 3 * 3;
            correct_thin<3>(system, planes, goals, {0, colours}, note);
            correct_thin<1>(system, planes, goals, {colours, length(planes)}, note);
        }
        return round;
    }

    // Takes some of the planes, so many at a time.
    template <int kPlanes, class Note>
    void correct_thin(const System& system, const std::vector<float*>& planes,
                      const std::vector<Goal>& goals, Range some, Note note) {
        for (Size first = some.start; first < some.stop; first += kPlanes) {
            const Arena::Scope scope(arena_);
            std::array<float*, kPlanes> u;
            std::copy_n(&planes[first], kPlanes, u.begin());
            ThinSolver<kPlanes> solver(system, arena_, team_, plan_.traced);
            auto done = solver.correct(u, &goals[first]);
            for (int c = 0; c < kPlanes; ++c) note(first + c, std::move(done[c]));
        }
    }

    Holes holes_;
    std::array<std::vector<Goal>, 2>
        goals_;  // for each channel: of the sharp holes, and the smooth
    Plan plan_;
    Resolution per_ = {};
    Arena& arena_;
    Team& team_;
};

}  // namespace inpaint
