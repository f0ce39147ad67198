# Lower bounds on a chain's completion time when it has the network to itself.

cdef struct Flow:
    double start        # Of a function.
    double first, last  # When its first and its last window can leave.


cdef inline Flow advance(PacketInstance model, int h, int node, Lag lag, Flow before,
        double free) noexcept:
    """Bound the times of a hop's function, on a node that is free from `free` on."""
    cdef Flow flow
    cdef double each = model.processing(h, node, 1)
    flow.start = max(free, before.first + lag.head)
    flow.last = max(flow.start, before.first + lag.through) + each * model.hops[h].packets
    flow.first = flow.last
    if model.streaming:
        flow.first = flow.start + each * model.first_window(h)
        flow.last = max(flow.last, before.last + lag.tail + each * model.last_window(h))
    return flow


cdef inline void keep_earlier(Flow& best, Flow flow) noexcept:
    best.first, best.last = min(best.first, flow.first), min(best.last, flow.last)


@cython.final
cdef class ChainBounds:
    cdef PacketInstance model
    cdef LagBounds lags
    cdef Alarm alarm
    cdef int64_t allowance
    cdef vector[double] top_speed  # By kind.

    def __init__(self, LagBounds lags, int64_t work, expired):
        """Once it has used that much work, or `expired` says so, it gives weaker bounds."""
        self.model, self.lags, self.alarm = lags.model, lags, Alarm(expired)
        self.allowance = lags.work + work
        speeds = list(self.model.speed)
        self.top_speed = [max([speeds[node] for node in hosts]) for hosts in self.model.hosts]

    def alone_ms(self, int chain):
        """Return the best bound that the work and the time allow."""
        cdef double ms = self.by_lags(chain) if self.affordable(chain) else -1.0
        if ms < 0:
            ms = self.by_distances(chain)
        return ms if ms >= 0 else self.by_processing(chain)

    cdef bint affordable(self, int chain) noexcept:
        cdef double pairs = 0, before = 1, after
        cdef int h
        for h in range(self.model.first_hop[chain], self.model.first_hop[chain + 1]):
            after = self.lags.stops(h).size()
            pairs, before = max(pairs, before * after), after
        return pairs * self.model.arcs.size() <= self.allowance - self.lags.work

    cdef double by_lags(self, int chain) except? -1:
        """Try every pair of hosts for each hop. Return -1 if time runs out."""
        cdef PacketInstance model = self.model
        cdef int target, h = model.first_hop[chain]
        cdef size_t i
        cdef vector[int] targets, origins = vector[int](1, model.hops[h].source)
        cdef vector[Flow] before, after
        cdef Flow best
        cdef double free
        before.push_back(Flow(0, model.hops[h].release, model.hops[h].release))
        for h in range(h, model.first_hop[chain + 1]):
            after.clear()
            targets = self.lags.stops(h)
            for target in targets:
                if self.alarm.ringing():
                    return -1
                best = Flow(0, INFINITY, INFINITY)
                for i in range(origins.size()):
                    free = before[i].last if origins[i] == target else 0.0
                    keep_earlier(best, advance(model, h, target,
                        self.lags.of(h, origins[i], target), before[i], free))
                after.push_back(best)
            origins, before = targets, after
        return before[0].last

    cdef double by_distances(self, int chain) except? -1:
        """Spread the times from all of a hop's origins at once, with every lane on a best path."""
        cdef PacketInstance model = self.model
        cdef int node, h = model.first_hop[chain]
        cdef vector[Flow] before, after
        cdef vector[double] first = vector[double](model.nodes), last = first
        cdef Flow never = Flow(0, INFINITY, INFINITY)
        before.assign(model.nodes, never)
        before[model.hops[h].source] = Flow(0, model.hops[h].release, model.hops[h].release)
        for h in range(h, model.first_hop[chain + 1]):
            if self.alarm.ringing():
                return -1
            for node in range(model.nodes):
                first[node], last[node] = before[node].first, before[node].last
            model.spread(first, INFINITY, NULL)
            if model.streaming:
                model.spread(last, INFINITY, NULL)
            after.assign(model.nodes, never)
            for node in self.lags.stops(h):
                after[node] = advance(
                    model, h, node, Lag(0, 0, 0), before[node], before[node].last)
                keep_earlier(after[node], advance(model, h, node, self.lags.sending(h, node),
                    Flow(0, first[node], last[node]), 0))
            before.swap(after)
        return before[model.hops[h].destination].last

    cdef double by_processing(self, int chain) noexcept:
        cdef PacketInstance model = self.model
        cdef int packets, h = model.first_hop[chain]
        cdef double ms = model.hops[h].release
        for h in range(h, model.first_hop[chain + 1] - 1):
            packets = model.first_window(h) if model.streaming else model.hops[h].packets
            ms += packets * model.hops[h].work / self.top_speed[model.hops[h].kind]
        return ms
