// A V-cycle on dense planes, with bilinear interpolation and Galerkin's coarse stencils.
#pragma once

#include <functional>

#include "planes/galerkin.hpp"

namespace inpaint {

// It approximates A⁻¹ on the unknown pixels, and is symmetric and positive definite, as CG needs.
// Each level is passed over twice, once down and once up: all work on a row is done together.
class Multigrid {
  public:
    // The planes that one cycle works in. Threads may share a hierarchy, but not these.
    struct Workspace {
        std::vector<float*> b;  // of the next coarser level
        std::vector<float*> x;
        std::vector<RowBuffers> rows;
    };

    using RowVisitor = std::function<void(In<Size>)>;  // takes the strips of a row

    // `unknown` is positive at the unknowns, all of which lie in the cover, and zero elsewhere.
    Multigrid(Frame frame, Stencil a, const Cover& cover, const float* unknown, Arena& arena) {
        levels_.reserve(32);
        levels_.emplace_back(frame, a, cover, unknown, arena);
        while (std::max(levels_.back().frame.height, levels_.back().frame.width) > 2)
            coarsen(arena);
    }

    Workspace workspace(Arena& arena) const {
        Workspace work;
        for (const Level& level : levels_) {
            work.b.push_back(arena.zeros(halved(level.frame)));
            work.x.push_back(arena.zeros(halved(level.frame)));
            work.rows.emplace_back(level.frame, 4);
        }
        return work;
    }

    // x = the cycle applied to b. Outside the cover, x must be zero, and stays so. Each row of x is
    // shown when it is `finished`, and still in cache.
    void apply(const float* b, float* x, Workspace& work, const RowVisitor& finished = {}) const {
        if (levels_[0].a.falling == nullptr) return cycle<false>(0, b, x, work, finished);
        cycle<true>(0, b, x, work, finished);
    }

  private:
    // kNine tells a stencil of nine points from an even one of five.
    template <bool kNine>
    void cycle(Size depth, const float* b, float* x, Workspace& work,
               const RowVisitor& finished) const {
        const Level& level = levels_[depth];
        level.descend<kNine>(b, x, work.b[depth], work.rows[depth]);
        if (depth + 1 < length(levels_))
            cycle<true>(depth + 1, work.b[depth], work.x[depth], work, {});
        level.ascend<kNine>(b, x, work.x[depth], work.rows[depth], finished);
    }

    // The smoother is Gauss–Seidel from row to row, and Jacobi within each.
    class Level {
      public:
        Frame frame;
        Stencil a;
        float* step;  // of the smoother; zero where there is no unknown

        Level(Frame shape, Stencil stencil, Cover cover, const float* unknown, Arena& arena)
            : frame(shape),
              a(stencil),
              step(arena.zeros(shape)),
              diagonal_(arena.plane(shape)),
              cover_(std::move(cover)) {
            constexpr float kDamping = 0.9F;
            for (const Size i : cover_) {
                // More damping is needed where the coupling along a row is most of the diagonal.
                const Strip along_row = abs(load(a.east + i)) + abs(load(a.east + i - 1));
                const Strip diagonal = a.diagonal(i);
                diagonal.store(diagonal_ + i);
                where(load(unknown + i),
                      where(diagonal, kDamping / max(diagonal, 1.5F * along_row)))
                    .store(step + i);
            }
            for (Size y = 0; y <= frame.height; ++y) {
                starts_.push_back(std::lower_bound(cover_.begin(), cover_.end(), frame.at(y, 0)) -
                                  cover_.begin());
            }
        }

        In<Size> strips(Size y) const {
            if (y < 0 || y >= frame.height) return {};
            return {cover_.data() + starts_[y], starts_[y + 1] - starts_[y]};
        }

        // Smooths from x = 0, and writes Pᵀ (b − A x).
        template <bool kNine>
        void descend(const float* b, float* x, float* coarse_b, RowBuffers& rows) const {
            const Frame coarse = halved(frame);
            float* above = rows[0];
            float* own = rows[1];
            float* below = rows[2];
            float* next = rows[3];
            clear(above);
            begin_row<kNine>(0, b, x, own);
            for (Size y = 0; y < coarse.height; ++y) {
                begin_row<kNine>(2 * y + 1, b, x, below);
                finish_residual<kNine>(2 * y, b, x, own);
                begin_row<kNine>(2 * y + 2, b, x, next);
                finish_residual<kNine>(2 * y + 1, b, x, below);
                restrict_rows(above, own, below, coarse.width, coarse_b + coarse.at(y, 0));
                std::swap(above, below);
                std::swap(own, next);
            }
        }

        // Adds P times the correction, and smooths from the last row to the first.
        template <bool kNine>
        void ascend(const float* b, float* x, const float* correction, RowBuffers& rows,
                    const RowVisitor& finished) const {
            float* above = rows[0];
            float* own = rows[1];
            corrected_row(frame.height - 1, x, correction, own);
            for (Size y = frame.height - 1; y >= 0; --y) {
                corrected_row(y - 1, x, correction, above);
                smooth_row<kNine>(y, b, above, own, x);
                if (finished) finished(strips(y));
                std::swap(above, own);
            }
        }

      private:
        // ∑ w v over the neighbours of the strip at i that lie in the row above, and so on. Each
        // pointer is to the values right above, at or below the strip.
        template <bool kNine>
        [[gnu::always_inline]] static Strip from_above(Stencil a, Size i, const float* v) {
            const Size j = i - a.pitch;
            if constexpr (!kNine) return a.even.y * load(v);
            return load(a.south + j) * load(v) + load(a.falling + j - 1) * load(v - 1) +
                   load(a.rising + j) * load(v + 1);
        }
        template <bool kNine>
        [[gnu::always_inline]] static Strip from_beside(Stencil a, Size i, const float* v) {
            if constexpr (!kNine) return a.even.x * (load(v - 1) + load(v + 1));
            return load(a.east + i - 1) * load(v - 1) + load(a.east + i) * load(v + 1);
        }
        template <bool kNine>
        [[gnu::always_inline]] static Strip from_below(Stencil a, Size i, const float* v) {
            if constexpr (!kNine) return a.even.y * load(v);
            return load(a.south + i) * load(v) + load(a.falling + i) * load(v + 1) +
                   load(a.rising + i - 1) * load(v - 1);
        }

        // A large level comes from memory, and its rows are too short for the processor to see what
        // will be read next.
        bool is_large() const { return length(cover_) > 20000; }

        template <class... Planes>
        [[gnu::always_inline]] static void prefetch(Size i, Planes... planes) {
            (__builtin_prefetch(planes + i), ...);
        }

        void clear(float* row) const { std::fill_n(row, (frame.strips() + 1) * kStrip, 0.0F); }

        // Relaxes a row while it and the next are zero. Writes the residual without those two.
        template <bool kNine>
        void begin_row(Size y, const float* b, float* x, float* residual) const {
            const Stencil own = a;
            const float* const length = step;
            const Size first = frame.at(y, 0);
            if (strips(y).size() < frame.strips()) clear(residual);
            for (const Size i : strips(y)) {
                const Strip sum = load(b + i) + from_above<kNine>(own, i, x + i - own.pitch);
                sum.store(residual + (i - first));
                where(load(length + i), load(length + i) * sum).store(x + i);
            }
        }

        template <bool kNine>
        void finish_residual(Size y, const float* b, const float* x, float* residual) const {
            const Stencil own = a;
            const float* const unknown = step;
            const float* const diagonal = diagonal_;
            const Size first = frame.at(y, 0);
            const bool large = is_large();
            for (const Size i : strips(y)) {
                if (large) prefetch(i + 2 * own.pitch, b, x, unknown, diagonal);
                float* const out = residual + (i - first);
                const Strip rest = from_beside<kNine>(own, i, x + i) +
                                   from_below<kNine>(own, i, x + i + own.pitch);
                where(load(unknown + i), load(out) - load(diagonal + i) * load(x + i) + rest)
                    .store(out);
            }
        }

        // Writes a row of x + P correction, which is zero but at the unknowns.
        void corrected_row(Size y, const float* x, const float* correction, float* out) const {
            const Frame coarse = halved(frame);
            const float* const unknown = step;
            const Size first = frame.at(y, 0);
            const float* const above = correction + coarse.at(y / 2, 0);
            const float* const below = correction + coarse.at((y + 1) / 2, 0);
            if (strips(y).size() < frame.strips()) clear(out);
            const bool large = is_large();
            const In<Size> next = strips(y - 1);
            for (Size k = 0; large && k < next.size(); k += 8) prefetch(k, next.data);
            for (const Size i : strips(y)) {
                const std::size_t column = i - first;
                if (large) prefetch(-coarse.pitch(), above + column / 2);
                const Strip change = interpolated(above + column / 2, below + column / 2);
                where(load(unknown + i), load(x + i) + change).store(out + column);
            }
        }

        // The row and the one above it are in buffers; the one below is in x already.
        template <bool kNine>
        void smooth_row(Size y, const float* b, const float* above, const float* row,
                        float* x) const {
            const Stencil own = a;
            const float* const length = step;
            const float* const diagonal = diagonal_;
            const Size first = frame.at(y, 0);
            const bool large = is_large();
            for (const Size i : strips(y)) {
                if (large) prefetch(i - 2 * own.pitch, b, x, length, diagonal);
                const float* const v = row + (i - first);
                const Strip around = from_above<kNine>(own, i, above + (i - first)) +
                                     from_beside<kNine>(own, i, v) +
                                     from_below<kNine>(own, i, x + i + own.pitch);
                const Strip residual = load(b + i) - load(diagonal + i) * load(v) + around;
                where(load(length + i), load(v) + load(length + i) * residual).store(x + i);
            }
        }

        float* diagonal_;
        Cover cover_;
        std::vector<Size> starts_;  // of each row in the cover
    };

    void coarsen(Arena& arena) {
        const Level& fine = levels_.back();
        const Frame frame = halved(fine.frame);
        const Stencil a = {frame.pitch(),      arena.zeros(frame), arena.zeros(frame),
                           arena.zeros(frame), arena.zeros(frame), arena.zeros(frame)};
        float* const unknown = arena.zeros(frame);
        Galerkin product(fine.frame, fine.a, fine.step);
        Cover cover;
        for (Size y = 0; y < frame.height; ++y) {
            product.coarse_row(y, [&](Size row) { return fine.strips(row); }, frame, a, unknown);
            for (Size i = frame.at(y, 0); i < frame.at(y, frame.width); i += kStrip) {
                if (total(load(unknown + i)) > 0) cover.push_back(i);
            }
        }
        levels_.emplace_back(frame, a, std::move(cover), unknown, arena);
    }

    std::vector<Level> levels_;
};

}  // namespace inpaint
