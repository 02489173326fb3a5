// The rows of −div(D∇·) for a tensor D at the nodes, and of its simplest case, the Laplacian.
#include "grid/diffusion.hpp"

#include <algorithm>
#include <cmath>

#include "core/binding.hpp"
#include "grid/mesh.hpp"

namespace inpaint {
namespace {

constexpr int power_of_three(int exponent) {
    return exponent == 0 ? 1 : 3 * power_of_three(exponent - 1);
}

// The distances between neighbours: one for each axis, or else with the shape of their table.
struct Lengths {
    In<double> values;
    Size nodes;

    bool is_uniform() const { return values.width == 1; }
    double towards(int axis, int side, Size node) const {
        return values(axis, side * nodes + node);
    }
};

// Sums one row over the 2^d cells that have its node for a corner.
template <int kAxes, class T>
class RowBuilder {
  public:
    static constexpr int kCorners = 1 << kAxes;
    static constexpr int kWidth = power_of_three(kAxes);

    RowBuilder(Neighbours mesh, In<T> tensor, Lengths lengths)
        : mesh_(mesh), tensor_(tensor), lengths_(lengths) {
        for (int a = 0; a < kAxes; ++a) inverse_[a] = 1 / lengths.values(a, 0);
    }

    void build(Index i, Index* columns, double* weights) {
        Index column[kWidth];
        double weight[kWidth] = {};
        std::fill_n(column, kWidth, i);
#pragma GCC unroll 4
        for (int cell = 0; cell < kCorners; ++cell) add_cell(i, cell, column, weight);
        std::copy_n(column, kWidth, columns);
        std::copy_n(weight, kWidth, weights);
    }

  private:
    // Bit a of `cell` is the side of i on which it lies along axis a.
    [[gnu::always_inline]] void add_cell(Index i, int cell, Index* column, double* weight) {
        Index node[kCorners] = {i};
        int slot[kCorners] = {kWidth / 2};
        bool whole = true;
        for (int a = 0; a < kAxes; ++a) {
            const int side = (cell >> a) & 1;
            for (int k = 0; k < (1 << a); ++k) {
                node[k + (1 << a)] = mesh_.towards(2 * a + side, node[k]);
                slot[k + (1 << a)] = slot[k] + (2 * side - 1) * power_of_three(kAxes - 1 - a);
                whole = whole && node[k + (1 << a)] != node[k];
            }
        }
        if (whole && !lengths_.is_uniform()) measure(cell, node, kCorners - 1);
        for (int a = 0; a < kAxes; ++a) {
            const int corners = whole ? kCorners - 1 : 1 << a;  // a cut cell keeps its edges only
            if (node[1 << a] == i) continue;
            if (!whole && !lengths_.is_uniform()) measure(cell, node, corners);
            const double d =
                whole ? mean(node, a) : (double{tensor_(i, a)} + tensor_(node[1 << a], a)) / 2;
            const double edge = d * volume_ * inverse_[a] * inverse_[a] * 2 / kCorners;
            column[slot[1 << a]] = node[1 << a];
            weight[slot[1 << a]] -= edge;
            weight[kWidth / 2] += edge;
        }
        int entry = kAxes;
        for (int a = 0; whole && a < kAxes; ++a) {
            for (int b = a + 1; b < kAxes; ++b) {
                const double sign = ((cell >> a) & 1) == ((cell >> b) & 1) ? 1 : -1;
                const double cross =
                    sign * mean(node, entry++) * volume_ * inverse_[a] * inverse_[b];
                const double kappa = kTwist * std::abs(cross);
                for (int k = 0; k < kCorners; ++k) {
                    const int p = 2 * ((k >> a) & 1) - 1;
                    const int q = 2 * ((k >> b) & 1) - 1;
                    column[slot[k]] = node[k];
                    weight[slot[k]] -=
                        (cross * (p + q) + kappa * p * q) * 4 / (kCorners * kCorners);
                }
            }
        }
    }

    double mean(const Index* node, int entry) const {
        double sum = 0.0;
        for (int k = 0; k < kCorners; ++k) sum += tensor_(node[k], entry);
        return sum / kCorners;
    }

    // Takes the cell's sides as the mean of those at the corners that differ only in these `bits`.
    void measure(int cell, const Index* node, int bits) {
        volume_ = 1.0;
        for (int a = 0; a < kAxes; ++a) {
            double sum = 0.0;
            int count = 0;
            for (int k = 0; k < kCorners; ++k) {
                if ((k & ~bits) != 0) continue;
                sum += lengths_.towards(a, ((cell ^ k) >> a) & 1, node[k]);
                ++count;
            }
            volume_ *= sum / count;
            inverse_[a] = sum > 0 ? count / sum : 0.0;
        }
    }

    Neighbours mesh_;
    In<T> tensor_;
    Lengths lengths_;
    double inverse_[kAxes] = {};  // of the cell's sides
    double volume_ = 1.0;
};

// Writes the 3^d entries of the row of each of the `nodes`.
template <class T, int kAxes = 5>
void diffusion_rows(Range rows, In<Index> table, In<T> tensor, In<double> lengths, In<Size> nodes,
                    Span<Index> columns, Span<double> weights) {
    if constexpr (kAxes > 1) {
        if (table.rows < kAxes)
            return diffusion_rows<T, kAxes - 1>(rows, table, tensor, lengths, nodes, columns,
                                                weights);
    }
    const Neighbours mesh(table);
    require_within(rows, std::min({nodes.size(), columns.rows, weights.rows}));
    require(mesh.axes() == kAxes && columns.width == power_of_three(kAxes) &&
            weights.width == columns.width);
    require(tensor.rows == mesh.nodes && tensor.width >= kAxes * (kAxes + 1) / 2);
    require(lengths.rows == kAxes && (lengths.width == 1 || lengths.width == table.width));
    RowBuilder<kAxes, T> builder(mesh, tensor, {lengths, mesh.nodes});
    for (Size row = rows.start; row < rows.stop; ++row)
        builder.build(static_cast<Index>(nodes[row]), columns.row(row), weights.row(row));
}

// Writes the rows of ∑ conductance · (uᵢ − uⱼ) at the `nodes`, the diagonal first. There is one
// conductance for each axis, or else they have the shape of the table.
void laplacian_rows(In<Index> table, In<double> conductance, In<Size> nodes, Span<Index> columns,
                    Span<double> weights) {
    const Neighbours mesh(table);
    require(columns.rows == nodes.size() && columns.width == 1 + mesh.directions() &&
            weights.size() == columns.size());
    require(conductance.rows == mesh.axes() &&
            (conductance.width == 1 || conductance.width == table.width));
    for (Size row = 0; row < nodes.size(); ++row) {
        const Size i = nodes[row];
        double sum = 0.0;
        for (Size direction = 0; direction < mesh.directions(); ++direction) {
            const Index j = mesh.towards(direction, i);
            const double weight =
                j == i ? 0.0
                       : conductance[conductance.width == 1 ? direction / 2
                                                            : direction * mesh.nodes + i];
            columns(row, 1 + direction) = j;
            weights(row, 1 + direction) = -weight;
            sum += weight;
        }
        columns(row, 0) = static_cast<Index>(i);
        weights(row, 0) = sum;
    }
}

// ½ ∑ conductance · (uᵢ − uⱼ)² over the edges that touch one of the first nodes, the `unknowns`.
double dirichlet_energy(In<Index> table, In<double> conductance, Size unknowns, In<double> u) {
    const Neighbours mesh(table);
    require(unknowns <= mesh.nodes && u.rows == mesh.nodes && conductance.rows == mesh.axes());
    double energy = 0.0;
    for (Size direction = 0; direction < mesh.directions(); ++direction) {
        for (Size i = 0; i < unknowns; ++i) {
            const Index j = mesh.towards(direction, i);
            const double share = j < unknowns ? 0.25 : 0.5;  // an inner edge is met from both ends
            double square = 0.0;
            for (Size c = 0; c < u.width; ++c) square += (u(j, c) - u(i, c)) * (u(j, c) - u(i, c));
            energy +=
                share * square *
                conductance[conductance.width == 1 ? direction / 2 : direction * mesh.nodes + i];
        }
    }
    return energy;
}

}  // namespace

void bind_diffusion(Module& module) {
    bind(module, "diffusion_rows", diffusion_rows<float>);
    bind(module, "diffusion_rows", diffusion_rows<double>);
    bind(module, "laplacian_rows", laplacian_rows);
    bind(module, "dirichlet_energy", dirichlet_energy);
}

}  // namespace inpaint
