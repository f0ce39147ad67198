cimport cython
from libc.stdint cimport uint64_t
from libcpp.pair cimport pair
from libcpp.vector cimport vector


ctypedef long long longlong


cdef struct Label:
    int node, arc, first_arc, parent, links
    double delay


cdef struct Exit:
    double packet_ms, delay
    int label, first_arc


cdef struct Partial:
    uint64_t used
    long long packets
    int parent, exit


cdef struct Hop:
    long long packets
    double each


@cython.final
cdef class Splitter:
    cdef int nodes, lanes
    cdef long long window, work, kept
    cdef vector[int] first_arc, head, last
    cdef vector[double] packet_ms, delay, fluid
    cdef vector[vector[Label]] labels
    cdef vector[vector[vector[Exit]]] exits
    cdef vector[Partial] partials
    cdef vector[pair[int, long long]] best
    cdef readonly bint exact, forgetful

    cdef bint beaten(self, int source, Label& path) noexcept nogil
    cdef void explore(self, int source) noexcept nogil
    cdef int extended(self, int partial, Exit* exits, int i, Hop* hop, double lag) noexcept nogil
    cdef int cover(self, vector[Exit]& exits, Hop* hop, double lag, size_t sets) noexcept nogil
    cdef int cover_in_any_order(
        self, vector[Exit]& exits, Hop* hop, double lag, size_t sets
    ) noexcept nogil
    cdef double take(self, Exit* exits, Hop* hop) noexcept nogil
    cdef double solve(
        self, int source, int target, long long packets, double each, bint floor
    ) noexcept nogil
