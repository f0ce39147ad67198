# cython: boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False
"""Lanes for one hop at a time, on what the other hops have left of each link.

An overloaded link is allowed, at a penalty in milliseconds, so that a search can pass through one.
"""

cimport cython
from libc.math cimport INFINITY
from libcpp.algorithm cimport sort

from optimizer.rng cimport below, uniform

from optimizer.jobshop.params import PARAMS as _PARAMS


# A C copy of the values used here, for loops that run without the GIL.
cdef struct CompiledParams:
    int max_filled_lanes
    double penalty_offset, path_noise, keep_ideal_chance

cdef CompiledParams PARAMS = vars(_PARAMS)


cdef bint lands_first(const Lane& a, const Lane& b) noexcept nogil:
    return a.arrival < b.arrival if a.arrival != b.arrival else a.begin < b.begin


@cython.final
cdef class ReservationRouter:
    def __init__(self, Splitter net, capacity, flows, int hops, double weight, seed):
        cdef int node, arc
        self.net, self.capacity, self.flows, self.random = net, capacity, flows, seed
        self.load.resize(self.capacity.size())
        self.weight.assign(self.capacity.size(), weight)
        self.splits.resize(hops)
        self.via.resize(net.nodes)
        for node in range(net.nodes):
            for arc in range(net.first_arc[node], net.first_arc[node + 1]):
                self.tail.push_back(node)

    cdef double arc_penalty(self, int arc, double load) noexcept nogil:
        if load <= self.capacity[arc]:
            return 0
        return self.weight[arc] * (load / self.capacity[arc] - PARAMS.penalty_offset)

    cdef void carry_lane(self, Split* split, int lane, double sign) noexcept nogil:
        cdef int i, arc
        cdef double after, mbps = sign * split.lanes[lane].packets * split.packet_mbps
        for i in range(split.lanes[lane].begin, split.lanes[lane].end):
            arc = split.arcs[i]
            after = self.load[arc] + mbps
            self.penalty += self.arc_penalty(arc, after) - self.arc_penalty(arc, self.load[arc])
            self.overloaded += (after > self.capacity[arc]) - (self.load[arc] > self.capacity[arc])
            self.load[arc] = after

    cdef void carry(self, Split* split, double sign) noexcept nogil:
        cdef int lane
        for lane in range(<int>split.lanes.size()):
            self.carry_lane(split, lane, sign)
        self.work += 10 + 4 * split.arcs.size()

    cdef void release(self, int hop) noexcept nogil:
        """Take a hop off its links, until `route` or `undo`."""
        if self.former.size() == self.released.size():
            self.former.resize(self.released.size() + 1)
        self.former[self.released.size()] = self.splits[hop]
        self.released.push_back(hop)
        self.carry(&self.splits[hop], -1)
        self.splits[hop].lanes.clear()
        self.splits[hop].arcs.clear()

    cdef double ideal(
        self, Split* split, int source, int target, long long packets, double each
    ) noexcept nogil:
        """Write the best split on free links, and return its lag."""
        cdef long long before = self.net.work
        cdef double lag = self.net.solve(source, target, packets, each, False)
        cdef int i, label
        cdef Lane lane
        split.lanes.clear()
        split.arcs.clear()
        for i in range(<int>self.net.best.size() - 1, -1, -1):
            lane.begin, lane.packets, lane.arrival = split.arcs.size(), self.net.best[i].second, 0
            label = self.net.exits[source][target][self.net.best[i].first].label
            while label:
                split.arcs.push_back(self.net.labels[source][label].arc)
                label = self.net.labels[source][label].parent
            lane.end = split.arcs.size()
            split.lanes.push_back(lane)
        self.work += self.net.work - before
        return lag

    cdef void add_lane(self, int source, int target, long long packets) noexcept nogil:
        """Add to `tried` the path on which these packets land soonest, penalties included."""
        cdef Split* split = &self.tried
        cdef int arc, node, i
        cdef long long queued
        cdef double at, cost, mbps = packets * split.packet_mbps
        cdef Lane lane
        self.distance.assign(self.net.nodes, INFINITY)
        self.distance[source] = 0
        self.queue.push(pair[double, int](0, source))
        while not self.queue.empty():
            at, node = -self.queue.top().first, self.queue.top().second
            self.queue.pop()
            if at > self.distance[node] or at >= self.distance[target]:
                continue
            for arc in range(self.net.first_arc[node], self.net.first_arc[node + 1]):
                # The random part breaks ties, for fewer links and for variety.
                cost = self.net.delay[arc]
                cost += PARAMS.path_noise * uniform(&self.random) * self.net.packet_ms[arc]
                cost += (self.arc_penalty(arc, self.load[arc] + mbps)
                    - self.arc_penalty(arc, self.load[arc]))
                if node == source:
                    queued = packets
                    for i in range(<int>split.lanes.size()):
                        if split.arcs[split.lanes[i].end - 1] == arc:
                            queued += split.lanes[i].packets
                    cost += queued * self.net.packet_ms[arc]
                if at + cost < self.distance[self.net.head[arc]]:
                    self.distance[self.net.head[arc]], self.via[self.net.head[arc]] = at + cost, arc
                    self.queue.push(pair[double, int](-at - cost, self.net.head[arc]))
                self.work += 15
        lane.begin, lane.packets, node = split.arcs.size(), packets, target
        while node != source:
            split.arcs.push_back(self.via[node])
            node = self.tail[self.via[node]]
        lane.end = split.arcs.size()
        split.lanes.push_back(lane)

    cdef void fill_lanes(self, int source, int target, long long packets, int lanes) noexcept nogil:
        """Route `tried` with the given `counts`, or with none, fill each lane to its bottleneck."""
        cdef Split* split = &self.tried
        cdef int k, i, arc
        cdef double room
        split.lanes.clear()
        split.arcs.clear()
        for k in range(lanes):
            if not self.counts.empty():
                self.add_lane(source, target, self.counts[k])
            elif k + 1 == lanes:
                self.add_lane(source, target, packets)
            else:
                self.add_lane(source, target,
                    1 + <long long>(uniform(&self.random) * packets / (lanes - k)))
                room = packets
                for i in range(split.lanes[k].begin, split.lanes[k].end):
                    arc = split.arcs[i]
                    room = min(room, (self.capacity[arc] - self.load[arc]) / split.packet_mbps)
                split.lanes[k].packets = <long long>max(1.0, room)
            self.carry_lane(split, k, 1)
            packets -= split.lanes[k].packets
            if not packets:
                break

    cdef double lag_of(self, Split* split, double each) noexcept nogil:
        """Sort the lanes by arrival (eq. 14, 15) and return the lag."""
        cdef int k, i, first, lanes = split.lanes.size()
        cdef long long before = 0
        cdef double lag = 0
        cdef Lane* lane
        for k in range(lanes):
            lane = &split.lanes[k]
            first, lane.arrival = split.arcs[lane.end - 1], 0
            for i in range(lane.begin, lane.end):
                lane.arrival += self.net.delay[split.arcs[i]]
            for i in range(lanes):
                if split.arcs[split.lanes[i].end - 1] == first:
                    lane.arrival += split.lanes[i].packets * self.net.packet_ms[first]
        sort(split.lanes.begin(), split.lanes.end(), lands_first)
        for k in range(lanes):
            lag = max(lag, split.lanes[k].arrival - each * (before - before % self.net.window))
            before += split.lanes[k].packets
        return lag

    cdef double route(self, int hop, int job, int source, int target, double each) noexcept nogil:
        """Give a released hop the best of a few splits, and return its lag."""
        cdef Split* split = &self.splits[hop]
        cdef long long left, packets = self.flows[job].packets
        cdef double lag = self.ideal(split, source, target, packets, each), floor = lag
        cdef double score, tried_lag, best, before = self.penalty
        cdef int attempt, k, lanes, most = min(<long long>self.net.lanes, packets)
        split.packet_mbps = self.tried.packet_mbps = self.flows[job].packet_mbps
        self.carry(split, 1)
        if source == target or split.packet_mbps == 0:
            return lag
        if self.penalty <= before and uniform(&self.random) < PARAMS.keep_ideal_chance:
            return lag
        best = lag + self.penalty - before
        self.carry(split, -1)
        for attempt in range(3 if most > 1 else 1):
            self.counts.clear()
            lanes = split.lanes.size()
            if attempt == 0:
                for k in range(lanes):
                    self.counts.push_back(split.lanes[k].packets)
                k = below(&self.random, lanes)
                self.counts[0], self.counts[k] = self.counts[k], self.counts[0]
            elif attempt == 1:
                lanes, left = 1 + below(&self.random, min(most, lanes + 2)), packets
                for k in range(lanes - 1, 0, -1):
                    self.counts.push_back(1 + <long long>(uniform(&self.random) * (left - k)))
                    left -= self.counts.back()
                self.counts.push_back(left)
            else:
                lanes = min(most, PARAMS.max_filled_lanes)
            self.fill_lanes(source, target, packets, lanes)
            tried_lag = self.lag_of(&self.tried, each)
            score = tried_lag + self.penalty - before
            self.carry(&self.tried, -1)
            if score <= best:
                best, lag, split[0] = score, tried_lag, self.tried
            if best <= floor:
                break
        self.carry(split, 1)
        return lag

    cdef int user(self, int arc, int other_than) noexcept nogil:
        """A random hop that reserves the arc, or -1."""
        cdef int k, i, hop, hops = self.splits.size(), first = below(&self.random, hops)
        for k in range(hops):
            hop = (first + k) % hops
            self.work += 4 + self.splits[hop].arcs.size()
            if hop != other_than and self.splits[hop].packet_mbps > 0:
                for i in range(<int>self.splits[hop].arcs.size()):
                    if self.splits[hop].arcs[i] == arc:
                        return hop
        return -1

    cdef int some_overloaded(self) noexcept nogil:
        cdef int arc, skip = below(&self.random, self.overloaded)
        for arc in range(<int>self.load.size()):
            skip -= self.load[arc] > self.capacity[arc]
            if skip < 0:
                return arc
        return 0

    cdef void keep(self) noexcept nogil:
        self.released.clear()

    cdef void undo(self) noexcept nogil:
        cdef int k
        for k in range(<int>self.released.size() - 1, -1, -1):
            self.carry(&self.splits[self.released[k]], -1)
            self.splits[self.released[k]] = self.former[k]
            self.carry(&self.former[k], 1)
        self.released.clear()

    cdef void recount(self) noexcept nogil:
        """Add up the loads afresh, so that float noise cannot build up."""
        cdef size_t hop
        self.load.assign(self.load.size(), 0)
        self.penalty, self.overloaded = 0, 0
        for hop in range(self.splits.size()):
            self.carry(&self.splits[hop], 1)

    cdef void replace(self, splits, vector[int]& job_of) except *:
        cdef int hop
        cdef Lane lane
        cdef Split* split
        for hop in range(<int>self.splits.size()):
            split = &self.splits[hop]
            split.lanes.clear()
            split.arcs.clear()
            split.packet_mbps = self.flows[job_of[hop]].packet_mbps
            for arcs, packets in splits[hop]:
                lane.begin, lane.packets = split.arcs.size(), packets
                for arc in reversed(arcs):
                    split.arcs.push_back(arc)
                lane.end = split.arcs.size()
                split.lanes.push_back(lane)
        self.recount()

    cdef list export(self, vector[Split]& splits):
        cdef int hop, k, i
        cdef Lane lane
        exported = []
        for hop in range(<int>splits.size()):
            lanes = {}
            for k in range(<int>splits[hop].lanes.size()):
                lane = splits[hop].lanes[k]
                arcs = tuple([splits[hop].arcs[i] for i in range(lane.end - 1, lane.begin - 1, -1)])
                lanes[arcs] = lanes.get(arcs, 0) + lane.packets
            exported.append(tuple(lanes.items()))
        return exported

    def loads(self):
        return self.load
