# The states that a search has finished with, so that it can skip those that are no better.

from libc.stdint cimport uint64_t
from libc.string cimport memcmp, memcpy
from libcpp.vector cimport vector


cdef struct State:
    # `key` is a hash of `at`, each job's last option. `done` sums the completions so far.
    # `times` says when each node is free, and then when each job under way is ready.
    uint64_t key
    double now, done
    double per_ms  # What it costs to do all that is left 1 ms later. Deadlines may forbid that.
    int count
    int* at
    double* times
    double* load


cdef cppclass Memo:
    # An entry holds the next one of its bucket, a mark of its key, `done`, `times`, `load`, `at`.
    int jobs, nodes, links
    size_t max_numbers
    vector[int] buckets
    vector[double] entries


cdef inline bint beats(Memo* memo, double* entry, State* state) noexcept nogil:
    # The entry's lead in `done` pays for starting everything that is left this much later.
    cdef double late = (state.done - entry[2] + 1e-9) / state.per_ms
    cdef double* times = entry + 3
    cdef double* load = times + state.count
    cdef int i
    if state.done - entry[2] + 1e-9 < 0:
        return False
    for i in range(state.count):
        if times[i] > late + (max(state.now, state.times[i]) if i < memo.nodes else state.times[i]):
            return False
    for i in range(memo.links):
        if load[i] > state.load[i] + 1e-13:
            return False
    return memcmp(load + memo.links, state.at, memo.jobs * sizeof(int)) == 0


cdef inline bint beaten(Memo* memo, State* state, long long* work) noexcept nogil:
    """Say whether an earlier state had the same jobs at the same places, and was as good."""
    cdef int* bucket = &memo.buckets[state.key & (memo.buckets.size() - 1)]
    cdef int i, at = bucket[0]
    cdef double mark = <double>((state.key >> 32) << 20 | state.count)
    cdef double* entry
    while at >= 0:
        entry = &memo.entries[at]
        work[0] += 10
        if entry[1] == mark and beats(memo, entry, state):
            return True
        at = <int>entry[0]
    if memo.entries.size() < memo.max_numbers:
        at = memo.entries.size()
        memo.entries.resize(at + 3 + state.count + memo.links + (memo.jobs + 1) // 2)
        entry = &memo.entries[at]
        entry[0], entry[1], entry[2], bucket[0] = bucket[0], mark, state.done, at
        for i in range(state.count):
            entry[3 + i] = state.times[i]
        for i in range(memo.links):
            entry[3 + state.count + i] = state.load[i]
        memcpy(entry + 3 + state.count + memo.links, state.at, memo.jobs * sizeof(int))
    return False
