# Lower bounds on the time that a hop takes, over all paths and splits. docs/packet-planner.md
# gives the argument.

cdef struct Lag:
    double head     # From the first departure until the first window is there.
    double through  # From the first departure until a start that leaves no gaps.
    double tail     # From the last departure until the last window is there.

cdef struct Stream:
    double length, rate


@cython.final
cdef class LagBounds:
    cdef PacketInstance model
    cdef double grid, fastest
    cdef vector[double] speeds              # Send times, rising. Each stands for a range.
    cdef vector[vector[double]] distances   # By speed and target, over links no slower.
    cdef unordered_map[int64_t, vector[Stream]] streams
    cdef unordered_map[int64_t, Lag] known
    cdef vector[double] flow, far, potential
    cdef vector[int] via
    cdef int64_t kept_distances
    cdef readonly int64_t work

    def __init__(self, PacketInstance model, double grid):
        """`grid` divides every link's send time and delay, or is 0."""
        self.model, self.grid = model, grid
        sends = sorted({arc.send for arc in model.arcs}) or [1.0]
        self.speeds = sends[:: (len(sends) - 1) // PARAMS.max_link_rates + 1]
        self.fastest = sends[0]
        self.distances.resize(self.speeds.size() * model.nodes)

    def table(self, int chain, int hop, Alarm alarm):
        """Return the hop's lags in a job shop, by the hosts before it and then those after it.

        A function holds its node in the shop from its true start, for its duration. Under
        `forward: window` the next one may start before it ends, which makes a lag negative.
        Raises TimeoutError if the alarm rings.
        """
        cdef PacketInstance model = self.model
        cdef int origin, target, h = model.first_hop[chain] + hop
        cdef vector[int] origins = self.stops(h - 1) if hop else [model.hops[h].source]
        cdef vector[int] targets = self.stops(h)
        cdef vector[double] lags
        cdef double early
        cdef Lag lag
        for origin in origins:
            early = 0
            if hop:
                early = model.processing(
                    h - 1, origin, model.hops[h].packets - model.first_window(h)
                )
            for target in targets:
                if alarm.ringing():
                    raise TimeoutError
                lag = self.of(h, origin, target)
                if not model.streaming or origin == target:
                    lags.push_back(lag.through)
                elif model.hops[h].last:
                    lags.push_back(max(lag.through - early, lag.tail))
                else:
                    lags.push_back(lag.head - early)
        return (<char*>lags.data())[: lags.size() * sizeof(double)]

    def prepare(self, Solution solution, Alarm alarm):
        """Derive the lags of the solution's hops. Say whether there was time for all."""
        cdef int h
        for h in range(<int>self.model.hops.size()):
            if alarm.ringing():
                return False
            self.of(h, solution.origin(h), solution.node[h])
        return True

    def hosts(self, int chain, int function):
        """Return the numbers of the nodes that may run a function, ascending."""
        return self.stops(self.model.first_hop[chain] + function)

    cdef vector[int] stops(self, int h) noexcept:
        cdef Hop* hop = &self.model.hops[h]
        return vector[int](1, hop.destination) if hop.last else self.model.hosts[hop.kind]

    cdef inline Lag of(self, int h, int origin, int target) noexcept:
        cdef int64_t key = self.model.hops[h].shape
        cdef Lag* lag
        if origin == target:
            return Lag(0, 0, 0)
        lag = &self.known[(key * self.model.nodes + origin) * self.model.nodes + target]
        if lag.head == 0:
            lag[0] = self.derive(h, origin, target)
        return lag[0]

    cdef Lag sending(self, int h, int target) noexcept:
        """Bound what a hop's lags add to one packet's time along its path, from any origin."""
        cdef PacketInstance model = self.model
        cdef int packets = model.hops[h].packets
        cdef Lag lag
        lag.head = (model.first_window(h) - 1) // model.lanes * self.fastest
        lag.tail = (model.last_window(h) - 1) // model.lanes * self.fastest
        lag.through = max(lag.head, (packets - 1) // model.lanes * self.fastest
            - model.processing(h, target, packets - model.last_window(h)))
        return lag

    cdef Lag derive(self, int h, int origin, int target) noexcept:
        cdef PacketInstance model = self.model
        cdef Hop* hop = &model.hops[h]
        cdef int before, stride = (hop.windows // PARAMS.max_sampled_windows + 1) * model.window
        cdef double landed
        cdef Lag lag
        lag.head = self.soonest(origin, target, model.first_window(h))
        lag.tail = self.soonest(origin, target, model.last_window(h))
        lag.through = self.soonest(origin, target, hop.packets)
        lag.through -= model.processing(h, target, hop.packets - model.last_window(h))
        before = 0
        while not hop.last and before + model.window < hop.packets:
            landed = self.soonest(origin, target, before + model.window)
            lag.through = max(lag.through, landed - model.processing(h, target, before))
            before += stride
        return lag

    cdef double soonest(self, int origin, int target, int packets) noexcept:
        """Bound the time until this many packets have arrived."""
        cdef double time = self.by_fullest_lane(
            origin, target, (packets - 1) // self.model.lanes + 1)
        if self.model.arcs.size() <= <size_t>PARAMS.max_flow_arcs:
            time = max(time, self.by_flow(origin, target, packets))
        return ceil(time / self.grid - 1e-6) * self.grid if self.grid else time

    cdef double by_fullest_lane(self, int origin, int target, int packets) noexcept:
        cdef size_t s, count = self.speeds.size()
        cdef vector[double]* far
        cdef double slowest, best = INFINITY
        if self.kept_distances > PARAMS.max_cached_distances:
            self.distances.clear()
            self.distances.resize(count * self.model.nodes)
            self.kept_distances = 0
        for s in range(count):
            far = &self.distances[s * self.model.nodes + target]
            if far.empty():
                slowest = self.speeds[s + 1] * (1 - 1e-15) if s + 1 < count else INFINITY
                self.model.measure(target, slowest, far[0], NULL)
                self.kept_distances += self.model.nodes
                self.work += self.model.arcs.size()
            best = min(best, far[0][origin] + (packets - 1) * self.speeds[s])
        return best

    cdef double by_flow(self, int origin, int target, int packets) noexcept:
        cdef vector[Stream]* streams
        cdef Stream stream
        cdef double rate = 0, volume = packets, best = INFINITY
        # Links are symmetric, so both directions share their streams.
        if origin > target:
            origin, target = target, origin
        streams = &self.streams[<int64_t>origin * self.model.nodes + target]
        if streams.empty():
            self.find_streams(origin, target, streams[0])
        for stream in streams[0]:
            rate += stream.rate
            volume += stream.rate * stream.length
            best = min(best, volume / rate - self.fastest)
        return best

    cdef void find_streams(self, int origin, int target, vector[Stream]& streams) noexcept:
        """Build a cheapest flow by successive shortest paths, up to what the lanes can carry."""
        cdef PacketInstance model = self.model
        cdef double length, rate, wanted = model.lanes / self.fastest
        model.trim()
        cdef double* distance = model.distance_to(target)
        cdef int a, node
        self.flow.assign(model.arcs.size(), 0.0)
        self.potential.assign(model.nodes, 0.0)
        if self.speeds.size() == 1:  # The distances are then those of `transit`: search as A*.
            for node in range(model.nodes):
                self.potential[node] = -distance[node]
        while wanted * self.fastest > 1e-12 and self.augmenting_path(origin, target):
            length, rate, node = 0, wanted, target
            while node != origin:
                a = self.via[node]
                length += self.transit(a)
                rate = min(rate, self.room(a))
                node = model.arcs[a].tail
            if streams.size() + 1 == <size_t>PARAMS.max_flow_paths:
                rate = wanted  # Later streams are no shorter, so this keeps the bound.
            node = target
            while node != origin:
                a = self.via[node]
                self.flow[a] += rate
                self.flow[a ^ 1] -= rate
                node = model.arcs[a].tail
            streams.push_back(Stream(length, rate))
            wanted -= rate

    cdef inline bint cancels(self, int a) noexcept:
        return self.flow[a] * self.model.arcs[a].send < -1e-12

    cdef inline double room(self, int a) noexcept:
        return -self.flow[a] if self.cancels(a) else 1 / self.model.arcs[a].send - self.flow[a]

    cdef inline double transit(self, int a) noexcept:
        cdef double time = self.model.arcs[a].delay + self.fastest
        return -time if self.cancels(a) else time

    cdef bint augmenting_path(self, int origin, int target) noexcept:
        cdef Frontier frontier
        cdef Label top
        cdef double reduced
        cdef int a, there
        self.far.assign(self.model.nodes, INFINITY)
        self.via.resize(self.model.nodes)
        self.far[origin] = 0
        frontier.push(Label(0, origin))
        while not frontier.empty() and frontier.top().second != target:
            top = frontier.top()
            frontier.pop()
            if -top.first > self.far[top.second]:
                continue
            self.work += self.model.leaving[top.second].size()
            for a in self.model.leaving[top.second]:
                there = self.model.arcs[a].head
                reduced = self.transit(a) + self.potential[top.second] - self.potential[there]
                reduced = max(reduced, 0.0) - top.first
                if reduced < self.far[there] and self.room(a) * self.model.arcs[a].send > 1e-12:
                    self.far[there], self.via[there] = reduced, a
                    frontier.push(Label(-reduced, there))
        if frontier.empty():
            return False
        for there in range(self.model.nodes):
            self.potential[there] += min(self.far[there], self.far[target])
        return True
