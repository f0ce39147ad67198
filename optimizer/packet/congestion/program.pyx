# cython: boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False, binding=False
# distutils: extra_compile_args = -ftree-vectorize
"""The headers of this folder, for Python. Their long steps let go of the GIL."""

from libcpp.atomic cimport atomic
from libcpp.memory cimport unique_ptr
from libcpp.vector cimport vector

from optimizer.jobshop.view cimport View, doubles, view

from math import ceil

import numpy as np

from optimizer.packet.congestion.params import PARAMS

cdef extern from "optimizer/packet/congestion/master.hpp" namespace "congestion" nogil:
    int slot(double time)
    cdef struct Arc:
        int tail, head
        double send, across
        int transit
    cdef struct Stop:
        int node
        double each
    cdef cppclass Hop:
        vector[Stop] stops
        const double* lags_ms
        double work
    cdef cppclass Chain:
        int source, packets, release, last
        double weight, rate, escape
        vector[Hop] hops
    cdef cppclass Problem:
        int nodes, slots, lanes, window
        double slot_ms, fastest, typical_send
        vector[Arc] arcs
        vector[Chain] chains
        atomic[bint] cancelled
        int rows()
    cdef struct Leg:
        int node, depart, start
        vector[vector[int]] lanes
        vector[int] lane_of
    cdef cppclass Pricer:
        long long work
    cdef struct Pace:
        int updates, sweeps, max_idle
    cdef cppclass Master:
        Master(Problem&, vector[double]& capacities, double stiffness) except +
        vector[double] centre()
        void begin_at(vector[double]&)
        double iterate(Pricer&, Pace&) except +
        void phase_out(double inflation)
        void stiffen(double factor)
        double completion(int chain)
        long long work

cdef extern from "optimizer/packet/congestion/walk_pricer.hpp" namespace "congestion" nogil:
    cdef cppclass WalkPricer(Pricer):
        WalkPricer(Problem&, double queue_cost, int tracers) except +

cdef extern from "optimizer/packet/congestion/knots.hpp" namespace "congestion" nogil:
    cdef cppclass Knots:
        vector[double] capacities()
        vector[double] expand(vector[double]& rows)
    cdef cppclass KnotPricer(Pricer):
        KnotPricer(Problem&, Pricer* inner, vector[double]& times, double unit) except +
        Knots knots

cdef extern from "optimizer/packet/congestion/hop_pricer.hpp" namespace "congestion" nogil:
    cdef cppclass HopPricer(Pricer):
        HopPricer(Problem&, int max_patterns) except +
        bint usable

cdef extern from "optimizer/packet/congestion/tree.hpp" namespace "congestion" nogil:
    cdef cppclass Tree:
        Tree(Problem&, Master&, double bound, HopPricer&) except +
        double grow(int pricings, Pace&) except +

cdef extern from "optimizer/packet/congestion/timetable.hpp" namespace "congestion" nogil:
    cdef struct Curve:
        double first, closing, last
    cdef struct Sight:
        int train, reach, shift, stops
        double shift_chance, early_chance
    cdef struct Manner:
        Curve penalty, step
        double closing, judged_from, price_fall, moved_share, least_share, detour_cost, clash_cost
        double slow_packets, reservation_level, overload_cost
        int priced_ways, max_rounds, max_paths, max_splits
        Sight sight
    cdef cppclass Timetable:
        Timetable(Problem&, vector[double]& prices, vector[float]& levels, vector[int] expected,
            Manner&, int seed) except +
        bint negotiate(long long more, double all, double done) except +
        vector[vector[Leg]] legs() except +
        long long work()


cdef class SlotProblem:
    cdef Problem problem
    cdef object shop  # It owns the lags.

    def __init__(self, scenario, shop, grid):
        cdef Problem* problem = &self.problem
        cdef Arc arc
        number = {node.name: n for n, node in enumerate(scenario.topology.nodes)}
        self.shop = shop
        problem.nodes, problem.slots, problem.slot_ms = len(number), grid.slots, grid.slot_ms
        problem.lanes, problem.window = scenario.lanes, scenario.window
        sends = []
        for link in scenario.topology.links:
            arc.send = link.packet_ms(scenario.packet_bytes) / grid.slot_ms
            arc.across = arc.send + link.delay_ms / grid.slot_ms
            arc.transit = max(1, slot(arc.across))
            sends.append(arc.send)
            for a, b in (link.a, link.b), (link.b, link.a):
                arc.tail, arc.head = number[a], number[b]
                problem.arcs.push_back(arc)
        problem.fastest, problem.typical_send = min(sends), sorted(sends)[len(sends) // 2]
        problem.chains.resize(len(scenario.chains))
        for c, chain in enumerate(scenario.chains):
            self.read_chain(c, chain, number)
            problem.chains[c].rate = chain.rate_mbps / link.mbps / arc.send  # Any link will do.

    cdef read_chain(self, int c, given, dict number):
        cdef View s = view(self.shop)
        cdef Chain* chain = &self.problem.chains[c]
        cdef double slot_ms = self.problem.slot_ms
        cdef int h, op, option
        chain.source, chain.packets, chain.weight = number[given.source], given.packets, s.weight[c]
        chain.release = slot(s.release[c] / slot_ms)
        chain.last = min(self.problem.slots - 1, slot(s.deadline[c] / slot_ms))
        chain.escape = chain.weight * self.problem.slots
        if chain.last < self.problem.slots - 1:
            # No plan completes later, so any cost is true. A high one lets a conflict show.
            chain.escape *= PARAMS.late_escape_cost
        chain.hops.resize(len(given.functions) + 1)
        for h in range(<int>chain.hops.size()):
            op = s.first_op[c] + h
            chain.hops[h].lags_ms = s.lag + s.first_cell[op + c]
            if op == s.first_op[c + 1]:
                chain.hops[h].stops.push_back(Stop(number[given.destination], 0))
                break
            chain.hops[h].work = given.functions[h].work
            for option in range(s.first_option[op], s.first_option[op + 1]):
                chain.hops[h].stops.push_back(
                    Stop(s.node[option], s.ms[option] / chain.packets / slot_ms))

    cdef vector[double] rows_of(self, prices) except *:
        cdef vector[double] rows
        cdef double* given = doubles(prices)
        if prices.size != self.problem.rows():
            raise ValueError("the prices are not on this grid")
        rows.assign(given, given + self.problem.rows())
        return rows

    cdef check_for_bound(self):
        for a in range(self.problem.arcs.size()):
            if slot(self.problem.arcs[a].across) < 1:
                raise ValueError("a slot must not be longer than the way across any link")

    def cancel(self):
        self.problem.cancelled.store(True)


cdef class SlotProgram:
    cdef readonly SlotProblem slotted
    cdef unique_ptr[Master] master
    cdef unique_ptr[Pricer] pricer
    cdef double stiffness, last_stiffness
    cdef Pace pace

    cdef begin(self, vector[double] capacities, tuple stiffness, int sweeps):
        self.stiffness, self.last_stiffness = stiffness
        self.pace = Pace(PARAMS.updates_per_pricing, sweeps, PARAMS.max_idle_pricings)
        self.master.reset(new Master(self.slotted.problem, capacities, self.stiffness))

    @property
    def work(self):
        return self.master.get().work + self.pricer.get().work

    def iterate(self, int pricings):
        cdef Master* master = self.master.get()
        cdef double growth = PARAMS.stiffness_growth, best = -float("inf")
        with nogil:
            while pricings and not self.slotted.problem.cancelled.load():
                pricings -= 1
                best = max(best, master.iterate(self.pricer.get()[0], self.pace))
                if self.stiffness < self.last_stiffness:
                    master.stiffen(growth)
                    self.stiffness *= growth
        return best


cdef class HopProgram(SlotProgram):
    cdef unique_ptr[Tree] tree
    cdef HopPricer* hops
    cdef readonly bint usable

    def __init__(self, SlotProblem slotted, tuple stiffness):
        cdef int most = PARAMS.max_patterns
        slotted.check_for_bound()
        self.slotted = slotted
        with nogil:
            self.hops = new HopPricer(slotted.problem, most)
        self.pricer.reset(self.hops)
        self.usable = self.hops.usable
        self.begin(vector[double](slotted.problem.rows(), 1.0), stiffness, PARAMS.hop_sweeps)

    def begin_at(self, prices):
        self.master.get().begin_at(self.slotted.rows_of(prices))

    def branch(self, double root_bound, int times):
        cdef Pace pace = Pace(self.pace.updates, PARAMS.branch_sweeps, self.pace.max_idle)
        cdef int pricings = PARAMS.branch_pricings
        cdef double bound = root_bound
        with nogil:
            if not self.tree:
                self.tree.reset(
                    new Tree(self.slotted.problem, self.master.get()[0], bound, self.hops[0]))
            while times and not self.slotted.problem.cancelled.load():
                times -= 1
                bound = self.tree.get().grow(pricings, pace)
        return bound


cdef class WalkProgram(SlotProgram):
    cdef SlotProblem walked  # What the pricer works on.
    cdef KnotPricer* walks
    cdef vector[double] knots

    def __init__(self, SlotProblem slotted, vector[double] knots, tuple stiffness):
        self.slotted, self.knots = slotted, knots
        self.walk(slotted, 0)
        self.begin(self.walks.knots.capacities(), stiffness, PARAMS.train_sweeps)

    cdef walk(self, SlotProblem walked, int tracers):
        cdef double unit = self.slotted.problem.slot_ms / walked.problem.slot_ms
        self.walks = new KnotPricer(
            walked.problem, new WalkPricer(walked.problem, PARAMS.queue_cost, tracers),
            self.knots, unit)
        self.pricer.reset(self.walks)
        self.walked = walked

    def follow_tracers(self, SlotProblem walked):
        walked.check_for_bound()
        self.walk(walked, PARAMS.max_tracers)
        self.master.get().phase_out(PARAMS.old_column_inflation)

    def prices(self):
        cdef vector[double] rows = self.walks.knots.expand(self.master.get().centre())
        raw = (<char*>rows.data())[: rows.size() * sizeof(double)]
        return np.frombuffer(raw).reshape(-1, self.walked.problem.slots)

    def completions(self):
        cdef int c, chains = self.slotted.problem.chains.size()
        return [self.master.get().completion(c) for c in range(chains)]


cdef class Negotiation:
    cdef SlotProblem slotted
    cdef unique_ptr[Timetable] table

    def __init__(
        self, SlotProblem slotted, prices, vector[float] levels, vector[int] expected,
        double train, int seed,
    ):
        cdef Manner manner
        manner.penalty = curve(PARAMS.penalties, PARAMS.last_penalty)
        manner.step = curve(PARAMS.price_steps, PARAMS.last_price_step)
        manner.closing, manner.judged_from = PARAMS.closing, PARAMS.judged_from
        manner.moved_share, manner.least_share = PARAMS.moved_share, PARAMS.least_share
        manner.detour_cost, manner.clash_cost = PARAMS.detour_cost, PARAMS.clash_cost
        manner.priced_ways, manner.max_rounds = PARAMS.priced_ways, PARAMS.max_rounds
        manner.price_fall = PARAMS.price_fall
        manner.max_paths, manner.max_splits = PARAMS.max_paths, PARAMS.max_splits
        manner.slow_packets = PARAMS.slow_link_trains * train / slotted.problem.typical_send
        manner.reservation_level = PARAMS.reservation_level * train * np.mean(levels)
        manner.overload_cost = PARAMS.overload_cost
        manner.sight = Sight(
            ceil(train), ceil(PARAMS.reach_trains * train), ceil(PARAMS.shift_trains * train),
            PARAMS.max_stops, PARAMS.shift_chance, PARAMS.early_chance)
        self.slotted = slotted
        self.table.reset(
            new Timetable(slotted.problem, slotted.rows_of(prices), levels, expected, manner, seed))

    @property
    def work(self):
        return self.table.get().work()

    def negotiate(self, long long more, double whole, double done):
        cdef bint left
        with nogil:
            left = self.table.get().negotiate(more, whole, done)
        return left

    def legs(self):
        return self.table.get().legs()


cdef Curve curve(tuple ends, double last) except *:
    return Curve(ends[0], ends[1], last)
