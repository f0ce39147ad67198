# cython: boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False
"""The best split of one hop over lanes, when reservations leave every link free.

Lanes behind one first link all wait for that link's whole load (eq. 14), so only the shortest
path behind each first link matters. A lane that follows `n` packets may land as much later than
the function's start as the whole windows among those `n` take to process.
"""

from libc.math cimport INFINITY
from libcpp.algorithm cimport sort
from libcpp.queue cimport priority_queue

from optimizer.cg.native cimport doubles, integers

import numpy as np

cdef enum:
    NO, YES, UNKNOWN
    BEAM = 128  # Sets of lanes kept for each size: all of them, for up to 9 first links.


cdef inline long long room(Exit& exit, double by, long long packets) noexcept nogil:
    """How many packets the lane can land by that time."""
    return <long long>max(0.0, min(<double>packets, (by - exit.delay) / exit.packet_ms))


cdef class Splitter:
    def __init__(self, first_arc, head, packet_ms, delay, lanes, window):
        self.first_arc, self.head = first_arc, head
        self.packet_ms, self.delay = packet_ms, delay
        self.nodes, self.lanes, self.window = len(first_arc) - 1, lanes, window
        self.labels.resize(self.nodes)
        self.exits.resize(self.nodes)
        self.exact = True

    cdef void explore(self, int source) noexcept nogil:
        """Find each node's paths from the source, less those that `lanes` others beat."""
        cdef vector[Label]* labels = &self.labels[source]
        cdef vector[Exit]* known
        cdef priority_queue[pair[pair[double, int], int]] queue
        cdef Label at, to
        cdef Exit exit
        cdef int arc, index, better
        cdef size_t i
        self.exits[source].resize(self.nodes)
        at.node, at.arc, at.first_arc, at.parent, at.links, at.delay = source, -1, -1, -1, 0, 0
        labels.push_back(at)
        queue.push(pair[pair[double, int], int](pair[double, int](0, 0), 0))
        while not queue.empty():
            index = -queue.top().second
            queue.pop()
            at = labels[0][index]
            if index:
                known = &self.exits[source][at.node]
                exit.packet_ms, exit.delay, exit.label = self.packet_ms[at.first_arc], at.delay, index
                better = 0
                for i in range(known.size()):
                    if labels[0][known[0][i].label].first_arc == at.first_arc:
                        better = self.lanes
                    better += known[0][i].packet_ms <= exit.packet_ms
                if better >= self.lanes:
                    continue
                known.push_back(exit)
            for arc in range(self.first_arc[at.node], self.first_arc[at.node + 1]):
                to.node, to.arc, to.parent = self.head[arc], arc, index
                if to.node == source:
                    continue
                to.first_arc = at.first_arc if index else arc
                to.links, to.delay = at.links + 1, at.delay + self.delay[arc]
                queue.push(pair[pair[double, int], int](
                    pair[double, int](-to.delay, -to.links), -<int>labels.size()))
                labels.push_back(to)

    cdef bint may_cover(self, vector[Exit]& exits, double lag, long long packets, double each) noexcept nogil:
        """A relaxation: each further lane lends its later deadline to all lanes before it."""
        cdef long long covered = 0
        cdef double by = -1, later
        cdef int k, i, count = exits.size()
        self.rooms.resize(count)
        for k in range(min(count, self.lanes)):
            later = lag + each * (covered - covered % self.window)
            if later > by:
                by = later
                for i in range(count):
                    self.rooms[i] = -room(exits[i], by, packets)
                sort(self.rooms.begin(), self.rooms.end())
            covered = 0
            for i in range(k + 1):
                covered -= self.rooms[i]
            if covered >= packets:
                return True
        return False

    cdef int cover(self, vector[Exit]& exits, double lag, long long packets, double each) noexcept nogil:
        """Say whether a split has at most this lag, and leave it in `found`, last lane first."""
        cdef Partial at, to
        cdef int size, i, k, other, begin = 0, end, count = min(<int>exits.size(), 64)
        cdef int answer = NO if exits.size() <= 64 else UNKNOWN
        cdef double by
        if count > 3 and not self.may_cover(exits, lag, packets, each):
            return NO
        at.used, at.packets, at.parent, at.exit = 0, 0, -1, -1
        self.partials.assign(1, at)
        for size in range(min(count, self.lanes)):
            end = self.partials.size()
            self.ranked.clear()
            for k in range(begin, end):
                self.ranked.push_back(pair[longlong, int](-self.partials[k].packets, k))
            if end - begin > BEAM:
                sort(self.ranked.begin(), self.ranked.end())
                self.ranked.resize(BEAM)
                answer = UNKNOWN
            for k in range(<int>self.ranked.size()):
                at = self.partials[self.ranked[k].second]
                by = lag + each * (at.packets - at.packets % self.window)
                for i in range(count):
                    if at.used >> i & 1:
                        continue
                    if (i and not at.used >> (i - 1) & 1 and exits[i].delay == exits[i - 1].delay
                            and exits[i].packet_ms == exits[i - 1].packet_ms):
                        continue
                    to.used, to.parent, to.exit = at.used | 1ULL << i, self.ranked[k].second, i
                    to.packets = at.packets + room(exits[i], by, packets - at.packets)
                    if to.packets == packets:
                        self.found.clear()
                        while to.parent >= 0:
                            at = self.partials[to.parent]
                            self.found.push_back(pair[int, longlong](to.exit, to.packets - at.packets))
                            to = at
                        return YES
                    if to.packets == at.packets or size + 1 == self.lanes:
                        continue
                    # Of two orders of the same lanes, the one that lands more is never worse.
                    for other in range(end, <int>self.partials.size()):
                        if self.partials[other].used == to.used:
                            if to.packets > self.partials[other].packets:
                                self.partials[other] = to
                            break
                    else:
                        self.partials.push_back(to)
            begin = end
        return answer

    cdef double solve(self, int source, int target, long long packets, double each, bint floor) noexcept nogil:
        """Leave the best split in `best` and return its lag. With `floor`, never return too much."""
        cdef double low = INFINITY, high = INFINITY, tried, lag, noise, near = 0
        cdef long long before
        cdef int i, answer, step = 0
        cdef Exit* exit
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
        if exits.size() < 2 or self.lanes < 2:
            return high
        noise = 1e-14 * (high + each * packets)
        low -= noise
        while high - low > 2 * noise:
            # Halving narrows the range; a try just under the best split ends the search.
            step += 1
            tried = (low + high) / 2 if step % 2 or high - low > near else high - noise
            answer = self.cover(exits[0], tried, packets, each)
            if answer == YES:
                lag, before = 0, 0
                for i in range(<int>self.found.size() - 1, -1, -1):
                    exit = &exits[0][self.found[i].first]
                    lag = max(lag, exit.delay + self.found[i].second * exit.packet_ms
                              - each * (before - before % self.window))
                    before += self.found[i].second
                if lag >= high:
                    break
                high, self.best = lag, self.found
            elif answer == UNKNOWN and floor:
                high, self.exact = tried, False
            else:
                low = tried
        return high

    def table(self, sources, targets, long long packets, each):
        lags = np.empty((len(sources), len(targets)))
        cdef int i, k, rows = len(sources), columns = len(targets)
        cdef int* source = integers(sources)
        cdef int* target = integers(targets)
        cdef double* each_ms = doubles(each)
        cdef double* out = doubles(lags)
        with nogil:
            for i in range(rows):
                for k in range(columns):
                    out[i * columns + k] = self.solve(source[i], target[k], packets, each_ms[k], True)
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
