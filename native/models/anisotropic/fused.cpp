// The default model on a plain plane, from the caller's pixels to their fill, tile by tile.
#include "models/anisotropic/tiles.hpp"
#include "models/anisotropic/window.hpp"

namespace inpaint {
namespace {

// The pixels to solve for. Each run has a hole, a cluster and a depth. A cluster of at most
// `speck` pixels gets the narrow window.
struct Unknowns {
    using Fields = std::tuple<Runs, In<Size>, In<Size>, In<Size>, Size>;
    Runs runs;
    In<Size> hole;
    In<Size> cluster;
    In<Size> depth;
    Size speck;
};

// Masked pixels that have values already: run k has the rows from first[k] on. If the unknowns are
// to `start` from them, they are among these.
struct Filled {
    using Fields = std::tuple<Runs, In<Size>, In<double>, bool>;
    Runs runs;
    In<Size> first;
    In<double> values;
    bool start;
};

struct Job {
    Scene scene;
    Unknowns unknowns;
    Filled filled;
    Holes holes;
    In<double> middle;  // for each hole and channel, a value from its rim
    Plan plan;
    std::vector<Size> first;  // each run's first row in the fill
    Span<double> fill;
};

Segments segments_of(const Tile& tile, Rectangle box, In<Size> hole) {
    const auto top = static_cast<Index>(box.rows.start);
    const auto left = static_cast<Index>(box.columns.start);
    Segments segments;
    segments.reserve(tile.pieces.size());
    for (const Piece& piece : tile.pieces)
        segments.push_back({piece.y - top, piece.left - left, piece.right - left,
                            static_cast<Index>(hole[piece.run])});
    return segments;
}

class TileSolver {
  public:
    TileSolver(const Job& job, const Tile& tile, bool narrow, Arena& arena, Team& team)
        : job_(job),
          tile_(tile),
          outline_(tile.pieces, job.unknowns.depth),
          strides_(narrow ? 2 : 3),
          box_(free_box().within(tile.walls).within({{0, job.scene.height}, {0, job.scene.width}})),
          frame_{box_.height(), box_.width()},
          window_(frame_, segments_of(tile, box_, job.unknowns.hole), job.fill.width, job.holes,
                  job.plan, arena, team),
          middle_(job.middle.row(window_.unknowns[0].hole)),
          trust_(arena.plane(frame_)),
          arena_(arena) {
        const int tensor = window_.any_smooth ? 2 : 1;  // pixels from a hole, at which D is needed
        wide_ = cover_of(frame_, window_.unknowns, reach() - 2 + tensor);
        middling_ = cover_of(frame_, window_.unknowns, tensor + strides_);
        const Rectangle free = free_box();
        walled_ = box_.height() < free.height() || box_.width() < free.width();
    }

    Rounds solve() {
        load_pixels();
        const bool fresh = !job_.filled.start;
        const Size depth = outline_.depth;
        if (fresh) {
            window_.peel();
            window_.extend_values();
            window_.start_as_plate(depth);
        }
        const Segments extended = fresh ? window_.where_hole(job_.holes.extended) : Segments();
        const bool brief = window_.where_hole(job_.holes.brief, false).empty();
        Rounds rounds;
        for (int k = 0; k < (brief ? 1 : job_.plan.rounds); ++k) {
            take_structure(k == 0 ? extended : Segments());
            rounds[k] = window_.solve(k == 0, depth);
        }
        store_fill();
        return rounds;
    }

  private:
    // How far from a hole the gradients are summed, at most.
    int reach() const { return 2 + strides_ * (strides_ + 1) / 2; }

    // The box, if no wall is near. The unknowns of a speck then begin with a strip, and fit in one.
    Rectangle free_box() const {
        Rectangle box = outline_.box.grown(reach() + 1);
        box.columns.start = std::min(box.columns.start, outline_.box.columns.start - kStrip);
        return box;
    }

    void load_pixels() {
        for (Size y = 0; y < frame_.height; ++y)
            std::fill_n(window_.present + frame_.at(y, 0), frame_.width, 1.0F);
        for (const Size i : wide_) Strip(1.0F).store(trust_ + i);
        const Cover cover = cover_of(frame_, window_.unknowns, reach() + 1);
        job_.scene.values.visit([&](auto values) {
            for (Size k = 0, y = 0; k < length(cover);) {  // as many strips at a time as adjoin
                const Size first = cover[k];
                for (++k; k < length(cover) && cover[k] == cover[k - 1] + kStrip;) ++k;
                while (first >= frame_.at(y + 1, 0)) ++y;
                const Size x = first - frame_.at(y, 0);
                const Size count = std::min(cover[k - 1] + kStrip - first, frame_.width - x);
                const Size start = pixel_at(y, x);
                job_.scene.parts({start, start + count}, [&](Range pixels, Size row) {
                    convert(values.row(row), pixels.stop - pixels.start,
                            first + pixels.start - start);
                });
            }
        });
        if (job_.filled.runs.count() > 0) load_filled();
        paint(frame_, window_.unknowns, 0, static_cast<float>(job_.plan.trust), trust_);
    }

    Size pixel_at(Size y, Size x) const {
        return (box_.rows.start + y) * job_.scene.width + box_.columns.start + x;
    }

    template <class T>
    void convert(const T* from, Size count, Size offset) const {
        const Size channels = job_.fill.width;
        if constexpr (sizeof(T) == 1) {
            for (; channels == 3 && count >= kStrip;
                 count -= kStrip, offset += kStrip, from += 3 * kStrip) {
                const std::array<Strip, 3> colours = split_colours(from);
                for (Size c = 0; c < 3; ++c)
                    ((colours[c] - static_cast<float>(middle_[c])) *
                     static_cast<float>(1 / window_.unit))
                        .store(window_.u[c] + offset);
            }
        }
        for (Size c = 0; c < channels && count > 0; ++c)
            centre(from + c, channels, count, middle_[c], window_.unit, window_.u[c] + offset);
    }

    void load_filled() {
        const Filled& filled = job_.filled;
        for (Size y = 0; y < frame_.height; ++y) {
            const Size start = pixel_at(y, 0);
            Size run = std::upper_bound(filled.runs.stop.begin(), filled.runs.stop.end(), start) -
                       filled.runs.stop.begin();
            for (; run < filled.runs.count() && filled.runs.start[run] < start + frame_.width;
                 ++run) {
                const Size low = std::max(filled.runs.start[run], start);
                const Size count = std::min(filled.runs.stop[run], start + frame_.width) - low;
                convert(filled.values.row(filled.first[run] + low - filled.runs.start[run]), count,
                        frame_.at(y, low - start));
                std::fill_n(trust_ + frame_.at(y, low - start), count,
                            static_cast<float>(job_.plan.trust));
            }
        }
    }

    void take_structure(const Segments& extended) {
        const Arena::Scope scope(arena_);
        float* const spare = arena_.plane(frame_);
        const float* trust = trust_;
        if (!extended.empty()) {
            for (const Size i : wide_) load(trust_ + i).store(spare + i);
            paint(frame_, extended, 1, static_cast<float>(job_.plan.faint_trust), spare);
            trust = spare;
        }
        if (walled_) window_.extend_values();
        window_.take_gradients(wide_, trust, 1.0F, false);
        // What the filters of so many strides are needed on.
        const auto cover = [&](Size strides) -> const Cover& {
            if (strides == strides_) return window_.stencil_cover;
            return strides == strides_ - 1 ? middling_ : wide_;
        };
        for (float* plane : window_.structure) {
            for (Size stride = 1; stride <= strides_; ++stride) {
                filter(plane, spare, cover(stride - 1), 0, stride);
                filter(spare, plane, cover(stride), 1, stride);
            }
        }
        window_.extend_structure(extended, outline_.depth);
    }

    // [1 2 1]/4 along one axis.
    void filter(float* from, float* to, const Cover& cover, int axis, Size stride) const {
        if (walled_) frame_.extend(from, axis);
        const Size offset = axis == 0 ? stride * frame_.pitch() : stride;
        for (const Size i : cover)
            (0.5F * load(from + i) + 0.25F * (load(from + i - offset) + load(from + i + offset)))
                .store(to + i);
    }

    void store_fill() const {
        const Size channels = job_.fill.width;
        for_each_within(tile_.pieces, tile_.core, [&](Piece piece) {
            const Size pixel = piece.y * job_.scene.width + piece.left;
            double* const out =
                job_.fill.row(job_.first[piece.run] + pixel - job_.unknowns.runs.start[piece.run]);
            const Size offset =
                frame_.at(piece.y - box_.rows.start, piece.left - box_.columns.start);
            for (Size c = 0; c < channels; ++c) {
                const float* const from = window_.u[c] + offset;
                const double middle = middle_[c];
                const double unit = window_.unit;
                for (Size k = 0; k < piece.right - piece.left; ++k)
                    out[k * channels + c] = middle + unit * from[k];
            }
        });
    }

    const Job& job_;
    const Tile& tile_;
    Outline outline_;
    int strides_;  // of the tensor's filter: 1, 2 and perhaps 3
    Rectangle box_;
    Frame frame_;
    Window window_;
    const double* middle_;
    float* trust_;
    Arena& arena_;
    Cover wide_;
    Cover middling_;
    bool walled_ = false;
};

// Returns the tiles of all clusters, and whether each takes the narrow window.
std::pair<std::vector<Tile>, std::vector<bool>> cut_clusters(const Job& job) {
    const Unknowns& unknowns = job.unknowns;
    const Groups clusters(unknowns.cluster);
    const Cutter cutter(unknowns.depth);
    std::vector<Tile> tiles;
    tiles.reserve(clusters.count());
    std::vector<bool> narrow;
    for (Size k = 0; k < clusters.count(); ++k) {
        Pieces pieces;
        pieces.reserve(clusters[k].size());
        Size size = 0;
        bool smooth = false;
        for (const Size run : clusters[k]) {
            require(0 <= unknowns.hole[run] && unknowns.hole[run] < job.holes.count());
            const Size count = unknowns.runs.stop[run] - unknowns.runs.start[run];
            const Size y = unknowns.runs.start[run] / job.scene.width;
            const Size x = unknowns.runs.start[run] - y * job.scene.width;
            pieces.push_back({static_cast<Index>(y), static_cast<Index>(x),
                              static_cast<Index>(x + count), static_cast<Index>(run)});
            size += count;
            smooth = smooth || job.holes.smooth[unknowns.hole[run]];
        }
        cutter.cut(std::move(pieces), smooth, tiles);
        narrow.resize(tiles.size(), size <= unknowns.speck);
    }
    return {std::move(tiles), std::move(narrow)};
}

// Writes the fill of the unknowns, in their order. Returns a report on each of two rounds.
Reports steer_tiles(Scene scene, Unknowns unknowns, Filled filled, Holes holes, In<double> middle,
                    Plan plan, Span<double> fill, Crew crew) {
    scene.check();
    holes.check();
    const Size runs = unknowns.runs.count();
    require(unknowns.runs.stop.size() == runs && unknowns.hole.size() == runs &&
            unknowns.cluster.size() == runs && unknowns.depth.size() == runs);
    require(fill.width == scene.values.channels && middle.size() == holes.count() * fill.width &&
            (plan.rounds == 1 || plan.rounds == 2));
    require(filled.first.size() == filled.runs.count() &&
            (filled.first.empty() || filled.values.width == fill.width));
    Job job = {scene, unknowns, filled, holes, middle, plan, {0}, fill};
    for (Size run = 0; run < runs; ++run)
        job.first.push_back(job.first.back() + unknowns.runs.stop[run] - unknowns.runs.start[run]);
    require(job.first.back() == fill.rows);

    const auto found = cut_clusters(job);
    const std::vector<Tile>& tiles = found.first;
    const Shares shares(tiles);
    std::vector<Rounds> outcomes(shares.count());
    Team team(crew);
    team.for_each<Arena>(shares.count(), [&](Size share, Arena& arena) {
        Rounds all;
        for (const Size k : shares[share]) {
            arena.reset();
            include(all, TileSolver(job, tiles[k], found.second[k], arena, team).solve());
        }
        outcomes[share] = std::move(all);
    });
    return report_on(outcomes);
}

}  // namespace

void bind_fused(Module& module) { bind(module, "steer_tiles", steer_tiles); }

}  // namespace inpaint
