// Views of numpy arrays. Kernels take these, and know nothing of Python.
#pragma once

#include <cassert>
#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <vector>

namespace inpaint {

using Index = std::int32_t;  // of a node, or of an entry of a sparse matrix
using Size = std::int64_t;   // of a pixel in the whole grid, and of anything else

// A C-contiguous array. All axes after the first count as one.
template <class T>
struct Span {
    T* data = nullptr;
    Size rows = 0;
    Size width = 1;

    Size size() const { return rows * width; }
    bool empty() const { return size() == 0; }
    T* begin() const { return data; }
    T* end() const { return data + size(); }

    T& operator[](Size i) const {
        assert(0 <= i && i < size());
        return data[i];
    }
    T& operator()(Size row, Size column) const {
        assert(0 <= column && column < width);
        return (*this)[row * width + column];
    }
    T* row(Size i) const {
        assert(0 <= i && i <= rows);
        return data + i * width;
    }
};

template <class T>
using In = Span<const T>;

template <class T>
Size length(const std::vector<T>& values) {
    return static_cast<Size>(values.size());
}

// The rows that one thread takes.
struct Range {
    Size start;
    Size stop;
};

// Raises ValueError in Python.
inline void require(bool condition, const char* message = "the arrays' shapes do not agree") {
    if (!condition) throw std::invalid_argument(message);
}

inline void require_within(Range range, Size rows) {
    require(0 <= range.start && range.start <= range.stop && range.stop <= rows);
}

}  // namespace inpaint
