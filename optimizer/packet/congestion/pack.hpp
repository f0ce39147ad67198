// Vector arithmetic in portable code.
#pragma once

#include <cstdlib>
#include <limits>

// Compiles a function for wide registers too. Sums and minima come out the same with either.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define WIDE __attribute__((target_clones("avx2", "default")))
#else
#define WIDE
#endif

namespace congestion {

// A loop of this form becomes one or two vector instructions, on any processor.
#define EACH_OF_PACK(i) _Pragma("GCC unroll 1") for (int i = 0; i < Pack::kSize; ++i)

// Eight numbers that are worked on together. They change in place, as copies are slow.
struct alignas(32) Pack {
    static constexpr int kSize = 8;
    float values[kSize];

    static Pack of(float x) {
        Pack pack;
        EACH_OF_PACK(i) pack[i] = x;
        return pack;
    }
    float operator[](int i) const { return values[i]; }
    float& operator[](int i) { return values[i]; }

    // Takes the lesser of `a` and of `b` plus something.
    void set_least(const Pack& a, const Pack& b) { set_each(a, [&](int i) { return b[i]; }); }
    void set_least(const Pack& a, const Pack& b, float more) {
        set_each(a, [&](int i) { return b[i] + more; });
    }
    void set_least(const Pack& a, const Pack& b, const Pack& more, float yet) {
        set_each(a, [&](int i) { return b[i] + more[i] + yet; });
    }

private:
    template <class Other>
    void set_each(const Pack& a, Other other) {
#pragma GCC ivdep
        EACH_OF_PACK(i) {
            const float x = other(i), y = a[i];
            values[i] = x < y ? x : y;
        }
    }
};

inline void add_pack(float* __restrict sums, const float* __restrict more, float factor) {
    EACH_OF_PACK(i) sums[i] += factor * more[i];
}

// Tables of packs are in single precision. A sum of `terms` of them is within this share.
inline double rounding(int terms) { return terms * std::numeric_limits<float>::epsilon(); }

}  // namespace congestion
