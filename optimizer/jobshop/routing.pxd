cimport cython
from libc.stdint cimport uint64_t
from libcpp.pair cimport pair
from libcpp.queue cimport priority_queue
from libcpp.vector cimport vector

from optimizer.jobshop.splits cimport Splitter


cdef struct Flow:
    int source, destination
    long long packets
    double packet_mbps


cdef struct Lane:
    int begin, end
    long long packets
    double arrival


cdef cppclass Split:
    # A lane's arcs run backwards, from the hop's target to its source.
    vector[Lane] lanes
    vector[int] arcs
    double packet_mbps


@cython.final
cdef class ReservationRouter:
    cdef Splitter net
    cdef vector[Flow] flows
    cdef vector[Split] splits, former
    cdef vector[int] released, tail, via
    cdef vector[double] capacity, load, weight, distance
    cdef vector[long long] counts
    cdef priority_queue[pair[double, int]] queue
    cdef Split tried
    cdef uint64_t random
    cdef double penalty
    cdef readonly int overloaded
    cdef readonly long long work

    cdef double arc_penalty(self, int arc, double load) noexcept nogil
    cdef void carry_lane(self, Split* split, int lane, double sign) noexcept nogil
    cdef void carry(self, Split* split, double sign) noexcept nogil
    cdef void release(self, int hop) noexcept nogil
    cdef double ideal(
        self, Split* split, int source, int target, long long packets, double each
    ) noexcept nogil
    cdef void add_lane(self, int source, int target, long long packets) noexcept nogil
    cdef void fill_lanes(self, int source, int target, long long packets, int lanes) noexcept nogil
    cdef double lag_of(self, Split* split, double each) noexcept nogil
    cdef double route(self, int hop, int job, int source, int target, double each) noexcept nogil
    cdef int user(self, int arc, int other_than) noexcept nogil
    cdef int some_overloaded(self) noexcept nogil
    cdef void keep(self) noexcept nogil
    cdef void undo(self) noexcept nogil
    cdef void recount(self) noexcept nogil
    cdef void replace(self, splits, vector[int]& job_of) except *
    cdef list export(self, vector[Split]& splits)
