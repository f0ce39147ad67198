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
    cdef vector[Moved] moved
    cdef vector[Timed] timed
    cdef vector[Changed] changed
    cdef int hopeful
    cdef double total, change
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
    cdef double earliest(self, int option, double ready) noexcept nogil
    cdef void insert(self, int job) noexcept nogil
