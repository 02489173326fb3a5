// The default on wide holes: from the known pixels round each, to cells, and back to its pixels.
#include "models/anisotropic/ring.hpp"

namespace inpaint {
namespace {

// Runs, and the hole that each belongs to.
struct Numbered {
    using Fields = std::tuple<Runs, In<Size>>;
    Runs runs;
    In<Size> hole;
};

// For each hole: the side of its cells, a value from its rim, and how many cells may be edges.
// Those have a second difference above `edge`, relative to the scale.
struct Coarsening {
    using Fields = std::tuple<In<Size>, In<double>, In<Size>, double>;
    In<Size> factor;
    In<double> middle;
    In<Size> most_edges;
    double edge;
};

struct Job {
    Scene scene;
    Numbered masked;
    In<Size> first;  // each masked run's first row in the fill
    Numbered known;
    Holes holes;
    Coarsening coarsening;
    Plan plan;
    Span<double> fill;
};

// Cells lie at multiples of the factor, wherever the hole is. One is known if any pixel is.
class CellSolver {
  public:
    CellSolver(const Job& job, Size hole, In<Size> masked, In<Size> known, Arena& arena, Team& team)
        : job_(job),
          hole_(hole),
          factor_(job.coarsening.factor[hole]),
          middle_(job.coarsening.middle.row(hole)),
          box_(box_round(masked, known)),
          masked_runs_(masked),
          masked_(segments_of(job.masked.runs, masked)),
          known_(segments_of(job.known.runs, known)),
          frame_{(box_.height() + factor_ - 1) / factor_, (box_.width() + kStrip) / factor_},
          count_(arena.zeros(frame_)),
          window_(frame_, missing_cells(arena), job.fill.width, job.holes, job.plan, arena, team),
          arena_(arena) {}

    Rounds solve() {
        read_ring();
        const Size depth = window_.peel();
        float* const trust = arena_.zeros(frame_);
        paint(frame_, window_.unknowns, 0, static_cast<float>(job_.plan.trust), trust);
        window_.start_as_plate(depth);
        Rounds rounds;
        for (int k = 0; k < job_.plan.rounds; ++k) {
            window_.take_gradients(everywhere_, trust, static_cast<float>(factor_), true);
            for (int entry = 0; entry < 4; ++entry) {
                float* const plane = window_.structure[entry];
                for (const Size i : everywhere_)
                    where(load(count_ + i), load(of_ring_[entry] + i), load(plane + i))
                        .store(plane + i);
                if (k > 0 || !job_.holes.extended[hole_]) filter(plane, window_.present, 2);
            }
            if (k == 0 && job_.holes.extended[hole_])
                window_.extend_structure(window_.unknowns, depth);
            rounds[k] = window_.solve(k == 0, depth);
        }
        return rounds;
    }

    // Interpolates by a linear spline, or for a plate by a quadratic one.
    void enlarge() const {
        const Arena::Scope scope(arena_);
        std::array<float, kStrip> before = {};  // the weight of the cell before, at each place
        std::array<float, kStrip> after = {};
        for (Size place = 0; place < factor_; ++place) {
            const float offset =
                (static_cast<float>(place) + 0.5F) / static_cast<float>(factor_) - 0.5F;
            before[place] =
                is_plate() ? (0.5F - offset) * (0.5F - offset) / 2 : std::max(-offset, 0.0F);
            after[factor_ - 1 - place] = before[place];
        }
        float* const row = arena_.take<float>(frame_.pitch() + kStrip) + 1;
        const Size channels = job_.fill.width;
        const int shift = __builtin_ctzll(factor_);
        for (Size k = 0; k < length(masked_); ++k) {
            const Segment s = masked_[k];
            const Size first = job_.first[masked_runs_[k]];
            require_within({first, first + s.right - s.left}, job_.fill.rows);
            const Size origin = frame_.at(s.y >> shift, 0);
            const Range cells = {s.left >> shift, ((s.right - 1) >> shift) + 1};
            const Size place = s.y & (factor_ - 1);
            for (Size c = 0; c < channels; ++c) {
                const float* const u = window_.u[c];
                for (Size x = cells.start - 1; x <= cells.stop; x += kStrip) {
                    const Size i = origin + x;
                    (load(u + i) + before[place] * window_.rise(u, i, -frame_.pitch()) +
                     after[place] * window_.rise(u, i, frame_.pitch()))
                        .store(row + x);
                }
                if (window_.present[origin + cells.start - 1] == 0)
                    row[cells.start - 1] = row[cells.start];
                if (window_.present[origin + cells.stop] == 0)
                    row[cells.stop] = row[cells.stop - 1];
                double* out = job_.fill.row(first) + c;
                for (Size x = s.left; x < s.right; ++x, out += channels) {
                    const float* const own = row + (x >> shift);
                    const Size across = x & (factor_ - 1);
                    *out = middle_[c] + window_.unit * (*own + before[across] * (own[-1] - *own) +
                                                        after[across] * (own[1] - *own));
                }
            }
        }
    }

    // The pixels of the cells that bend too sharply to be interpolated, or of the sharpest of
    // those.
    RunList edges() const {
        const Size most = job_.coarsening.most_edges[hole_];
        RunList found;
        if (most <= 0) return found;
        const Arena::Scope scope(arena_);
        float* const bend = arena_.plane(frame_);
        for (const Size i : everywhere_) {
            Strip sum = 0.0F;
            for (const float* u : window_.u) {
                for (const Size offset : {frame_.pitch(), Size{1}}) {
                    const Strip second = window_.rise(u, i, offset) + window_.rise(u, i, -offset);
                    sum += second * second;
                }
            }
            sum.store(bend + i);
        }
        auto least = static_cast<float>(static_cast<double>(job_.fill.width) *
                                        std::pow(job_.coarsening.edge, 2));
        std::vector<float> sharp;
        for_each_row(frame_, window_.unknowns, 0, [&](Size first, Size count, Segment /*segment*/) {
            std::copy_if(bend + first, bend + first + count, std::back_inserter(sharp),
                         [=](float own) { return own > least; });
        });
        if (length(sharp) > most) {
            std::nth_element(sharp.begin(), sharp.end() - 1 - most, sharp.end());
            least = sharp.end()[-1 - most];
        }
        Segments cells;
        for (const Segment s : window_.unknowns) {
            for (Index x = s.left; x < s.right; ++x) {
                if (bend[frame_.at(s.y, x)] > least) append(cells, s.y, x, x + 1);
            }
        }
        for (const Segment s : cells) {
            const Size left = box_.columns.start + s.left * factor_;
            const Size right = std::min(box_.columns.start + s.right * factor_, job_.scene.width);
            const Size top = box_.rows.start + s.y * factor_;
            for (Size y = top; y < std::min(top + factor_, job_.scene.height); ++y)
                found.add(y * job_.scene.width + left, y * job_.scene.width + right);
        }
        return found;
    }

  private:
    bool is_plate() const { return job_.holes.smooth[hole_]; }

    // It begins one whole cell before the pixels.
    Rectangle box_round(In<Size> masked, In<Size> known) const {
        const Size width = job_.scene.width;
        Rectangle box = {{INT32_MAX, 0}, {INT32_MAX, 0}};
        for (const auto& [runs, chosen] :
             {std::pair(job_.masked.runs, masked), std::pair(job_.known.runs, known)}) {
            for (const Size run : chosen) {
                const Size y = runs.start[run] / width;
                box.include(y, {runs.start[run] - y * width, runs.stop[run] - y * width});
            }
        }
        box.rows.start = (box.rows.start / factor_ - 1) * factor_;
        box.columns.start = (box.columns.start / factor_ - 1) * factor_;
        return box;
    }

    Segments segments_of(Runs runs, In<Size> chosen) const {
        Segments found;
        for (const Size run : chosen) {
            const Size y = runs.start[run] / job_.scene.width;
            const Size origin = y * job_.scene.width + box_.columns.start;
            found.push_back({static_cast<Index>(y - box_.rows.start),
                             static_cast<Index>(runs.start[run] - origin),
                             static_cast<Index>(runs.stop[run] - origin), 0});
        }
        return found;
    }

    void paint_cells(const Segments& pixels, float value, float* plane) const {
        for (const Segment s : pixels) {
            float* const row = plane + frame_.at(s.y / factor_, 0);
            std::fill(row + s.left / factor_, row + (s.right - 1) / factor_ + 1, value);
        }
    }

    Segments missing_cells(Arena& arena) const {
        const Arena::Scope scope(arena);
        float* const missing = arena.zeros(frame_);
        paint_cells(masked_, 1.0F, missing);
        paint_cells(known_, 0.0F, missing);
        Segments found;
        for (Index y = 0; y < frame_.height; ++y) {
            for (Index x = 0; x < frame_.width; ++x) {
                if (missing[frame_.at(y, x)] > 0) append(found, y, x, x + 1);
            }
        }
        require(!found.empty() && !known_.empty(), "a wide hole must have cells of both kinds");
        for (Segment& segment : found) segment.hole = static_cast<Index>(hole_);
        return found;
    }

    // Gives the known cells the means of their pixels' values and structure tensors.
    void read_ring() {
        paint_cells(masked_, 1.0F, window_.present);
        paint_cells(known_, 1.0F, window_.present);
        for (Size i = frame_.at(0, 0); i < frame_.at(frame_.height, 0); i += kStrip) {
            if (total(load(window_.present + i)) > 0) everywhere_.push_back(i);
        }
        for (float*& plane : of_ring_) plane = arena_.zeros(frame_);
        for (float* plane : window_.structure) frame_.clear(plane);

        const Arena::Scope scope(arena_);
        const Ring ring(known_, job_.fill.width, window_.resolution(), arena_);
        job_.scene.values.visit([&](auto values) {
            ring.layout.locate(known_, [&](Size k, Size offset) {
                const Segment s = known_[k];
                const Size row = job_.scene.row_of((box_.rows.start + s.y) * job_.scene.width +
                                                   box_.columns.start + s.left);
                require_within({row, row + s.right - s.left}, values.rows);
                for (Size c = 0; c < values.width; ++c)
                    centre(values.row(row) + c, values.width, s.right - s.left, middle_[c],
                           window_.unit, ring.values[c] + offset);
            });
        });
        ring.sum_values(frame_, factor_, is_plate(), count_, window_.u);
        ring.sum_structure(frame_, factor_, static_cast<float>(job_.plan.faint_trust), of_ring_);
        const auto average = [&](float* sums) {
            for (const Size i : everywhere_)
                (load(sums + i) / max(load(count_ + i), Strip(1.0F))).store(sums + i);
        };
        std::for_each(window_.u.begin(), window_.u.end(), average);
        for (float* plane : of_ring_) {
            average(plane);
            if (factor_ == 2)
                filter(plane, count_, 1);  // such a small cell widens the window little
        }
    }

    // [1 2 1]/4 along both axes, some times over, among the cells where `open` is positive.
    void filter(float* plane, const float* open, Size times) const {
        const Arena::Scope scope(arena_);
        float* spare = arena_.plane(frame_);
        for (Size pass = 0; pass < 2 * times; ++pass) {
            const Size offset = pass % 2 == 0 ? frame_.pitch() : 1;
            for (const Size i : everywhere_) {
                const Strip own = load(plane + i);
                const auto beside = [=](Size j) {
                    return where(load(open + j), load(plane + j), own);
                };
                (0.5F * own + 0.25F * (beside(i - offset) + beside(i + offset))).store(spare + i);
            }
            std::swap(plane, spare);
        }
    }

    const Job& job_;
    Size hole_;
    Size factor_;
    const double* middle_;
    Rectangle box_;  // in the image; the segments and the cells begin at its corner
    In<Size> masked_runs_;
    Segments masked_;
    Segments known_;
    Frame frame_;
    float* count_;  // of each cell's known pixels
    Window window_;
    Arena& arena_;
    Cover everywhere_;
    Structure of_ring_ = {};
};

// Writes the fill of the masked runs. Returns a report on each of two rounds; and the ranges of
// pixels where edges cross the holes, in no order, with how many each hole has.
std::tuple<Reports, RunList::Arrays, std::vector<Size>> steer_cells(
    Scene scene, Numbered masked, In<Size> first, Numbered known, Holes holes,
    Coarsening coarsening, Plan plan, Span<double> fill, Crew crew) {
    scene.check();
    holes.check();
    masked.runs.check();
    known.runs.check();
    const Groups masked_of(masked.hole);
    const Groups known_of(known.hole);
    const Size count = holes.count();
    require(masked.hole.size() == masked.runs.count() && known.hole.size() == known.runs.count() &&
            first.size() == masked.hole.size() && masked_of.count() == count &&
            known_of.count() == count);
    require(fill.width == scene.values.channels && coarsening.middle.size() == count * fill.width &&
            coarsening.factor.size() == count && coarsening.most_edges.size() == count &&
            plan.rounds == 2);
    for (const Size factor : coarsening.factor) require(factor == 2 || factor == 4 || factor == 8);

    const Job job = {scene, masked, first, known, holes, coarsening, plan, fill};
    std::vector<Rounds> outcomes(count);
    std::vector<RunList> edges(count);
    Team team(crew);
    team.for_each<Arena>(count, [&](Size k, Arena& arena) {
        arena.reset();
        CellSolver solver(job, k, masked_of[k], known_of[k], arena, team);
        outcomes[k] = solver.solve();
        solver.enlarge();
        edges[k] = solver.edges();
    });
    RunList all;
    std::vector<Size> counts;
    for (const RunList& own : edges) {
        all.start.insert(all.start.end(), own.start.begin(), own.start.end());
        all.stop.insert(all.stop.end(), own.stop.begin(), own.stop.end());
        counts.push_back(length(own.start));
    }
    return {report_on(outcomes), all.release(), std::move(counts)};
}

}  // namespace

void bind_cells(Module& module) { bind(module, "steer_cells", steer_cells); }

}  // namespace inpaint
