# cython: boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False
"""A schedule in exact time that can be changed, re-timed where it changed, and changed back.

Every operation has a key, at rest its start. Keys rise along each job and each node, so no
order has a cycle, and re-timing in the order of the keys visits an operation once.
"""

cimport cython
from libc.math cimport INFINITY

from optimizer.jobshop.view cimport cell_of, doubles, integers, view

import math

import numpy as np

from optimizer.jobshop.params import PARAMS
from optimizer.jobshop.shop import Schedule


cdef inline size_t first_after(vector[Busy]& busy, double time) noexcept nogil:
    cdef size_t middle, low = 0, high = busy.size()
    while low < high:
        middle = (low + high) // 2
        if busy[middle].end <= time:
            low = middle + 1
        else:
            high = middle
    return low


@cython.final
cdef class Timeline:
    def __init__(self, shop):
        cdef int j, o
        self.shop, self.s = shop, view(shop)
        self.op.resize(self.s.ops)
        self.lag.resize(self.s.ops + self.s.jobs)
        self.done.resize(self.s.jobs)
        self.penalty.assign(self.s.jobs, PARAMS.first_late_penalty * shop.weight.max())
        self.base = math.fsum(shop.weight * shop.release)
        for j in range(self.s.jobs):
            for o in range(self.s.first_op[j], self.s.first_op[j + 1]):
                self.op[o].job = j
                self.op[o].first = o == self.s.first_op[j]
                self.op[o].last = o + 1 == self.s.first_op[j + 1]

    cdef void link(self, int o, int option, int before) noexcept nogil:
        cdef Op* op = &self.op[o]
        op.option, op.node, op.ms = option, self.s.node[option], self.s.ms[option]
        cdef int* slot = &self.head[op.node] if before < 0 else &self.op[before].after
        op.before, op.after = before, slot[0]
        slot[0] = o
        if op.after >= 0:
            self.op[op.after].before = o

    cdef void unlink(self, int o) noexcept nogil:
        cdef Op* op = &self.op[o]
        if op.before < 0:
            self.head[op.node] = op.after
        else:
            self.op[op.before].after = op.after
        if op.after >= 0:
            self.op[op.after].before = op.before

    cdef int last_before(self, int node, double key, int o) noexcept nogil:
        cdef int before = -1, at = self.head[node]
        while at >= 0 and (self.op[at].key < key or self.op[at].key == key and at < o):
            before, at = at, self.op[at].after
            self.walked += 1
        return before

    cdef int cell(self, int job, int o) noexcept nogil:
        """The cell of the job's hop into `o`. One past its last operation is its destination."""
        return cell_of(&self.s, job, o,
                       self.op[o - 1].option if o > self.s.first_op[job] else -1,
                       self.op[o].option if o < self.s.first_op[job + 1] else -1)

    cdef void wake(self, int o, bint hopeful) noexcept nogil:
        """Queue an operation for re-timing. It is hopeful if it may end earlier than it did."""
        if o < 0:
            return
        cdef Op* op = &self.op[o]
        if not op.queued:
            op.queued = 1
            self.queue.push_back(o)
        if hopeful and op.queued == 1:
            op.queued = 2
            self.hopeful += 1

    cdef void move(self, int o, int option, double key) noexcept nogil:
        """Put an operation elsewhere. The caller keeps its job's keys rising and sets the lags."""
        cdef Moved was
        cdef Op* op = &self.op[o]
        was.op, was.option, was.before, was.key = o, op.option, op.before, op.key
        self.moved.push_back(was)
        self.wake(op.after, True)
        self.unlink(o)
        op.key = key
        self.link(o, option, self.last_before(self.s.node[option], key, o))
        self.wake(o, True)
        self.wake(op.after, True)

    cdef void set_lag(self, int job, int o, double lag) noexcept nogil:
        cdef Changed was
        was.place, was.value = &self.lag[o + job], self.lag[o + job]
        if lag == was.value:
            return
        self.changed.push_back(was)
        self.lag[o + job] = lag
        if o < self.s.first_op[job + 1]:
            self.wake(o, True)
        else:
            self.finish(job)

    cdef void finish(self, int job) noexcept nogil:
        cdef Changed was
        cdef int o = self.s.first_op[job + 1]
        was.place, was.value = &self.done[job], self.done[job]
        self.changed.push_back(was)
        self.done[job] = self.lag[o + job] + (
            self.op[o - 1].end if o > self.s.first_op[job] else self.s.release[job])
        cdef double late, deadline = self.s.deadline[job]
        cdef double rise = self.s.weight[job] * (self.done[job] - was.value)
        self.flow_change += rise
        self.change += rise
        if deadline < INFINITY:
            late = max(self.done[job], deadline) - max(was.value, deadline)
            self.late_change += late
            self.change += self.penalty[job] * late
            self.overdue_change += <int>(self.done[job] > deadline) - <int>(was.value > deadline)

    cdef inline double start_of(self, int o) noexcept nogil:
        cdef Op* op = &self.op[o]
        cdef double start = self.lag[o + op.job]
        if op.first:
            start += self.s.release[op.job]
        else:
            start = max(start + self.op[o - 1].end, self.op[o - 1].start)
        return start if op.before < 0 else max(start, self.op[op.before].end)

    cdef bint settle(self, double allowed) noexcept nogil:
        """Re-time. Give up, and return False, once the total must rise by more than allowed."""
        cdef Timed was
        cdef Op* ops = self.op.data()
        cdef Op* op
        cdef int o, i, k, size, in_order = 0
        cdef int* queue
        cdef double start, end
        while not self.queue.empty():
            if not self.hopeful and self.change > allowed:
                return False
            # The queue is short, and all but its last entries are sorted by falling key.
            queue, size = self.queue.data(), self.queue.size()
            for i in range(max(in_order, 1), size):
                o, k = queue[i], i
                while k and ops[queue[k - 1]].key < ops[o].key:
                    queue[k] = queue[k - 1]
                    k -= 1
                queue[k] = o
            o, in_order = queue[size - 1], size - 1
            self.queue.pop_back()
            self.work += 1
            op = &ops[o]
            self.hopeful -= op.queued == 2
            op.queued = 0
            start = self.start_of(o)
            end = start + op.ms
            if not op.logged:
                op.logged = True
                was.op, was.start, was.end = o, op.start, op.end
                self.timed.push_back(was)
            op.start = start
            if end != op.end:
                self.wake(op.after, end < op.end)
                if not op.last:
                    self.wake(o + 1, end < op.end)
                op.end = end
                if op.last:
                    self.finish(op.job)
        return self.change <= allowed

    cdef void keep(self) noexcept nogil:
        cdef size_t i
        cdef Op* op
        for i in range(self.timed.size()):
            op = &self.op[self.timed[i].op]
            op.key, op.logged = op.start, False
        self.flow += self.flow_change
        self.overdue += self.overdue_change
        self.late = self.late + self.late_change if self.overdue else 0
        self.forget()

    cdef void forget(self) noexcept nogil:
        self.change = self.flow_change = self.late_change = 0
        self.overdue_change = 0
        self.moved.clear()
        self.timed.clear()
        self.changed.clear()

    cdef void undo(self) noexcept nogil:
        cdef int i
        cdef Op* op
        for i in range(<int>self.queue.size()):
            self.op[self.queue[i]].queued = 0
        for i in range(<int>self.timed.size()):
            op = &self.op[self.timed[i].op]
            op.start, op.end, op.logged = self.timed[i].start, self.timed[i].end, False
        for i in range(<int>self.changed.size() - 1, -1, -1):
            self.changed[i].place[0] = self.changed[i].value
        for i in range(<int>self.moved.size() - 1, -1, -1):
            self.unlink(self.moved[i].op)
            self.link(self.moved[i].op, self.moved[i].option, self.moved[i].before)
            self.op[self.moved[i].op].key = self.moved[i].key
        self.hopeful = 0
        self.queue.clear()
        self.forget()

    cdef double earliest(self, int option, double ready, bint hurried) noexcept nogil:
        """The first idle stretch of the node that is long enough, or in a hurry its last."""
        cdef vector[Busy]* busy = &self.busy[self.s.node[option]]
        if hurried:
            return ready if busy.empty() else max(ready, busy.back().end)
        cdef size_t i = first_after(busy[0], ready)
        while i < busy.size() and busy[0][i].start < ready + self.s.ms[option]:
            ready = busy[0][i].end
            i += 1
        return ready

    cdef void occupy(self, int node, double start, double end) noexcept nogil:
        """Book a stretch, and with it the gaps beside it that no operation fits."""
        cdef vector[Busy]* busy = &self.busy[node]
        cdef size_t stop, first = first_after(busy[0], start)
        cdef Busy span
        span.start, span.end, stop = start, end, first
        if first and busy[0][first - 1].end + self.shortest[node] > start:
            first -= 1
            span.start = busy[0][first].start
        while stop < busy.size() and busy[0][stop].start < span.end + self.shortest[node]:
            span.start = min(span.start, busy[0][stop].start)
            span.end = max(span.end, busy[0][stop].end)
            stop += 1
        busy.erase(busy.begin() + first, busy.begin() + stop)
        busy.insert(busy.begin() + first, span)

    cdef void insert(self, int job, bint hurried) noexcept nogil:
        """Add the job where it completes first without delaying another."""
        cdef View* s = &self.s
        cdef int first = s.first_op[job], last = s.first_op[job + 1], base = s.first_option[first]
        cdef int o, a, b, chosen = -1
        cdef double ready, time
        cdef vector[double] start = vector[double](s.first_option[last] - base)
        cdef vector[int] parent = vector[int](s.first_option[last] - base)
        if first == last:
            return
        for o in range(first, last):
            for b in range(s.first_option[o], s.first_option[o + 1]):
                if o == first:
                    ready = s.release[job] + s.lag[cell_of(s, job, o, -1, b)]
                else:
                    ready = INFINITY
                    for a in range(s.first_option[o - 1], s.first_option[o]):
                        time = start[a - base] + (s.ms[a] + s.lag[cell_of(s, job, o, a, b)])
                        if time < ready:
                            ready, parent[b - base] = time, a
                start[b - base] = self.earliest(b, ready, hurried)
        ready = INFINITY
        for a in range(s.first_option[last - 1], s.first_option[last]):
            time = start[a - base] + s.ms[a] + s.lag[cell_of(s, job, last, a, -1)]
            if time < ready:
                ready, chosen = time, a
        for o in range(last - 1, first - 1, -1):
            time = start[chosen - base]
            self.op[o].option, self.op[o].start = chosen, time
            self.occupy(s.node[chosen], time, time + s.ms[chosen])
            chosen = parent[chosen - base]

    def construct(self, jobs, hurry=lambda: False):
        cdef int a, job
        cdef bint hurried = False
        self.busy.assign(self.s.nodes, vector[Busy]())
        self.shortest.assign(self.s.nodes, INFINITY)
        for a in range(self.s.options):
            self.shortest[self.s.node[a]] = min(self.shortest[self.s.node[a]], self.s.ms[a])
        for job in jobs:
            hurried = hurried or hurry()
            self.insert(job, hurried)
        self.load(*self.placements())

    def load(self, options, keys, lags=None):
        cdef int j, o, i
        cdef Op* op
        cdef vector[int] tail = vector[int](self.s.nodes, -1)
        rising = np.array(keys, np.float64)
        cdef double* key = doubles(rising)
        for o in range(self.s.ops):
            if not self.op[o].first:
                key[o] = max(key[o], key[o - 1])
        by_key = np.argsort(rising, kind="stable").astype(np.int32)
        cdef int* order = integers(by_key)
        cdef int* option = integers(options)
        cdef double* given = <double*>NULL if lags is None else doubles(lags)
        self.head.assign(self.s.nodes, -1)
        for i in range(self.s.ops):
            o = order[i]
            self.link(o, option[o], tail[self.s.node[option[o]]])
            tail[self.op[o].node] = o
        for j in range(self.s.jobs):
            for o in range(self.s.first_op[j], self.s.first_op[j + 1] + 1):
                self.lag[o + j] = given[o + j] if given else self.s.lag[self.cell(j, o)]
        for i in range(self.s.ops):
            o = order[i]
            op = &self.op[o]
            op.start = self.start_of(o)
            op.key, op.end = op.start, op.start + op.ms
        self.flow, self.late, self.overdue = 0, 0, 0
        for j in range(self.s.jobs):
            self.finish(j)
            self.flow += self.s.weight[j] * (self.done[j] - self.s.release[j])
            if self.done[j] > self.s.deadline[j]:
                self.late += self.done[j] - self.s.deadline[j]
                self.overdue += 1
        self.forget()

    def placements(self):
        options, starts = np.empty(self.s.ops, np.int32), np.empty(self.s.ops)
        cdef int o
        cdef int* option = integers(options)
        cdef double* start = doubles(starts)
        for o in range(self.s.ops):
            option[o], start[o] = self.op[o].option, self.op[o].start
        return options, starts

    def schedule(self):
        return Schedule(*self.placements(), self.base + self.flow, late=(self.overdue, self.late))

    def solo(self):
        cdef View* s = &self.s
        cdef int j, o, a, b
        cdef vector[double] end = vector[double](s.options, INFINITY)
        done = np.full(s.jobs, INFINITY)
        cdef double* least = doubles(done)
        for j in range(s.jobs):
            o = s.first_op[j]
            if o == s.first_op[j + 1]:
                least[j] = s.release[j] + s.lag[cell_of(s, j, o, -1, -1)]
                continue
            for b in range(s.first_option[o], s.first_option[o + 1]):
                end[b] = s.release[j] + s.lag[cell_of(s, j, o, -1, b)] + s.ms[b]
            for o in range(o + 1, s.first_op[j + 1]):
                for a in range(s.first_option[o - 1], s.first_option[o]):
                    for b in range(s.first_option[o], s.first_option[o + 1]):
                        end[b] = min(end[b], end[a] + s.lag[cell_of(s, j, o, a, b)] + s.ms[b])
            o = s.first_op[j + 1]
            for a in range(s.first_option[o - 1], s.first_option[o]):
                least[j] = min(least[j], end[a] + s.lag[cell_of(s, j, o, a, -1)])
        return done
