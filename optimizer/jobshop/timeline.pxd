cimport cython
from libcpp.vector cimport vector

from optimizer.jobshop.view cimport View


cdef struct Op:
    int job, option, node, before, after
    bint first, last, logged
    char queued
    double ms, key, start, end


cdef struct Moved:
    int op, option, before
    double key


cdef struct Timed:
    int op
    double start, end


cdef struct Busy:
    double start, end


cdef struct Changed:
    double* place
    double value


@cython.final
cdef class Timeline:
    cdef object shop
    cdef View s
    cdef vector[Op] op
    cdef vector[int] head, queue
    cdef vector[double] lag, done
    cdef vector[double] penalty  # By job: the cost of each ms past its deadline.
    cdef vector[vector[Busy]] busy  # By node, while a schedule is constructed.
    cdef vector[double] shortest    # By node: no operation takes less there.
    cdef vector[Moved] moved
    cdef vector[Timed] timed
    cdef vector[Changed] changed
    cdef int hopeful
    # The total is `base + flow`: kept apart, late releases cost the running sum no precision.
    cdef readonly double base
    cdef double flow, late
    cdef int overdue
    # Since the last `keep`. `change` includes the penalties.
    cdef double change, flow_change, late_change
    cdef int overdue_change
    cdef long long work, walked

    cdef void link(self, int o, int option, int before) noexcept nogil
    cdef void unlink(self, int o) noexcept nogil
    cdef int last_before(self, int node, double key, int o) noexcept nogil
    cdef int cell(self, int job, int o) noexcept nogil
    cdef void wake(self, int o, bint hopeful) noexcept nogil
    cdef void move(self, int o, int option, double key) noexcept nogil
    cdef void set_lag(self, int job, int o, double lag) noexcept nogil
    cdef void finish(self, int job) noexcept nogil
    cdef inline double start_of(self, int o) noexcept nogil
    cdef bint settle(self, double allowed) noexcept nogil
    cdef void keep(self) noexcept nogil
    cdef void undo(self) noexcept nogil
    cdef void forget(self) noexcept nogil
    cdef double earliest(self, int option, double ready, bint hurried) noexcept nogil
    cdef void occupy(self, int node, double start, double end) noexcept nogil
    cdef void insert(self, int job, bint hurried) noexcept nogil
