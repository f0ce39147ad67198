# The evaluator's times after a change, found by following the change only as far as it reaches.
#
# Each crossing and function is a formula of those before it. Whatever has a changed input is
# worked out again, roughly in the order of time, and a train of packets in one sweep of its link.
# The formulas have one solution, so the order affects only the speed.

cdef enum:
    GAINING = 20  # How many times the patience a trial has while it gains.

cdef struct Journey:
    double left, arrived  # Of a parcel.

cdef struct Task:
    # A hop's function.
    int before, after   # On its node, or -1.
    int awaited         # Parcels that were taken off the links and have not arrived again.
    bint grounded       # Its hop's parcels are yet to leave.
    bint queued, saved

cdef struct SavedHop:
    int hop
    Task task
    Times times


@cython.final
cdef class Retimer:
    cdef PacketInstance model
    cdef Solution trial
    cdef LinkLog log
    cdef vector[Times] times
    cdef vector[Task] tasks
    cdef vector[Journey] journeys, saved_journeys
    cdef vector[SavedHop] saved
    cdef vector[int] latest     # By node.
    cdef double* penalty        # By chain.
    cdef double rise            # Of the total and the penalties, so far in this trial.
    cdef double stride          # How far ahead one sweep goes.
    cdef int64_t work           # In this trial.

    def __init__(self, Solution trial):
        self.model, self.trial = trial.model, trial
        sends = sorted([arc.send for arc in self.model.arcs]) or [0.0]
        self.stride = PARAMS.sweep_sends * sends[len(sends) // 2]

    cdef void load(self, Evaluator evaluator, double* penalty) noexcept:
        """Start from the trial as it is."""
        self.penalty, self.log = penalty, LinkLog(self.model.arcs.size())
        self.journeys.resize(self.model.parcels)
        evaluator.queues, evaluator.journeys = &self.log.queues, self.journeys.data()
        evaluator.run(self.trial)
        evaluator.queues = NULL
        evaluator.journeys = NULL
        self.times = evaluator.times
        self.tasks.assign(self.model.hops.size(), Task(-1, -1, 0, False, False, False))
        self.follow_order()
        self.close(True)

    cdef bint retime(self, Solution current, vector[int]& touched, bint reordered, double give_up,
            int64_t patience) noexcept:
        """Time the trial, which differs from `current` in these hops.

        Return False once it has cost `give_up` more, or has gained nothing for `patience` work.
        """
        cdef int h
        cdef Label top
        self.rise, self.work = 0, 0
        for h in touched:
            if self.rerouted(current, h):
                self.ground(current, h)
        if reordered:
            self.follow_order()
        for h in touched:
            self.save(h)
            if self.model.hops[h].first:
                self.depart(h, 0, self.model.hops[h].packets, self.model.hops[h].release)
            else:
                self.wake(h - 1, self.times[h - 1].start)
            if not self.model.hops[h].last:
                self.wake(h, self.times[h].start)
        while not self.log.due.empty():
            if self.rise > give_up or self.work > patience * (1 if self.rise >= 0 else GAINING):
                return False
            top = self.log.due.top()
            self.log.due.pop()
            if top.second < 0:
                self.run_function(-1 - top.second)
            elif self.log.states[top.second].first == -top.first:
                self.sweep(top.second)
        return True

    cdef double total(self) noexcept:
        cdef double total = 0
        cdef Hop* hop
        cdef int chain, h
        for chain in range(1, <int>self.model.first_hop.size()):
            h = self.model.first_hop[chain] - 1
            hop = &self.model.hops[h]
            total += hop.weight * (self.times[h].end - hop.release)
        return self.model.base + total

    cdef void close(self, bint keep) noexcept:
        """End a trial."""
        cdef Journey* journeys = self.saved_journeys.data()
        cdef SavedHop saved
        cdef Hop* hop
        cdef int p
        for saved in self.saved:
            hop = &self.model.hops[saved.hop]
            if not keep:
                self.tasks[saved.hop], self.times[saved.hop] = saved.task, saved.times
                for p in range(hop.packets):
                    self.journeys[hop.parcel + p] = journeys[p]
            self.tasks[saved.hop].saved = self.tasks[saved.hop].queued = False
            journeys += hop.packets
        self.saved.clear()
        self.saved_journeys.clear()
        self.log.close(keep)

    cdef inline void save(self, int h) noexcept:
        cdef Hop* hop = &self.model.hops[h]
        cdef Journey* first
        if not self.tasks[h].saved:
            self.saved.push_back(SavedHop(h, self.tasks[h], self.times[h]))
            first = self.journeys.data() + hop.parcel
            self.saved_journeys.insert(self.saved_journeys.end(), first, first + hop.packets)
            self.tasks[h].saved = True

    cdef inline void wake(self, int h, double when) noexcept:
        if h >= 0 and not self.tasks[h].queued:
            self.save(h)
            self.tasks[h].queued = True
            self.log.due.push(Label(-when, -1 - h))

    cdef bint rerouted(self, Solution current, int h) noexcept:
        cdef int parcel, first = self.model.hops[h].parcel
        for parcel in range(first, first + self.model.hops[h].packets):
            if self.trial.path[parcel] != current.path[parcel]:
                return True
        return False

    cdef void ground(self, Solution current, int h) noexcept:
        """Take the hop's packets off their old lanes."""
        cdef Hop* hop = &self.model.hops[h]
        cdef int a, parcel, step
        cdef double at
        self.save(h)
        self.tasks[h].grounded, self.tasks[h].awaited = True, hop.packets
        for parcel in range(hop.parcel, hop.parcel + hop.packets):
            step, at = current.path[parcel], self.journeys[parcel].left
            while self.model.paths[step] != END:
                a = self.model.paths[step]
                at = self.log.remove(a, at, parcel) + self.model.arcs[a].delay
                step += 1
                self.work += 1

    cdef void follow_order(self) noexcept:
        """Link the functions on each node, and wake those that now follow another."""
        cdef int h, before, node
        self.latest.assign(self.model.nodes, -1)
        for h in self.trial.order:
            node = self.trial.node[h]
            before, self.latest[node] = self.latest[node], h
            if self.tasks[h].before != before:
                self.wake(h, self.times[h].start)
                self.tasks[h].before = before
            if before >= 0 and self.tasks[before].after != h:
                self.save(before)
                self.tasks[before].after = h
        for h in self.latest:
            if h >= 0 and self.tasks[h].after >= 0:
                self.save(h)
                self.tasks[h].after = -1

    cdef void sweep(self, int a) noexcept:
        """Send the link's packets again, from the first that may have changed."""
        cdef LinkLog log = self.log
        cdef LinkState* state = &log.states[a]
        cdef Arc* arc = &self.model.arcs[a]
        cdef Crossing* queue = log.queues[a].data()
        cdef int onward, count = log.queues[a].size(), i = log.place(a, state.first - 3e-6, 0)
        cdef double old, free = queue[i - 1].sent if i else 0.0
        cdef double last = state.last + 3e-6, pause = state.first + self.stride + 3e-6
        self.work += 2
        state.first, state.last = INFINITY, -INFINITY
        while i < count:
            free = max(free, queue[i].at) + arc.send
            if free == queue[i].sent:
                if queue[i].at > last:
                    return
            elif queue[i].at > pause:
                log.disturb(a, queue[i].at, last)
                return
            else:
                old, queue[i].sent = queue[i].sent, free
                onward = self.model.paths[queue[i].step + 1]
                self.work += 1
                if onward == END:
                    self.arrive(queue[i].parcel, free + arc.delay, old == UNSENT)
                elif old == UNSENT:
                    log.add(onward, free + arc.delay, queue[i].parcel, queue[i].step + 1)
                else:
                    log.move(onward, old + arc.delay, free + arc.delay, queue[i].parcel)
            i += 1

    cdef inline void arrive(self, int parcel, double when, bint anew) noexcept:
        cdef int h = self.model.hop_of[parcel]
        self.save(h)
        self.journeys[parcel].arrived = when
        self.tasks[h].awaited -= anew
        if not self.tasks[h].awaited:
            self.wake(h, when)

    cdef void depart(self, int h, int first, int stop, double ready) noexcept:
        cdef Hop* hop = &self.model.hops[h]
        cdef double old, hold = self.trial.hold[h]
        cdef double when = hold if hold != 0 and hold >= ready - EPS else ready
        cdef bint grounded = self.tasks[h].grounded
        cdef int parcel, path
        self.save(h)
        if first == 0:
            self.times[h].ready, self.times[h].depart = ready, when
        for parcel in range(hop.parcel + first, hop.parcel + stop):
            old, path = self.journeys[parcel].left, self.trial.path[parcel]
            if old == when and not grounded:
                continue
            self.journeys[parcel].left = when
            if path == NO_PATH:
                self.arrive(parcel, when, grounded)
            elif grounded:
                self.log.add(self.model.paths[path], when, parcel, path)
            else:
                self.log.move(self.model.paths[path], old, when, parcel)
            self.work += 1
        if stop == hop.packets:
            self.tasks[h].grounded = False

    cdef void run_function(self, int h) noexcept:
        cdef Hop* hop = &self.model.hops[h]
        cdef Task* task = &self.tasks[h]
        cdef Times* times = &self.times[h]
        cdef int p, stop, first = 0, size = hop.packets if hop.last else self.model.window
        cdef double landed, old = times.end
        cdef double now = self.times[task.before].end if task.before >= 0 else 0.0
        task.queued = False
        self.work += 2
        if task.awaited:
            return
        times.landed = 0
        while first < hop.packets:
            stop, landed = min(first + size, hop.packets), 0
            for p in range(hop.parcel + first, hop.parcel + stop):
                landed = max(landed, self.journeys[p].arrived)
            times.landed, now = max(times.landed, landed), max(now, landed)
            if first == 0:
                times.start = now
            if hop.last:
                times.end = now
                self.rise += hop.weight * (now - old) + self.penalty[hop.chain] * (
                    max(now - hop.deadline, 0.0) - max(old - hop.deadline, 0.0))
                return
            now = tidy(now + (stop - first) * hop.work / self.model.speed[self.trial.node[h]])
            if self.model.streaming:
                self.depart(h + 1, first, stop, now)
            first = stop
        times.end = now
        if not self.model.streaming:
            self.depart(h + 1, 0, hop.packets, now)
        if now != old:
            self.wake(task.after, min(now, old))
