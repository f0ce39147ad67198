# Choices as flat arrays.

cdef struct Times:
    double ready        # When the hop's first packets could leave.
    double depart       # When they did.
    double landed       # When its last packet arrived.
    double start, end   # Of its function. On the last hop, both are the completion.


cdef struct Lateness:
    int chains
    double ms  # In all.


@cython.final
cdef class Solution:
    cdef PacketInstance model
    cdef vector[int] node       # By hop: where it leads.
    cdef vector[double] hold    # By hop.
    cdef vector[int] path       # By parcel.
    # All functions. Each chain's are in order, and each node follows it, so nothing deadlocks.
    cdef vector[int] order
    cdef vector[Times] times    # By hop.
    cdef readonly double total_ms
    cdef readonly double overload_mbps
    cdef Lateness late

    def __init__(self, PacketInstance model):
        self.model = model
        self.node.resize(model.hops.size())
        self.hold.resize(model.hops.size())
        self.path.resize(model.parcels)
        self.total_ms = self.overload_mbps = INFINITY

    cdef void become(self, Solution other) noexcept:
        self.node = other.node
        self.hold = other.hold
        self.path = other.path
        self.order = other.order
        self.times = other.times
        self.total_ms, self.overload_mbps = other.total_ms, other.overload_mbps
        self.late = other.late

    @property
    def lateness(self):
        """How many chains miss their deadlines, and by how much in all."""
        return self.late.chains, round(self.late.ms, 7)

    def hop_times(self):
        """Return each hop's departure, and the start and end of its function or the completion."""
        cdef Times times
        return [(times.depart, times.start, times.end) for times in self.times]

    cdef Solution copy(self):
        cdef Solution twin = Solution(self.model)
        twin.become(self)
        return twin

    cdef inline int origin(self, int h) noexcept:
        return self.model.hops[h].source if self.model.hops[h].first else self.node[h - 1]

    cdef void list_lanes(self, int h, vector[int]& lanes) noexcept:
        """List the hop's distinct paths."""
        cdef Hop* hop = &self.model.hops[h]
        cdef int parcel, path
        lanes.clear()
        for parcel in range(hop.parcel, hop.parcel + hop.packets):
            path = self.path[parcel]
            if path != NO_PATH and not contains(lanes, path):
                lanes.push_back(path)

    cdef bint same_route(self, Solution other, int chain) noexcept:
        """Say whether the chain has the same nodes and lanes in both."""
        cdef int h, parcel
        cdef Hop* hop
        for h in range(self.model.first_hop[chain], self.model.first_hop[chain + 1]):
            hop = &self.model.hops[h]
            if self.node[h] != other.node[h]:
                return False
            for parcel in range(hop.parcel, hop.parcel + hop.packets):
                if self.path[parcel] != other.path[parcel]:
                    return False
        return True

    @staticmethod
    def of(PacketInstance model, choices):
        """Return valid choices as a solution."""
        cdef Solution solution = Solution(model)
        cdef vector[int] backwards
        cdef int c, f, h, p, path
        known = {}
        for c, route in enumerate(choices.routes):
            nodes, holds = route.nodes, route.holds_ms
            for f, lanes in enumerate(route.lanes):
                h = model.first_hop[c] + f
                solution.node[h] = (
                    model.hops[h].destination if model.hops[h].last else model.numbers[nodes[f]]
                )
                solution.hold[h] = holds[f] if holds else 0.0
                for lane in lanes:
                    if lane.path not in known:
                        backwards = [model.arc_numbers[arc] for arc in pairwise(lane.path)][::-1]
                        known[lane.path] = model.path_of(backwards)
                    path = known[lane.path]
                    for p in lane.packets:
                        solution.path[model.hops[h].parcel + p] = path
        solution.merge_orders(choices.order)
        solution.overload_mbps = 0
        return solution

    cdef merge_orders(self, orders):
        queues = {
            self.model.numbers[name]: deque([self.model.first_hop[c] + f for c, f in tasks])
            for name, tasks in orders.items()
        }
        done, woken = set(), list(queues)
        while woken:
            queue = queues[woken.pop()]
            while queue and (self.model.hops[queue[0]].first or queue[0] - 1 in done):
                h = queue.popleft()
                done.add(h)
                self.order.push_back(h)
                if not self.model.hops[h + 1].last:
                    woken.append(self.node[h + 1])
        if self.order.size() != self.model.functions.size():
            raise ValueError("the order on the nodes leaves a function out, or deadlocks")

    def choices(self):
        """Return the solution in the form that the rest of the optimizer uses."""
        cdef PacketInstance model = self.model
        cdef int c, h
        routes, order, known = [], {}, {}
        for c in range(<int>model.first_hop.size() - 1):
            nodes, lanes, holds = [], [], []
            for h in range(model.first_hop[c], model.first_hop[c + 1]):
                if not model.hops[h].last:
                    nodes.append(model.names[self.node[h]])
                lanes.append(self.lanes_of(h, known))
                holds.append(self.hold[h])
            routes.append(Route(tuple(nodes), tuple(lanes), tuple(holds) if any(holds) else ()))
        for h in self.order:
            c = model.hops[h].chain
            order.setdefault(model.names[self.node[h]], []).append((c, h - model.first_hop[c]))
        return Choices(routes, order)

    cdef tuple lanes_of(self, int h, dict known):
        """Hops that take one path with as many packets share their `known` lanes."""
        cdef Hop* hop = &self.model.hops[h]
        cdef vector[int] paths
        self.list_lanes(h, paths)
        if paths.size() != 1:
            return self.new_lanes(h) if paths.size() else ()
        key = <int64_t>paths[0] << 32 | hop.packets
        if key not in known:
            known[key] = self.new_lanes(h)
        return known[key]

    cdef tuple new_lanes(self, int h):
        cdef PacketInstance model = self.model
        cdef int p, step
        carried, lanes = {}, []
        for p in range(model.hops[h].packets):
            carried.setdefault(self.path[model.hops[h].parcel + p], []).append(p)
        for step, packets in carried.items():
            names = [model.names[self.origin(h)]]
            while model.paths[step] != END:
                names.append(model.names[model.arcs[model.paths[step]].head])
                step += 1
            lanes.append(Lane(path=tuple(names), packets=tuple(packets)))
        return tuple(lanes)


cdef inline bint contains(vector[int]& items, int wanted) noexcept:
    cdef int item
    for item in items:
        if item == wanted:
            return True
    return False
