// Set operations on runs, their connected components, and the table of neighbours.
#include "grid/runs.hpp"

#include <algorithm>
#include <cstring>

#include "core/binding.hpp"
#include "grid/disjoint_sets.hpp"

namespace inpaint {
namespace {

// Returns the first place from `at` on whose flag is not `state`, or else `end`.
Size next_change(const std::uint8_t* flags, Size at, Size end, bool state) {
    using Word = std::uint64_t;
    const auto changes = [=](Size from) {
        Word word = 0;
        std::memcpy(&word, flags + from, sizeof word);
        return word ^ (state ? 0x0101010101010101U : 0U);
    };
    constexpr Size kWord = sizeof(Word);
    static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
    // A short run is not worth a call.
    if (at + kWord <= end && changes(at) != 0) return at + __builtin_ctzll(changes(at)) / 8;
    const void* found = std::memchr(flags + at, state ? 0 : 1, end - at);
    return found == nullptr ? end : static_cast<const std::uint8_t*>(found) - flags;
}

// The runs of the true flags, in rows of this width.
RunList::Arrays runs_where(In<std::uint8_t> flags, Size width) {
    require(width > 0 && flags.size() % width == 0);
    RunList runs;
    runs.start.reserve(flags.size() / 128);
    runs.stop.reserve(flags.size() / 128);
    Size end_of_row = 0;
    for (Size at = 0; (at = next_change(flags.data, at, flags.size(), false)) < flags.size();) {
        if (at >= end_of_row) end_of_row = (at / width + 1) * width;
        const Size stop = next_change(flags.data, at + 1, end_of_row, true);
        runs.add(at, stop);
        at = stop;
    }
    return runs.release();
}

// The runs of some flat indices, which are sorted if those are.
RunList::Arrays runs_of(In<Size> pixels, Size width) {
    require(width > 0);
    RunList runs;
    for (Size i = 0; i < pixels.size();) {
        const Size start = pixels[i];
        const Size end_of_row = (start / width + 1) * width;
        Size stop = start + 1;
        for (++i; i < pixels.size() && pixels[i] == stop && stop < end_of_row; ++i) ++stop;
        runs.add(start, stop);
    }
    return runs.release();
}

// Every index of the ranges, which may come in any order.
void list_pixels(Runs runs, Span<Size> out) {
    runs.check();
    Size count = 0;
    for (Size k = 0; k < runs.count(); ++k) {
        require(count + runs.stop[k] - runs.start[k] <= out.size());
        for (Size pixel = runs.start[k], stop = runs.stop[k]; pixel < stop; ++pixel)
            out[count++] = pixel;
    }
}

// The part of `own` that lies `inside` the other runs, or else outside them.
RunList::Arrays clip_runs(Runs own, Runs other, bool inside) {
    own.check();
    other.check();
    RunList result;
    Size first = 0;
    for (Size a = 0; a < own.count(); ++a) {
        Size at = own.start[a];
        while (first < other.count() && other.stop[first] <= at) ++first;
        for (Size b = first; b < other.count() && other.start[b] < own.stop[a]; ++b) {
            const Size low = std::max(at, other.start[b]);
            const Size high = std::min(own.stop[a], other.stop[b]);
            if (inside) result.add(low, high);
            if (!inside && at < low) result.add(at, low);
            at = high;
        }
        if (!inside && at < own.stop[a]) result.add(at, own.stop[a]);
    }
    return result.release();
}

// Moves ranges in order, and cuts them off at the ends of the block of indices that they were in.
class Mover {
  public:
    Mover(Size low, Size high, Size block) : low_(low), high_(high), block_(block) {}

    Range operator()(Size start, Size stop) {
        if (start >= end_)
            end_ = start < end_ + block_ ? end_ + block_ : (start / block_ + 1) * block_;
        return {std::max(start + low_, end_ - block_), std::min(stop + high_, end_)};
    }

  private:
    Size low_;
    Size high_;
    Size block_;
    Size end_ = 0;
};

void merge(Runs own, Runs added, Mover move, Size width, RunList& out) {
    out.start.resize(own.count() + added.count());
    out.stop.resize(own.count() + added.count());
    Size* const start = out.start.data();
    Size* const stop = out.stop.data();
    Size count = 0;
    const auto add = [&](Size from, Size to) {
        const bool joins =
            count > 0 && (from < stop[count - 1] || (from == stop[count - 1] && from % width != 0));
        if (joins) {
            stop[count - 1] = std::max(stop[count - 1], to);
        } else {
            start[count] = from;
            stop[count++] = to;
        }
    };
    Size a = 0;
    for (Size b = 0; b < added.count(); ++b) {
        const Range moved = move(added.start[b], added.stop[b]);
        if (moved.start >= moved.stop) continue;
        for (; a < own.count() && own.start[a] <= moved.start; ++a) add(own.start[a], own.stop[a]);
        add(moved.start, moved.stop);
    }
    for (; a < own.count(); ++a) add(own.start[a], own.stop[a]);
    out.start.resize(count);
    out.stop.resize(count);
}

// Adds to `own`, for each row (low, high, block, renew) of `shifts`, the ranges
// [start + low, stop + high) of `other`. With renew, the result so far first becomes `other`.
RunList::Arrays join_shifted(Runs own, Runs other, In<Size> shifts, Size width) {
    own.check();
    other.check();
    require(shifts.width == 4 && shifts.rows > 0 && width > 0);
    RunList lists[3];
    int current = -1;  // the list that `own` views, if any
    int source = -1;   // and `other`
    for (Size k = 0; k < shifts.rows; ++k) {
        if (shifts(k, 3) != 0) {
            other = own;
            source = current;
        }
        int next = 0;
        while (next == current || next == source) ++next;
        merge(own, other, Mover(shifts(k, 0), shifts(k, 1), shifts(k, 2)), width, lists[next]);
        current = next;
        own = lists[current].view();
    }
    return lists[current].release();
}

// Calls visit(a, b, overlap) wherever a step through a face lays run a over run b.
// The step is a row (axis, offset, block), as in the Python `moves`.
template <class Visit>
void overlaps(Runs runs, const Size* step, Visit visit) {
    Mover move(step[1], step[1], step[2]);
    Size first = 0;
    for (Size a = 0; a < runs.count(); ++a) {
        const Range moved = move(runs.start[a], runs.stop[a]);
        if (moved.start >= moved.stop) continue;
        for (Size b = first; b < runs.count() && runs.start[b] < moved.stop; ++b) {
            first = b;
            const Range both = {std::max(moved.start, runs.start[b]),
                                std::min(moved.stop, runs.stop[b])};
            if (both.start < both.stop) visit(a, b, both);
        }
    }
}

std::vector<Size> label_runs(Runs runs, In<Size> steps) {
    runs.check();
    require(steps.width == 3);
    DisjointSets sets(runs.count());
    for (Size k = 0; k < steps.rows; ++k) {
        overlaps(runs, steps.row(k), [&](Size a, Size b, Range /*both*/) { sets.unite(a, b); });
    }
    return std::move(sets).labels();
}

// The same for runs that count as joined if they touch once they are grown by the `shifts`.
std::vector<Size> label_grown_runs(Runs runs, In<Size> shifts, In<Size> steps, Size width) {
    auto [start, stop] = join_shifted(runs, runs, shifts, width);
    const RunList grown = {std::move(start), std::move(stop)};
    const std::vector<Size> of_grown = label_runs(grown.view(), steps);
    std::vector<Size> labels(runs.count());
    Size holder = 0;
    for (Size k = 0; k < runs.count(); ++k) {
        while (grown.stop[holder] <= runs.start[k]) ++holder;
        labels[k] = of_grown[holder];
    }
    return labels;
}

// The components of a graph in which i is joined to each links[:, i] that is not negative.
std::vector<Size> components(In<Size> links) {
    DisjointSets sets(links.width);
    for (Size k = 0; k < links.rows; ++k) {
        for (Size i = 0; i < links.width; ++i) {
            require(links(k, i) < links.width);
            if (links(k, i) >= 0) sets.unite(i, links(k, i));
        }
    }
    return std::move(sets).labels();
}

// Writes each node's pixel and neighbours, given the `first` node of each run.
void link_nodes(Runs runs, In<Size> first, In<Size> steps, Span<Size> pixels, Span<Index> table) {
    runs.check();
    const Size nodes = pixels.size();
    require(first.size() == runs.count() && steps.width == 3 && table.width == 2 * nodes);
    for (Size a = 0; a < runs.count(); ++a) {
        const Size count = runs.stop[a] - runs.start[a];
        require(first[a] + count <= nodes);
        std::iota(pixels.data + first[a], pixels.data + first[a] + count, runs.start[a]);
    }
    for (Size k = 0; k < 2 * table.rows; ++k)
        std::iota(table.data + k * nodes, table.data + (k + 1) * nodes, 0);
    for (Size k = 0; k < steps.rows; ++k) {
        Index* const before = table.row(steps(k, 0));
        Index* const after = before + nodes;
        overlaps(runs, steps.row(k), [&](Size a, Size b, Range both) {
            const Size tail = first[a] - runs.start[a] - steps(k, 1) + both.start;
            const Size head = first[b] - runs.start[b] + both.start;
            const Size count = both.stop - both.start;
            std::iota(after + tail, after + tail + count, static_cast<Index>(head));
            std::iota(before + head, before + head + count, static_cast<Index>(tail));
        });
    }
}

}  // namespace

std::vector<Size> label_plane(Runs runs, Size width, Size reach) {
    runs.check();
    require(width > 0 && reach > 0);
    DisjointSets sets(runs.count());
    std::vector<Size> next(reach + 2);  // the first run that may be near, so many rows up
    for (Size a = 0, row = 0; a < runs.count(); ++a) {
        if (runs.start[a] >= row + width) row = runs.start[a] / width * width;
        const auto widened = [&](Size by) {
            return Range{std::max(runs.start[a] - by, row),
                         std::min(runs.stop[a] + by, row + width)};
        };
        if (a > 0 && runs.stop[a - 1] > widened(reach + 1).start) sets.unite(a - 1, a);
        // A pixel with another above it need look no further up: that one has done so.
        Range open = widened(0);
        for (Size up = 1; up <= reach + 1 && open.start < open.stop; ++up) {
            const Range near = widened(up <= reach ? reach + 1 : reach);
            const Size shift = up * width;
            Size b = next[up];
            while (b < a && runs.stop[b] + shift <= near.start) ++b;
            for (next[up] = b; b < a && runs.start[b] + shift < near.stop; ++b) {
                sets.unite(b, a);
                const Range roof = {runs.start[b] + shift, runs.stop[b] + shift};
                if (roof.start <= open.start) open.start = std::max(open.start, roof.stop);
                if (roof.stop >= open.stop) open.stop = std::min(open.stop, roof.start);
            }
        }
    }
    return std::move(sets).labels();
}

void bind_runs(Module& module) {
    bind(module, "runs_where", runs_where);
    bind(module, "runs_of", runs_of);
    bind(module, "list_pixels", list_pixels);
    bind(module, "clip_runs", clip_runs);
    bind(module, "join_shifted", join_shifted);
    bind(module, "label_runs", label_runs);
    bind(module, "label_grown_runs", label_grown_runs);
    bind(module, "label_plane", label_plane);
    bind(module, "components", components);
    bind(module, "link_nodes", link_nodes);
}

}  // namespace inpaint
