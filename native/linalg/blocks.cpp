// Vector arithmetic block by block, with a coefficient or a result for each block.
#include "core/binding.hpp"
#include "core/pack.hpp"
#include "linalg/csr.hpp"

namespace inpaint {
namespace {

using Chunk = Pack<double, 8>;
constexpr Size kChunk = 8;

// The numbers of block k, in an array with this many in each row.
Range numbers(Blocks blocks, Size k, Size width) {
    return {blocks[k].start * width, blocks[k].stop * width};
}

void block_dot(Blocks blocks, In<double> x, In<double> y, Span<double> out) {
    blocks.check(x.rows);
    require(y.size() >= blocks.starts[blocks.count()] * x.width && out.size() == blocks.count());
    for (Size k = 0; k < blocks.count(); ++k) {
        auto [i, stop] = numbers(blocks, k, x.width);
        Chunk sums = 0.0;
        for (; i + kChunk <= stop; i += kChunk) sums += Chunk::load(&x[i]) * Chunk::load(&y[i]);
        double sum = total(sums);
        for (; i < stop; ++i) sum += x[i] * y[i];
        out[k] = sum;
    }
}

// max |x|, from the numbers' bits. Without the sign those have the same order, and NaN comes last.
void block_peak(Blocks blocks, In<Size> bits, Span<Size> out) {
    blocks.check(bits.rows);
    require(out.size() == blocks.count());
    for (Size k = 0; k < blocks.count(); ++k) {
        const Range own = numbers(blocks, k, bits.width);
        Size most = 0;
        for (Size i = own.start; i < own.stop; ++i)
            most = std::max<Size>(most, bits[i] & INT64_MAX);
        out[k] = most;
    }
}

// y = a x + b y. A coefficient is one number, or one for each block.
void block_combine(Blocks blocks, In<double> a, In<double> x, In<double> b, Span<double> y) {
    blocks.check(x.rows);
    require(y.size() >= blocks.starts[blocks.count()] * x.width);
    require((a.size() == 1 || a.size() == blocks.count()) &&
            (b.size() == 1 || b.size() == blocks.count()));
    for (Size k = 0; k < blocks.count(); ++k) {
        const Range own = numbers(blocks, k, x.width);
        const double of_x = a[a.size() == 1 ? 0 : k];
        const double of_y = b[b.size() == 1 ? 0 : k];
        for (Size i = own.start; i < own.stop; ++i) y[i] = of_x * x[i] + of_y * y[i];
    }
}

// y = weight x, with one weight for each row.
void block_weigh(Blocks blocks, In<double> weight, In<double> x, Span<double> y) {
    blocks.check(std::min(x.rows, weight.size()));
    require(y.size() >= blocks.starts[blocks.count()] * x.width);
    for (Size k = 0; k < blocks.count(); ++k) {
        const Range own = blocks[k];
        if (x.width == 1) {
            for (Size i = own.start; i < own.stop; ++i) y[i] = weight[i] * x[i];
            continue;
        }
        for (Size i = own.start; i < own.stop; ++i) {
            const double factor = weight[i];
            for (Size c = 0; c < x.width; ++c) y[i * x.width + c] = factor * x(i, c);
        }
    }
}

// Copies rows into longer ones, which end in zeros, or into shorter ones.
void copy_rows(In<double> from, Span<double> to) {
    require(from.rows == to.rows);
    constexpr Size kBatch = 512;  // rows, which stay in cache
    for (Size first = 0; first < to.rows; first += kBatch) {
        const Size stop = std::min(first + kBatch, to.rows);
        for (Size c = 0; c < to.width; ++c) {
            for (Size i = first; i < stop; ++i) to(i, c) = c < from.width ? from(i, c) : 0.0;
        }
    }
}

}  // namespace

void bind_blocks(Module& module) {
    bind(module, "copy_rows", copy_rows);
    bind(module, "block_dot", block_dot);
    bind(module, "block_peak", block_peak);
    bind(module, "block_combine", block_combine);
    bind(module, "block_weigh", block_weigh);
}

}  // namespace inpaint
