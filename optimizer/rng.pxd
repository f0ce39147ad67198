# SplitMix64: random numbers that are the same on every machine. The caller owns the state.

from libc.stdint cimport int64_t, uint64_t


cdef inline uint64_t mix(uint64_t z) noexcept nogil:
    """The output function, which also serves as a hash."""
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline uint64_t bits(uint64_t* state) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL
    return mix(state[0])


cdef inline double uniform(uint64_t* state) noexcept nogil:
    """A number strictly between 0 and 1."""
    return (<double><int64_t>(bits(state) >> 12) + 0.5) / 4503599627370496.0


cdef inline int below(uint64_t* state, int count) noexcept nogil:
    return <int>(((bits(state) >> 32) * <uint64_t>count) >> 32)
