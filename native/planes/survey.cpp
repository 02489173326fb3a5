// What grid/survey.cpp learns from a mesh, read straight from the caller's plane.
#include "core/threads.hpp"
#include "engine/scene.hpp"
#include "grid/rim.hpp"

namespace inpaint {
namespace {

// Writes the greatest number of steps from each run's pixels to a known one, by two sweeps.
void measure_depths(const Scene& scene, Runs runs, In<Size> hole, Span<Size> depths) {
    constexpr Index kFar = 1 << 29;
    Range columns = {scene.width, 0};
    Size size = 0;
    for (const Size run : hole) {
        const Size x = runs.start[run] % scene.width;
        columns = {std::min(columns.start, x),
                   std::max(columns.stop, x + runs.stop[run] - runs.start[run])};
        size += runs.stop[run] - runs.start[run];
    }
    std::vector<Index> distances(size, kFar);
    // For each column: the distance at the last masked pixel that was met there, and its row.
    std::vector<std::pair<Index, Index>> met(columns.stop - columns.start);
    for (const int sign : {1, -1}) {
        const auto outside = static_cast<Index>(sign > 0 ? -1 : scene.height);
        std::fill(met.begin(), met.end(), std::pair(kFar, outside));
        Size at = sign > 0 ? 0 : size - 1;
        for (Size k = 0; k < hole.size(); ++k) {
            const Size run = hole[sign > 0 ? k : hole.size() - 1 - k];
            const Size pixel = sign > 0 ? runs.start[run] : runs.stop[run] - 1;
            const auto y = static_cast<Index>(pixel / scene.width);
            Size x = pixel % scene.width;
            Index behind = x == (sign > 0 ? 0 : scene.width - 1) ? kFar : 0;
            Index deepest = 0;
            for (Size count = runs.stop[run] - runs.start[run]; count > 0;
                 --count, x += sign, at += sign) {
                auto& last = met[x - columns.start];
                behind = std::min(distances[at],
                                  1 + std::min(behind, last.second == y - sign ? last.first : 0));
                distances[at] = behind;
                last = {behind, y};
                deepest = std::max(deepest, behind);
            }
            depths[run] = deepest;
        }
    }
}

template <class Walker>
auto find_faces(const Walker& walker, Runs runs, In<Size> hole) {
    std::vector<Face<typename Walker::Place>> faces;
    faces.reserve(16 * hole.size());
    for (const Size run : hole) {
        auto place = walker.at(runs.start[run]);
        const Size count = runs.stop[run] - runs.start[run];
        const auto look = [&](int direction) {
            const auto beside = walker.step(place, direction);
            if (walker.scene.is_known(beside.row)) faces.push_back({beside, direction});
        };
        for (Size k = 0; k < count; ++k, place = walker.step(place, 3)) {
            look(0);
            look(1);
            if (k == 0) look(2);
            if (k == count - 1) look(3);
        }
    }
    return faces;
}

// Whether a hole keeps its distance from the border of a whole scene.
bool is_clear(const Scene& scene, Runs runs, In<Size> hole, Size distance) {
    return !scene.partial && std::all_of(hole.begin(), hole.end(), [&](Size run) {
        const Size y = runs.start[run] / scene.width;
        const Size row = y * scene.width;
        return distance <= std::min({y, scene.height - 1 - y, runs.start[run] - row,
                                     row + scene.width - runs.stop[run]});
    });
}

// The findings, with a row for each hole. Those that are empty are not wanted.
struct Findings {
    using Fields = std::tuple<Span<double>, Span<double>, Span<double>, Span<double>, Span<bool>,
                              Span<bool>, Span<Size>, Span<Size>>;
    Span<double> spread;
    Span<double> middle;
    Span<double> extent;  // the furthest that a value on the rim is from the middle
    Span<double> roughness;
    Span<bool> spiked;
    Span<bool> sparse;
    Span<Size> depth;
    Span<Size> depth_of_run;
};

// With a `reach`, also returns each run's cluster of the holes that lie within it of each other.
std::vector<Size> survey_plane(Scene scene, Runs runs, In<Size> hole, Size reach, Findings out,
                               Crew crew) {
    scene.check();
    runs.check();
    const Groups holes(hole);
    const bool detailed = !out.spiked.empty();
    require(hole.size() == runs.count() &&
            out.spread.size() == holes.count() * scene.values.channels &&
            out.middle.size() == out.spread.size());
    require(out.extent.empty() || out.extent.size() == holes.count());
    require(!detailed ||
            (out.spiked.size() == holes.count() && out.sparse.size() == holes.count() &&
             out.roughness.size() == 2 * holes.count() && out.depth.size() == holes.count() &&
             out.depth_of_run.size() == runs.count()));

    const auto survey_rim = [&](const auto& walker, Size k) {
        const auto faces = find_faces(walker, runs, holes[k]);
        measure_contrast(walker, faces, out.spread.row(k), out.middle.row(k));
        for (Size c = 0; !out.extent.empty() && c < walker.channels(); ++c) {
            for (const auto& face : faces)
                out.extent[k] = std::max(out.extent[k],
                                         std::abs(walker.value(face.known, c) - out.middle(k, c)));
        }
        if (!detailed) return;
        constexpr bool kFinest[] = {true, true};
        measure_roughness(walker, faces, kFinest).write(out.roughness.row(k), out.sparse[k]);
        out.spiked[k] = !faces.empty() && has_spike(walker, faces);
    };
    const auto survey_either = [&](Size k) {
        scene.values.visit([&](auto values) {
            const auto open = open_walker_of(scene, values);
            if (is_clear(scene, runs, holes[k], open.kClear)) return survey_rim(open, k);
            survey_rim(walker_of(scene, values), k);
        });
    };
    const auto survey_depth = [&](Size k) {
        measure_depths(scene, runs, holes[k], out.depth_of_run);
        out.depth[k] = 0;
        for (const Size run : holes[k])
            out.depth[k] = std::max(out.depth[k], out.depth_of_run[run]);
    };
    // Clusters, rims and depths are separate items, so that even one hole keeps threads busy. Holes
    // go in batches, so that threads seldom write to the same line of the cache.
    const Size batches = std::min<Size>(holes.count(), 8 * crew.size());
    std::vector<Size> clusters;
    const auto survey = [&](Size item, std::nullptr_t /*state*/) {
        if (item == 0) {
            if (reach > 0) clusters = label_plane(runs, scene.width, reach);
            return;
        }
        const Size batch = (item - 1) % batches;
        for (Size k = holes.count() * batch / batches; k < holes.count() * (batch + 1) / batches;
             ++k)
            item <= batches ? survey_either(k) : survey_depth(k);
    };
    Team(crew).for_each<std::nullptr_t>(1 + (detailed ? 2 : 1) * batches, survey);
    return clusters;
}

}  // namespace

void bind_plane_survey(Module& module) { bind(module, "survey_plane", survey_plane); }

}  // namespace inpaint
