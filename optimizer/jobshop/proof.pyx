# cython: boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False
"""Branch and bound in exact time, pruned by the pricing tables.

Schedules are built in the order of their starts, each operation as early as its job and node
allow, and children are tried in that order too. So the search meets schedules in lexicographic
order, and may drop any that it can turn into an earlier one with no higher total.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

from optimizer.jobshop.memo cimport Memo, State, beaten
from optimizer.jobshop.view cimport View, cell_of, doubles
from optimizer.rng cimport mix
from optimizer.jobshop.pricing cimport Pricer, Step, slot

from optimizer.jobshop.shop import floats, ints

from optimizer.jobshop.params import PARAMS as _PARAMS


# A C copy of the values used here, for loops that run without the GIL.
cdef struct CompiledParams:
    int work_per_memo_bucket, min_memo_bits, max_memo_bits
    long long work_per_clock_check

cdef CompiledParams PARAMS = vars(_PARAMS)


cdef struct Child:
    double start, rise
    int job, option, split


cdef bint sooner(const Child& a, const Child& b) noexcept nogil:
    if a.start != b.start:
        return a.start < b.start
    if a.job != b.job:
        return a.job < b.job
    return a.option < b.option if a.option != b.option else a.split < b.split


@cython.final
cdef class Prover:
    cdef Pricer pricer
    cdef View* s
    cdef object stop
    cdef vector[int] twin, next_op, at, last_on, previous, option, split
    cdef vector[double] rest, ready, free, load, start, times
    cdef Memo memo
    cdef vector[Child] children
    cdef uint64_t key
    cdef int unfinished
    cdef double cutoff, step
    cdef long long budget, polled
    cdef readonly long long work
    cdef readonly object best

    def __init__(self, Pricer pricer, prices, double slack, twins):
        cdef int j, o, a, b
        cdef View* s = &pricer.s
        cdef vector[Step] steps = vector[Step](s.ops + 1)
        cdef double least
        self.pricer, self.s, self.twin = pricer, s, twins
        pricer.set_prices(doubles(prices))
        pricer.filled = 0
        for a in range(s.options):
            pricer.option[a].skipped = False
        self.rest.assign(s.options, INFINITY)
        for j in range(s.jobs):
            kept = pricer.filled
            least = pricer.price(j, 1e18 * s.weight[j], steps.data())
            pricer.filled = kept
            pricer.price(j, least * (1 + 1e-9) + slack + 1e-6, steps.data())
            for o in range(s.first_op[j + 1] - 1, s.first_op[j] - 1, -1):
                for a in range(s.first_option[o], s.first_option[o + 1]):
                    if o + 1 == s.first_op[j + 1]:
                        self.rest[a] = s.ms[a] + s.lag[cell_of(s, j, o + 1, a, -1)]
                        continue
                    for b in range(s.first_option[o + 1], s.first_option[o + 2]):
                        self.rest[a] = min(
                            self.rest[a], s.ms[a] + s.lag[cell_of(s, j, o + 1, a,
                                b)] + self.rest[b])

    cdef bint fits(self, int split) noexcept nogil:
        cdef int use
        if self.s.links:
            for use in range(self.s.first_use[split], self.s.first_use[split + 1]):
                if self.load[self.s.use_link[use]] + self.s.use_share[use] > 1 + 1e-12:
                    return False
        return True

    cdef void reserve(self, int split, double sign) noexcept nogil:
        cdef int use
        if self.s.links:
            for use in range(self.s.first_use[split], self.s.first_use[split + 1]):
                self.load[self.s.use_link[use]] += sign * self.s.use_share[use]

    cdef double unsold(self, double now) noexcept nogil:
        """The price of the slots that can still be used."""
        cdef int r, slots = self.pricer.slots
        cdef double* before = self.pricer.before.data()
        cdef double price = 0
        for r in range(self.pricer.rows):
            price += before[slots] - before[min(slot(max(now, self.free[r])), slots)]
            before += slots + 1
        return price

    cdef bint dominated(self, double now, double done) noexcept nogil:
        cdef int j
        cdef State state
        state.key, state.now, state.done = self.key, now, done
        state.per_ms, state.at, state.load = 0, self.at.data(), self.load.data()
        self.times = self.free
        for j in range(self.s.jobs):
            if self.at[j] != -2:
                state.per_ms += self.s.weight[j] if self.s.deadline[j] == INFINITY else INFINITY
            if self.at[j] >= 0:
                self.times.push_back(self.ready[j])
        state.times, state.count = self.times.data(), self.times.size()
        return beaten(&self.memo, &state, &self.work)

    cdef bint fits_earlier(self, int option, double ready) noexcept nogil:
        """Say whether the node has an idle stretch behind it that could take the operation."""
        cdef int before, op = self.last_on[self.pricer.option[option].row]
        cdef double free, ms = self.s.ms[option]
        while op >= 0 and ready + ms <= self.start[op]:
            before = self.previous[op]
            free = 0 if before < 0 else self.start[before] + self.s.ms[self.option[before]]
            if free + ms <= self.start[op]:
                return True
            op = before
        return False

    cdef double haste(self, int job, int option, double start) noexcept nogil:
        """How much more the job costs if the operation starts right then, not then or later."""
        cdef View* s = self.s
        cdef int b, w, cell, op = self.next_op[job], slots = self.pricer.slots
        cdef long long first = slot(start)
        cdef double* before = &self.pricer.before[self.pricer.option[option].row * (slots + 1)]
        cdef double least = first + self.pricer.option[option].rest
        if op + 1 < s.first_op[job + 1]:
            least, cell = INFINITY, cell_of(s, job, op + 1, option, s.first_option[op + 1])
            for b in range(s.first_option[op + 1], s.first_option[op + 2]):
                for w in range(s.first_split[cell], s.first_split[cell + 1]):
                    least = min(least, self.pricer.toll(job, w) + self.pricer.to_go(
                        op + 1, b, slot(start + s.ms[option] + s.split_lag[w])))
                    self.work += 4
                cell += 1
        least = s.weight[job] * (least - self.pricer.to_go(op, option, first))
        least += before[min(first + self.pricer.option[option].span, slots)]
        return least - before[min(first, slots)]

    cdef void place(self, int job, int option) noexcept nogil:
        """Note a job's last option: -1 at its source, -2 once it is complete."""
        self.key ^= mix(<uint64_t>job << 32 | (self.at[job] + 2))
        self.key ^= mix(<uint64_t>job << 32 | (option + 2))
        self.at[job] = option

    cdef bint deliver(self, int job, double now, int latest, double done) except -1 nogil:
        """Branch on the last hop of a job that has no operation left."""
        cdef View* s = self.s
        cdef int w, was = self.at[job], home = s.first_op[job + 1]
        cdef int cell = cell_of(s, job, home, was, -1)
        cdef bint going = True
        cdef double completion
        self.place(job, -2)
        self.unfinished -= 1
        for w in range(s.first_split[cell], s.first_split[cell + 1]):
            completion = self.ready[job] + s.split_lag[w]
            if going and completion <= s.deadline[job] and self.fits(w):
                self.split[home + job] = w
                self.reserve(w, 1)
                going = self.visit(now, latest, done + s.weight[job] * completion)
                self.reserve(w, -1)
        self.unfinished += 1
        self.place(job, was)
        return going

    cdef bint visit(self, double now, int latest, double done) except -1 nogil:
        """Search the schedules that go on after job `latest` started now. False means stop."""
        cdef View* s = self.s
        cdef int j, o, b, w, cell, row, was, choices
        cdef size_t k, mine, base = self.children.size()
        cdef double least, plain, value, ready, began, start, was_ready, was_free
        cdef double idle = 0, idle_at = now
        cdef double unsold = self.unsold(now), bound = done - unsold, alone = done, due = INFINITY
        cdef Child child
        cdef bint going = True
        if not self.unfinished:
            if done <= self.cutoff:
                self.cutoff = done - self.step
                with gil:
                    self.best = done, ints(self.option), floats(self.start), ints(self.split)
            return True
        self.work += 60
        if self.work > self.polled:
            self.polled = min(self.work + PARAMS.work_per_clock_check, self.budget)
            with gil:
                if self.work > self.budget or self.stop():
                    return False
        for j in range(s.jobs):
            if self.at[j] != -2 and self.next_op[j] == s.first_op[j + 1]:
                return self.deliver(j, now, latest, done)
        for j in range(s.links):
            bound -= self.pricer.link_price[j] * (1 - self.load[j])
        for j in range(s.jobs):
            if self.at[j] == -2:
                continue
            o, least, plain, mine = self.next_op[j], INFINITY, INFINITY, self.children.size()
            cell = cell_of(s, j, o, self.at[j], s.first_option[o])
            choices = s.first_split[cell + s.first_option[o + 1] - s.first_option[o]]
            choices -= s.first_split[cell]
            began = self.start[o - 1] if self.at[j] >= 0 else 0
            self.work += 4 * choices + 4
            for b in range(s.first_option[o], s.first_option[o + 1]):
                for w in range(s.first_split[cell], s.first_split[cell + 1]):
                    if self.pricer.option[b].barred or not self.fits(w):
                        continue
                    ready = max(self.ready[j] + s.split_lag[w], began)
                    start = max(ready, self.free[self.pricer.option[b].row])
                    if max(start, now) + self.rest[b] > s.deadline[j]:
                        continue
                    value = self.pricer.to_go(o, b, slot(max(start, now))) + self.pricer.toll(j, w)
                    value *= s.weight[j]
                    least, plain = min(least, value), min(plain, max(start, now) + self.rest[b])
                    if choices == 1:
                        # Nothing may start after this operation could have ended.
                        due = min(due, start + s.ms[b])
                    if start > now or start == now and j >= latest:
                        child.start, child.rise = start, value
                        child.job, child.option, child.split = j, b, w
                        self.children.push_back(child)
                cell += 1
            bound, alone = bound + least, alone + s.weight[j] * plain
            for k in range(mine, self.children.size()):
                self.children[k].rise -= least
        if max(bound, alone) > self.cutoff or self.dominated(now, done):
            self.children.resize(base)
            return True
        mine = base
        for k in range(base, self.children.size()):
            if bound + self.children[k].rise <= self.cutoff and self.children[k].start < due:
                self.children[mine] = self.children[k]
                mine += 1
        self.children.resize(mine)
        sort(self.children.begin() + base, self.children.end(), sooner)
        for k in range(base, mine):
            child = self.children[k]
            j, b, w, start = child.job, child.option, child.split, child.start
            if start > idle_at:
                idle, idle_at = unsold - self.unsold(start), start
            if not going or bound + idle > self.cutoff:
                break
            if (bound + idle + child.rise > self.cutoff
                    or bound + idle + child.rise + self.haste(j, b, start) > self.cutoff
                    or self.twin[j] >= 0 and self.at[self.twin[j]] == -1
                    or self.fits_earlier(b, self.ready[j] + s.split_lag[w])):
                continue
            o, row = self.next_op[j], self.pricer.option[b].row
            was, was_ready, was_free = self.at[j], self.ready[j], self.free[row]
            self.option[o], self.start[o], self.split[o + j] = b, start, w
            self.previous[o], self.last_on[row], self.next_op[j] = self.last_on[row], o, o + 1
            self.ready[j] = self.free[row] = start + s.ms[b]
            self.place(j, b)
            self.reserve(w, 1)
            going = self.visit(start, j, done)
            self.reserve(w, -1)
            self.place(j, was)
            self.ready[j], self.free[row] = was_ready, was_free
            self.last_on[row], self.next_op[j] = self.previous[o], o
        self.children.resize(base)
        return going

    def search(self, double cutoff, double step, long long work, stop):
        cdef View* s = self.s
        cdef bint finished
        self.cutoff, self.step, self.stop, self.best = cutoff, step, stop, None
        self.budget, self.polled = self.work + work, self.work
        self.next_op.assign(s.first_op, s.first_op + s.jobs)
        self.ready.assign(s.release, s.release + s.jobs)
        self.at.assign(s.jobs, -1)
        self.free.assign(self.pricer.rows, 0)
        self.last_on.assign(self.pricer.rows, -1)
        self.load.assign(s.links, 0)
        self.previous.resize(s.ops)
        self.option.resize(s.ops)
        self.start.resize(s.ops)
        self.split.resize(s.ops + s.jobs)
        self.memo.jobs, self.memo.nodes, self.memo.links = s.jobs, self.pricer.rows, s.links
        bits = int(work // PARAMS.work_per_memo_bucket).bit_length()
        bits = min(PARAMS.max_memo_bits, max(PARAMS.min_memo_bits, bits))
        self.memo.buckets.assign(1 << bits, -1)
        self.memo.entries.clear()
        self.memo.max_numbers = _PARAMS.max_memo_numbers
        self.key, self.unfinished = 0, s.jobs
        with nogil:
            finished = self.visit(0, -1, 0)
        return finished
