# Random changes to lanes and holds.


@cython.final
cdef class Tuner:
    cdef Workspace space
    cdef Instance model
    cdef LaneProposer router
    cdef Solution trial
    cdef Rng rng
    cdef vector[int] lanes

    def __init__(self, Workspace space):
        self.space, self.model, self.trial = space, space.model, space.trial
        self.router, self.rng = space.router, space.router.rng

    cdef void connect(self) noexcept:
        """Route the hops whose ends have moved. The trial's relaxed run must be the last one."""
        cdef Workspace space = self.space
        cdef Solution trial = self.trial
        cdef int h, function
        cdef double leaves
        for function in space.moved:
            for h in range(function, function + 2):
                if trial.hold[h] and self.rng.chance(0.8):
                    space.touch(h)
                    trial.hold[h] = 0
        for h in space.touched:
            if trial.node[h] != space.current.node[h] or trial.origin(h) != space.current.origin(h):
                trial.hold[h], leaves = 0, space.times[h].ready
                if not self.model.hops[h].first:
                    leaves += space.flows[h - 1].first - space.current_flows[h - 1].first
                self.router.reroute(trial, h, self.lane_count(h), leaves)

    cdef bint retune(self) noexcept:
        """Change one hop, and at times one that it then runs into. Say if anything changed."""
        cdef LaneProposer router = self.router
        cdef int other, h = self.any_hop()
        cdef bint changed, both = self.rng.chance(0.1)
        router.bold = both and self.rng.chance(0.5)
        changed = self.change(h)
        router.bold = False
        if changed and both:
            self.trial.list_lanes(h, self.lanes)
            other = router.obstacle(h, self.lanes, self.space.times[h].depart)
            if other >= 0:
                router.mark(router.claimed, self.lanes, 1)
                self.change(other)
                router.mark(router.claimed, self.lanes, 0)
        return changed

    cdef int any_hop(self) noexcept:
        cdef vector[int]* rivals = &self.space.evaluator.rivals
        cdef int h = 0, _
        if not rivals.empty() and self.rng.chance(0.3):
            return rivals[0][self.rng.below(rivals.size())]
        for _ in range(8):
            h = self.rng.below(self.model.hops.size())
            if self.trial.origin(h) != self.trial.node[h]:
                break
        return h

    cdef inline int lane_count(self, int h) noexcept:
        cdef int most = min(self.model.lanes, self.model.hops[h].packets)
        return most if self.rng.chance(0.5) else 1 + self.rng.below(most)

    cdef bint change(self, int h) noexcept:
        cdef Hop* hop = &self.model.hops[h]
        cdef double pick = self.rng.unit()
        cdef int parcel
        self.trial.list_lanes(h, self.router.lanes)
        if self.router.lanes.empty():
            return False
        self.space.touch(h)
        if pick < 0.22:
            self.shift_hold(h)
        elif pick < 0.45 or (pick >= 0.73 and self.router.lanes.size() == 1):
            if self.rng.chance(0.5):
                self.trial.hold[h] = 0
            self.router.reroute(self.trial, h, self.lane_count(h), self.space.times[h].depart)
        elif pick < 0.62:
            self.replace_lane(h)
        elif pick < 0.73:
            self.add_lane(h)
        else:
            self.move_packets(h)
        for parcel in range(hop.parcel, hop.parcel + hop.packets):
            if self.trial.path[parcel] != self.space.current.path[parcel]:
                return True
        return self.trial.hold[h] != self.space.current.hold[h]

    cdef void shift_hold(self, int h) noexcept:
        """Holds move in halves of a packet's send time: a finer one would just be a tie again."""
        cdef Rng rng = self.rng
        cdef Times* times = &self.space.times[h]
        cdef double hold, step = self.model.arcs[self.model.paths[self.router.lanes[0]]].send / 2
        if self.trial.hold[h] and rng.chance(0.5):
            self.trial.hold[h] = 0
            return
        step *= floor(1 + 2.5 * self.model.hops[h].packets * pow(rng.unit(), 3))
        if self.trial.hold[h] and rng.chance(0.5):
            step = -step
        hold = self.space.evaluator.on_grid(times.depart + step)
        self.trial.hold[h] = hold if hold > times.ready + 10 * EPS else 0.0

    cdef void replace_lane(self, int h) noexcept:
        cdef LaneProposer router = self.router
        cdef Hop* hop = &self.model.hops[h]
        cdef int parcel, count = router.lanes.size(), i = self.rng.below(count)
        cdef int old = router.lanes[i]
        router.lanes.erase(router.lanes.begin() + i)
        router.extend(self.trial, h, count, self.space.times[h].depart)
        if self.rng.chance(0.5):
            router.deal(self.trial, h, self.space.times[h].depart)
            return
        for parcel in range(hop.parcel, hop.parcel + hop.packets):
            if self.trial.path[parcel] == old:
                self.trial.path[parcel] = router.lanes.back()

    cdef void add_lane(self, int h) noexcept:
        """Add one if there is room, and deal the packets again or give it just one."""
        cdef LaneProposer router = self.router
        cdef Hop* hop = &self.model.hops[h]
        cdef int count = router.lanes.size()
        if count < self.model.lanes:
            router.extend(self.trial, h, count + 1, self.space.times[h].depart)
        if <int>router.lanes.size() > count and self.rng.chance(0.3):
            self.trial.path[hop.parcel + self.rng.below(hop.packets)] = router.lanes.back()
        else:
            router.deal(self.trial, h, self.space.times[h].depart)

    cdef void move_packets(self, int h) noexcept:
        """Swap two packets' lanes, or move one packet or a run of them to another lane."""
        cdef Rng rng = self.rng
        cdef Hop* hop = &self.model.hops[h]
        cdef int* path = &self.trial.path[hop.parcel]
        cdef int count = self.router.lanes.size(), lane = self.router.lanes[rng.below(count - 1)]
        cdef int p = rng.below(hop.packets), q = rng.below(hop.packets)
        if rng.chance(0.3):
            p = hop.packets - 1 - rng.below(min(hop.packets, 2 * count))
        if path[p] != path[q] and rng.chance(0.5):
            path[p], path[q] = path[q], path[p]
            return
        if lane == path[p]:
            lane = self.router.lanes.back()
        path[p] = lane
        if rng.chance(0.15):
            for q in range(p, min(hop.packets, p + 2 + rng.below(1 + hop.packets // 4))):
                path[q] = lane
