// Connected components, by union and find.
#pragma once

#include <numeric>
#include <utility>
#include <vector>

#include "core/span.hpp"

namespace inpaint {

class DisjointSets {
  public:
    explicit DisjointSets(Size count) : parent_(count) {
        std::iota(parent_.begin(), parent_.end(), 0);
    }

    // Rem's union with splicing. The root of a set is its least member.
    void unite(Size a, Size b) {
        Size* const parent = parent_.data();
        while (parent[a] != parent[b]) {
            if (parent[a] < parent[b]) std::swap(a, b);
            a = std::exchange(parent[a], parent[b]);
        }
    }

    // Returns each member's set, numbered in the order of their least members.
    std::vector<Size> labels() && {
        Size count = 0;
        for (Size i = 0; i < length(parent_); ++i)
            parent_[i] = parent_[i] == i ? count++ : parent_[parent_[i]];
        return std::move(parent_);
    }

  private:
    std::vector<Size> parent_;
};

}  // namespace inpaint
