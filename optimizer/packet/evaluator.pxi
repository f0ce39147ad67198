# The event simulator again, for speed. It agrees with optimizer/simulator.py to the last bit.
#
# Most events fall on a grid. Each of its ticks has one bit per parcel, so reading the bits in order
# settles ties with no sorting. Any other event goes to an EventQueue, and the two are merged.

cdef struct Spell:
    # One hop's use of one arc.
    int hop, packets
    double start, end


cdef inline double scaled(double value, double factor) noexcept:
    """Return the whole number nearest to the exact product, as Python's `round` finds it."""
    cdef double product = value * factor
    cdef double near = rint(product)
    cdef double lost
    if fabs(product - near) == 0.5:
        lost = fma(value, factor, -product)
        if lost != 0:
            return product + (0.5 if lost > 0 else -0.5)
    return near


cdef inline double tidy(double value) noexcept:
    """Return Python's `round(value, 12)`."""
    cdef double whole
    if value < 4096:
        return scaled(value, 1e12) / 1e12
    if value < 8192:
        whole = floor(value)
        return (whole * 1e12 + scaled(value - whole, 1e12)) / 1e12
    return value  # Doubles are now more than 1e-12 apart.


cdef Lateness lateness(PacketInstance model, vector[Times]& times) noexcept:
    cdef Lateness late = Lateness(0, 0)
    cdef int h, chain
    for chain in range(1, <int>model.first_hop.size() if model.has_deadlines else 0):
        h = model.first_hop[chain] - 1
        if times[h].end > model.hops[h].deadline:
            late.chains += 1
            late.ms += times[h].end - model.hops[h].deadline
    return late


@cython.final
cdef class Evaluator:
    cdef PacketInstance model
    cdef Solution solution
    cdef readonly int64_t work       # So far. It stands in for time wherever a seed must repeat.
    cdef readonly int64_t crossings  # In the last run.
    cdef vector[Times] times
    cdef vector[vector[Spell]] spells
    cdef vector[int] rivals  # Hops that waited for another hop on a link, or made one wait.
    cdef bint recording, reverse
    # If set, a run lists all crossings by arc, and each parcel's journey.
    cdef vector[vector[Crossing]]* queues
    cdef Journey* journeys
    # The calendar.
    cdef double tick, ticks_per_ms
    cdef int words, ticks, now, pending
    cdef vector[uint64_t] calendar
    cdef vector[int] booked
    cdef vector[uint64_t] filled  # By tick: a bit for each word of its row that has any.
    cdef int groups               # Words of `filled` for each tick.
    cdef EventQueue heap
    cdef vector[int] load         # Only under batch timing: by a hop's first arc.
    # The state of a run.
    cdef vector[double] link_free, node_free, at, landed
    cdef vector[int] step, missing, sizes, next_window, successor, running, woken
    cdef vector[int] called, left  # Only with reversed ties: by parcel, and by hop.

    def __init__(self, PacketInstance model, double tick):
        cdef int parcel
        self.model = model
        self.tick, self.ticks_per_ms = tick, 1 / tick
        self.words = (model.parcels + 63) // 64
        self.ticks = min(PARAMS.max_calendar_ticks, PARAMS.max_calendar_words // self.words)
        self.calendar.resize(self.ticks * self.words)
        self.booked.resize(self.ticks)
        self.groups = (self.words + 63) // 64
        self.filled.resize(self.ticks * self.groups)
        self.heap = EventQueue(model.parcels, model.arcs.size() + 1)
        self.load.resize(model.arcs.size())
        self.at.resize(model.parcels)
        self.step.resize(model.parcels)
        self.times.resize(model.hops.size())
        self.successor.resize(model.hops.size())
        self.spells.resize(model.arcs.size())
        self.sizes.resize(model.windows)
        for parcel in range(model.parcels):
            self.sizes[model.window_of[parcel]] += 1

    def time(self, Solution solution):
        """Fill in the solution's times and total, and return it."""
        solution.total_ms = self.run(solution)
        solution.late = lateness(self.model, self.times)
        solution.times = self.times
        return solution

    def completions_ms(self, Solution solution, bint reverse_ties=False):
        """Return each chain's completion time."""
        self.reverse = reverse_ties
        self.run(solution)
        self.reverse = False
        return [self.times[h - 1].end for h in list(self.model.first_hop)[1:]]

    cdef inline double on_grid(self, double time) noexcept:
        return tidy(rint(time * self.ticks_per_ms) * self.tick)

    cdef void survey(self, Solution solution) noexcept:
        """Run the solution and note who uses each arc when."""
        cdef size_t a
        for a in range(self.spells.size()):
            self.spells[a].clear()
        self.rivals.clear()
        self.recording = True
        self.run(solution)
        self.recording = False

    cdef double run(self, Solution solution) noexcept:
        cdef PacketInstance model = self.model
        cdef int i, h
        cdef double total = 0
        self.solution = solution
        self.link_free.assign(model.arcs.size(), 0.0)
        self.node_free.assign(model.nodes, 0.0)
        self.running.assign(model.nodes, -1)
        self.landed.assign(model.windows, 0.0)
        self.next_window.assign(model.hops.size(), 0)
        self.missing = self.sizes
        self.now, self.crossings = -1, 0
        if self.reverse:
            self.called.assign(model.parcels, 0)
            self.left.assign(model.hops.size(), 0)
        for i in range(<int>solution.order.size() - 1, -1, -1):
            h = solution.order[i]
            self.successor[h] = self.running[solution.node[h]]
            self.running[solution.node[h]] = h
        for i in range(<int>model.first_hop.size() - 1):
            h = model.first_hop[i]
            self.depart(h, 0, model.hops[h].packets, model.hops[h].release)
        self.process()
        self.play()
        self.work += self.crossings + 4 * model.windows
        for i in range(1, <int>model.first_hop.size()):
            h = model.first_hop[i] - 1
            if self.missing[model.hops[h].window]:
                return INFINITY
            self.times[h].landed = self.landed[model.hops[h].window]
            self.times[h].start = self.times[h].end = self.times[h].landed
            total += model.hops[h].weight * (self.times[h].end - model.hops[h].release)
        return model.base + total

    cdef inline void play(self) noexcept:
        cdef int group
        cdef uint64_t words
        while self.pending or not self.heap.heads.empty():
            if not self.pending:
                self.cross_from_heap()
                continue
            self.now += 1
            while not self.booked[self.now]:
                self.now += 1
            self.pending -= self.booked[self.now]
            self.booked[self.now] = 0
            for group in range(self.groups):
                words = self.filled[self.now * self.groups + group]
                self.filled[self.now * self.groups + group] = 0
                while words:
                    self.play_word(group * 64 + lowest_bit(words))
                    words &= words - 1

    cdef inline void play_word(self, int word) noexcept:
        cdef uint64_t bits = self.calendar[self.now * self.words + word]
        cdef int rank
        self.calendar[self.now * self.words + word] = 0
        while bits:
            rank = word * 64 + lowest_bit(bits)
            bits &= bits - 1
            while not self.heap.heads.empty() and self.heap.heads.top() > Event(
                -rint(self.now * self.tick * 1e6), -rank
            ):
                self.cross_from_heap()
            self.cross(rank)

    cdef void cross_from_heap(self) noexcept:
        self.cross(self.heap.pop())

    cdef inline int rank_of(self, int parcel) noexcept:
        """Return its place among ties, or the parcel that has this place."""
        return self.model.parcels - 1 - parcel if self.reverse else parcel

    cdef int reversed_parcel(self, int rank) noexcept:
        """Return whose turn it is when ties are reversed. A host still sends in order."""
        cdef int h, parcel = self.rank_of(rank)
        if self.called[parcel]:
            return parcel
        self.called[parcel] = True
        h = self.model.hop_of[parcel]
        self.left[h] += 1
        return self.model.hops[h].parcel + self.left[h] - 1

    cdef inline void book(self, int rank, double when, int train) noexcept:
        cdef double place = when * self.ticks_per_ms + 0.5
        cdef int tick
        if place < self.ticks:
            tick = <int>place
            if tick > self.now and fabs(when - tick * self.tick) < 1e-7:
                self.calendar[tick * self.words + (rank >> 6)] |= 1ULL << (rank & 63)
                self.filled[tick * self.groups + (rank >> 12)] |= 1ULL << (rank >> 6 & 63)
                self.booked[tick] += 1
                self.pending += 1
                return
        if self.reverse:  # A rank can then be due twice, which a train has no room for.
            self.heap.heads.push(Event(-scaled(when, 1e6), -rank))
        else:
            self.heap.push(rank, scaled(when, 1e6), train)

    cdef inline void cross(self, int rank) noexcept:
        cdef int parcel = self.reversed_parcel(rank) if self.reverse else rank
        cdef int* step = &self.model.paths[self.step[parcel]]
        cdef Arc* arc = &self.model.arcs[step[0]]
        cdef double began = max(self.link_free[step[0]], self.at[parcel])
        cdef double sent = began + arc.send
        self.link_free[step[0]] = sent
        self.crossings += 1
        if self.recording:
            self.record(step[0], self.model.hop_of[parcel], began, sent, began > self.at[parcel])
        if self.queues:
            self.queues[0][step[0]].push_back(
                Crossing(self.at[parcel], sent, parcel, self.step[parcel]))
        if step[1] != END:
            self.step[parcel] += 1
            self.at[parcel] = sent + arc.delay
            self.book(self.rank_of(parcel), sent + arc.delay, step[0])
        elif self.arrive(parcel, sent + arc.delay):
            self.process()

    cdef void record(self, int a, int h, double start, double end, bint waited) noexcept:
        cdef vector[Spell]* spells = &self.spells[a]
        cdef int i, count = spells.size()
        for i in range(count - 1, max(-1, count - 4), -1):
            if spells[0][i].hop == h:
                spells[0][i].packets += 1
                spells[0][i].end = end
                return
        if waited:
            self.rivals.push_back(h)
            self.rivals.push_back(spells.back().hop)
        spells.push_back(Spell(h, 1, start, end))

    cdef inline bint arrive(self, int parcel, double when) noexcept:
        """Land a parcel, and say whether that wakes its node."""
        cdef int h, window = self.model.window_of[parcel]
        self.landed[window] = max(self.landed[window], when)
        if self.journeys:
            self.journeys[parcel].arrived = when
        self.missing[window] -= 1
        if self.missing[window]:
            return False
        h = self.model.hop_of[parcel]
        if self.running[self.solution.node[h]] != h:
            return False
        self.woken.push_back(self.solution.node[h])
        return True

    cdef void depart(self, int h, int first, int stop, double ready) noexcept:
        cdef int parcel, base = self.model.hops[h].parcel
        cdef double hold = self.solution.hold[h]
        cdef double when = hold if hold != 0 and hold >= ready - EPS else ready
        if first == 0:
            self.times[h].ready, self.times[h].depart = ready, when
        if self.model.batched and self.solution.path[base] != NO_PATH:
            self.land_lanes(base, base + stop, when)
            return
        for parcel in range(base + first, base + stop):
            if self.journeys:
                self.journeys[parcel].left = when
            if self.solution.path[parcel] == NO_PATH:
                self.arrive(parcel, when)
            else:
                self.step[parcel], self.at[parcel] = self.solution.path[parcel], when
                self.book(self.rank_of(parcel), when, self.model.arcs.size())

    cdef void land_lanes(self, int first, int stop, double now) noexcept:
        """Apply the paper's equations 14 and 15 to these parcels."""
        cdef PacketInstance model = self.model
        cdef int* path = self.solution.path.data()
        cdef int parcel, a, step
        cdef double took = 0
        for parcel in range(first, stop):
            self.load[model.paths[path[parcel]]] += 1
        for parcel in range(first, stop):
            if parcel == first or path[parcel] != path[parcel - 1]:
                step, took = path[parcel], 0
                a = model.paths[step]
                while model.paths[step] != END:
                    took += model.arcs[model.paths[step]].delay
                    step += 1
                took += self.load[a] * model.arcs[a].send
            self.arrive(parcel, now + took)
        for parcel in range(first, stop):
            self.load[model.paths[path[parcel]]] = 0

    cdef void process(self) noexcept:
        """Run the woken nodes' windows for as long as their arrivals are known."""
        cdef int node, h, done, window, first
        cdef Hop* hop
        cdef Times* times
        cdef double start, end
        while not self.woken.empty():
            node = self.woken.back()
            self.woken.pop_back()
            while self.running[node] >= 0:
                h = self.running[node]
                hop, times, done = &self.model.hops[h], &self.times[h], self.next_window[h]
                window = hop.window + done
                if self.missing[window]:
                    break
                start = max(self.node_free[node], self.landed[window])
                end = tidy(start + self.sizes[window] * hop.work / self.model.speed[node])
                self.node_free[node] = times.end = end
                if done == 0:
                    times.start, times.landed = start, 0
                times.landed = max(times.landed, self.landed[window])
                self.next_window[h] += 1
                if self.model.streaming:
                    first = done * self.model.window
                    self.depart(h + 1, first, first + self.sizes[window], end)
                if done + 1 == hop.windows:
                    self.running[node] = self.successor[h]
                    if not self.model.streaming:
                        self.depart(h + 1, 0, hop.packets, end)
