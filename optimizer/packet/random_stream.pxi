# One stream of random numbers that the parts of a search share.


@cython.final
cdef class Rng:
    cdef uint64_t state

    def __init__(self, uint64_t seed):
        self.state = mix(seed)

    cdef inline int below(self, int count) noexcept:
        return below(&self.state, count)

    cdef inline double unit(self) noexcept:
        return uniform(&self.state)

    cdef inline double between(self, double low, double high) noexcept:
        return low + (high - low) * self.unit()

    cdef inline bint chance(self, double probability) noexcept:
        return self.unit() < probability
