// A symmetric operator of five or nine points on a frame. No matrix is formed.
#pragma once

#include "grid/diffusion.hpp"
#include "planes/arena.hpp"

namespace inpaint {

// A number for each axis.
struct PerAxis {
    float y;
    float x;
};
using Resolution = PerAxis;  // the reciprocal of a pixel's height and width

// (A u)ᵢ = massᵢ uᵢ + ∑ wᵢⱼ (uᵢ − uⱼ). As differences, the sums lose no digits on smooth data.
struct Stencil {
    Size pitch = 0;
    float* east = nullptr;     // joins i with i + 1
    float* south = nullptr;    // i with i + pitch
    float* falling = nullptr;  // i with i + pitch + 1; null for five points
    float* rising = nullptr;   // i + 1 with i + pitch
    float* mass = nullptr;     // or null
    PerAxis even = {};         // for five points: the weights of all edges that cross no wall

    // Calls visit(weight, offset) for each neighbour of the strip at i.
    template <class Visit>
    [[gnu::always_inline]] void each(Size i, Visit visit) const {
        visit(load(east + i), 1);
        visit(load(south + i), pitch);
        visit(load(east + i - 1), -1);
        visit(load(south + i - pitch), -pitch);
        if (falling == nullptr) return;
        visit(load(falling + i), pitch + 1);
        visit(load(rising + i - 1), pitch - 1);
        visit(load(falling + i - pitch - 1), -pitch - 1);
        visit(load(rising + i - pitch), 1 - pitch);
    }

    // A u at one strip, for each of some planes.
    template <class Plane, std::size_t kPlanes>
    [[gnu::always_inline]] auto apply(const std::array<Plane, kPlanes>& u, Size i) const {
        std::array<Strip, kPlanes> centres;
        std::array<Strip, kPlanes> sums;
        for (std::size_t c = 0; c < kPlanes; ++c) {
            centres[c] = load(u[c] + i);
            sums[c] = mass == nullptr ? 0.0F : load(mass + i) * centres[c];
        }
        each(i, [&](Strip weight, Size offset) __attribute__((always_inline)) {
            for (std::size_t c = 0; c < kPlanes; ++c)
                sums[c] += weight * (centres[c] - load(u[c] + i + offset));
        });
        return sums;
    }

    [[gnu::always_inline]] Strip apply(const float* u, Size i) const {
        return apply(std::array{u}, i)[0];
    }

    Strip diagonal(Size i) const {
        Strip sum = mass == nullptr ? 0.0F : load(mass + i);
        each(i, [&](Strip weight, Size /*offset*/) { sum += weight; });
        return sum;
    }

    Strip diagonal_of_square(Size i) const {
        Strip sum = diagonal(i) * diagonal(i);
        each(i, [&](Strip weight, Size /*offset*/) { sum += weight * weight; });
        return sum;
    }
};

// −Δ among the pixels that are `present`, on a cover that reaches outside.
inline Stencil laplacian(Frame frame, const Cover& cover, const float* present, Resolution per,
                         Arena& arena) {
    Stencil a = {frame.pitch(), arena.plane(frame), arena.plane(frame)};
    a.even = {per.y * per.y, per.x * per.x};
    for (const Size i : cover) {
        (a.even.x * load(present + i) * load(present + i + 1)).store(a.east + i);
        (a.even.y * load(present + i) * load(present + i + a.pitch)).store(a.south + i);
    }
    return a;
}

struct Tensor {
    float* yy;
    float* xx;
    float* xy;
};

// −div(D∇·) as in grid/diffusion.cpp. The cell at i has i for its first corner.
inline Stencil diffusion(Frame frame, const Cover& cover, const float* present, Tensor d,
                         Resolution per, Arena& arena) {
    const Size pitch = frame.pitch();
    const Stencil a = {pitch, arena.plane(frame), arena.plane(frame), arena.plane(frame),
                       arena.plane(frame)};
    const Arena::Scope scope(arena);
    float* const along_y = arena.plane(frame);
    float* const along_x = arena.plane(frame);
    const auto corners = [=](const float* plane, Size i) {
        return load(plane + i) + load(plane + i + 1) + load(plane + i + pitch) +
               load(plane + i + pitch + 1);
    };
    const auto whole = [=](Size i) { return corners(present, i) - 3.5F; };
    for (const Size i : cover) {
        const Strip cross = where(whole(i), per.x * per.y / 4 * corners(d.xy, i));
        const Strip twist = static_cast<float>(kTwist / 4) * abs(cross);
        (twist + 0.5F * cross).store(a.falling + i);
        (twist - 0.5F * cross).store(a.rising + i);
        (per.y * per.y / 8 * corners(d.yy, i) - twist).store(along_y + i);
        (per.x * per.x / 8 * corners(d.xx, i) - twist).store(along_x + i);
    }
    // An edge lies between two cells. From one that a wall cuts, it gets only the mean of its ends.
    const auto edge = [=](Size i, Size along, Size across, const float* of_cells, const float* own,
                          float factor) {
        const Strip cut = factor * factor / 4 * (load(own + i) + load(own + i + along));
        const Strip sum = where(whole(i), load(of_cells + i), cut) +
                          where(whole(i - across), load(of_cells + i - across), cut);
        return where(load(present + i) * load(present + i + along), sum);
    };
    for (const Size i : cover) {
        edge(i, 1, pitch, along_x, d.xx, per.x).store(a.east + i);
        edge(i, pitch, 1, along_y, d.yy, per.y).store(a.south + i);
    }
    return a;
}

}  // namespace inpaint
