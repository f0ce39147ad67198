# Random changes to placements and to the order on nodes.


@cython.final
cdef class Mover:
    cdef Workspace space
    cdef PacketInstance model
    cdef Solution trial
    cdef Rng rng
    cdef bint together  # A function takes along the neighbours in its chain that share its node.
    cdef vector[int] adopted

    def __init__(self, Workspace space):
        self.space, self.model, self.trial = space, space.model, space.trial
        self.rng = space.proposer.rng

    cdef void rearrange(self) noexcept:
        """Move one or more functions. Their hops get lanes later, from `Tuner.connect`."""
        self.shake()
        while self.rng.chance(PARAMS.extra_move_chance):
            self.shake()
        self.space.sort_order()

    cdef void shake(self) noexcept:
        cdef int h = self.model.functions[self.rng.below(self.model.functions.size())]
        cdef double pick = self.rng.unit()
        self.together = self.rng.chance(PARAMS.together_chance)
        if pick < PARAMS.relocate_below:
            self.relocate(h)
        elif pick < PARAMS.overtake_below:
            self.overtake(h)
        elif pick < PARAMS.relocate_chain_below:
            self.relocate_chain(self.model.hops[h].chain)
        else:
            self.displace(h)

    cdef void relocate(self, int h) noexcept:
        cdef int node = self.any_host(h)
        cdef double key = self.space.key[h]
        if self.rng.chance(PARAMS.on_arrival_chance):
            key = self.space.times[h].ready
            key += self.space.lag_bounds.of(h, self.trial.origin(h), node).through
        self.place(h, node, key + PARAMS.relocate_jitter * self.jitter())

    cdef void overtake(self, int h) noexcept:
        cdef int other = self.neighbour(h, self.trial.node[h])
        cdef double key
        if other >= 0:
            key = self.space.key[other]
            key += 32 * nudge(key) * (1 if key > self.space.key[h] else -1)
            self.place(h, self.trial.node[h], key)

    cdef void displace(self, int h) noexcept:
        """Take another function's place. It takes a third one's, or ours, or goes anywhere."""
        cdef int other, node = self.trial.node[h]
        cdef double key = self.space.key[h]
        while True:
            other = self.neighbour(h, self.any_host(h))
            if other < 0:
                return
            self.place(h, self.trial.node[other], self.space.key[other])
            h = other
            if not self.rng.chance(PARAMS.displace_again_chance):
                break
        if (self.model.hosted[self.model.hops[h].kind][node]
                and self.rng.chance(PARAMS.swap_back_chance)):
            self.place(h, node, key)
        else:
            self.relocate(h)

    cdef void relocate_chain(self, int chain) noexcept:
        """Move a run of the chain's functions in time, and mostly to new nodes, often one."""
        cdef PacketInstance model = self.model
        cdef int first = model.first_hop[chain], stop = model.first_hop[chain + 1] - 1
        cdef int h, node = -1
        cdef bint stay = self.rng.chance(PARAMS.keep_nodes_chance)
        cdef double key, shift = self.jitter()
        if stop - first > 2 and not stay:
            first += self.rng.below(stop - first - 1)
            stop = first + 2 + self.rng.below(stop - first - 1)
        for h in range(first, stop):
            key = self.space.times[h].start + shift
            if stay:
                node = self.trial.node[h]
            elif (node >= 0 and model.hosted[model.hops[h].kind][node]
                    and self.rng.chance(PARAMS.same_node_chance)):
                key = self.space.key[h - 1] + nudge(self.space.key[h - 1])
            else:
                node = self.any_host(h)
            self.place_one(h, node, key)

    cdef bint adopt(self, Solution donor, int chain, double spread) noexcept:
        """Copy a chain from the donor, and with chance `spread` each chain then in its way."""
        cdef Workspace space = self.space
        cdef size_t done = 0
        cdef int64_t scanned = 0
        cdef int h, other
        if self.trial.same_route(donor, chain):
            return False
        self.adopted.assign(1, chain)
        while done < self.adopted.size():
            chain = self.adopted[done]
            done += 1
            for h in range(self.model.first_hop[chain], self.model.first_hop[chain + 1]):
                space.touch(h)
                space.copy_hop(donor, self.trial, h)
                space.refresh_lag(h)
                if self.model.hops[h].last:
                    break
                space.key[h] = donor.times[h].start
                space.moved.push_back(h)
                scanned += self.trial.order.size()
                if not spread or scanned > PARAMS.max_adopt_work:
                    continue
                for other in self.trial.order:
                    if (
                        self.trial.node[other] == donor.node[h]
                        and space.times[other].start < donor.times[h].end
                        and space.times[other].end > donor.times[h].start
                        and not contains(self.adopted, self.model.hops[other].chain)
                        and self.rng.chance(spread)
                    ):
                        self.adopted.push_back(self.model.hops[other].chain)
        space.sort_order()
        return True

    cdef inline int any_host(self, int h) noexcept:
        """Pick a host. Among many, prefer those near the chain's way."""
        cdef vector[int]* hosts = &self.model.hosts[self.model.hops[h].kind]
        cdef int node, _, best = hosts[0][self.rng.below(hosts.size())]
        cdef double* before
        cdef double* after
        if hosts.size() >= <size_t>PARAMS.many_hosts:
            self.model.trim()
            before = self.model.distance_to(self.trial.origin(h))
            after = self.model.distance_to(self.trial.node[h + 1])
            for _ in range(self.rng.below(hosts.size() // PARAMS.hosts_per_draw)):
                node = hosts[0][self.rng.below(hosts.size())]
                if before[node] + after[node] < before[best] + after[best]:
                    best = node
        return best

    cdef int neighbour(self, int h, int node) noexcept:
        """Return another function that starts on the node at about this one's time, or -1."""
        cdef double time = self.space.key[h] + PARAMS.neighbour_jitter * self.jitter()
        cdef double nearest = INFINITY
        cdef int other, found = -1
        for other in self.trial.order:
            if self.trial.node[other] == node and other != h:
                if fabs(self.space.key[other] - time) < nearest:
                    found, nearest = other, fabs(self.space.key[other] - time)
        return found

    cdef inline double jitter(self) noexcept:
        return self.space.scale * log(self.rng.unit() / self.rng.unit())

    cdef void place(self, int h, int node, double key) noexcept:
        cdef int first = h, last = h
        if self.together:
            while not self.model.hops[first].first and self.joins(first - 1, h, node):
                first -= 1
            while not self.model.hops[last + 1].last and self.joins(last + 1, h, node):
                last += 1
        for h in range(first, last + 1):
            self.place_one(h, node, key)
            key += nudge(key)

    cdef inline bint joins(self, int other, int h, int node) noexcept:
        cdef bint beside = self.trial.node[other] == self.trial.node[h]
        return beside and self.model.hosted[self.model.hops[other].kind][node]

    cdef void place_one(self, int h, int node, double key) noexcept:
        """Put a function on a node at a time, and push its chain's others out of the way."""
        cdef Workspace space = self.space
        cdef int other = h
        if node != self.trial.node[h]:
            space.touch(h)
            space.touch(h + 1)
            self.trial.node[h] = node
            space.refresh_lag(h)
            space.refresh_lag(h + 1)
        space.key[h] = key
        space.moved.push_back(h)
        while not self.model.hops[other].first and space.key[other - 1] >= space.key[other]:
            other -= 1
            space.key[other] = space.key[other + 1] - nudge(key)
            space.moved.push_back(other)
        other = h
        while not self.model.hops[other + 1].last and space.key[other + 1] <= space.key[other]:
            other += 1
            space.key[other] = space.key[other - 1] + nudge(key)
            space.moved.push_back(other)


cdef inline double nudge(double time) noexcept:
    """Return a step that is tiny but still changes this time."""
    return 1e-13 * (1 + fabs(time))
