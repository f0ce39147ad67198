# cython: boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False
"""The best split of one hop over lanes, when reservations leave every link free.

Lanes behind one first link all wait for that link's whole load (eq. 14), so only the shortest
path behind each first link matters. A lane that follows `n` packets may land as much later than
the function's start as the whole windows among those `n` take to process.
"""

cimport cython
from libc.math cimport INFINITY
from libcpp.algorithm cimport sort
from libcpp.queue cimport priority_queue

from optimizer.jobshop.view cimport doubles, integers

import numpy as np

from optimizer.jobshop.params import PARAMS as _PARAMS


# A C copy of the values used here, for loops that run without the GIL.
cdef struct CompiledParams:
    int quick_lane_sets, thorough_lane_sets, thorough_lag_work, max_cached_paths, max_path_offers

cdef CompiledParams PARAMS = vars(_PARAMS)

cdef enum:
    NO, YES, UNKNOWN


cdef inline long long room(Exit& exit, double by, long long packets) noexcept nogil:
    """How many packets the lane can land by that time."""
    return <long long>max(0.0, min(<double>packets, (by - exit.delay) / exit.packet_ms))


cdef bint by_set(const Partial& a, const Partial& b) noexcept nogil:
    if a.used != b.used:
        return a.used < b.used
    return a.packets > b.packets if a.packets != b.packets else a.parent < b.parent


@cython.final
cdef class Splitter:
    def __init__(self, first_arc, head, packet_ms, delay, lanes, window):
        self.first_arc, self.head = first_arc, head
        self.packet_ms, self.delay = packet_ms, delay
        self.nodes, self.lanes, self.window = len(first_arc) - 1, lanes, window
        self.labels.resize(self.nodes)
        self.exits.resize(self.nodes)
        self.fluid.resize(self.lanes + 1)
        self.last.resize(self.lanes + 1)
        self.exact = True

    cdef bint beaten(self, int source, Label& path) noexcept nogil:
        """Say whether a shorter path has this first link, or `lanes` have one at least as fast."""
        cdef vector[Exit]* known = &self.exits[source][path.node]
        cdef int i, better = 0
        self.work += 10 + 2 * known.size()
        for i in range(<int>known.size()):
            better += known[0][i].packet_ms <= self.packet_ms[path.first_arc]
            if better >= self.lanes or known[0][i].first_arc == path.first_arc:
                return True
        return False

    cdef void explore(self, int source) noexcept nogil:
        """Find each node's unbeaten paths from the source, shortest first."""
        cdef vector[Label]* labels = &self.labels[source]
        cdef vector[Label] offered
        cdef priority_queue[pair[pair[double, int], int]] queue
        cdef Label at, to
        cdef Exit exit
        cdef int arc, degree = self.first_arc[source + 1] - self.first_arc[source]
        cdef double* least
        # The least delay offered to each node behind each first link, where that fits in memory.
        cdef vector[double] offers
        if <long long>degree * self.nodes < PARAMS.max_path_offers:
            offers.assign(degree * self.nodes, INFINITY)
        if self.kept > PARAMS.max_cached_paths:
            self.kept, self.forgetful = 0, True
            for arc in range(self.nodes):
                vector[Label]().swap(self.labels[arc])
                vector[vector[Exit]]().swap(self.exits[arc])
        self.exits[source].resize(self.nodes)
        at.node, at.arc, at.first_arc, at.parent, at.links, at.delay = source, -1, -1, -1, 0, 0
        offered.push_back(at)
        queue.push(pair[pair[double, int], int](pair[double, int](0, 0), 0))
        while not queue.empty():
            at = offered[-queue.top().second]
            queue.pop()
            self.work += 80
            if at.node != source:
                if self.beaten(source, at):
                    continue
                exit.packet_ms, exit.delay = self.packet_ms[at.first_arc], at.delay
                exit.label, exit.first_arc = labels.size(), at.first_arc
                self.exits[source][at.node].push_back(exit)
            to.parent, to.links = labels.size(), at.links + 1
            labels.push_back(at)
            for arc in range(self.first_arc[at.node], self.first_arc[at.node + 1]):
                to.node, to.arc, to.delay = self.head[arc], arc, at.delay + self.delay[arc]
                to.first_arc = arc if at.node == source else at.first_arc
                if not offers.empty():
                    least = &offers[(to.first_arc - self.first_arc[source]) * self.nodes + to.node]
                    if to.delay > least[0]:
                        continue
                    least[0] = to.delay
                if to.node != source and not self.beaten(source, to):
                    queue.push(pair[pair[double, int], int](
                        pair[double, int](-to.delay, -to.links), -<int>offered.size()))
                    offered.push_back(to)
        self.kept += labels.size() + self.nodes

    cdef int extended(self, int partial, Exit* exits, int i, Hop* hop, double lag) noexcept nogil:
        """Add a lane after those of a partial split, as full as it can be. Return the new one."""
        cdef Partial to = self.partials[partial]
        cdef double by = lag + hop.each * (to.packets - to.packets % self.window)
        to.packets += room(exits[i], by, hop.packets - to.packets)
        to.used, to.parent, to.exit = to.used | 1ULL << (i & 63), partial, i
        self.partials.push_back(to)
        self.work += 10
        return self.partials.size() - 1

    cdef int cover(self, vector[Exit]& exits, Hop* hop, double lag, size_t sets) noexcept nogil:
        """Say whether a split has at most this lag. If so, it is the last of the partials.

        Were packets a fluid, lanes would best be used in the order of their delays. So that order
        is tried first, and the fluid's best rules out most of the rest.
        """
        cdef int i, k, new, count = exits.size(), lanes = min(count, self.lanes)
        cdef double more
        cdef Partial empty
        empty.used, empty.packets, empty.parent, empty.exit = 0, 0, -1, -1
        self.partials.assign(1, empty)
        for k in range(lanes + 1):
            self.fluid[k], self.last[k] = 0, 0
        for i in range(count):
            for k in range(min(i + 1, lanes), 0, -1):
                more = (lag + hop.each * self.fluid[k - 1] - exits[i].delay) / exits[i].packet_ms
                self.fluid[k] = max(self.fluid[k], self.fluid[k - 1] + max(0.0, more))
                new = self.extended(self.last[k - 1], exits.data(), i, hop, lag)
                if self.partials[new].packets == hop.packets:
                    return YES
                if self.partials[new].packets > self.partials[self.last[k]].packets:
                    self.last[k] = new
        # With no processing to hide behind, the order makes no difference.
        if (self.fluid[lanes] < hop.packets * (1 - 1e-12) or hop.each == 0
                or hop.packets <= self.window):
            return NO
        return self.cover_in_any_order(exits, hop, lag, sets) if count <= 64 else UNKNOWN

    cdef int cover_in_any_order(
        self, vector[Exit]& exits, Hop* hop, double lag, size_t sets
    ) noexcept nogil:
        """Grow sets of lanes, each in the order that lands most. Give up beyond `sets` of them."""
        cdef int size, i, k, new, begin = 0, end = 1, count = exits.size()
        cdef uint64_t used
        self.partials.resize(1)
        for size in range(min(count, self.lanes)):
            if <size_t>end > sets:
                return UNKNOWN
            for k in range(begin, end):
                used = self.partials[k].used
                for i in range(count):
                    if used >> i & 1 or (
                            i and not used >> (i - 1) & 1 and exits[i].delay == exits[i - 1].delay
                            and exits[i].packet_ms == exits[i - 1].packet_ms):
                        continue
                    new = self.extended(k, exits.data(), i, hop, lag)
                    if self.partials[new].packets == hop.packets:
                        return YES
                    if (self.partials[new].packets == self.partials[k].packets
                            or size + 1 == self.lanes):
                        self.partials.pop_back()
            sort(self.partials.begin() + end, self.partials.end(), by_set)
            self.work += 40 * (self.partials.size() - end)
            begin = end
            for k in range(begin, <int>self.partials.size()):
                if k == begin or self.partials[k].used != self.partials[end - 1].used:
                    self.partials[end] = self.partials[k]
                    end += 1
            self.partials.resize(end)
        return NO

    cdef double take(self, Exit* exits, Hop* hop) noexcept nogil:
        """Make the last of the partials the best split, and return its lag."""
        cdef Partial* at = &self.partials.back()
        cdef long long before
        cdef double lag = 0
        self.best.clear()
        while at.parent >= 0:
            before = self.partials[at.parent].packets
            if at.packets > before:
                self.best.push_back(pair[int, longlong](at.exit, at.packets - before))
                lag = max(lag, exits[at.exit].delay
                          + (at.packets - before) * exits[at.exit].packet_ms
                          - hop.each * (before - before % self.window))
            at = &self.partials[at.parent]
        return lag

    cdef double solve(
        self, int source, int target, long long packets, double each, bint floor
    ) noexcept nogil:
        """Leave a split in `best`, last lane first, and return its lag.

        With `floor`, return less if there is no proof that the split is the best.
        """
        cdef double low = INFINITY, high = INFINITY, sure, tried, noise, near = 0
        cdef int i, answer, step = 0
        cdef bint thorough = self.exact and (not floor or self.work < PARAMS.thorough_lag_work)
        cdef size_t sets = PARAMS.thorough_lane_sets if thorough else PARAMS.quick_lane_sets
        cdef Exit* exit
        cdef Hop hop
        hop.packets, hop.each = packets, each
        self.best.clear()
        if source == target:
            return 0
        if self.exits[source].empty():
            self.explore(source)
        cdef vector[Exit]* exits = &self.exits[source][target]
        for i in range(<int>exits.size()):
            exit = &exits[0][i]
            low, near = min(low, exit.delay + exit.packet_ms), max(near, exit.packet_ms)
            if exit.delay + packets * exit.packet_ms < high:
                high = exit.delay + packets * exit.packet_ms
                self.best.assign(1, pair[int, longlong](i, packets))
        self.work += 50
        if exits.size() < 2 or self.lanes < 2:
            return high
        noise = 1e-14 * (high + each * packets)
        low = sure = low - noise
        while high - low > 2 * noise:
            # Halving narrows the range; a try just under the best split ends the search.
            step += 1
            tried = (low + high) / 2 if step % 2 or high - low > near else high - noise
            answer = self.cover(exits[0], &hop, tried, sets)
            if answer == YES:
                high = self.take(exits.data(), &hop)
                if high > tried + noise / 2:
                    break
            else:
                low, sure = tried, tried if answer == NO else sure
        if not floor or sure == low:
            return high
        self.exact = False
        for step in range(6):
            tried = (sure + low) / 2
            if self.cover(exits[0], &hop, tried, PARAMS.quick_lane_sets) == NO:
                sure = tried
            else:
                low = tried
        return sure

    def table(self, sources, targets, long long packets, each, stop):
        lags = np.empty((len(sources), len(targets)))
        cdef int i, k, rows = len(sources), columns = len(targets)
        cdef int* source = integers(sources)
        cdef int* target = integers(targets)
        cdef double* each_ms = doubles(each)
        cdef double* out = doubles(lags)
        cdef long long polled = self.work
        with nogil:
            for i in range(rows):
                for k in range(columns):
                    out[i * columns + k] = self.solve(source[i], target[k], packets, each_ms[k],
                        True)
                    if self.work > polled + 10_000_000:
                        polled = self.work
                        with gil:
                            if stop():
                                return None
        return lags

    def delays(self, int source):
        delays = np.full(self.nodes, INFINITY)
        cdef double* out = doubles(delays)
        cdef int node
        if self.exits[source].empty():
            self.explore(source)
        for node in range(self.nodes):
            if not self.exits[source][node].empty():
                out[node] = self.exits[source][node][0].delay
        out[source] = 0
        return delays

    def split(self, int source, int target, long long packets, double each):
        cdef int label, i
        lag, lanes = self.solve(source, target, packets, each, False), []
        for i in range(<int>self.best.size() - 1, -1, -1):
            label, arcs = self.exits[source][target][self.best[i].first].label, []
            while label:
                arcs.append(self.labels[source][label].arc)
                label = self.labels[source][label].parent
            lanes.append((tuple(arcs[::-1]), self.best[i].second))
        return lag, tuple(lanes)
