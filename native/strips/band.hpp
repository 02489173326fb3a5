// Newton's matrix on a narrow hole, as a band.
#pragma once

#include "linalg/band.hpp"
#include "strips/linearisation.hpp"
#include "strips/numbering.hpp"

namespace inpaint {

// Where each weight of the stencil goes in the band.
class Pattern : public Envelope {
  public:
    Pattern(const Layout& layout, Numbering numbering, bool nine)
        : Envelope(std::move(numbering.pixel), numbering.last),
          entries_((nine ? 8 : 6) * layout.unknowns) {
        Entry* next = entries_.data();
        for (Index j = 0; j < layout.unknowns; ++j) {
            const auto join = [&](Weights::Plane plane, Index at, Index other) {
                const Index row = numbering.rank[other];
                *next = {static_cast<std::uint32_t>(plane * layout.size() + at),
                         static_cast<std::uint32_t>(place(row, j))};
                next += keeps(row, j) ? 1 : 0;
            };
            const Index i = order[j];
            const auto [above, below] = Numbering::vertical(layout, i);
            join(Weights::kEast, i, i + 1);
            join(Weights::kEast, i - 1, i - 1);
            join(Weights::kSouth, i, below);
            join(Weights::kSouth, above, above);
            join(Weights::kRising, i - 1, below - 1);
            join(Weights::kRising, above, above + 1);
            if (!nine) continue;
            join(Weights::kFalling, i, below + 1);
            join(Weights::kFalling, above - 1, above - 1);
        }
        entries_.resize(next - entries_.data());
    }

    Band factorised(Weights a, Arena& arena) const {
        return {*this, arena, [&](double* numbers) {
                    for (const Entry entry : entries_)
                        numbers[entry.place] = -a.planes.data[entry.weight];
                    for (Index j = 0; j < length(order); ++j)
                        numbers[place(j, j)] = a[Weights::kDiagonal][order[j]];
                }};
    }

  private:
    struct Entry {
        std::uint32_t weight;  // its offset in `Weights`
        std::uint32_t place;
    };
    std::vector<Entry> entries_;  // off the diagonal
};

}  // namespace inpaint
