# A scenario as flat arrays.
#
# Hops are numbered through all chains, and a function goes by the hop that leads to it.
# A parcel is one packet on one hop. Parcels are numbered in the order that settles ties.

cdef struct Arc:
    int tail, head
    double send, delay, mbps

cdef struct Hop:
    int chain
    int source          # Of the chain.
    int destination
    bint first, last    # The last hop leads to the destination, and to no function.
    int packets
    int parcel          # Its first.
    int window          # Its first. The last hop has one, which holds the whole batch.
    int windows
    int kind            # Indexes PacketInstance.hosts.
    int shape           # Equal for hops whose lags are equal.
    double work, release, rate, weight, deadline

cdef enum:
    NO_PATH = 0
    END = -1


@cython.final
cdef class PacketInstance:
    cdef readonly object scenario
    cdef list names
    cdef dict numbers, arc_numbers
    cdef dict listing  # The hosts that list a type, or None for all types, by it and their part.
    cdef int nodes, parcels, windows, window, lanes
    cdef bint streaming, reserving, batched, has_deadlines
    cdef double base  # The total if every chain completed at its release.
    cdef vector[Arc] arcs  # Arc a ^ 1 is the reverse of arc a.
    cdef vector[vector[int]] leaving, hosts
    cdef vector[vector[char]] hosted
    cdef vector[double] speed
    cdef vector[Hop] hops
    cdef vector[int] first_hop, functions, hop_of, window_of
    cdef vector[vector[double]] distances
    cdef int64_t kept_distances
    cdef vector[int] paths  # Each path's arcs, then END. A path goes by its place in here.
    cdef unordered_map[uint64_t, int] known_paths

    def __init__(self, scenario):
        self.scenario = scenario
        self.streaming = scenario.forward == "window"
        self.batched = scenario.timing == "batch"
        longest = max(chain.packets for chain in scenario.chains)
        self.window, self.lanes = min(scenario.window, longest), min(scenario.lanes, longest)
        self.paths.push_back(END)
        self.read_network(scenario.topology)
        self.read_chains(scenario.chains)

    cdef read_network(self, network):
        cdef Arc arc
        self.names = [node.name for node in network.nodes]
        self.numbers = {name: number for number, name in enumerate(self.names)}
        self.nodes = len(self.names)
        self.speed = [node.packets_per_ms or 0.0 for node in network.nodes]
        self.leaving.resize(self.nodes)
        self.distances.resize(self.nodes)
        self.arc_numbers, self.listing = {}, {}
        for number, node in enumerate(network.nodes):
            types = [None] if node.functions is None else set(node.functions)
            for each in types if node.packets_per_ms else ():
                self.listing.setdefault((each, network.component[node.name]), []).append(number)
        for link in network.links:
            arc.send = link.packet_ms(self.scenario.packet_bytes)
            arc.delay, arc.mbps = link.delay_ms, link.mbps
            for ends in (link.a, link.b), (link.b, link.a):
                arc.tail, arc.head = self.numbers[ends[0]], self.numbers[ends[1]]
                self.arc_numbers[ends] = self.arcs.size()
                self.leaving[arc.tail].push_back(self.arcs.size())
                self.arcs.push_back(arc)

    cdef read_chains(self, chains):
        cdef Hop hop
        cdef int p
        kinds, host_sets, shapes = {}, {}, {}
        component = self.scenario.topology.component
        for c, chain in enumerate(chains):
            self.first_hop.push_back(self.hops.size())
            self.reserving |= chain.rate_mbps > 0
            hop.chain, hop.packets = c, chain.packets
            hop.source = self.numbers[chain.source]
            hop.destination = self.numbers[chain.destination]
            hop.release, hop.rate = chain.release_ms, chain.rate_mbps
            hop.weight, hop.deadline = chain.weight or 1, latest_ms(chain)
            self.has_deadlines |= hop.deadline < INFINITY
            self.base += hop.weight * hop.release
            part, hop.first = component[chain.source], True
            for function in (*chain.functions, None):
                hop.last = function is None
                hop.parcel, hop.window = self.parcels, self.windows
                hop.work, hop.kind, hop.windows = 0, -1, 1
                if not hop.last:
                    kind = function.type, part
                    if kind not in kinds:
                        kinds[kind] = self.kind_of(kind[0], part, host_sets)
                    hop.work, hop.kind = function.work, kinds[kind]
                    hop.windows = (hop.packets - 1) // self.window + 1
                    self.functions.push_back(self.hops.size())
                hop.shape = shapes.setdefault((hop.packets, hop.work), len(shapes))
                for p in range(hop.packets):
                    self.hop_of.push_back(self.hops.size())
                    self.window_of.push_back(hop.window + (0 if hop.last else p // self.window))
                self.parcels += hop.packets
                self.windows += hop.windows
                self.hops.push_back(hop)
                hop.first = False
        self.first_hop.push_back(self.hops.size())

    cdef int kind_of(self, function_type, part, dict known) except -1:
        """Return the number of the type's set of hosts in this part of the network."""
        cdef int node
        listing = tuple(self.listing.get((function_type, part), ()))
        if (part, listing) not in known:
            known[part, listing] = self.hosts.size()
            self.hosts.push_back(sorted([*listing, *self.listing.get((None, part), ())]))
            self.hosted.push_back(vector[char](self.nodes))
            for node in self.hosts.back():
                self.hosted.back()[node] = True
        return known[part, listing]

    cdef inline double processing(self, int h, int node, int packets) noexcept:
        return 0.0 if self.hops[h].last else packets * self.hops[h].work / self.speed[node]

    cdef inline int first_window(self, int h) noexcept:
        """Return the number of packets in it."""
        return min(self.window, self.hops[h].packets)

    cdef inline int last_window(self, int h) noexcept:
        return (self.hops[h].packets - 1) % self.window + 1

    cdef double* distance_to(self, int target) noexcept:
        """Return the time that one packet takes from each node, on an empty network."""
        if self.distances[target].empty():
            self.measure(target, INFINITY, self.distances[target], NULL)
            self.kept_distances += self.nodes
        return self.distances[target].data()

    cdef void trim(self) noexcept:
        """Forget the distances if they take too much memory. No pointer to them may be in use."""
        if self.kept_distances > PARAMS.max_cached_distances:
            self.distances.clear()
            self.distances.resize(self.nodes)
            self.kept_distances = 0

    cdef void measure(self, int target, double slowest, vector[double]& found,
            vector[int]* toward) noexcept:
        """Find distances over the links that send a packet within `slowest`, and if asked arcs."""
        found.assign(self.nodes, INFINITY)
        found[target] = 0
        if toward:
            toward.assign(self.nodes, -1)
        self.spread(found, slowest, toward)

    cdef void spread(self, vector[double]& found, double slowest, vector[int]* toward) noexcept:
        """Lower each node's time to the soonest at which a packet from another can be there."""
        cdef Frontier frontier
        cdef Label top
        cdef Arc* arc
        cdef double far
        cdef int a, node
        for node in range(self.nodes):
            if found[node] < INFINITY:
                frontier.push(Label(-found[node], node))
        while not frontier.empty():
            top = frontier.top()
            frontier.pop()
            if -top.first > found[top.second]:
                continue
            for a in self.leaving[top.second]:
                arc = &self.arcs[a]
                far = arc.send + arc.delay - top.first
                if arc.send <= slowest and far < found[arc.head]:
                    found[arc.head] = far
                    if toward:
                        toward[0][arc.head] = a ^ 1
                    frontier.push(Label(-far, arc.head))

    cdef int path_of(self, vector[int]& backwards) noexcept:
        """Return the path with these arcs, which are listed from the last to the first."""
        cdef uint64_t key = 1
        cdef int a, path
        if backwards.empty():
            return NO_PATH
        for a in backwards:
            key = mix(key + a)
        path = self.known_paths[key]
        if path == NO_PATH:
            path = self.known_paths[key] = self.paths.size()
            for a in range(<int>backwards.size() - 1, -1, -1):
                self.paths.push_back(backwards[a])
            self.paths.push_back(END)
        return path
