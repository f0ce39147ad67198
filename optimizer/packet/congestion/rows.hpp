// Arithmetic on rows of costs, one for each slot. It goes by whole packs, and so a little too far.
#pragma once

#include <algorithm>
#include <cstring>

#include "optimizer/packet/congestion/pack.hpp"

namespace congestion {

// Only what is inlined into a WIDE function gets its wide registers.
#define INLINE inline __attribute__((always_inline))
#define EACH_SLOT(i, count) _Pragma("GCC ivdep") for (long i = 0, n_ = whole_packs(count); i < n_; ++i)

struct Range {
    int low = 0, high = 0;
    int size() const { return high - low; }
    bool empty() const { return low >= high; }
};

constexpr float kFar = std::numeric_limits<float>::infinity();

INLINE long whole_packs(long count) { return (count + Pack::kSize - 1) & -Pack::kSize; }
INLINE float lesser(float a, float b) { return a < b ? a : b; }

// Costs are never under 0, so their bits compare as they do, and whole numbers compare faster.
INLINE int bits_of(float cost) {
    int bits;
    std::memcpy(&bits, &cost, sizeof bits);
    return bits;
}
INLINE float cost_of(int bits) {
    float cost;
    std::memcpy(&cost, &bits, sizeof cost);
    return cost;
}

INLINE float least_sum(const float* one, const float* other, int count) {
    int least = bits_of(kFar);
    EACH_SLOT(i, count) least = std::min(least, bits_of(one[i] + other[i]));
    return cost_of(least);
}

// Each cost becomes the least of those from it on.
INLINE void carry_back(float* costs, int count) {
    for (int least = bits_of(kFar); count-- > 0;)
        costs[count] = cost_of(least = std::min(least, bits_of(costs[count])));
}

}  // namespace congestion
