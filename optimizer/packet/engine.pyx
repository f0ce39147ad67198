# cython: boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False, binding=False
"""The compiled part of the packet planner: one module, so that its parts inline each other."""

cimport cython
from libc.math cimport INFINITY, ceil, fabs, floor, fma, log, pow, rint
from libc.stdint cimport int64_t, uint64_t
from libcpp.algorithm cimport pop_heap, push_heap, sort
from libcpp.queue cimport priority_queue
from libcpp.unordered_map cimport unordered_map
from libcpp.utility cimport pair
from libcpp.vector cimport vector
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from optimizer.rng cimport below, mix, uniform

from collections import deque
from itertools import pairwise

from optimizer.choices import Choices, Route
from optimizer.packet.params import PARAMS as _PARAMS
from optimizer.plan import EPS as _EPS
from optimizer.plan import Lane, latest_ms

cdef extern from *:
    int lowest_bit "__builtin_ctzll"(unsigned long long) noexcept

cdef double EPS = _EPS
cdef double NOISE = 1e-9

# C++'s queue yields its largest entry, so these hold (-cost, node).
ctypedef pair[double, int] Label
ctypedef priority_queue[Label] Frontier

cdef struct Span:
    double start, end

include "params.pxi"
include "alarm.pxi"
include "random_stream.pxi"
include "instance.pxi"
include "solution.pxi"
include "event_queue.pxi"
include "evaluator.pxi"
include "link_log.pxi"
include "retimer.pxi"
include "lag_bounds.pxi"
include "chain_bounds.pxi"
include "lane_proposer.pxi"
include "hurried_router.pxi"
include "builder.pxi"
include "workspace.pxi"
include "mover.pxi"
include "tuner.pxi"
include "annealer.pxi"
include "polisher.pxi"
