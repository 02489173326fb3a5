// A x = r or A² x = r on the unknown pixels of a frame, and when CG may stop on it.
#pragma once

#include "planes/stencil.hpp"

namespace inpaint {

// CG stops once its largest error is estimated to be below `accuracy`, or once the error has
// fallen by the factor `reduction` in the energy norm, or the square of that norm is `negligible`.
struct Goal {
    static constexpr Size kMostIterations = 2000;
    static constexpr double kNothing = 1e-24;  // an r · z that counts as zero

    double reduction = 0.0;
    double accuracy = 0.0;
    double negligible = 0.0;
};

struct Convergence {
    Size iterations = 0;
    bool reached = true;
    double error = 0.0;             // as last estimated, if an accuracy was asked for
    std::vector<double> residuals;  // ‖r‖ before and after each iteration, if traced

    // Keeps the record of the solve that took longest.
    void include(const Convergence& other) {
        const bool both = reached && other.reached;
        const double worst = std::max(error, other.error);
        if (other.iterations > iterations) *this = other;
        reached = both;
        error = worst;
    }
};

// Step k of CG lowers the error's squared energy norm by α rᵀz (Hestenes and Stiefel). So what the
// last steps have gained tells how large it was before them.
class Gains {
  public:
    Gains() {
        sums_.reserve(32);
        clear();
    }

    void clear() { sums_.assign(1, 0.0); }
    void add(double gain) { sums_.push_back(total() + gain); }
    double total() const { return sums_.back(); }

    bool have_fallen(Goal goal) const {
        const Size steps = length(sums_) - 1;
        const double recent = total() - sums_[steps - 1 - steps / 8];
        return recent <= std::max(goal.reduction * goal.reduction * total(), goal.negligible);
    }

  private:
    std::vector<double> sums_;
};

struct System {
    Frame frame;
    Stencil a;
    bool squared;
    Cover cover;
    Cover inner;     // of A x, if that is to be multiplied again
    float* inverse;  // of the diagonal; zero where there is no unknown

    System(Frame shape, Stencil stencil, int order, const Segments& unknowns, Arena& arena)
        : frame(shape),
          a(stencil),
          squared(order == 4),
          cover(cover_of(shape, unknowns, 0)),
          inverse(arena.zeros(shape)) {
        if (squared) inner = cover_of(frame, unknowns, 1);
        paint(frame, unknowns, 0, 1.0F, inverse);
        for (const Size i : cover)
            where(load(inverse + i), 1.0F / (squared ? a.diagonal_of_square(i) : a.diagonal(i)))
                .store(inverse + i);
    }

    // Whether a solve should look for an interrupt before this iteration.
    bool is_time_to_check(Size iteration) const {
        constexpr Size kLarge = 4096;  // strips
        return length(cover) > kLarge || iteration % 64 == 63;
    }
};

// What moving the unknowns of one plane towards A u = 0 did.
struct Correction {
    Convergence convergence;
    float change = 0;   // the largest move
    double gain = 0.0;  // taken off the error's squared energy norm
};

}  // namespace inpaint
