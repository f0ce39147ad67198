# cython: boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False
"""Every split of a hop, over all simple paths, that no other beats on lag and on the tight links.

Links that are not tight count as unlimited, which can only lower the bound.
"""

cimport cython
from libc.stdint cimport uint64_t
from libcpp.pair cimport pair
from libcpp.queue cimport priority_queue
from libcpp.vector cimport vector

from optimizer.jobshop.splits cimport Splitter


cdef struct Path:
    int node, arc, first_arc, parent
    uint64_t tight
    double delay


cdef struct Lane:
    int path
    long long packets
    double arrival


cdef cppclass SplitOption:
    double lag
    uint64_t tight
    vector[long long] packets
    vector[Lane] lanes


@cython.final
cdef class SplitEnumerator:
    cdef Splitter net
    cdef vector[int] link_of
    cdef vector[double] capacity
    cdef vector[vector[Path]] paths
    cdef vector[vector[vector[int]]] ending
    cdef vector[SplitOption] options
    cdef vector[Lane] lanes
    cdef SplitOption option
    cdef Path* known
    cdef vector[int]* usable
    cdef double each, packet_mbps
    cdef object stop
    cdef long long polled
    cdef readonly long long work_left

    def __init__(self, Splitter net, arcs, capacity, long long work, stop):
        assert len(arcs) <= 64
        self.net, self.capacity, self.work_left = net, capacity, work
        self.polled, self.stop = work, stop
        self.link_of.assign(net.head.size(), -1)
        for link, arc in enumerate(arcs):
            self.link_of[arc] = link
        self.paths.resize(net.nodes)
        self.ending.resize(net.nodes)

    cdef bint going(self) except -1 nogil:
        if 0 < self.work_left < self.polled - 10_000_000:
            self.polled = self.work_left
            with gil:
                if self.stop():
                    self.work_left = 0
        return self.work_left > 0

    cdef int explore(self, int source) except -1 nogil:
        """Find the paths that none behind the same first link beats. A loop never survives."""
        cdef vector[Path]* paths = &self.paths[source]
        cdef vector[int]* ending
        cdef priority_queue[pair[double, int]] queue
        cdef Path at, to
        cdef Path* other
        cdef int arc, index, i
        self.ending[source].resize(self.net.nodes)
        at.node, at.arc, at.first_arc, at.parent, at.tight, at.delay = source, -1, -1, -1, 0, 0
        paths.push_back(at)
        queue.push(pair[double, int](0, 0))
        while not queue.empty() and self.going():
            index = -queue.top().second
            queue.pop()
            at = paths[0][index]
            ending = &self.ending[source][at.node]
            self.work_left -= 200 + 2 * ending.size()
            for i in range(<int>ending.size()):
                other = &paths[0][ending[0][i]]
                if other.first_arc == at.first_arc and not other.tight & ~at.tight:
                    break
            else:
                ending.push_back(index)
                for arc in range(self.net.first_arc[at.node], self.net.first_arc[at.node + 1]):
                    if self.net.head[arc] == source:
                        continue
                    to.node, to.arc, to.parent = self.net.head[arc], arc, index
                    to.first_arc, to.tight = at.first_arc if index else arc, at.tight
                    to.delay = at.delay + self.net.delay[arc]
                    if self.link_of[arc] >= 0:
                        to.tight |= 1ULL << self.link_of[arc]
                    queue.push(pair[double, int](-to.delay, -<int>paths.size()))
                    paths.push_back(to)

    cdef bint beats(self, SplitOption* one, SplitOption* other) noexcept nogil:
        cdef size_t link
        if one.lag > other.lag or one.tight & ~other.tight:
            return False
        self.work_left -= 8
        for link in range(self.capacity.size()):
            if one.packets[link] > other.packets[link]:
                return False
        return True

    cdef void time_lanes(self, long long unsent) noexcept nogil:
        """Set `option` to the lanes so far. Its lag supposes that unsent packets land first."""
        cdef int k, i, first, count = self.lanes.size()
        cdef Lane lane
        self.option.lanes.resize(count)
        self.option.lag, self.option.tight = 0, 0
        for k in range(count):
            lane = self.lanes[k]
            first, lane.arrival = self.known[lane.path].first_arc, self.known[lane.path].delay
            self.option.tight |= self.known[lane.path].tight
            for i in range(count):
                if self.known[self.lanes[i].path].first_arc == first:
                    lane.arrival += self.lanes[i].packets * self.net.packet_ms[first]
            i = k
            while i and self.option.lanes[i - 1].arrival > lane.arrival:
                self.option.lanes[i] = self.option.lanes[i - 1]
                i -= 1
            self.option.lanes[i] = lane
        for k in range(count):
            lane = self.option.lanes[k]
            self.option.lag = max(self.option.lag,
                lane.arrival - self.each * (unsent - unsent % self.net.window))
            unsent += lane.packets

    cdef bint carry(self, int path, long long packets) noexcept nogil:
        """Count more packets on the path's tight links, and say whether they still fit."""
        cdef bint fits = True
        cdef size_t link
        for link in range(self.capacity.size()):
            if self.known[path].tight >> link & 1:
                self.option.packets[link] += packets
                fits &= self.option.packets[link] * self.packet_mbps <= self.capacity[link]
        return fits

    cdef int extend(self, size_t first, long long unsent) except -1 nogil:
        """Try every lane on a later path, unless a known option beats all that can follow."""
        cdef size_t k, kept = 0
        cdef Lane lane
        self.time_lanes(unsent)
        self.work_left -= 50 + 2 * self.options.size()
        for k in range(self.options.size() if self.lanes.size() else 0):
            if self.beats(&self.options[k], &self.option):
                return 0
        if not unsent:
            for k in range(self.options.size()):
                if not self.beats(&self.option, &self.options[k]):
                    if kept < k:
                        self.options[kept] = self.options[k]
                    kept += 1
            self.options.resize(kept)
            self.options.push_back(self.option)
            return 0
        for k in range(first, self.usable.size()):
            lane.path, lane.packets = self.usable[0][k], unsent
            while lane.packets and self.going():
                self.work_left -= 10
                self.lanes.push_back(lane)
                if self.carry(lane.path, lane.packets):
                    self.extend(k + 1, unsent - lane.packets)
                self.carry(lane.path, -lane.packets)
                self.lanes.pop_back()
                if <int>self.lanes.size() + 1 == self.net.lanes:
                    break
                lane.packets -= 1

    def options_of(self, int source, int target, long long packets, double each,
            double packet_mbps):
        cdef size_t k, i
        cdef int path
        self.each, self.packet_mbps = each, packet_mbps
        with nogil:
            if self.ending[source].empty():
                self.explore(source)
            self.known, self.usable = self.paths[source].data(), &self.ending[source][target]
            self.options.clear()
            self.option.packets.assign(self.capacity.size(), 0)
            self.extend(0, packets)
        found = []
        for k in range(self.options.size()):
            split, shares = [], {}
            for i in range(self.options[k].lanes.size()):
                path, arcs = self.options[k].lanes[i].path, []
                while path:
                    arcs.append(self.known[path].arc)
                    path = self.known[path].parent
                split.append((tuple(arcs[::-1]), self.options[k].lanes[i].packets))
            for i in range(self.capacity.size()):
                if self.options[k].packets[i]:
                    shares[i] = self.options[k].packets[i] * packet_mbps / self.capacity[i]
            found.append((self.options[k].lag, tuple(split), shares))
        self.work_left -= 6000 * (1 + len(found))
        return sorted(found, key=_lag) if self.work_left > 0 else None


def _lag(option):
    return option[0]
