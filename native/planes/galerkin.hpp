// Bilinear interpolation P between a frame and one of half the resolution, row by row; and PᵀAP.
#pragma once

#include <array>

#include "planes/stencil.hpp"

namespace inpaint {

// Coarse pixel (y, x) lies on fine pixel (2y, 2x).
inline Frame halved(Frame fine) { return {fine.height / 2 + 1, fine.width / 2 + 1}; }

// A few rows of a frame, with zeros in their margins.
class RowBuffers {
  public:
    RowBuffers(Frame frame, Size count)
        : pitch_(frame.pitch() + 3 * Size{kStrip}), values_(count * pitch_) {}

    float* operator[](Size k) { return values_.data() + k * pitch_ + kStrip; }

  private:
    Size pitch_;
    std::vector<float> values_;
};

// A row of Pᵀ v, from three rows of v. `above` is overwritten.
inline void restrict_rows(float* __restrict above, const float* __restrict middle,
                          const float* __restrict below, Size width, float* __restrict out) {
    for (Size x = 0; x < 2 * width; ++x) above[x] = middle[x] + 0.5F * (above[x] + below[x]);
    for (Size x = 0; x < width; ++x)
        out[x] = above[2 * x] + 0.5F * (above[2 * x - 1] + above[2 * x + 1]);
}

// A strip of P v that lies between these two places of v, which may be the same.
inline Strip interpolated(const float* above, const float* below) {
    using Half = Pack<float, kStrip / 2>;
    const Half here = Half::load(above) + Half::load(below);
    const Half next = Half::load(above + 1) + Half::load(below + 1);
    return interleaved(0.5F * here, 0.25F * (here + next));
}

// PᵀAP on the unknowns, by halving first the rows and then the columns.
class Galerkin {
  public:
    // `unknown` is positive at the unknowns, and zero elsewhere.
    Galerkin(Frame frame, Stencil a, const float* unknown)
        : frame_(frame), a_(a), unknown_(unknown), rows_(frame, 4 * Size{kParts}) {}

    // Writes a row of the coarse stencil, and of a plane that is positive at its unknowns. Rows
    // must be taken in order. `strips` gives the strips of a fine row that hold its unknowns.
    template <class Strips>
    void coarse_row(Size y, Strips strips, Frame coarse, Stencil out, float* unknown) {
        const Row above = row(y % 2 == 0 ? 0 : 2);
        const Row middle = row(1);
        const Row below = row(y % 2 == 0 ? 2 : 0);
        const Row mean = row(3);
        read(2 * y, strips(2 * y), middle);
        read(2 * y + 1, strips(2 * y + 1), below);
        for (Size x = 0; x < frame_.width; x += kStrip) {
            const auto of = [=](Row own) {
                return [=, own = own](Part part) { return load(own[part] + x); };
            };
            const auto put = [=](Part part, Strip value) { value.store(mean[part] + x); };
            halve(of(above), of(middle), of(below), kSouth, kEast, put);
        }
        const Row targets = {nullptr,    out.east, out.south, out.falling,
                             out.rising, out.mass, unknown};
        const Size first = coarse.at(y, 0);
        for (Size x = 0; x < coarse.width; x += kStrip) {
            const auto of = [=](Size shift) {
                return [=](Part part) { return every_other(mean[part] + 2 * x + shift); };
            };
            const auto put = [=](Part part, Strip value) {
                if (part != kDiagonal) value.store(targets[part] + first + x);
            };
            halve(of(-1), of(0), of(1), kEast, kSouth, put);
        }
    }

  private:
    // The weights that join two unknowns, with the diagonal and the sum of each row of A.
    enum Part : std::uint8_t { kDiagonal, kEast, kSouth, kFalling, kRising, kMass, kCount, kParts };
    using Row = std::array<float*, kParts>;

    Row row(Size k) {
        Row own;
        for (Size part = 0; part < kParts; ++part) own[part] = rows_[k * kParts + part];
        return own;
    }

    void read(Size y, In<Size> strips, Row out) const {
        const Size pitch = frame_.pitch();
        const Stencil a = a_;
        const float* const unknown = unknown_;
        for (float* part : out) std::fill_n(part, frame_.strips() * kStrip, 0.0F);
        for (const Size i : strips) {
            const Size x = i - frame_.at(y, 0);
            const auto put = [=](Part part, Size p, Size q, Strip value) {
                where(min(load(unknown + p), load(unknown + q)), value).store(out[part] + x);
            };
            Strip mass = a.mass == nullptr ? 0.0F : load(a.mass + i);
            a.each(i, [&](Strip weight, Size offset) {
                mass += where(load(unknown + i + offset), 0.0F, weight);
            });
            put(kCount, i, i, 1.0F);
            put(kMass, i, i, mass);
            put(kDiagonal, i, i, a.diagonal(i));
            put(kEast, i, i + 1, load(a.east + i));
            put(kSouth, i, i + pitch, load(a.south + i));
            if (a.falling == nullptr) continue;
            put(kFalling, i, i + pitch + 1, load(a.falling + i));
            // This one is kept a pixel to the left of its upper end.
            where(min(load(unknown + i), load(unknown + i + pitch - 1)), load(a.rising + i - 1))
                .store(out[kRising] + x - 1);
        }
    }

    // Halves one axis. `along` is the weight along it, and `across` that along the other.
    template <class Line, class Put>
    [[gnu::always_inline]] static void halve(Line before, Line own, Line after, Part along,
                                             Part across, Put put) {
        for (const Part sum : {kMass, kCount})
            put(sum, own(sum) + 0.5F * (before(sum) + after(sum)));
        put(kDiagonal, own(kDiagonal) - before(along) - own(along) +
                           0.25F * (before(kDiagonal) + after(kDiagonal)));
        put(along, 0.5F * (own(along) + after(along)) - 0.25F * after(kDiagonal));
        const Strip slanting = before(kFalling) + before(kRising) + own(kFalling) + own(kRising);
        put(across, own(across) + 0.5F * slanting + 0.25F * (before(across) + after(across)));
        for (const Part slant : {kFalling, kRising})
            put(slant, 0.5F * (own(slant) + after(slant)) + 0.25F * after(across));
    }

    Frame frame_;
    Stencil a_;
    const float* unknown_;
    RowBuffers rows_;
};

}  // namespace inpaint
