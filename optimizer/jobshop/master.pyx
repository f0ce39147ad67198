# cython: boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False
# distutils: extra_compile_args = -ftree-vectorize
"""The restricted master (eq. 24 to 27), solved by an augmented Lagrangian.

Each job spreads a weight of 1 over its columns. A slot's price is its price at the last centre
plus `stiffness` times its overload, which keeps the duals from swinging. A sweep moves each job's
weight from its dear columns to its cheapest. The bound does not depend on how well this
converges: pricing gives a true one for any prices.
"""

from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libcpp.vector cimport vector

from optimizer.jobshop.view cimport View, cell_of, doubles, integers
from optimizer.rng cimport uniform
from optimizer.jobshop.pool cimport Column, Held, Pool, add_shares, drop, retire
from optimizer.jobshop.pricing cimport Pricer, Step, slot

import numpy as np

from optimizer.jobshop.params import PARAMS as _PARAMS


# A C copy of the values used here, for loops that run without the GIL.
cdef struct CompiledParams:
    int max_idle_pricings
    long long pricing_work_per_clock_check

cdef CompiledParams PARAMS = vars(_PARAMS)


cdef class Master:
    cdef Pricer pricer
    cdef View* s
    cdef vector[Pool] pools
    cdef vector[double] price, centre, shares
    cdef vector[Step] found
    cdef int first_link
    cdef double stiffness, link_stiffness
    cdef uint64_t random
    cdef long long swept

    def __init__(self, Pricer pricer, prices, double stiffness, double link_stiffness, seed):
        self.random = seed
        cdef int j, i
        cdef double* given = doubles(prices)
        self.pricer, self.s = pricer, &pricer.s
        self.stiffness, self.link_stiffness = stiffness, link_stiffness
        self.first_link = pricer.rows * pricer.slots
        self.centre.assign(given, given + self.first_link + self.s.links)
        self.price = self.centre
        for i in range(<int>self.price.size()):
            self.price[i] -= stiffness if i < self.first_link else link_stiffness
        self.shares.resize(self.s.links)
        self.found.resize(self.s.ops + 1)
        self.pools.resize(self.s.jobs)
        for j in range(self.s.jobs):
            self.pools[j].hops = self.s.first_op[j + 1] - self.s.first_op[j] + 1

    @property
    def work(self):
        return self.swept + self.pricer.work

    cdef void add(self, int job, Step* steps) noexcept nogil:
        cdef Pool* pool = &self.pools[job]
        cdef int k, h, row, hops = pool.hops, slots = self.pricer.slots
        cdef Step* known
        cdef Column column
        cdef Held held
        for k in range(<int>pool.columns.size()):
            known = &pool.steps[k * hops]
            for h in range(hops):
                if (known[h].split != steps[h].split
                        or h + 1 < hops and known[h].start != steps[h].start):
                    break
            else:
                pool.columns[k].idle = 0
                return
        column.time, column.weight, column.idle = self.s.split_lag[steps[hops - 1].split], 0, 0
        if hops > 1:
            column.time += steps[hops - 2].start + self.s.ms[steps[hops - 2].option]
        else:
            column.time += self.s.release[job]
        column.time *= self.s.weight[job]
        for h in range(hops):
            held.begin = held.end = 0
            if h + 1 < hops and steps[h].start < slots:
                row = self.pricer.option[steps[h].option].row * slots
                held.begin = row + steps[h].start
                held.end = row + min(steps[h].start + self.pricer.option[steps[h].option].span,
                    slots)
            pool.steps.push_back(steps[h])
            pool.held.push_back(held)
        pool.columns.push_back(column)
        if pool.columns.size() == 1:
            self.shift(pool, 0, 1)

    def begin_with(self, options, starts):
        cdef View* s = self.s
        cdef int j, o
        cdef int* option = integers(options)
        cdef double* start = doubles(starts)
        cdef double ready
        cdef long long previous
        cdef int before
        cdef Step* step
        assert not s.links
        for j in range(s.jobs):
            step, before, previous, ready = self.found.data(), -1, 0, s.release[j]
            for o in range(s.first_op[j], s.first_op[j + 1]):
                step.option, step.split = option[o], cell_of(s, j, o, before, option[o])
                step.start = max(slot(start[o]), previous + slot(ready + s.lag[step.split]))
                before, previous, ready = option[o], step.start, s.ms[option[o]]
                step += 1
            step.option, step.start = -1, 0
            step.split = cell_of(s, j, s.first_op[j + 1], before, -1)
            self.add(j, self.found.data())

    cdef void shift(self, Pool* pool, int k, double weight) noexcept nogil:
        cdef int h, i
        cdef double* price = self.price.data()
        cdef double rise = weight * self.stiffness
        pool.columns[k].weight += weight
        for h in range(k * pool.hops, (k + 1) * pool.hops - 1):
            for i in range(pool.held[h].begin, pool.held[h].end):
                price[i] += rise
        if self.s.links:
            add_shares(self.s, pool, k, price + self.first_link, weight * self.link_stiffness)

    cdef double cost(self, Pool* pool, int k) noexcept nogil:
        cdef int h, i, split
        cdef double* price = self.price.data()
        cdef double cost = pool.columns[k].time
        for h in range(k * pool.hops, (k + 1) * pool.hops):
            for i in range(pool.held[h].begin, pool.held[h].end):
                cost += max(0.0, price[i])
            self.swept += 10 + 2 * (pool.held[h].end - pool.held[h].begin)
            if self.s.links:
                split = pool.steps[h].split
                for i in range(self.s.first_use[split], self.s.first_use[split + 1]):
                    cost += self.s.use_share[i] * max(0.0,
                        price[self.first_link + self.s.use_link[i]])
        return cost

    cdef double curvature(self, Pool* pool, int k, int other) noexcept nogil:
        """How fast the gap between two columns' costs can close as weight moves between them."""
        cdef Held* one = &pool.held[k * pool.hops]
        cdef Held* two = &pool.held[other * pool.hops]
        cdef int h, i, differ = 0
        cdef double squares = 0
        for h in range(pool.hops - 1):
            differ += one[h].end - one[h].begin + two[h].end - two[h].begin
            for i in range(pool.hops - 1):
                differ -= 2 * max(0, min(one[h].end, two[i].end) - max(one[h].begin, two[i].begin))
        if self.s.links:
            add_shares(self.s, pool, k, self.shares.data(), 1)
            add_shares(self.s, pool, other, self.shares.data(), -1)
            for i in range(self.s.links):
                squares += self.shares[i] * self.shares[i]
                self.shares[i] = 0
        return max(differ, 1) * self.stiffness + squares * self.link_stiffness

    cdef void balance(self, Pool* pool, double pull) noexcept nogil:
        cdef int k, best = 0, count = pool.columns.size()
        cdef Column* columns = pool.columns.data()
        cdef double moved
        cdef bint stale = False
        if count < 2:
            return
        for k in range(count):
            columns[k].cost = self.cost(pool, k) - pull * columns[k].weight
            if columns[k].cost < columns[best].cost:
                best = k
        for k in range(count):
            if k == best or columns[k].weight <= 0:
                continue
            if stale:
                columns[k].cost = self.cost(pool, k) - pull * columns[k].weight
                columns[best].cost = self.cost(pool, best) - pull * columns[best].weight
            moved = (columns[k].cost - columns[best].cost) / self.curvature(pool, k, best)
            moved = max(min(moved, columns[k].weight), -columns[best].weight)
            self.shift(pool, k, -moved)
            self.shift(pool, best, moved)
            stale = True

    def sweep(self, int times, double pull=0):
        cdef int _, j
        cdef size_t i
        cdef double positive
        cdef double* price = self.price.data()
        cdef double* centre = self.centre.data()
        with nogil:
            for _ in range(times):
                for j in range(self.s.jobs):
                    self.balance(&self.pools[j], pull)
            for i in range(self.price.size()):
                positive = max(0.0, price[i])
                price[i] += positive - centre[i]
                centre[i] = positive
            self.swept += self.price.size()

    cdef void sample(self, int job, double share) noexcept nogil:
        """Let pricing look at the options that the job's columns use, and a share of the rest."""
        cdef Pool* pool = &self.pools[job]
        cdef int i, first = self.s.first_option[self.s.first_op[job]]
        for i in range(first, self.s.first_option[self.s.first_op[job + 1]]):
            self.pricer.option[i].skipped = share < 1 and uniform(&self.random) > share
        for i in range(<int>pool.steps.size()):
            if pool.steps[i].option >= 0:
                self.pricer.option[pool.steps[i].option].skipped = False

    def generate(self, stop, double share=1):
        cdef int j, k
        cdef Pool* pool
        cdef double cap, bound
        cdef long long polled = self.pricer.work
        with nogil:
            self.pricer.set_prices(self.price.data())
            bound = -self.pricer.capacity
            for j in range(self.s.jobs):
                pool, cap = &self.pools[j], 1e18 * self.s.weight[j]
                retire(pool, PARAMS.max_idle_pricings)
                for k in range(<int>pool.columns.size()):
                    cap = min(cap, self.cost(pool, k))
                self.pricer.filled = 0
                self.sample(j, share if pool.columns.size() else 1)
                bound += self.pricer.price(j, cap * (1 + 1e-9) + 1e-6, self.found.data())
                if bound == INFINITY:
                    break
                self.add(j, self.found.data())
                if self.pricer.work > polled + PARAMS.pricing_work_per_clock_check:
                    polled = self.pricer.work
                    with gil:
                        if stop():
                            return -INFINITY
        return bound if share >= 1 else -INFINITY

    def prices(self):
        prices = np.empty(self.price.size())
        cdef double* out = doubles(prices)
        cdef size_t i
        for i in range(self.price.size()):
            out[i] = max(0.0, self.price[i])
        return prices

    def heaviest(self):
        options, starts = np.empty(self.s.ops, np.int32), np.empty(self.s.ops)
        cdef int* option = integers(options)
        cdef double* start = doubles(starts)
        split_options = np.empty(self.s.ops + self.s.jobs, np.int32)
        cdef int* split = integers(split_options)
        cdef int j, k, h, best
        cdef Pool* pool
        cdef double weight = 0
        for j in range(self.s.jobs):
            pool, best = &self.pools[j], 0
            for k in range(<int>pool.columns.size()):
                if pool.columns[k].weight > pool.columns[best].weight:
                    best = k
            weight += pool.columns[best].weight
            for h in range(pool.hops - 1):
                option[self.s.first_op[j] + h] = pool.steps[best * pool.hops + h].option
                start[self.s.first_op[j] + h] = pool.steps[best * pool.hops + h].start
            for h in range(pool.hops):
                split[self.s.first_op[j] + j + h] = pool.steps[best * pool.hops + h].split
        return options, starts, split_options, weight / self.s.jobs

    def stiffen(self, double factor):
        cdef size_t i
        self.stiffness *= factor
        self.link_stiffness *= factor
        for i in range(self.price.size()):
            self.price[i] = self.centre[i] + factor * (self.price[i] - self.centre[i])

    def bar(self, barred):
        cdef int j, k, h
        cdef int* flag = integers(barred)
        cdef Pool* pool
        cdef double lost
        for k in range(self.s.options):
            self.pricer.option[k].barred = flag[k]
        for j in range(self.s.jobs):
            self.pricer.find_rests(j)
            pool, lost = &self.pools[j], 0
            for k in range(<int>pool.columns.size() - 1, -1, -1):
                for h in range(k * pool.hops, (k + 1) * pool.hops - 1):
                    if flag[pool.steps[h].option]:
                        lost += pool.columns[k].weight
                        self.shift(pool, k, -pool.columns[k].weight)
                        drop(pool, k)
                        break
            for k in range(<int>pool.columns.size() if lost else 0):
                self.shift(pool, k, lost / pool.columns.size())

    def usage(self):
        usage = np.zeros(self.s.options)
        cdef double* weight = doubles(usage)
        cdef int j, i
        cdef Pool* pool
        for j in range(self.s.jobs):
            pool = &self.pools[j]
            for i in range(<int>pool.steps.size()):
                if pool.steps[i].option >= 0:
                    weight[pool.steps[i].option] += pool.columns[i // pool.hops].weight
        return usage
