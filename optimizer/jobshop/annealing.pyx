# cython: boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False
"""Simulated annealing over placements and orders, and over lanes if there is a router."""

cimport cython
from libc.math cimport INFINITY, log
from libc.stdint cimport uint64_t
from libcpp.vector cimport vector

from optimizer.jobshop.view cimport View, cell_of
from optimizer.rng cimport below, uniform
from optimizer.jobshop.routing cimport ReservationRouter, Split
from optimizer.jobshop.timeline cimport Op, Timeline

from dataclasses import replace

from optimizer.jobshop.shop import Schedule, floats, ints

from optimizer.jobshop.params import PARAMS as _PARAMS


# A C copy of the values used here, for loops that run without the GIL.
cdef struct CompiledParams:
    int options_per_draw, max_draws, max_probe_packets, displaced_hops_below
    double move_job_below, move_op_below, swap_op_below, new_node_chance, same_node_chance
    double jitter_pole, penalty_growth, penalty_decay, max_penalty, reroute_chance
    double overloaded_hop_chance, move_stop_chance

cdef CompiledParams PARAMS = vars(_PARAMS)


@cython.final
cdef class ShopAnnealer:
    cdef Timeline line
    cdef ReservationRouter router
    cdef View* s
    cdef uint64_t random
    cdef vector[int] hops, job_of, best_option
    cdef vector[double] best_start
    cdef vector[Split] best_splits
    cdef double typical, most_late_penalty
    cdef long long tries
    cdef double best_flow, best_late
    cdef int best_overdue

    def __init__(self, Timeline line, ReservationRouter router, double typical, seed):
        cdef int j, o
        self.line, self.router, self.s = line, router, &line.s
        self.typical, self.random = typical, seed
        self.most_late_penalty = PARAMS.max_penalty * line.shop.weight.sum()
        self.best_flow, self.best_late, self.best_overdue = INFINITY, INFINITY, self.s.jobs + 1
        for j in range(self.s.jobs):
            for o in range(self.s.first_op[j], self.s.first_op[j + 1] + 1):
                self.job_of.push_back(j)

    @property
    def fits(self):
        return self.best_flow < INFINITY

    @property
    def best_ms(self):
        return INFINITY if self.best_overdue else self.line.base + self.best_flow

    cdef long long spent(self) noexcept nogil:
        cdef long long routed = 0 if self.router is None else self.router.work
        return 150 * self.tries + 25 * self.line.work + 2 * self.line.walked + routed

    cdef bint owns(self, int job, int o) noexcept nogil:
        return self.s.first_op[job] <= o < self.s.first_op[job + 1]

    cdef int option_on(self, int o, int node) noexcept nogil:
        cdef int middle, low = self.s.first_option[o], high = self.s.first_option[o + 1] - 1
        while low < high:
            middle = (low + high) // 2
            if self.s.node[middle] < node:
                low = middle + 1
            else:
                high = middle
        return low if self.s.node[low] == node else -1

    cdef int draw_option(self, int o) noexcept nogil:
        """The nearest and fastest of a few random options, given the stops before and after."""
        cdef View* s = self.s
        cdef Op* op = &self.line.op[o]
        cdef int _, b, best = -1, count = s.first_option[o + 1] - s.first_option[o]
        cdef int before = -1 if op.first else self.line.op[o - 1].option
        cdef int after = -1 if op.last else self.line.op[o + 1].option
        cdef double cost, least = INFINITY
        cdef int draws = min(1 + count // PARAMS.options_per_draw, PARAMS.max_draws)
        for _ in range(1 + below(&self.random, draws)):
            b = s.first_option[o] + below(&self.random, count)
            cost = s.lag[cell_of(s, op.job, o, before, b)]
            cost += s.lag[cell_of(s, op.job, o + 1, b, after)]
            if cost + s.ms[b] < least:
                least, best = cost + s.ms[b], b
        return best

    cdef inline int new_or_own_option(self, int o) noexcept nogil:
        if self.chance(PARAMS.new_node_chance):
            return self.draw_option(o)
        return self.line.op[o].option

    cdef inline bint chance(self, double probability) noexcept nogil:
        return uniform(&self.random) < probability

    cdef void put(self, int o, int option, double key) noexcept nogil:
        """Move an operation, and with it those of its job that it would overtake."""
        cdef Op* ops = self.line.op.data()
        cdef int k, job = ops[o].job
        cdef bint elsewhere = option != ops[o].option
        self.line.move(o, option, key)
        for k in range(o, o + 2 * elsewhere):
            self.line.set_lag(job, k, self.s.lag[self.line.cell(job, k)])
            self.touch(k + job)
        k = o
        while not ops[k].last and ops[k + 1].key < ops[k].key:
            k += 1
            self.line.move(k, ops[k].option,
                ops[k - 1].key + max(0.0, ops[k - 1].ms + self.line.lag[k + job]))
        k = o
        while not ops[k].first and ops[k - 1].key > ops[k].key:
            k -= 1
            self.line.move(k, ops[k].option,
                ops[k + 1].key - max(0.0, ops[k].ms + self.line.lag[k + 1 + job]))

    cdef void touch(self, int hop) noexcept nogil:
        cdef size_t i
        for i in range(self.hops.size()):
            if self.hops[i] == hop:
                return
        self.hops.push_back(hop)

    cdef double jitter(self, double scale) noexcept nogil:
        """Mostly under `scale` either way, and now and then far more."""
        cdef double u = uniform(&self.random) - 0.5
        return scale * u / (PARAMS.jitter_pole - abs(u))

    cdef void move_job(self, int job, double key) noexcept nogil:
        """Start the job at this key, on new nodes or its own, with no waits after that."""
        cdef int o, node = -1, option
        cdef Op* ops = self.line.op.data()
        for o in range(self.s.first_op[job], self.s.first_op[job + 1]):
            option = self.option_on(o, node) if self.chance(PARAMS.same_node_chance) else -1
            if option < 0:
                option = self.new_or_own_option(o)
            if not ops[o].first:
                key += max(0.0,
                    ops[o - 1].ms + self.s.lag[cell_of(self.s, job, o, ops[o - 1].option, option)])
            self.put(o, option, key)
            node = ops[o].node

    cdef void swap(self, int o, int option, int other) noexcept nogil:
        """Take the other operation's place. It takes this one's, or if it cannot, some other."""
        cdef Op* ops = self.line.op.data()
        cdef int back = self.option_on(other, ops[o].node)
        cdef double key = ops[o].key
        self.put(o, option, ops[other].key)
        self.put(other, back if back >= 0 else self.draw_option(other), key)

    cdef void propose(self, int o) noexcept nogil:
        cdef Op* ops = self.line.op.data()
        cdef double kind = uniform(&self.random), key = ops[o].key + self.jitter(self.typical)
        cdef int option = self.new_or_own_option(o)
        cdef int k, other, job = ops[o].job
        if kind < PARAMS.move_job_below:
            self.move_job(job, ops[self.s.first_op[job]].key + key - ops[o].key)
            return
        other = self.line.last_before(self.s.node[option], key, o)
        if kind < PARAMS.move_op_below or other < 0:
            if option != ops[o].option or other != o and other != ops[o].before:
                self.put(o, option, key)
            return
        if ops[other].job == job:
            return
        self.swap(o, option, other)
        if kind < PARAMS.swap_op_below:
            return
        # Let the two jobs trade their other places too.
        for k in range(self.s.first_op[job] - o, self.s.first_op[job + 1] - o):
            if k and self.owns(ops[other].job, other + k):
                option = self.option_on(o + k, ops[other + k].node)
                if option >= 0 and self.option_on(other + k, ops[o + k].node) >= 0:
                    self.swap(o + k, option, other + k)

    cdef void propose_lanes(self) noexcept nogil:
        """Pick a hop to route anew, and perhaps some that stand in its way."""
        cdef int _, k, arc, other, hop = below(&self.random, self.job_of.size())
        cdef Split* wanted = &self.router.tried
        if self.router.overloaded and self.chance(PARAMS.overloaded_hop_chance):
            hop = max(0, self.router.user(self.router.some_overloaded(), -1))
            other = hop - self.job_of[hop] - below(&self.random, 2)
            if self.chance(PARAMS.move_stop_chance) and self.owns(self.job_of[hop], other):
                self.put(other, self.draw_option(other), self.line.op[other].key)
        self.touch(hop)
        self.router.ideal(wanted, self.stop(hop, -1), self.stop(hop, 0),
            1 + below(&self.random, PARAMS.max_probe_packets), 0)
        for _ in range(below(&self.random, PARAMS.displaced_hops_below)
                if wanted.arcs.size() else 0):
            arc = wanted.arcs[below(&self.random, wanted.arcs.size())]
            other = self.router.user(arc, hop)
            if other >= 0:
                self.touch(other)
        for k in range(<int>self.hops.size()):
            hop = self.hops[k]
            other = self.job_of[hop]
            self.line.set_lag(other, hop - other, self.s.lag[self.line.cell(other, hop - other)])

    cdef int stop(self, int hop, int side) noexcept nogil:
        """The node before a hop (-1) or after it (0)."""
        cdef int job = self.job_of[hop], o = hop - job + side
        if o < self.s.first_op[job]:
            return self.router.flows[job].source
        return self.line.op[o].node if self.owns(job, o) else self.router.flows[job].destination

    cdef double each(self, int hop) noexcept nogil:
        cdef int job = self.job_of[hop]
        if hop - job == self.s.first_op[job + 1]:
            return 0
        return self.line.op[hop - job].ms / self.router.flows[job].packets

    cdef void route(self, int hop) noexcept nogil:
        cdef int job = self.job_of[hop]
        self.line.set_lag(job, hop - job, self.router.route(
            hop, job, self.stop(hop, -1), self.stop(hop, 0), self.each(hop)))

    cdef bint accepts(self, double allowed) noexcept nogil:
        """Time a move on free links first: most fail there, before any search for paths."""
        cdef size_t i
        cdef double before
        if self.router is None:
            return self.line.settle(allowed)
        before = self.router.penalty
        if not self.line.settle(allowed + before):
            return False
        for i in range(self.hops.size()):
            self.router.release(self.hops[i])
        for i in range(self.hops.size()):
            if self.line.change + self.router.penalty - before > allowed:
                return False
            self.route(self.hops[i])
        return self.line.settle(allowed + before - self.router.penalty)

    cdef bint is_best(self) noexcept nogil:
        """Fewer late jobs come first, then less lateness, then the total."""
        if self.line.overdue != self.best_overdue:
            return self.line.overdue < self.best_overdue
        if abs(self.line.late - self.best_late) > 1e-7:
            return self.line.late < self.best_late
        return self.line.flow < self.best_flow * (1 - 1e-11)

    cdef void adapt_late_penalties(self) noexcept nogil:
        """A job that stays late grows dearer, until others give way."""
        cdef int j
        cdef double* penalty = self.line.penalty.data()
        for j in range(self.s.jobs):
            if self.line.done[j] > self.s.deadline[j]:
                penalty[j] = min(PARAMS.penalty_growth * penalty[j], self.most_late_penalty)
            else:
                penalty[j] = max(PARAMS.penalty_decay * penalty[j], self.s.weight[j])

    cdef void remember(self) noexcept nogil:
        cdef int o
        if not self.is_best():
            return
        if self.router is not None:
            if self.router.overloaded:
                return
            self.best_splits = self.router.splits
            self.router.work += 30 * self.best_splits.size()
        self.best_flow, self.best_late = self.line.flow, self.line.late
        self.best_overdue = self.line.overdue
        self.line.walked += self.s.ops
        self.best_option.resize(self.s.ops)
        self.best_start.resize(self.s.ops)
        for o in range(self.s.ops):
            self.best_option[o], self.best_start[o] = self.line.op[o].option, self.line.op[o].start

    def run(self, long long work, double heat):
        cdef long long until = self.spent() + work
        cdef size_t arc
        with nogil:
            self.adapt_late_penalties()
            if self.router is not None:
                # A link that stays overloaded grows dearer, until some hop gives way.
                for arc in range(self.router.load.size()):
                    if self.router.load[arc] > self.router.capacity[arc]:
                        self.router.weight[arc] = min(
                            PARAMS.penalty_growth * self.router.weight[arc],
                            PARAMS.max_penalty * (self.line.flow + self.most_late_penalty
                                                  * self.line.late))
                    elif self.router.weight[arc] > heat:
                        self.router.weight[arc] = PARAMS.penalty_decay * self.router.weight[arc]
                self.router.recount()
            while self.spent() < until:
                self.tries += 1
                self.hops.clear()
                if (self.router is not None
                        and (not self.s.ops or self.chance(PARAMS.reroute_chance))):
                    self.propose_lanes()
                elif self.s.ops:
                    self.propose(below(&self.random, self.s.ops))
                if self.accepts(-heat * log(uniform(&self.random))):
                    self.line.keep()
                    if self.router is not None:
                        self.router.keep()
                    self.remember()
                else:
                    self.line.undo()
                    if self.router is not None:
                        self.router.undo()

    def load(self, options, keys, splits=None):
        cdef int hop
        self.line.load(options, keys)
        if self.router is not None:
            self.router.replace(splits or [()] * self.job_of.size(), self.job_of)
            for hop in range(<int>self.job_of.size()):
                if splits is None:
                    self.route(hop)
                else:
                    self.line.set_lag(self.job_of[hop], hop - self.job_of[hop],
                                      self.router.lag_of(&self.router.splits[hop], self.each(hop)))
            self.line.settle(INFINITY)
            self.line.keep()
        self.remember()
        return self.line.base + self.line.flow

    def best(self):
        splits = None if self.router is None else self.router.export(self.best_splits)
        total, late = self.line.base + self.best_flow, (self.best_overdue, self.best_late)
        return Schedule(ints(self.best_option), floats(self.best_start), total, splits, late)

    def current(self):
        splits = None if self.router is None else self.router.export(self.router.splits)
        return replace(self.line.schedule(), splits=splits)
