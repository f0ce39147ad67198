cimport cython
from libcpp.vector cimport vector

from optimizer.jobshop.view cimport View


cdef struct Option:
    long long span, earliest, table
    long long latest  # The last start from which the deadline can be met.
    int row
    bint skipped, barred
    double rest


cdef struct Window:
    long long begin, end


cdef struct Step:
    int option, split
    long long start


cdef inline long long slot(double time) noexcept nogil:
    """Round down, but not past a whole number that float noise has just missed."""
    return <long long>(time + 1e-9)


@cython.final
cdef class Pricer:
    cdef object shop
    cdef View s
    cdef readonly int rows, slots
    cdef vector[Option] option
    cdef vector[Window] window
    cdef vector[double] before, link_price, tables, lowest, own, onward
    cdef double capacity
    cdef size_t filled
    cdef readonly long long work

    cdef void set_prices(self, double* prices) noexcept nogil
    cdef double toll(self, int job, int split) noexcept nogil
    cdef double to_go(self, int op, int option, long long start) noexcept nogil
    cdef void find_latest(self, int job) noexcept nogil
    cdef void find_rests(self, int job) noexcept nogil
    cdef void fill(self, int job, int op, int a, double cap) noexcept nogil
    cdef double best_step(
        self, int job, int op, int before, long long start, Step* step
    ) noexcept nogil
    cdef double price(self, int job, double cap, Step* steps) noexcept nogil
