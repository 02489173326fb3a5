// A direct solver for sparse matrices whose graph is narrow, as that of a thin hole is.
#include <optional>

#include "core/binding.hpp"
#include "linalg/band.hpp"
#include "linalg/csr.hpp"

namespace inpaint {
namespace {

// nanobind knows a class by its name, and both builds of the module may be loaded.
inline namespace INPAINT_MODULE {

class SparseBand {
  public:
    // Numbers the unknowns of a symmetric pattern, after Cuthill and McKee.
    explicit SparseBand(Csr pattern) : rank_(pattern.rows(), -1), envelope_(number(pattern)) {}
    SparseBand(const SparseBand&) = delete;

    double mean_squared_width() const {
        return work_ / static_cast<double>(std::max<Size>(length(rank_), 1));
    }

    // The matrix must be positive definite, and lie within the pattern.
    void factorise(Csr matrix) {
        matrix.check();
        require(matrix.rows() == length(rank_) && matrix.columns() == matrix.rows());
        band_.reset();
        arena_.reset();
        band_.emplace(envelope_, arena_, [&](double* numbers) {
            for (Index j = 0; j < matrix.rows(); ++j) {
                const Index i = envelope_.order[j];
                const Size end = envelope_.starts[j / kTile + 1] * kTile * kTile;
                for (Size e = matrix.indptr[i]; e < matrix.indptr[i + 1]; ++e) {
                    const Index row = rank_[matrix.indices[e]];
                    if (!Envelope::keeps(row, j) || matrix.data[e] == 0) continue;
                    require(envelope_.place(row, j) < end, "an entry lies outside the pattern");
                    numbers[envelope_.place(row, j)] += matrix.data[e];
                }
            }
        });
    }

    void solve(In<double> b, Span<double> x) const {
        if (!band_) throw std::invalid_argument("no matrix has been factorised");
        require(b.rows == length(rank_) && x.size() == b.size());
        for (Size c = 0; c < b.width; ++c) band_->solve(b.data + c, x.data + c, b.width);
    }

  private:
    Envelope number(Csr pattern) {
        pattern.check();
        require(pattern.rows() > 0 && pattern.columns() == pattern.rows());
        std::vector<Index> order;
        std::vector<Index> last;
        const auto meet = [&](Index i) {
            if (rank_[i] >= 0) return;
            rank_[i] = static_cast<Index>(order.size());
            order.push_back(i);
        };
        Index seed = 0;
        for (Size j = 0; j < pattern.rows(); ++j) {
            while (j == length(order)) meet(seed++);
            const Index i = order[j];
            for (Size e = pattern.indptr[i]; e < pattern.indptr[i + 1]; ++e) {
                if (pattern.data[e] != 0) meet(pattern.indices[e]);
            }
            last.push_back(static_cast<Index>(order.size() - 1));
            work_ += std::pow(static_cast<double>(length(order) - j), 2);
        }
        return {std::move(order), last};
    }

    std::vector<Index> rank_;  // of each unknown in the band
    double work_ = 0.0;
    Envelope envelope_;
    Arena arena_;
    std::optional<Band> band_;
};

}  // namespace INPAINT_MODULE
}  // namespace

void bind_sparse_band(Module& module) {
    const nanobind::call_guard<nanobind::gil_scoped_release> free;
    nanobind::class_<SparseBand>(module, "SparseBand")
        .def(nanobind::init<Csr>(), free)
        .def("mean_squared_width", &SparseBand::mean_squared_width)
        .def("factorise", &SparseBand::factorise, free)
        .def("solve", &SparseBand::solve, free);
}

}  // namespace inpaint
