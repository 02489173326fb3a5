// The entries of a sparse matrix on one side of its diagonal, laid out for sweeps.
//
// A sweep is only as fast as each row gets the value before it. So the entry beside the diagonal is
// kept apart, and that value stays in a register.
#pragma once

#include <algorithm>
#include <memory>

#include "core/span.hpp"

namespace inpaint {

// Memory that is not cleared first.
template <class T>
std::unique_ptr<T[]> room(Size count) {
    return std::unique_ptr<T[]>(new T[count]);
}

// It is passed by value, so that its pointers stay in registers too.
struct Triangle {
    Index* ends;  // row i has its other entries from ends[i] to ends[i + 1]
    Index* columns;
    double* values;
    double* beside;

    // Returns `value` less row i times x, whose entry beside the diagonal is `last`.
    template <class V>
    V less(V value, Size i, const V* x, V last) const {
        for (Size k = ends[i]; k < ends[i + 1]; ++k) value -= values[k] * x[columns[k]];
        return value - beside[i] * last;
    }

    // If row i of an upper triangle begins nearer the diagonal than it ends, turns it round. A
    // sweep can then sum the other terms while it waits for the latest.
    void put_nearest_last(Size i) const {
        if (ends[i + 1] - ends[i] < 2 || columns[ends[i]] >= columns[ends[i + 1] - 1]) return;
        std::reverse(columns + ends[i], columns + ends[i + 1]);
        std::reverse(values + ends[i], values + ends[i + 1]);
    }
};

class TriangleMemory {
  public:
    TriangleMemory(Size rows, Size entries)
        : indices_(room<Index>(rows + 1 + entries)),
          numbers_(room<double>(rows + entries)),
          triangle_{indices_.get(), indices_.get() + rows + 1, numbers_.get() + rows,
                    numbers_.get()} {
        triangle_.ends[0] = 0;
    }

    Triangle operator*() const { return triangle_; }

  private:
    std::unique_ptr<Index[]> indices_;
    std::unique_ptr<double[]> numbers_;
    Triangle triangle_;
};

}  // namespace inpaint
