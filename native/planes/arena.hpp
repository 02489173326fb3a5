// Working memory that one thread uses again and again. What is lent holds anything.
#pragma once

#include <memory>
#include <new>
#include <utility>

#include "planes/frame.hpp"

namespace inpaint {

class Arena {
    struct Mark {
        std::size_t block = 0;
        std::size_t used = 0;  // bytes of that block
    };

  public:
    // Takes everything back.
    void reset() { mark_ = {}; }

    template <class T>
    T* take(Size count) {
        // An odd number of cache lines, so that planes of one size do not meet in the cache.
        const std::size_t bytes = kLine * ((count * sizeof(T) / kLine + 1) | 1U);
        if (mark_.used > 0 && mark_.used + bytes > blocks_[mark_.block].size)
            mark_ = {mark_.block + 1, 0};
        if (mark_.block == blocks_.size()) blocks_.emplace_back();
        Block& block = blocks_[mark_.block];
        if (block.size < bytes) {
            block = {};
            const std::size_t size = std::max(bytes, kLeastBlock);
            block = {Memory(new (std::align_val_t{kLine}) std::byte[size]), size};
        }
        std::byte* const start = block.memory.get() + std::exchange(mark_.used, mark_.used + bytes);
        if (kChecking) std::memset(start, 0xFF, bytes);
        return reinterpret_cast<T*>(start);
    }

    float* plane(Frame frame) { return take<float>(frame.size()); }

    float* zeros(Frame frame) {
        float* result = plane(frame);
        frame.clear(result);
        return result;
    }

    // Takes back, when it ends, what was lent while it lasted.
    class Scope {
      public:
        explicit Scope(Arena& arena) : arena_(arena), mark_(arena.mark_) {}
        Scope(const Scope&) = delete;
        Scope& operator=(const Scope&) = delete;
        ~Scope() { arena_.mark_ = mark_; }

      private:
        Arena& arena_;
        Mark mark_;
    };

  private:
    static constexpr std::size_t kLine = 64;
    // Under the sanitizers each plane has bounds of its own, and is lent full of NaN.
#if defined(INPAINT_SANITIZE)
    static constexpr bool kChecking = true;
#else
    static constexpr bool kChecking = false;
#endif
    static constexpr std::size_t kLeastBlock = kChecking ? 0 : 4 << 20;

    struct Free {
        void operator()(std::byte* memory) const {
            operator delete[](memory, std::align_val_t{kLine});
        }
    };
    using Memory = std::unique_ptr<std::byte[], Free>;
    struct Block {
        Memory memory;
        std::size_t size = 0;
    };
    std::vector<Block> blocks_;
    Mark mark_;
};

}  // namespace inpaint
