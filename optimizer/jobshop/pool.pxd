# One job's columns in the restricted master.

from libcpp.vector cimport vector

from optimizer.jobshop.view cimport View
from optimizer.jobshop.pricing cimport Step


cdef struct Held:
    int begin, end


cdef struct Column:
    double time, weight, cost
    int idle


cdef cppclass Pool:
    # Column `k` has one step and one stretch of prices for each hop, from `k * hops` on.
    int hops
    vector[Column] columns
    vector[Step] steps
    vector[Held] held


cdef inline void retire(Pool* pool, int max_idle) noexcept nogil:
    cdef int k
    for k in range(<int>pool.columns.size() - 1, -1, -1):
        pool.columns[k].idle = 0 if pool.columns[k].weight > 0 else pool.columns[k].idle + 1
        if pool.columns[k].idle > max_idle:
            drop(pool, k)


cdef inline void drop(Pool* pool, int k) noexcept nogil:
    cdef int h, last
    last = pool.columns.size() - 1
    pool.columns[k] = pool.columns[last]
    for h in range(pool.hops):
        pool.steps[k * pool.hops + h] = pool.steps[last * pool.hops + h]
        pool.held[k * pool.hops + h] = pool.held[last * pool.hops + h]
    pool.columns.pop_back()
    pool.steps.resize(last * pool.hops)
    pool.held.resize(last * pool.hops)


cdef inline void add_shares(View* s, Pool* pool, int k, double* to, double factor) noexcept nogil:
    cdef int h, use, split
    for h in range(k * pool.hops, (k + 1) * pool.hops):
        split = pool.steps[h].split
        for use in range(s.first_use[split], s.first_use[split + 1]):
            to[s.use_link[use]] += factor * s.use_share[use]
