from libc.stdint cimport uint64_t
from libcpp.pair cimport pair
from libcpp.vector cimport vector


ctypedef long long longlong


cdef struct Label:
    int node, arc, first_arc, parent, links
    double delay


cdef struct Exit:
    double packet_ms, delay
    int label


cdef struct Partial:
    uint64_t used
    long long packets
    int parent, exit


cdef class Splitter:
    cdef int nodes, lanes
    cdef long long window
    cdef vector[int] first_arc, head
    cdef vector[double] packet_ms, delay
    cdef vector[vector[Label]] labels
    cdef vector[vector[vector[Exit]]] exits
    cdef vector[Partial] partials
    cdef vector[pair[long long, int]] ranked
    cdef vector[long long] rooms
    cdef vector[pair[int, long long]] found, best
    cdef readonly bint exact

    cdef void explore(self, int source) noexcept nogil
    cdef bint may_cover(self, vector[Exit]& exits, double lag, long long packets, double each) noexcept nogil
    cdef int cover(self, vector[Exit]& exits, double lag, long long packets, double each) noexcept nogil
    cdef double solve(self, int source, int target, long long packets, double each, bint floor) noexcept nogil
