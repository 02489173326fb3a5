// A V-cycle on dense planes, with bilinear interpolation and Galerkin's coarse stencils.
#pragma once

#include "planes/stencil.hpp"

namespace inpaint {

// It approximates A⁻¹ on the unknown pixels, and is symmetric and positive definite, as CG needs.
class Multigrid {
  public:
    // The planes that one cycle works in. Threads may share a hierarchy, but not these.
    struct Workspace {
        std::vector<float*> residual;
        std::vector<float*> b;
        std::vector<float*> x;
        std::vector<float> row;
    };

    // `unknown` is positive at the unknowns, all of which lie in the cover, and zero elsewhere.
    Multigrid(Frame frame, Stencil a, const Cover& cover, const float* unknown, Arena& arena) {
        add_level(frame, a, cover, unknown, arena);
        while (std::max(levels_.back().frame.height, levels_.back().frame.width) > 2)
            coarsen(arena);
    }

    Workspace workspace(Arena& arena) const {
        Workspace work;
        for (const Level& level : levels_) {
            const bool finest = work.x.empty();
            work.residual.push_back(arena.zeros(level.frame));
            work.b.push_back(finest ? nullptr : arena.zeros(level.frame));
            work.x.push_back(finest ? nullptr : arena.zeros(level.frame));
        }
        work.row.resize(levels_[0].frame.pitch() + kStrip);
        return work;
    }

    // x = the cycle applied to b. Outside the cover, x must be zero, and stays so.
    void apply(const float* b, float* x, Workspace& work, std::size_t depth = 0) const {
        const Level& level = levels_[depth];
        const bool coarsest = depth + 1 == levels_.size();
        const int sweeps = coarsest ? 8 : 1;
        for (const Size i : level.order) Strip(0.0F).store(x + i);
        for (int k = 0; k < sweeps; ++k) level.sweep(b, x, false);
        if (!coarsest) {
            const Frame coarse = levels_[depth + 1].frame;
            level.residual(b, x, work.residual[depth]);
            restrict_to(coarse, level, work.residual[depth], work.b[depth + 1], work.row.data());
            apply(work.b[depth + 1], work.x[depth + 1], work, depth + 1);
            add_interpolated(coarse, work.x[depth + 1], level, x, work.row.data());
        }
        for (int k = 0; k < sweeps; ++k) level.sweep(b, x, true);
    }

  private:
    struct Level {
        Frame frame;
        Stencil a;
        Cover order;
        float* step;  // of the smoother; zero where there is no unknown

        // Gauss–Seidel from strip to strip, and Jacobi within each.
        void sweep(const float* b, float* x, bool backward) const {
            const Stencil own = a;
            const float* const length = step;
            const auto relax = [=](Size i) {
                const Strip change = load(length + i) * (load(b + i) - own.apply(x, i));
                where(load(length + i), load(x + i) + change).store(x + i);
            };
            if (backward) {
                std::for_each(order.rbegin(), order.rend(), relax);
            } else {
                std::for_each(order.begin(), order.end(), relax);
            }
        }

        // out = b − A x. A null b is zero.
        void residual(const float* b, const float* x, float* out) const {
            const Stencil own = a;
            const float* const length = step;
            for (const Size i : order)
                where(load(length + i), (b == nullptr ? 0.0F : load(b + i)) - own.apply(x, i))
                    .store(out + i);
        }
    };

    void add_level(Frame frame, Stencil a, const Cover& cover, const float* unknown, Arena& arena) {
        Level level = {frame, a, {}, arena.zeros(frame)};
        for (const Size i : cover) {
            // Jacobi's method needs damping where the coupling along a row is most of the diagonal.
            const Strip along_row = abs(load(a.east + i)) + abs(load(a.east + i - 1));
            const Strip diagonal = a.diagonal(i);
            where(load(unknown + i), where(diagonal, 1.0F / max(diagonal, 1.5F * along_row)))
                .store(level.step + i);
        }
        // Every other strip of a row comes first. Reading across a store just made is slow.
        level.order.reserve(cover.size());
        for (auto row = cover.begin(); row != cover.end();) {
            const auto end =
                std::lower_bound(row, cover.end(), (*row / frame.pitch() + 1) * frame.pitch());
            for (int parity = 0; parity < 2; ++parity) {
                for (Size k = parity; k < end - row; k += 2) level.order.push_back(row[k]);
            }
            row = end;
        }
        levels_.push_back(std::move(level));
    }

    // Finds PᵀAP by applying it: to a constant, and to every third point along both axes.
    void coarsen(Arena& arena) {
        const Level& fine = levels_.back();
        const Frame frame = {fine.frame.height / 2 + 1, fine.frame.width / 2 + 1};
        const Size pitch = frame.pitch();
        const Stencil a = {pitch,
                           arena.zeros(frame),
                           arena.zeros(frame),
                           arena.zeros(frame),
                           arena.zeros(frame),
                           arena.zeros(frame)};
        float* const unknown = arena.zeros(frame);
        std::vector<float> row(fine.frame.pitch() + kStrip);
        restrict_to(frame, fine, fine.step, unknown, row.data());
        {
            const Arena::Scope scope(arena);
            float* const probe = arena.plane(frame);
            float* const response = arena.zeros(frame);
            float* const x = arena.plane(fine.frame);
            float* const residual = arena.zeros(fine.frame);
            const auto respond = [&] {  // with minus the product
                fine.frame.clear(x);
                add_interpolated(frame, probe, fine, x, row.data());
                fine.residual(nullptr, x, residual);
                restrict_to(frame, fine, residual, response, row.data());
            };
            std::fill_n(probe, frame.size(), 1.0F);
            respond();
            for (Size i = 0; i < frame.size(); ++i) a.mass[i] = -response[i];
            for (int phase = 0; phase < 9; ++phase) {
                const auto each_point = [=](auto visit) {
                    for (Size y = phase / 3; y < frame.height; y += 3) {
                        for (Size column = phase % 3; column < frame.width; column += 3)
                            visit(frame.at(y, column));
                    }
                };
                frame.clear(probe);
                each_point([=](Size i) { probe[i] = 1; });
                respond();
                each_point([=](Size i) {
                    a.east[i] = response[i + 1];
                    a.south[i] = response[i + pitch];
                    a.falling[i] = response[i + pitch + 1];
                    a.rising[i - 1] = response[i + pitch - 1];
                });
            }
        }
        Cover cover;
        for (Size i = frame.at(0, 0); i < frame.at(frame.height, 0); i += kStrip) {
            if (total(load(unknown + i)) > 0) cover.push_back(i);
        }
        add_level(frame, a, cover, unknown, arena);
    }

    // coarse = Pᵀ values. The values are zero away from the unknowns.
    static void restrict_to(Frame frame, const Level& fine, const float* values, float* coarse,
                            float* __restrict row) {
        const Size pitch = fine.frame.pitch();
        for (Size y = 0; y < frame.height; ++y) {
            const float* __restrict middle = values + fine.frame.at(2 * y, -1);
            for (Size x = 0; x <= 2 * frame.width; ++x)
                row[x] = middle[x] + 0.5F * (middle[x - pitch] + middle[x + pitch]);
            float* __restrict out = coarse + frame.at(y, 0);
            for (Size x = 0; x < frame.width; ++x)
                out[x] = row[2 * x + 1] + 0.5F * (row[2 * x] + row[2 * x + 2]);
        }
    }

    // x += P coarse, at the unknowns.
    static void add_interpolated(Frame frame, const float* coarse, const Level& fine, float* x,
                                 float* __restrict row) {
        const float* const step = fine.step;
        for (Size y = 0; y < fine.frame.height; ++y) {
            const float* __restrict above = coarse + frame.at(y / 2, 0);
            const float* __restrict below = coarse + frame.at((y + 1) / 2, 0);
            for (Size k = 0; k < frame.width; ++k) {
                const float here = 0.5F * (above[k] + below[k]);
                row[2 * k] = here;
                row[2 * k + 1] = 0.5F * (here + 0.5F * (above[k + 1] + below[k + 1]));
            }
            const Size first = fine.frame.at(y, 0);
            for (Size k = 0, width = fine.frame.width; k < width; k += kStrip) {
                where(load(step + first + k), load(x + first + k) + load(row + k))
                    .store(x + first + k);
            }
        }
    }

    std::vector<Level> levels_;
};

}  // namespace inpaint
