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
    double work, release, rate

cdef enum:
    NO_PATH = 0
    END = -1


@cython.final
cdef class PacketInstance:
    cdef readonly object scenario
    cdef list names
    cdef dict numbers, arc_numbers
    cdef int nodes, parcels, windows, window, lanes
    cdef bint streaming, reserving
    cdef vector[Arc] arcs  # Arc a ^ 1 is the reverse of arc a.
    cdef vector[vector[int]] leaving, hosts
    cdef vector[vector[char]] hosted
    cdef vector[double] speed
    cdef vector[Hop] hops
    cdef vector[int] first_hop, functions, hop_of, window_of
    cdef vector[vector[double]] distances
    cdef vector[int] paths  # Each path's arcs, then END. A path goes by its place in here.
    cdef unordered_map[uint64_t, int] known_paths

    def __init__(self, scenario):
        self.scenario = scenario
        self.streaming = scenario.forward == "window"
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
        self.arc_numbers = {}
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
        kinds, shapes = {}, {}
        component = self.scenario.topology.component
        for c, chain in enumerate(chains):
            self.first_hop.push_back(self.hops.size())
            self.reserving |= chain.rate_mbps > 0
            hop.chain, hop.packets = c, chain.packets
            hop.source = self.numbers[chain.source]
            hop.destination = self.numbers[chain.destination]
            hop.release, hop.rate = chain.release_ms, chain.rate_mbps
            for f, function in enumerate((*chain.functions, None)):
                hop.first, hop.last = f == 0, function is None
                hop.parcel, hop.window = self.parcels, self.windows
                hop.work, hop.kind, hop.windows = 0, -1, 1
                if not hop.last:
                    kind = function.type, component[chain.source]
                    if kind not in kinds:
                        kinds[kind] = len(kinds)
                        self.list_hosts(kind[0], kind[1])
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
        self.first_hop.push_back(self.hops.size())

    cdef list_hosts(self, function_type, part):
        network = self.scenario.topology
        hosted = [
            node.hosts(function_type) and network.component[node.name] == part
            for node in network.nodes
        ]
        self.hosted.push_back(hosted)
        self.hosts.push_back([number for number, able in enumerate(hosted) if able])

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
            self.measure(target, INFINITY, self.distances[target])
        return self.distances[target].data()

    cdef void measure(self, int target, double slowest, vector[double]& found) noexcept:
        """Find distances over the links that send a packet within `slowest`."""
        cdef Frontier frontier
        cdef Label top
        cdef Arc* arc
        cdef double far
        cdef int a
        found.assign(self.nodes, INFINITY)
        found[target] = 0
        frontier.push(Label(0, target))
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
