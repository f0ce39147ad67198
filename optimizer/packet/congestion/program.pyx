# cython: boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False, binding=False
# distutils: extra_compile_args = -ftree-vectorize
"""The headers of this folder, for Python. Their long steps let go of the GIL."""

from libcpp.atomic cimport atomic
from libcpp.memory cimport unique_ptr
from libcpp.vector cimport vector

from optimizer.jobshop.view cimport View, doubles, view

import numpy as np

from optimizer.packet.congestion.params import PARAMS

cdef extern from "optimizer/packet/congestion/master.hpp" namespace "congestion" nogil:
    int slot(double time)
    cdef struct Arc:
        int tail, head
        double send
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
        double weight, escape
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
        vector[int] arcs
    cdef cppclass Column:
        vector[Leg] legs
    cdef cppclass Prices:
        void set(Problem&, vector[double]&) except +
    cdef cppclass Pricer:
        long long work
    cdef cppclass Master:
        Master(Problem&, double stiffness) except +
        vector[double] centre()
        void begin_at(vector[double]&)
        double generate(Pricer&, int max_idle) except +
        void sweep(int times)
        void stiffen(double factor)
        double completion(int chain)
        long long work

cdef extern from "optimizer/packet/congestion/walk_pricer.hpp" namespace "congestion" nogil:
    cdef cppclass WalkPricer(Pricer):
        WalkPricer(Problem&, double queue_cost) except +
        double bound(Prices&, int tracers) except +

cdef extern from "optimizer/packet/congestion/hop_pricer.hpp" namespace "congestion" nogil:
    cdef cppclass HopPricer(Pricer):
        HopPricer(Problem&, int max_patterns) except +
        bint usable

cdef extern from "optimizer/packet/congestion/timetable.hpp" namespace "congestion" nogil:
    cdef cppclass Timetable:
        Timetable(Problem&, vector[double]& prices, vector[int] expected, double detour_cost,
            int max_visits) except +
        void negotiate(vector[int]& chains, double penalty, int reach, int radius) except +
        void reprice(float step)
        Column column(int chain)
        long long work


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
            arc.transit = slot(arc.send + link.delay_ms / grid.slot_ms)
            if arc.transit < 1:
                raise ValueError("a slot must not be longer than the way across any link")
            sends.append(arc.send)
            for a, b in (link.a, link.b), (link.b, link.a):
                arc.tail, arc.head = number[a], number[b]
                problem.arcs.push_back(arc)
        problem.fastest, problem.typical_send = min(sends), sorted(sends)[len(sends) // 2]
        problem.chains.resize(len(scenario.chains))
        for c, chain in enumerate(scenario.chains):
            self.read_chain(c, chain, number)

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

    def tracer_bound(self, prices):
        cdef vector[double] rows = self.rows_of(prices)
        cdef Prices priced
        cdef unique_ptr[WalkPricer] pricer
        cdef int tracers = PARAMS.max_tracers
        cdef double bound
        with nogil:
            priced.set(self.problem, rows)
            pricer.reset(new WalkPricer(self.problem, 0))
            bound = pricer.get().bound(priced, tracers)
        return bound

    def cancel(self):
        self.problem.cancelled.store(True)


cdef class SlotProgram:
    cdef readonly SlotProblem slotted
    cdef unique_ptr[Master] master
    cdef unique_ptr[Pricer] pricer
    cdef double stiffness, last_stiffness
    cdef int sweeps
    cdef readonly bint usable

    def __init__(self, SlotProblem slotted, bint trains, double stiffness, double last_stiffness):
        cdef int most = PARAMS.max_patterns
        cdef HopPricer* pricer
        self.slotted, self.stiffness, self.last_stiffness = slotted, stiffness, last_stiffness
        self.master.reset(new Master(slotted.problem, stiffness))
        self.sweeps, self.usable = PARAMS.train_sweeps if trains else PARAMS.hop_sweeps, True
        if trains:
            self.pricer.reset(new WalkPricer(slotted.problem, PARAMS.queue_cost))
            return
        with nogil:
            pricer = new HopPricer(slotted.problem, most)
        self.pricer.reset(pricer)
        self.usable = pricer.usable

    def begin_at(self, prices):
        self.master.get().begin_at(self.slotted.rows_of(prices))

    @property
    def work(self):
        return self.master.get().work + self.pricer.get().work

    def iterate(self, int pricings):
        cdef Master* master = self.master.get()
        cdef int _, max_idle = PARAMS.max_idle_pricings, updates = PARAMS.updates_per_pricing
        cdef double growth = PARAMS.stiffness_growth, best = -float("inf")
        with nogil:
            while pricings and not self.slotted.problem.cancelled.load():
                pricings -= 1
                best = max(best, master.generate(self.pricer.get()[0], max_idle))
                for _ in range(updates):
                    master.sweep(self.sweeps)
                if self.stiffness < self.last_stiffness:
                    master.stiffen(growth)
                    self.stiffness *= growth
        return best

    def prices(self):
        cdef vector[double] centre = self.master.get().centre()
        raw = (<char*>centre.data())[: centre.size() * sizeof(double)]
        return np.frombuffer(raw).reshape(-1, self.slotted.problem.slots)

    def completions(self):
        cdef int c
        return [self.master.get().completion(c) for c in range(self.slotted.problem.chains.size())]


cdef class Negotiation:
    cdef SlotProblem slotted
    cdef unique_ptr[Timetable] table

    def __init__(self, SlotProblem slotted, prices, vector[int] expected):
        self.slotted = slotted
        self.table.reset(new Timetable(slotted.problem, slotted.rows_of(prices), expected,
            PARAMS.detour_cost, PARAMS.max_visits))

    @property
    def work(self):
        return self.table.get().work

    def choose(self, vector[int] chains, double penalty, int reach, bint roaming):
        cdef int radius = self.slotted.problem.nodes if roaming else PARAMS.fence_links
        with nogil:
            self.table.get().negotiate(chains, penalty, reach, radius)

    def reprice(self, double step):
        self.table.get().reprice(step)

    def legs(self):
        cdef int c
        return [self.table.get().column(c).legs for c in range(self.slotted.problem.chains.size())]
