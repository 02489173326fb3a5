// Conjugate gradients with an SSOR preconditioner, for many small blocks.
//
// Each diagonal block is solved while it lies in cache, and stops on its own. It is scaled to
// ωI + L + Lᵀ, which makes the preconditioner (I + L)(I + Lᵀ). Eisenstat's identity
//
//     (I + L)⁻¹ A (I + Lᵀ)⁻¹ p = t + (I + L)⁻¹ (p + (ω − 2) t),    t = (I + Lᵀ)⁻¹ p,
//
// then gives a preconditioned product for the price of a plain one.
#include <algorithm>
#include <memory>

#include "core/binding.hpp"
#include "core/pack.hpp"
#include "linalg/csr.hpp"
#include "linalg/triangle.hpp"

namespace inpaint {
namespace {

constexpr double kOmega = 1.45;
constexpr double kRounding = 1e-15;  // a residual that is reduced this far is rounding error

// A block stops when its error is estimated to be below `accuracy`, which has a column for each
// channel, or when its residual has fallen by the factor `reduction`.
struct StoppingRule {
    using Fields = std::tuple<In<double>, In<double>, Size, bool>;
    In<double> accuracy;
    In<double> reduction;
    Size max_iterations;
    bool traced;
};

struct Outcome {
    Size iterations = 0;
    double error = 0.0;  // in units of the accuracy; infinite if the matrix is not definite
    std::vector<double> residuals;
};

template <class V>
class Solver {
  public:
    // NOLINTNEXTLINE(bugprone-sizeof-expression): V may be one number
    static constexpr Size kWidth = sizeof(V) / sizeof(double);

    Solver(Size rows, Size entries)
        : lower_(rows, entries), upper_(rows, entries), scale_(rows), vectors_(room<V>(5 * rows)) {}

    // Returns whether the block's diagonal is positive.
    bool set_up(Csr a, Range block) {
        block_ = block;
        size_ = block.stop - block.start;
        for (Size i = block.start; i < block.stop; ++i) {
            double diagonal = 0.0;
            for (Size k = a.indptr[i]; k < a.indptr[i + 1]; ++k)
                diagonal += a.indices[k] == i ? a.data[k] : 0.0;
            if (!(diagonal > 0)) return false;
            scale_[i - block.start] = std::sqrt(kOmega / diagonal);
        }
        split(a);
        return true;
    }

    // Solves for the channels from `first` on that fit in the lanes, all as one system.
    Outcome solve(In<double> b, Size first, Size block, StoppingRule rule, Span<double> out) {
        const Size channels = std::min(kWidth, b.width - first);
        const double* accuracy = rule.accuracy.row(block) + first;
        const double unit = *std::min_element(accuracy, accuracy + channels);
        auto* const x = reinterpret_cast<double*>(vectors_.get());
        double* const r = x + size_ * kWidth;
        std::fill_n(x, 2 * size_ * kWidth, 0.0);
        for (Size c = 0; c < channels; ++c) {
            const double weight = unit / accuracy[c];  // a faint channel counts like a strong one
            for (Size i = 0; i < size_; ++i)
                r[i * kWidth + c] = weight * scale_[i] * b(block_.start + i, first + c);
        }
        Outcome outcome = iterate(unit, rule.reduction[block], rule);
        for (Size c = 0; c < channels; ++c) {
            const double weight = accuracy[c] / unit;
            for (Size i = 0; i < size_; ++i)
                out(block_.start + i, first + c) = weight * scale_[i] * x[i * kWidth + c];
        }
        return outcome;
    }

  private:
    // Sorts the entries of the scaled block into L and Lᵀ.
    void split(Csr a) {
        const Triangle lower = *lower_;
        const Triangle upper = *upper_;
        const double* const scale = scale_.data();
        const Size offset = block_.start;
        Index below = 0;
        Index above = 0;
        for (Size i = 0, size = size_; i < size; ++i) {
            double before = 0.0;
            double after = 0.0;
            for (Size k = a.indptr[offset + i], last = a.indptr[offset + i + 1]; k < last; ++k) {
                const Size j = a.indices[k] - offset;
                if (j < 0 || j >= size || j == i || a.data[k] == 0) continue;
                const double value = scale[i] * a.data[k] * scale[j];
                if (j == i - 1) {
                    before += value;
                } else if (j == i + 1) {
                    after += value;
                } else if (j < i) {
                    lower.columns[below] = static_cast<Index>(j);
                    lower.values[below++] = value;
                } else {
                    upper.columns[above] = static_cast<Index>(j);
                    upper.values[above++] = value;
                }
            }
            lower.beside[i] = before;
            upper.beside[i] = after;
            lower.ends[i + 1] = below;
            upper.ends[i + 1] = above;
            upper.put_nearest_last(i);
        }
    }

    // The error is estimated as in the Python `cg`.
    Outcome iterate(double accuracy, double reduction, StoppingRule rule) {
        const Size n = size_;
        const Triangle lower = *lower_;
        const Triangle upper = *upper_;
        const double* const scale = scale_.data();
        V* const x = vectors_.get();
        V* const r = x + n;
        V* const p = r + n;
        V* const t = p + n;
        V* const w = t + n;

        V squares = 0.0;
        V last = 0.0;
        for (Size i = 0; i < n; ++i) {
            p[i] = r[i] = last = lower.less(r[i], i, r, last);
            squares += last * last;
        }
        double rr = total(squares);
        const double enough = std::pow(std::max(reduction, kRounding), 2) * rr;
        double beta = 0.0;
        double growth = 1.0;
        double inverse_bound = 0.0;
        Outcome outcome;
        for (;; ++outcome.iterations) {
            if (rule.traced) outcome.residuals.push_back(unscaled_norm(r));
            const bool accurate = outcome.error <= 1 && outcome.iterations > 1;
            if (rr <= enough || accurate || outcome.iterations == rule.max_iterations) break;

            double peak = 0.0;
            last = 0.0;
            for (Size i = n; i-- > 0;) {
                p[i] = r[i] + beta * p[i];
                t[i] = last = upper.less(p[i], i, t, last);
                peak = std::max(peak, scale[i] * scale[i] * total(last * last));
            }
            V curvature = 0.0;
            last = 0.0;
            for (Size i = 0; i < n; ++i) {
                w[i] = last = lower.less(p[i] + (kOmega - 2) * t[i], i, w, last);
                curvature += p[i] * (t[i] + last);
            }
            if (total(curvature) < 0) return {outcome.iterations, HUGE_VAL, {}};

            const double alpha = rr / total(curvature);
            squares = 0.0;
            for (Size i = 0; i < n; ++i) {
                x[i] += alpha * t[i];
                r[i] -= alpha * (t[i] + w[i]);
                squares += r[i] * r[i];
            }
            beta = total(squares) / rr;
            rr = total(squares);
            inverse_bound += alpha * growth;
            growth = 1 + beta * growth;
            outcome.error = inverse_bound * std::sqrt(beta * peak) / accuracy;
        }
        if (rr <= enough) outcome.error = std::min(outcome.error, 1.0);
        return outcome;
    }

    // The norm of the residual, for the system as it was given.
    double unscaled_norm(const V* r) const {
        const Triangle lower = *lower_;
        double square = 0.0;
        for (Size i = 0; i < size_; ++i) {
            const V residual = lower.less(-r[i], i, r, r[std::max<Size>(i - 1, 0)]);
            square += total(residual * residual) / (scale_[i] * scale_[i]);
        }
        return std::sqrt(square);
    }

    TriangleMemory lower_;
    TriangleMemory upper_;
    std::vector<double> scale_;
    std::unique_ptr<V[]> vectors_;
    Range block_ = {0, 0};
    Size size_ = 0;
};

// Solves each chosen block of A x = b, and writes its error. Entries outside the blocks are
// ignored. Returns the iterations and the residuals of the block that needed most.
std::pair<Size, std::vector<double>> ssor_cg(Csr a, In<double> b, Blocks blocks, StoppingRule rule,
                                             Span<double> x, Span<double> errors) {
    a.check();
    blocks.check(std::min({a.rows(), b.rows, x.rows}));
    require(rule.accuracy.rows == blocks.count() && rule.accuracy.width == b.width &&
            x.width == b.width);
    require(rule.reduction.size() == blocks.count() && errors.size() == blocks.count());
    Size rows = 0;
    Size entries = 0;
    for (Size k = 0; k < blocks.count(); ++k) {
        rows = std::max(rows, blocks[k].stop - blocks[k].start);
        entries = std::max<Size>(entries, a.indptr[blocks[k].stop] - a.indptr[blocks[k].start]);
    }
    Outcome slowest;
    by_lanes(b.width == 1 ? 1 : kLanes, [&](auto zero) {
        Solver<decltype(zero)> solver(rows, entries);
        for (Size k = 0; k < blocks.count(); ++k) {
            if (!blocks.chosen[k]) continue;
            const bool positive = solver.set_up(a, blocks[k]);
            errors[k] = positive ? 0.0 : HUGE_VAL;
            for (Size first = 0; positive && first < b.width; first += kLanes) {
                Outcome outcome = solver.solve(b, first, k, rule, x);
                errors[k] = std::max(errors[k], outcome.error);
                if (outcome.iterations > slowest.iterations) slowest = std::move(outcome);
            }
        }
    });
    return {slowest.iterations, std::move(slowest.residuals)};
}

}  // namespace

void bind_ssor_cg(Module& module) {
    bind(module, "ssor_cg", ssor_cg);
    module.attr("SSOR_OMEGA") = kOmega;
}

}  // namespace inpaint
