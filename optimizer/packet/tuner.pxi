# Random changes to lanes and holds.


@cython.final
cdef class Tuner:
    cdef Workspace space
    cdef PacketInstance model
    cdef LaneProposer proposer
    cdef Solution trial
    cdef Rng rng
    cdef vector[int] lanes

    def __init__(self, Workspace space):
        self.space, self.model, self.trial = space, space.model, space.trial
        self.proposer, self.rng = space.proposer, space.proposer.rng

    cdef void connect(self) noexcept:
        """Route the hops whose ends have moved. The trial's relaxed run must be the last one."""
        cdef Workspace space = self.space
        cdef Solution trial = self.trial
        cdef int h, function
        cdef double leaves
        for function in space.moved:
            for h in range(function, function + 2):
                if trial.hold[h] and self.rng.chance(PARAMS.stale_hold_chance):
                    space.touch(h)
                    trial.hold[h] = 0
        for h in space.touched:
            if trial.node[h] != space.current.node[h] or trial.origin(h) != space.current.origin(h):
                trial.hold[h], leaves = 0, space.times[h].ready
                if not self.model.hops[h].first:
                    leaves += space.flows[h - 1].first - space.current_flows[h - 1].first
                self.proposer.reroute(trial, h, self.lane_count(h), leaves)

    cdef bint retune(self) noexcept:
        """Change one hop, and at times one that it then runs into. Say if anything changed."""
        cdef LaneProposer proposer = self.proposer
        cdef int other, h = self.any_hop()
        cdef bint changed, both = self.rng.chance(PARAMS.two_hops_chance)
        proposer.ignore_traffic = both and self.rng.chance(PARAMS.ignore_traffic_chance)
        changed = self.change(h)
        proposer.ignore_traffic = False
        if changed and both:
            self.trial.list_lanes(h, self.lanes)
            other = proposer.obstacle(h, self.lanes, self.space.times[h].depart)
            if other >= 0:
                proposer.mark(proposer.claimed, self.lanes, 1)
                self.change(other)
                proposer.mark(proposer.claimed, self.lanes, 0)
        return changed

    cdef int any_hop(self) noexcept:
        cdef vector[int]* rivals = &self.space.evaluator.rivals
        cdef int h = 0, _
        if not rivals.empty() and self.rng.chance(PARAMS.rival_hop_chance):
            return rivals[0][self.rng.below(rivals.size())]
        for _ in range(PARAMS.hop_draws):
            h = self.rng.below(self.model.hops.size())
            if self.trial.origin(h) != self.trial.node[h]:
                break
        return h

    cdef inline int lane_count(self, int h) noexcept:
        cdef int most = min(self.model.lanes, self.model.hops[h].packets)
        return most if self.rng.chance(PARAMS.all_lanes_chance) else 1 + self.rng.below(most)

    cdef bint change(self, int h) noexcept:
        cdef Hop* hop = &self.model.hops[h]
        cdef double pick = self.rng.unit()
        cdef int parcel
        self.trial.list_lanes(h, self.proposer.lanes)
        if self.proposer.lanes.empty():
            return False
        self.space.touch(h)
        if pick < PARAMS.shift_hold_below:
            self.shift_hold(h)
        elif (pick < PARAMS.reroute_below
                or (pick >= PARAMS.add_lane_below and self.proposer.lanes.size() == 1)):
            if self.rng.chance(PARAMS.reroute_unheld_chance):
                self.trial.hold[h] = 0
            self.proposer.reroute(self.trial, h, self.lane_count(h), self.space.times[h].depart)
        elif pick < PARAMS.replace_lane_below:
            self.replace_lane(h)
        elif pick < PARAMS.add_lane_below:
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
        cdef double hold, step = self.model.arcs[self.model.paths[self.proposer.lanes[0]]].send / 2
        if self.trial.hold[h] and rng.chance(PARAMS.drop_hold_chance):
            self.trial.hold[h] = 0
            return
        step *= floor(1 + PARAMS.max_hold_steps * self.model.hops[h].packets
            * pow(rng.unit(), PARAMS.hold_step_skew))
        if self.trial.hold[h] and rng.chance(PARAMS.earlier_hold_chance):
            step = -step
        hold = self.space.evaluator.on_grid(times.depart + step)
        self.trial.hold[h] = hold if hold > times.ready + 10 * EPS else 0.0

    cdef void replace_lane(self, int h) noexcept:
        cdef LaneProposer proposer = self.proposer
        cdef Hop* hop = &self.model.hops[h]
        cdef int parcel, count = proposer.lanes.size(), i = self.rng.below(count)
        cdef int old = proposer.lanes[i]
        proposer.lanes.erase(proposer.lanes.begin() + i)
        proposer.extend(self.trial, h, count, self.space.times[h].depart)
        if self.rng.chance(PARAMS.redeal_chance):
            proposer.deal(self.trial, h, self.space.times[h].depart)
            return
        for parcel in range(hop.parcel, hop.parcel + hop.packets):
            if self.trial.path[parcel] == old:
                self.trial.path[parcel] = proposer.lanes.back()

    cdef void add_lane(self, int h) noexcept:
        """Add one if there is room, and deal the packets again or give it just one."""
        cdef LaneProposer proposer = self.proposer
        cdef Hop* hop = &self.model.hops[h]
        cdef int count = proposer.lanes.size()
        if count < self.model.lanes:
            proposer.extend(self.trial, h, count + 1, self.space.times[h].depart)
        if <int>proposer.lanes.size() > count and self.rng.chance(PARAMS.lone_packet_chance):
            self.trial.path[hop.parcel + self.rng.below(hop.packets)] = proposer.lanes.back()
        else:
            proposer.deal(self.trial, h, self.space.times[h].depart)

    cdef void move_packets(self, int h) noexcept:
        """Swap two packets' lanes, or move one packet or a run of them to another lane."""
        cdef Rng rng = self.rng
        cdef Hop* hop = &self.model.hops[h]
        cdef int* path = &self.trial.path[hop.parcel]
        cdef int count = self.proposer.lanes.size()
        cdef int lane = self.proposer.lanes[rng.below(count - 1)]
        cdef int run, p = rng.below(hop.packets), q = rng.below(hop.packets)
        if rng.chance(PARAMS.tail_packet_chance):
            p = hop.packets - 1 - rng.below(min(hop.packets, 2 * count))
        if path[p] != path[q] and rng.chance(PARAMS.swap_packets_chance):
            path[p], path[q] = path[q], path[p]
            return
        if lane == path[p]:
            lane = self.proposer.lanes.back()
        path[p] = lane
        if rng.chance(PARAMS.packet_run_chance):
            run = 2 + rng.below(1 + hop.packets // PARAMS.packet_run_divisor)
            for q in range(p, min(hop.packets, p + run)):
                path[q] = lane
