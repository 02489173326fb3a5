// The state of total variation on one layout, and the calculus of its one-sided gradients.
#pragma once

#include "strips/layout.hpp"

namespace inpaint {

// ∑ |∇u|_ε, by forward differences, or if it is `symmetric` as the mean over all four kinds.
struct Energy {
    using Fields = std::tuple<double, bool, Size, std::pair<double, double>>;
    double eps;
    bool symmetric;
    Size channels;
    std::pair<double, double> spacing;

    int kinds() const { return symmetric ? 4 : 1; }
    Size slopes() const { return 2 * channels * kinds(); }
    double laplacian_bound() const {
        return 4 / (spacing.first * spacing.first) + 4 / (spacing.second * spacing.second);
    }
};

// The image u, and the dual field z ≈ ∇u/|∇u|_ε. Slope (kind, channel, axis) has a plane of z.
class Patch {
  public:
    Layout layout;
    Energy energy;
    Field<double> u;
    Field<double> z;

    Patch(Layout shape, Energy terms) : layout(std::move(shape)), energy(terms) {}
    Patch(const Patch&) = delete;
    Patch(Patch&&) = default;

    // Both begin as zeros.
    void allocate() {
        memory_.assign((energy.channels + energy.slopes()) * layout.size(), 0.0);
        u = {memory_.data(), layout.size()};
        z = {u[energy.channels], layout.size()};
    }

  private:
    std::vector<double> memory_;
};

// The slopes G u point outwards from a gradient's centre, and are zero towards a wall.
template <class T, int kChannelCount, bool kSymmetric>
class Calculus {
  public:
    static constexpr int kChannels = kChannelCount;
    static constexpr int kKinds = kSymmetric ? 4 : 1;
    static constexpr int kSides = kSymmetric ? 4 : 2;
    static constexpr int kSlopes = 2 * kChannels;  // of one gradient
    using V = Pack<T, kStrip>;
    using Vector = std::array<V, kSlopes>;

    explicit Calculus(const Patch& patch)
        : links_(patch.layout.links.data()),
          unknown_(patch.layout.unknown.data()),
          per_y_(static_cast<T>(1 / patch.energy.spacing.first)),
          per_x_(static_cast<T>(1 / patch.energy.spacing.second)) {}

    V unknown(Size k) const { return ones<T>(unknown_[k]); }

    // One over the length of an arm, or zero.
    V factor(Size k, Side side) const {
        return (side % 2 == 0 ? per_y_ : per_x_) * ones<T>(links_[k].open[side]);
    }

    [[gnu::always_inline]] Vector slopes(Size k, int kind, Field<T> u) const {
        Vector found;
        for (int axis = 0; axis < 2; ++axis) {
            const Side side = arm(kind, axis);
            for (int c = 0; c < kChannels; ++c)
                found[2 * c + axis] =
                    factor(k, side) * (load(u[c] + beside(k, side)) - load(u[c] + Layout::at(k)));
        }
        return found;
    }

    [[gnu::always_inline]] static Vector read(Field<T> field, Size k, int kind) {
        Vector found;
        for (int s = 0; s < kSlopes; ++s)
            found[s] = load(field[kind * kSlopes + s] + Layout::at(k));
        return found;
    }
    [[gnu::always_inline]] static void write(const Vector& values, Field<T> field, Size k,
                                             int kind) {
        for (int s = 0; s < kSlopes; ++s)
            values[s].store(field[kind * kSlopes + s] + Layout::at(k));
    }
    [[gnu::always_inline]] static V dot(const Vector& a, const Vector& b) {
        V sum = a[0] * b[0];
        for (int s = 1; s < kSlopes; ++s) sum += a[s] * b[s];
        return sum;
    }

    // Takes a vector flux(k, kind) for each gradient, and gives each unknown the mean of −Gᵀ flux
    // over the kinds: visit(k, channel, divergence). The second step trails the first so far that
    // it may change what the first reads. `outflow` needs kSides planes for each channel.
    template <class Flux, class Visit>
    [[gnu::always_inline]] void divergence(Size count, Size trail, Field<T> outflow, Flux flux,
                                           Visit visit) const {
        for (Size k = 0; k < count + trail; ++k) {
            if (k < count) deposit(k, outflow, flux);
            for (int c = 0; k >= trail && c < kChannels; ++c)
                visit(k - trail, c, gather(k - trail, c, outflow));
        }
    }

    // Reading across a store just made is slow. Backward differences must wait for a whole row.
    static Size trail(const Layout& layout) {
        Size row = 0;
        for (Size k = 0; kSymmetric && k < layout.count(); ++k)
            row = std::max(row, Layout::strip_of(layout.links[k].below) - k);
        return row + 12;
    }

    static constexpr Side arm(int kind, int axis) {
        return axis == 0 ? vertical_arm(kind) : horizontal_arm(kind);
    }

  private:
    Size beside(Size k, Side side) const {
        if (side % 2 == 0) return side == kSouth ? links_[k].below : links_[k].above;
        return Layout::at(k) + (side == kEast ? 1 : -1);
    }

    template <class Flux>
    [[gnu::always_inline]] void deposit(Size k, Field<T> outflow, Flux flux) const {
        std::array<Vector, kKinds> each;
#pragma GCC unroll 4
        for (int kind = 0; kind < kKinds; ++kind) each[kind] = flux(k, kind);
        for (int c = 0; c < kChannels; ++c) {
            const auto put = [&](Side side, int kind, int other) {
                V sum = each[kind][2 * c + side % 2];
                if constexpr (kSymmetric) sum = T{0.25} * (sum + each[other][2 * c + side % 2]);
                (factor(k, side) * sum).store(outflow[c * kSides + side] + Layout::at(k));
            };
            put(kSouth, 0, 2);
            put(kEast, 0, 1);
            if constexpr (kSymmetric) {
                put(kNorth, 1, 3);
                put(kWest, 2, 3);
            }
        }
    }

    [[gnu::always_inline]] V gather(Size k, int c, Field<T> outflow) const {
        const auto net = [&](Side side, Side opposite) {
            const T* const plane = outflow[c * kSides + side];
            return load(plane + Layout::at(k)) - load(plane + beside(k, opposite));
        };
        V sum = net(kSouth, kNorth) + net(kEast, kWest);
        if constexpr (kSymmetric) sum += net(kNorth, kSouth) + net(kWest, kEast);
        return unknown(k) * sum;
    }

    const Layout::Link* links_;
    const Bits* unknown_;
    T per_y_;
    T per_x_;
};

// Calls `body` with the calculus of a patch, which has one channel or three.
template <class T, class Body>
[[gnu::flatten]] auto with_calculus(const Patch& patch, Body body) {
    if (patch.energy.channels == 1) {
        if (patch.energy.symmetric) return body(Calculus<T, 1, true>(patch));
        return body(Calculus<T, 1, false>(patch));
    }
    if (patch.energy.symmetric) return body(Calculus<T, 3, true>(patch));
    return body(Calculus<T, 3, false>(patch));
}

}  // namespace inpaint
