// The iteration of `primal_dual` in schemes/first_order.cpp, on strips and in single precision.
#pragma once

#include "core/threads.hpp"
#include "strips/patch.hpp"

namespace inpaint {

struct PrimalDualSteps {
    double tau;
    double rho;
    Size count;
    bool rough;  // whether three digits of z will do
};

// Chambolle and Pock's method, over-relaxed after Condat. It keeps its own copy of u and z, and the
// component of z that goes with ε.
class PrimalDual {
  public:
    // The `memory` must last, and have `room` for the patch.
    PrimalDual(Patch& patch, float* memory)
        : patch_(patch),
          u_{memory, patch.u.size},
          z_{u_[patch.energy.channels], u_.size},
          third_{z_[patch.energy.slopes()], u_.size} {
        std::copy_n(patch.u.data, third_.data - memory, memory);
        const Size slopes = 2 * patch.energy.channels;
        each_gradient([&](int kind, Size i) {
            Strip square = 0.0F;
            for (Size s = kind * slopes; s < (kind + 1) * slopes; ++s)
                square += load(z_[s] + i) * load(z_[s] + i);
            sqrt(max(1.0F - square, Strip(0.0F))).store(third_[kind] + i);
        });
    }

    static Size room(const Patch& patch) {
        return (patch.energy.channels + patch.energy.slopes() + patch.energy.kinds()) *
               patch.u.size;
    }

    void advance(PrimalDualSteps steps, Arena& arena, Team& team) {
        const Arena::Scope scope(arena);
        with_calculus<float>(patch_, [&](auto calculus) { iterate(calculus, steps, arena, team); });
    }

    // Gives the patch the unknowns of u.
    void publish_image() const {
        const Layout& layout = patch_.layout;
        for (Size c = 0; c < patch_.energy.channels; ++c) {
            for (Size k = 0; k < layout.count(); ++k) {
                double* const to = patch_.u[c] + Layout::at(k);
                where(ones<double>(layout.unknown[k]), load(u_[c] + Layout::at(k)).as<double>(),
                      load(to))
                    .store(to);
            }
        }
    }

    // Gives the patch z, brought back to |z| ≤ 1, without which Newton's matrix may be indefinite.
    void publish_dual() const {
        const Size slopes = 2 * patch_.energy.channels;
        each_gradient([&](int kind, Size i) {
            const auto own = [&](Size s) { return load(z_[kind * slopes + s] + i); };
            Strip square = 0.0F;
            for (Size s = 0; s < slopes; ++s) square += own(s) * own(s);
            const Strip shrink = (1 - 1e-6F) / sqrt(max(square, Strip(1.0F)));
            for (Size s = 0; s < slopes; ++s)
                (shrink * own(s)).as<double>().store(patch_.z[kind * slopes + s] + i);
        });
    }

  private:
    template <class Visit>
    void each_gradient(Visit visit) const {
        for (int kind = 0; kind < patch_.energy.kinds(); ++kind) {
            for (Size k = 0; k < patch_.layout.count(); ++k) visit(kind, Layout::at(k));
        }
    }

    template <class G>
    void iterate(G calculus, PrimalDualSteps steps, Arena& arena, Team& team) const {
        constexpr Size kBetweenLooks = 1 << 18;  // strips
        const Size count = patch_.layout.count();
        const Size trail = G::trail(patch_.layout);
        const auto outflow = Field<float>::lent(patch_.layout, G::kChannels * G::kSides, arena);
        const auto sigma = static_cast<float>(1 / (steps.tau * patch_.energy.laplacian_bound()));
        const auto lift = static_cast<float>(sigma * patch_.energy.eps);
        const bool rough = steps.rough;
        const auto rho = static_cast<float>(steps.rho);
        const auto length = static_cast<float>(steps.rho * steps.tau);

        const auto dual_step = [=, u = u_, z = z_, third = third_](Size k, int kind) {
            typename G::Vector old = G::read(z, k, kind);
            typename G::Vector trial = calculus.slopes(k, kind, u);
            for (int s = 0; s < G::kSlopes; ++s) trial[s] = old[s] + sigma * trial[s];
            float* const own_third = third[kind] + Layout::at(k);
            const Strip last = load(own_third) + lift;
            const Strip square = G::dot(trial, trial) + last * last;
            const Strip shrink =
                min(rough ? rough_reciprocal_root(square) : 1.0F / sqrt(square), Strip(1.0F));
            (load(own_third) + rho * (shrink * last - load(own_third))).store(own_third);
            for (int s = 0; s < G::kSlopes; ++s) {
                const Strip change = shrink * trial[s] - old[s];
                trial[s] = old[s] + 2.0F * change;
                old[s] += rho * change;
            }
            G::write(old, z, k, kind);
            return trial;
        };
        const auto primal_step = [=, u = u_](Size k, int c, Strip divergence) {
            (load(u[c] + Layout::at(k)) + length * divergence).store(u[c] + Layout::at(k));
        };
        const Size between_looks = kBetweenLooks / count + 1;
        for (Size step = 1; step <= steps.count; ++step) {
            calculus.divergence(count, trail, outflow, dual_step, primal_step);
            if (step % between_looks == 0) team.check();
        }
    }

    Patch& patch_;
    Field<float> u_;
    Field<float> z_;
    Field<float> third_;
};

}  // namespace inpaint
