// The dense V-cycle as a preconditioner for a sparse matrix whose unknowns lie in a plane.
#include <optional>

#include "core/binding.hpp"
#include "linalg/csr.hpp"
#include "planes/multigrid.hpp"

namespace inpaint {
namespace {

// nanobind knows a class by its name, and both builds of the module may be loaded.
inline namespace INPAINT_MODULE {

class PlaneCycle {
  public:
    // Unknown k lies at (y[k], x[k]), and is joined to none but its eight neighbours.
    PlaneCycle(In<Size> y, In<Size> x) {
        require(y.size() == x.size() && !y.empty());
        frame_ = {*std::max_element(y.begin(), y.end()) + 1,
                  *std::max_element(x.begin(), x.end()) + 1};
        unknown_ = fixed_.zeros(frame_);
        b_ = fixed_.zeros(frame_);
        x_ = fixed_.zeros(frame_);
        for (Size k = 0; k < y.size(); ++k) {
            require(y[k] >= 0 && x[k] >= 0);
            offsets_.push_back(frame_.at(y[k], x[k]));
            unknown_[offsets_.back()] = 1;
        }
        for (Size i = frame_.at(0, 0); i < frame_.at(frame_.height, 0); i += kStrip) {
            if (total(load(unknown_ + i)) > 0) cover_.push_back(i);
        }
    }
    PlaneCycle(const PlaneCycle&) = delete;

    // Builds the hierarchy for a symmetric matrix.
    void take(Csr matrix) {
        matrix.check();
        require(matrix.rows() == length(offsets_) && matrix.columns() == matrix.rows());
        cycle_.reset();
        arena_.reset();
        const Size pitch = frame_.pitch();
        const Stencil a = {pitch,
                           arena_.zeros(frame_),
                           arena_.zeros(frame_),
                           arena_.zeros(frame_),
                           arena_.zeros(frame_),
                           arena_.zeros(frame_)};
        for (Size k = 0; k < matrix.rows(); ++k) {
            const Size i = offsets_[k];
            double sum = 0.0;
            for (Size e = matrix.indptr[k]; e < matrix.indptr[k + 1]; ++e) {
                sum += matrix.data[e];
                const Size step = offsets_[matrix.indices[e]] - i;
                if (step <= 0 || matrix.data[e] == 0) continue;
                require(step == 1 || std::abs(step - pitch) <= 1,
                        "the matrix joins points that are not neighbours");
                const std::array below = {a.rising - 1, a.south, a.falling};
                (step == 1 ? a.east : below[step - pitch + 1])[i] -=
                    static_cast<float>(matrix.data[e]);
            }
            a.mass[i] = static_cast<float>(sum);
        }
        cycle_.emplace(frame_, a, cover_, unknown_, arena_);
        work_ = cycle_->workspace(arena_);
    }

    // Applies the cycle to each column of b.
    void apply(In<double> b, Span<double> x) {
        if (!cycle_) throw std::invalid_argument("the cycle has no matrix");
        require(b.rows == length(offsets_) && x.size() == b.size());
        for (Size c = 0; c < b.width; ++c) {
            double square = 0.0;
            for (Size k = 0; k < b.rows; ++k) square += b(k, c) * b(k, c);
            const double size = std::sqrt(square);
            if (size > 0) {
                const double factor = 1 / size;
                for (Size k = 0; k < b.rows; ++k)
                    b_[offsets_[k]] = static_cast<float>(factor * b(k, c));
                cycle_->apply(b_, x_, work_);
            }
            for (Size k = 0; k < b.rows; ++k) x[k * b.width + c] = size * x_[offsets_[k]];
        }
    }

  private:
    Frame frame_;
    std::vector<Size> offsets_;
    Cover cover_;
    Arena fixed_;  // for the planes that outlast a matrix
    Arena arena_;
    float* unknown_;
    float* b_;
    float* x_;
    std::optional<Multigrid> cycle_;
    Multigrid::Workspace work_;
};

}  // namespace INPAINT_MODULE
}  // namespace

void bind_plane_cycle(Module& module) {
    const nanobind::call_guard<nanobind::gil_scoped_release> free;
    nanobind::class_<PlaneCycle>(module, "PlaneCycle")
        .def(nanobind::init<In<Size>, In<Size>>(), free)
        .def("take", &PlaneCycle::take, free)
        .def("apply", &PlaneCycle::apply, free);
}

}  // namespace inpaint
