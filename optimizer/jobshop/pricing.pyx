# cython: boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False
# distutils: extra_compile_args = -ftree-vectorize
"""One job's cheapest column: a shortest path over (operation, node, time slot).

Times are in slots. A column costs its completion time, plus the price of each slot that it holds
on a node (the duals of eq. 26), plus the price of its share of each link. Slots past the horizon
are free, so the horizon cuts off no schedule. Within a job's tables, costs are divided by its weight.
"""

cimport cython
from libc.math cimport INFINITY

from optimizer.jobshop.view cimport cell_of, integers, view

cdef long long NEVER = 1LL << 60


cdef inline double unpriced(Option* at, long long start) noexcept nogil:
    """The least cost from a start on, if no slot has a price."""
    return start + at.rest if start <= at.latest else INFINITY


@cython.final
cdef class Pricer:
    def __init__(self, shop, rows, int slots):
        cdef int j, o, a, b, w, cell
        cdef int* row = integers(rows)
        cdef double ready
        self.shop, self.s, self.rows, self.slots = shop, view(shop), rows.max(initial=-1) + 1, slots
        cdef View* s = &self.s
        self.option.resize(s.options)
        self.window.resize(s.ops)
        self.before.resize(self.rows * (slots + 1))
        self.link_price.resize(s.links)
        self.lowest.resize(slots + 1)
        self.own.resize(slots + 1)
        self.onward.resize(slots + 1)
        for j in range(s.jobs):
            for o in range(s.first_op[j], s.first_op[j + 1]):
                for b in range(s.first_option[o], s.first_option[o + 1]):
                    self.option[b].span, self.option[b].row = slot(s.ms[b]), row[b]
                    if o == s.first_op[j]:
                        self.option[b].earliest = slot(s.release[j] + s.lag[cell_of(s, j, o, -1,
                            b)])
                        continue
                    self.option[b].earliest = NEVER
                    for a in range(s.first_option[o - 1], s.first_option[o]):
                        self.option[b].earliest = min(
                            self.option[b].earliest,
                            self.option[a].earliest + slot(s.ms[a] + s.lag[cell_of(s, j, o, a, b)]))
            self.find_rests(j)

    cdef void set_prices(self, double* prices) noexcept nogil:
        """Take the price of each row's slots and then of each link. Those under 0 count as 0."""
        cdef int r, t
        cdef double* before
        self.capacity = 0
        for r in range(self.rows):
            before = &self.before[r * (self.slots + 1)]
            for t in range(self.slots):
                before[t + 1] = before[t] + max(0.0, prices[r * self.slots + t])
            self.capacity += before[self.slots]
        for r in range(self.s.links):
            self.link_price[r] = max(0.0, prices[self.rows * self.slots + r])
            self.capacity += self.link_price[r]
        if self.s.links:
            for r in range(self.s.jobs):
                self.find_rests(r)
        self.work += self.rows * self.slots

    cdef double toll(self, int job, int split) noexcept nogil:
        cdef double toll = 0
        cdef int use
        if self.s.links:
            for use in range(self.s.first_use[split], self.s.first_use[split + 1]):
                toll += self.link_price[self.s.use_link[use]] * self.s.use_share[use]
            self.work += 8
            toll /= self.s.weight[job]
        return toll

    cdef double to_go(self, int op, int option, long long start) noexcept nogil:
        """The least cost from here on, if the operation starts in this slot or later."""
        cdef Option* at = &self.option[option]
        if start >= self.window[op].end or at.table < 0:
            return unpriced(at, max(start, self.window[op].end))
        return self.tables[at.table + max(0, start - self.window[op].begin)]

    cdef void find_latest(self, int job) noexcept nogil:
        """Work back from the deadline, over the options that are not barred."""
        cdef View* s = &self.s
        cdef int o, a, b
        cdef long long latest
        cdef double spare
        for o in range(s.first_op[job + 1] - 1, s.first_op[job] - 1, -1):
            for a in range(s.first_option[o], s.first_option[o + 1]):
                latest = -1
                if s.deadline[job] >= NEVER:
                    latest = NEVER
                elif o + 1 == s.first_op[job + 1]:
                    spare = s.deadline[job] - s.ms[a] - s.lag[cell_of(s, job, o + 1, a, -1)]
                    latest = slot(spare + 1) - 1
                else:
                    for b in range(s.first_option[o + 1], s.first_option[o + 2]):
                        latest = max(latest, self.option[b].latest
                                     - slot(s.ms[a] + s.lag[cell_of(s, job, o + 1, a, b)]))
                self.option[a].latest = -1 if self.option[a].barred else latest

    cdef void find_rests(self, int job) noexcept nogil:
        """Find the least cost from each option's start to the job's end, where slots are free."""
        cdef View* s = &self.s
        cdef int o, a, b, w, cell
        cdef double rest
        self.find_latest(job)
        for o in range(s.first_op[job + 1] - 1, s.first_op[job] - 1, -1):
            for a in range(s.first_option[o], s.first_option[o + 1]):
                rest = INFINITY
                if o + 1 == s.first_op[job + 1]:
                    cell = cell_of(s, job, o + 1, a, -1)
                    for w in range(s.first_split[cell], s.first_split[cell + 1]):
                        rest = min(rest, s.ms[a] + s.split_lag[w] + self.toll(job, w))
                else:
                    for b in range(s.first_option[o + 1], s.first_option[o + 2]):
                        cell = cell_of(s, job, o + 1, a, b)
                        for w in range(s.first_split[cell], s.first_split[cell + 1]):
                            rest = min(rest, slot(s.ms[a] + s.split_lag[w]) + self.toll(job, w)
                                       + self.option[b].rest)
                self.option[a].rest = INFINITY if self.option[a].barred else rest

    cdef void fill(self, int job, int op, int a, double cap) noexcept nogil:
        """Tabulate `to_go` for one option, leaving out what no column within the cap uses."""
        cdef View* s = &self.s
        cdef Option* at = &self.option[a]
        cdef Window here = self.window[op], there
        at.table = -1
        if at.skipped or at.earliest >= here.end or unpriced(at, at.earliest) > cap:
            return
        # Indices count from the window's begin. `own` is the price of the slots held.
        cdef int t, b, w, cell, stop, low = at.earliest - here.begin, width = here.end - here.begin
        cdef int high = <int>min(<double>width, cap - at.rest - here.begin + 1)
        cdef double* before = &self.before[at.row * (self.slots + 1) + here.begin]
        cdef double* own = self.own.data()
        cdef double* onward = self.onward.data()
        cdef double* later
        cdef double value, toll, least_toll, cheapest = INFINITY
        cdef double scale = 1 / s.weight[job]
        cdef long long shift, span = at.span
        high = <int>min(<long long>high, at.latest - here.begin + 1)
        stop = <int>max(<long long>low, min(<long long>high, self.slots - here.begin - span))
        for t in range(low, stop):
            own[t] = (before[t + span] - before[t]) * scale
        for t in range(stop, high):
            own[t] = (before[self.slots - here.begin] - before[t]) * scale
        self.work += 3 * (high - low) + 20
        value = here.begin + at.rest
        if op + 1 < s.first_op[job + 1]:
            there = self.window[op + 1]
            cell = cell_of(s, job, op + 1, a, s.first_option[op + 1])
            toll = INFINITY
            for b in range(s.first_option[op + 2] - s.first_option[op + 1]):
                toll = min(toll, s.lag[cell + b])
            shift = here.begin + slot(s.ms[a] + toll) - there.begin
            stop = there.end - there.begin
            later = self.lowest.data()
            while low < high and own[low] + max(
                    value + low, later[max(0, min(low + shift, stop))]) > cap:
                low += 1
            while low < high and own[high - 1] + max(
                    value + high - 1, later[max(0, min(high - 1 + shift, stop))]) > cap:
                high -= 1
            if low >= high:
                return
            for t in range(low, high):
                cheapest, onward[t] = min(cheapest, own[t]), INFINITY
            for b in range(s.first_option[op + 1], s.first_option[op + 2]):
                least_toll = INFINITY
                for w in range(s.first_split[cell], s.first_split[cell + 1]):
                    toll = self.toll(job, w)
                    if toll >= least_toll:
                        continue
                    least_toll = toll
                    shift = here.begin + slot(s.ms[a] + s.split_lag[w])
                    self.work += 8
                    if cheapest + toll + self.to_go(op + 1, b, shift + low) > cap:
                        continue
                    stop = low
                    if self.option[b].table >= 0:
                        stop = <int>max(<long long>low, min(<long long>high, there.end - shift))
                        later = self.tables.data() + self.option[b].table + shift - there.begin
                        for t in range(low, stop):
                            onward[t] = min(onward[t], later[t] + toll)
                    for t in range(stop, high):
                        onward[t] = min(onward[t],
                            unpriced(&self.option[b], max(shift + t, there.end)) + toll)
                    self.work += high - low
                cell += 1
        else:
            while low < high and own[low] + value + low > cap:
                low += 1
            if low >= high:
                return
            for t in range(low, high):
                onward[t] = value + t
        at.table = self.filled
        self.filled += width
        if self.tables.size() < self.filled:
            self.tables.resize(2 * self.filled)
        later = &self.tables[at.table]
        value = unpriced(at, here.end)
        for t in range(high, width):
            later[t] = value
        for t in range(high - 1, low - 1, -1):
            later[t] = value = min(value, own[t] + onward[t])
        for t in range(low):
            later[t] = value
        self.work += 2 * width

    cdef double best_step(
        self, int job, int op, int before, long long start, Step* step
    ) noexcept nogil:
        """Find the best hop into `op` from an operation that starts then. Return the cost to go."""
        cdef View* s = &self.s
        cdef bint home = op == s.first_op[job + 1]
        cdef double value, best = INFINITY, ready = s.release[job] if before < 0 else s.ms[before]
        cdef int b, w, cell
        cdef long long arrival
        for b in range(-1 if home else s.first_option[op], 0 if home else s.first_option[op + 1]):
            cell = cell_of(s, job, op, before, b)
            for w in range(s.first_split[cell], s.first_split[cell + 1]):
                arrival = start + slot(ready + s.split_lag[w])
                value = start + ready + s.split_lag[w] if home else self.to_go(op, b, arrival)
                value += self.toll(job, w)
                if value < best:
                    best, step.option, step.split, step.start = value, b, w, arrival
        if not home and best < INFINITY:
            while (step.start < self.window[op].end and self.to_go(op, step.option, step.start)
                   == self.to_go(op, step.option, step.start + 1)):
                step.start += 1
        return best

    cdef double price(self, int job, double cap, Step* steps) noexcept nogil:
        """Write the cheapest column, one step a hop, and return its cost.

        Some column must be within the cap, unless none meets the deadline: that costs infinity.
        The tables are added after `filled`. They hold for every column within the cap.
        """
        cdef View* s = &self.s
        cdef int o, a, t, width, first = s.first_op[job], last = s.first_op[job + 1]
        cdef Option* at
        cdef Window* window
        cdef double cost, end
        cdef double* table
        cdef double* lowest = self.lowest.data()
        cap /= s.weight[job]
        for o in range(last - 1, first - 1, -1):
            window, end = &self.window[o], 0
            window.begin = self.slots
            for a in range(s.first_option[o], s.first_option[o + 1]):
                window.begin = min(window.begin, self.option[a].earliest)
                end = max(end, cap - self.option[a].rest + 1)
            window.end = max(window.begin, <long long>min(end, <double>self.slots))
            for a in range(s.first_option[o], s.first_option[o + 1]):
                self.fill(job, o, a, cap)
            if o == first:
                break
            # The least `to_go` over the options lets the operation before skip hopeless slots.
            width, end = window.end - window.begin, INFINITY
            for a in range(s.first_option[o], s.first_option[o + 1]):
                end = min(end, window.end + self.option[a].rest)
            for t in range(width + 1):
                lowest[t] = end
            for a in range(s.first_option[o], s.first_option[o + 1]):
                if self.option[a].table >= 0:
                    table = &self.tables[self.option[a].table]
                    for t in range(width):
                        lowest[t] = min(lowest[t], table[t])
        cost = self.best_step(job, first, -1, 0, steps)
        for o in range(last - first if cost < INFINITY else 0):
            self.best_step(job, first + o + 1, steps[o].option, steps[o].start, &steps[o + 1])
        return cost * s.weight[job]
