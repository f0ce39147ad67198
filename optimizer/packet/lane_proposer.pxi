# Proposals for a hop's lanes. They are informed guesses; the evaluator judges them.

cdef struct Track:
    # A lane while its packets are dealt.
    int path, quota
    double length, period, next


@cython.final
cdef class LaneProposer:
    cdef PacketInstance model
    cdef Evaluator evaluator
    cdef Rng rng
    cdef vector[double] reserved  # By arc, in Mbit/s.
    cdef vector[double] cost, clock, pace
    cdef vector[int] via, seen, backwards
    cdef vector[int] lanes        # The paths of the hop in hand.
    cdef vector[int] taken        # By arc: used by one of those.
    cdef vector[int] claimed      # By arc: used by a hop that this one should make way for.
    cdef vector[Label] frontier
    cdef vector[Track] tracks
    cdef int visit
    cdef bint ignore_traffic  # Ignore other traffic.

    def __init__(self, PacketInstance model, Evaluator evaluator, Rng rng):
        self.model, self.evaluator, self.rng = model, evaluator, rng
        self.reserved.resize(model.arcs.size())
        self.taken.resize(model.arcs.size())
        self.claimed.resize(model.arcs.size())
        self.cost.resize(model.nodes)
        self.clock.resize(model.nodes)
        self.pace.resize(model.nodes)
        self.via.resize(model.nodes)
        self.seen.resize(model.nodes)

    cdef void reserve_all(self, Solution solution) noexcept:
        cdef int h
        self.reserved.assign(self.model.arcs.size(), 0.0)
        for h in range(<int>self.model.hops.size()):
            self.reserve(solution, h, 1)

    cdef inline void reserve(self, Solution solution, int h, int sign) noexcept:
        cdef Hop* hop = &self.model.hops[h]
        cdef int parcel, step
        if hop.rate > 0:
            for parcel in range(hop.parcel, hop.parcel + hop.packets):
                step = solution.path[parcel]
                while self.model.paths[step] != END:
                    self.reserved[self.model.paths[step]] += sign * hop.rate / hop.packets
                    step += 1

    cdef double overload(self) noexcept:
        cdef double over = 0
        cdef size_t a
        if self.model.reserving:
            for a in range(self.reserved.size()):
                if self.reserved[a] > self.model.arcs[a].mbps + EPS / 2:
                    over += self.reserved[a] - self.model.arcs[a].mbps
        return over

    cdef void reroute(self, Solution solution, int h, int count, double leaves) noexcept:
        """Give a hop up to `count` new lanes. Its reservations must have been taken off."""
        self.lanes.clear()
        self.extend(solution, h, count, leaves)
        self.deal(solution, h, leaves)

    cdef void extend(self, Solution solution, int h, int count, double leaves) noexcept:
        """Add paths to `lanes`, each avoiding those before it, to make up to `count`."""
        cdef int path, _
        for _ in range(count - <int>self.lanes.size()):
            self.mark(self.taken, self.lanes, 1)
            path = self.search(h, solution.origin(h), solution.node[h], count, leaves)
            self.mark(self.taken, self.lanes, 0)
            if not contains(self.lanes, path):
                self.lanes.push_back(path)

    cdef inline void mark(self, vector[int]& marks, vector[int]& lanes, int value) noexcept:
        cdef int step
        for step in lanes:
            while self.model.paths[step] != END:
                marks[self.model.paths[step]] = value
                step += 1

    cdef inline double traffic(self, int h, int a, double start, double end) noexcept:
        """Return how long other hops keep the arc busy between these times."""
        cdef double busy = 0, overlap
        cdef Spell* spell
        cdef size_t i
        for i in range(self.evaluator.spells[a].size()):
            spell = &self.evaluator.spells[a][i]
            if spell.start >= end:
                break
            overlap = min(end, spell.end) - max(start, spell.start)
            if overlap > 0 and spell.hop != h:
                busy += overlap * spell.packets / (spell.end - spell.start)
        return busy * self.model.arcs[a].send

    cdef int obstacle(self, int h, vector[int]& lanes, double leaves) noexcept:
        """Pick another hop that uses one of these lanes' arcs at the same time, or return -1."""
        cdef int step, count = 0, found = -1
        cdef double now, train
        cdef Arc* arc
        cdef Spell spell
        for step in lanes:
            now = leaves
            while self.model.paths[step] != END:
                arc = &self.model.arcs[self.model.paths[step]]
                train = self.model.hops[h].packets * arc.send / lanes.size()
                for spell in self.evaluator.spells[self.model.paths[step]]:
                    if spell.hop != h and spell.start < now + train and spell.end > now:
                        count += 1
                        if self.rng.below(count) == 0:
                            found = spell.hop
                now += arc.send + arc.delay
                step += 1
        return found

    cdef int search(self, int h, int origin, int target, int count, double leaves) noexcept:
        """Find a path by A*, with random weights on length, traffic and the hop's other lanes."""
        cdef PacketInstance model = self.model
        if origin == target:
            return NO_PATH
        model.trim()
        cdef double* distance = model.distance_to(target)
        cdef double packets = <double>model.hops[h].packets / count
        cdef double share = model.hops[h].rate / count * self.rng.between(PARAMS.min_lane_load,
            PARAMS.max_lane_load)
        cdef double noise = (
            PARAMS.path_noise * self.rng.unit() * self.rng.unit() + PARAMS.min_path_noise)
        cdef double avoidance = (
            0.0 if self.ignore_traffic else PARAMS.traffic_weight * self.rng.unit())
        cdef double apart = PARAMS.shared_link_weight * self.rng.unit()
        cdef double took, cost, train, slowest
        cdef int a, here = origin
        cdef Arc* arc
        if model.paths.size() > <size_t>PARAMS.max_path_arcs:
            noise = avoidance = 0  # A very long search must not keep inventing paths.
        if self.visit > 1 << 30:
            self.visit = 0
            self.seen.assign(model.nodes, 0)
        self.evaluator.work += 20
        self.visit += 2  # A node is reached at `visit` and settled at `visit + 1`.
        self.cost[origin], self.clock[origin] = 0, leaves
        self.frontier.clear()
        while here != target:
            self.seen[here] = self.visit + 1
            slowest = 0 if here == origin else self.pace[here]
            for a in model.leaving[here]:
                arc = &model.arcs[a]
                if self.seen[arc.head] > self.visit:
                    continue
                took, train = arc.send + arc.delay, packets * arc.send
                cost = self.cost[here] + took * (1 + noise * self.rng.unit())
                cost += max(arc.send - slowest, 0.0) * max(packets - 1, 0.0)
                cost += avoidance * self.traffic(h, a, self.clock[here], self.clock[here] + train)
                if self.claimed[a]:
                    cost += avoidance * train + took
                if self.taken[a]:
                    cost += apart * (train + took)
                if share > 0 and self.reserved[a] + share > arc.mbps + EPS / 2:
                    cost += PARAMS.path_overload_cost * (train + distance[origin])
                if self.seen[arc.head] < self.visit or cost < self.cost[arc.head]:
                    self.seen[arc.head], self.via[arc.head] = self.visit, a
                    self.cost[arc.head], self.clock[arc.head] = cost, self.clock[here] + took
                    self.pace[arc.head] = max(slowest, arc.send)
                    self.frontier.push_back(Label(-cost - distance[arc.head], arc.head))
                    push_heap(self.frontier.begin(), self.frontier.end())
            while self.seen[here] > self.visit:
                pop_heap(self.frontier.begin(), self.frontier.end())
                here = self.frontier.back().second
                self.frontier.pop_back()
        self.backwards.clear()
        while here != origin:
            self.backwards.push_back(self.via[here])
            here = model.arcs[self.via[here]].tail
        return model.path_of(self.backwards)

    cdef void deal(self, Solution solution, int h, double leaves) noexcept:
        """Give each packet in turn to the one of `lanes` on which it should arrive first."""
        cdef PacketInstance model = self.model
        cdef Hop* hop = &model.hops[h]
        cdef double when, soonest, ready = 0, pace = 0
        cdef double doubt = self.rng.unit() if self.rng.chance(PARAMS.doubt_chance) else 0.0
        cdef int p, path, i, best
        if self.lanes.size() == 1:
            for p in range(hop.packets):
                solution.path[hop.parcel + p] = self.lanes[0]
            return
        self.tracks.clear()
        for path in self.lanes:
            self.tracks.push_back(self.track(h, path, leaves, doubt))
        if self.rng.chance(PARAMS.handicap_chance):
            self.handicap(self.tracks[self.rng.below(self.tracks.size())], hop.packets)
        if model.streaming and not hop.first:
            pace = model.processing(h - 1, solution.node[h - 1], model.window)
        for p in range(hop.packets):
            ready = (p // model.window) * pace
            best, soonest = 0, INFINITY
            for i in range(<int>self.tracks.size()):
                when = max(self.tracks[i].next, ready + self.tracks[i].length)
                if self.tracks[i].quota <= 0:
                    when += 1e9
                if when < soonest:
                    best, soonest = i, when
            solution.path[hop.parcel + p] = self.tracks[best].path
            when = max(self.tracks[best].next, ready + self.tracks[best].length)
            self.tracks[best].next = when + self.tracks[best].period
            self.tracks[best].quota -= 1

    cdef void handicap(self, Track& track, int packets) noexcept:
        """Let a lane open late or close early, as another hop may have its links for a while."""
        if self.rng.chance(PARAMS.open_late_chance):
            track.length += track.period * packets * self.rng.unit()
        else:
            track.quota = min(track.quota, 1 + self.rng.below(packets // self.tracks.size() + 1))

    cdef Track track(self, int h, int path, double leaves, double doubt) noexcept:
        cdef Hop* hop = &self.model.hops[h]
        cdef Track track = Track(path, hop.packets, 0, 0, 0)
        cdef double busy = 0, now, train, room
        cdef Arc* arc
        cdef int a
        while self.model.paths[path] != END:
            a = self.model.paths[path]
            arc = &self.model.arcs[a]
            if doubt:
                now, train = leaves + track.length, hop.packets * arc.send / self.lanes.size()
                busy = max(busy, self.traffic(h, a, now, now + train) / train)
            if hop.rate > 0:
                room = (arc.mbps + EPS / 2 - self.reserved[a]) / hop.rate * hop.packets
                track.quota = <int>max(0.0, min(<double>track.quota, room))
            track.length += arc.send + arc.delay
            track.period = max(track.period, arc.send)
            path += 1
        track.length += track.period * self.rng.between(0,
            PARAMS.min_length_noise + PARAMS.length_noise * doubt)
        track.period *= 1 + busy * self.rng.unit() + PARAMS.period_noise * doubt * self.rng.unit()
        return track
