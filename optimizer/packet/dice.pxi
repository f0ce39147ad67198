# Random numbers that are the same on every machine.


cdef inline uint64_t mix(uint64_t z) noexcept:
    """The SplitMix64 finalizer, which also serves as a hash."""
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


@cython.final
cdef class Dice:
    cdef uint64_t state

    def __init__(self, uint64_t seed):
        self.state = mix(seed)

    cdef inline uint64_t bits(self) noexcept:
        self.state += 0x9E3779B97F4A7C15ULL
        return mix(self.state)

    cdef inline int below(self, int count) noexcept:
        return <int>(((self.bits() >> 32) * <uint64_t>count) >> 32)

    cdef inline double unit(self) noexcept:
        """Return a number strictly between 0 and 1."""
        return (<double><int64_t>(self.bits() >> 12) + 0.5) * (1.0 / 4503599627370496.0)

    cdef inline double between(self, double low, double high) noexcept:
        return low + (high - low) * self.unit()

    cdef inline bint chance(self, double probability) noexcept:
        return self.unit() < probability
