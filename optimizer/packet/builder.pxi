# First plans: the chains go in one by one, each around the link and node time of those before it.

cdef struct Step:
    # The best known way to a node, within one hop.
    double cost
    double time     # When the first packet is there.
    double period   # Between packets.
    double slot     # When it got its turn on `via`.
    int via         # The arc, or -1 where the hop begins.


cdef inline size_t first_after(vector[Span]& busy, double time) noexcept:
    cdef size_t middle, low = 0, high = busy.size()
    while low < high:
        middle = (low + high) // 2
        if busy[middle].end <= time:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline double first_gap(vector[Span]& busy, double time, double length) noexcept:
    cdef size_t i = first_after(busy, time)
    while i < busy.size() and busy[i].start < time + length - NOISE:
        time = busy[i].end
        i += 1
    return time


cdef void occupy(vector[Span]& busy, double start, double length) noexcept:
    """Book this much time, in the first free moments from `start` on."""
    cdef size_t first = first_after(busy, start - NOISE)
    cdef size_t stop = first
    cdef Span span = Span(start, start + length)
    while stop < busy.size() and busy[stop].start <= span.end + NOISE:
        span.end += busy[stop].end - max(busy[stop].start, start)
        span.start = min(span.start, busy[stop].start)
        stop += 1
    busy.erase(busy.begin() + first, busy.begin() + stop)
    busy.insert(busy.begin() + first, span)


cdef void blend(vector[double]& prices, vector[double]& used, double weight) noexcept:
    """Move the prices towards the use, scaled so that the typical user pays 1."""
    cdef double amount, total = 0, squares = 0
    cdef size_t i
    for amount in used:
        total += amount
        squares += amount * amount
    for i in range(used.size() if squares else 0):
        prices[i] += weight * (used[i] * total / squares - prices[i])


@cython.final
cdef class Builder:
    cdef PacketInstance model
    cdef LaneProposer proposer
    cdef Solution solution
    cdef vector[vector[Span]] links, nodes
    cdef vector[vector[Step]] steps  # By the chain's hop, and node.
    cdef vector[vector[double]] starts
    cdef vector[Label] started
    cdef vector[int] backwards
    cdef double link_toll, node_toll, gap_fit, hold_share
    cdef vector[double] link_price, node_price  # They scale the tolls.

    def __init__(self, PacketInstance model, LaneProposer proposer):
        self.model, self.proposer = model, proposer
        self.link_price.assign(model.arcs.size(), 1.0)
        self.node_price.assign(model.nodes, 1.0)

    def build(self, chains, vector[double] haste, double link_toll, double node_toll,
            double gap_fit, double hold_share, Alarm hurry):
        """Return a solution with one lane a hop. It may overload links.

        The tolls price the link and node time that a chain takes from those after it, and
        each chain's are divided by its `haste`. A train of packets needs a gap of `gap_fit` times
        its length. Hops are held for `hold_share` of the time that they would queue. Once `hurry`
        rings, the remaining chains take whatever route is quickest to find.
        """
        cdef int chain, left = len(chains)
        cdef HurriedRouter router = HurriedRouter(self.model)
        self.begin()
        self.links.assign(self.model.arcs.size(), vector[Span]())
        self.nodes.assign(self.model.nodes, vector[Span]())
        self.gap_fit, self.hold_share = gap_fit, hold_share
        for chain in chains:
            left -= 1
            self.link_toll = link_toll * left / len(chains) / haste[chain]
            self.node_toll = node_toll * left / len(chains) / haste[chain]
            if self.explore(chain, hurry):
                self.commit(chain)
            else:
                self.append(chain, router)
        self.proposer.evaluator.work += self.model.hops.size() * self.model.arcs.size() * 4
        return self.finish()

    def follow(self, nodes, starts_ms):
        """Return a solution that has each function on this node, in this order of starts."""
        cdef PacketInstance model = self.model
        cdef int h
        self.begin()
        for h, node, start in zip(list(model.functions), nodes, starts_ms, strict=True):
            self.solution.node[h] = node
            if not model.hops[h].first:
                start = max(start, self.started.back().first)
            self.started.push_back(Label(start, h))
        for h in range(<int>model.hops.size()):
            if model.hops[h].last:
                self.solution.node[h] = model.hops[h].destination
            self.proposer.reroute(self.solution, h, min(model.lanes, model.hops[h].packets),
                -INFINITY)
            self.proposer.reserve(self.solution, h, 1)
        return self.finish()

    def adopt(self, legs, double slot_ms, double origin_ms):
        """Return the solution of a timetable: each chain's hops, with times in slots."""
        cdef vector[int] backwards, paths, lane_of
        cdef int p, h = 0
        self.begin()
        for leg in [leg for chain in legs for leg in chain]:
            self.solution.node[h], lane_of = leg["node"], leg["lane_of"]
            paths.clear()
            for arcs in leg["lanes"]:
                backwards = arcs[::-1]
                paths.push_back(self.model.path_of(backwards))
                self.solution.hold[h] = tidy(origin_ms + leg["depart"] * slot_ms)
            lane_of.resize(self.model.hops[h].packets)
            for p in range(0 if paths.empty() else self.model.hops[h].packets):
                self.solution.path[self.model.hops[h].parcel + p] = paths[lane_of[p]]
            self.proposer.reserve(self.solution, h, 1)
            if not self.model.hops[h].last:
                self.started.push_back(Label(leg["start"], h))
            h += 1
        return self.finish()

    def learn(self, Solution solution, double weight):
        """Move the prices towards a built solution's use. Return what each chain's part costs."""
        cdef PacketInstance model = self.model
        cdef vector[double] links = vector[double](model.arcs.size(), 0.0)
        cdef vector[double] nodes = vector[double](model.nodes, 0.0)
        cdef vector[double] bills = vector[double](model.first_hop.size() - 1, 0.0)
        cdef int h, step, a, node
        cdef Hop* hop
        for h in range(<int>model.hops.size()):
            hop, node = &model.hops[h], solution.node[h]
            nodes[node] += not hop.last
            bills[hop.chain] += self.node_price[node] * model.processing(h, node, hop.packets)
            step = solution.path[hop.parcel]
            while model.paths[step] != END:
                a = model.paths[step]
                links[a] += hop.packets * model.arcs[a].send
                bills[hop.chain] += self.link_price[a] * hop.packets * model.arcs[a].send
                step += 1
        blend(self.link_price, links, weight)
        blend(self.node_price, nodes, weight)
        return bills

    cdef void begin(self):
        self.solution = Solution(self.model)
        self.started.clear()
        self.proposer.reserve_all(self.solution)

    cdef Solution finish(self):
        cdef Label label
        sort(self.started.begin(), self.started.end())
        for label in self.started:
            self.solution.order.push_back(label.second)
        self.solution.overload_mbps = self.proposer.overload()
        return self.proposer.evaluator.time(self.solution)

    cdef void append(self, int chain, HurriedRouter router) noexcept:
        """Add the chain behind all that is booked on its nodes."""
        cdef PacketInstance model = self.model
        cdef int h = model.first_hop[chain]
        cdef int node, parcel, path, here = model.hops[h].source
        cdef double took, now = model.hops[h].release
        cdef Hop* hop
        for h in range(h, model.first_hop[chain + 1]):
            hop = &model.hops[h]
            node = hop.destination if hop.last else router.host(h, here, now, self.nodes)
            self.solution.node[h], path = node, router.path(here, node)
            for parcel in range(hop.parcel, hop.parcel + hop.packets):
                self.solution.path[parcel] = path
            self.proposer.reserve(self.solution, h, 1)
            if not hop.last:
                now += router.distance(here, node)
                if not self.nodes[node].empty():
                    now = max(now, self.nodes[node].back().end)
                took = model.processing(h, node, hop.packets)
                self.started.push_back(Label(now, h))
                occupy(self.nodes[node], now, took)
                here, now = node, now + took

    cdef bint explore(self, int chain, Alarm hurry) except -1:
        """Find the chain's cheapest way, unless the alarm rings."""
        cdef PacketInstance model = self.model
        cdef int first = model.first_hop[chain], count = model.first_hop[chain + 1] - first
        cdef int f, h, node
        cdef double took, start, lead, tolls
        cdef Step* step
        self.steps.resize(count)
        self.starts.resize(count)
        for f in range(count):
            if hurry.ringing():
                return False
            self.steps[f].assign(model.nodes, Step(INFINITY, 0, 0, 0, -1))
            self.starts[f].resize(model.nodes)
        start = model.hops[first].release
        self.steps[0][model.hops[first].source] = Step(start, start, 0, 0, -1)
        for f in range(count):
            if hurry.ringing():
                return False
            h = first + f
            self.spread(h, self.steps[f])
            if model.hops[h].last:
                break
            for node in model.hosts[model.hops[h].kind]:
                step, took = &self.steps[f][node], model.processing(h, node, model.hops[h].packets)
                lead = max(
                    step.period * (model.first_window(h) - 1),
                    step.period * (model.hops[h].packets - 1)
                    - model.processing(h, node, model.hops[h].packets - model.last_window(h)),
                )
                start = self.starts[f][node] = first_gap(self.nodes[node], step.time + lead, took)
                lead = model.processing(h, node, model.first_window(h)) if model.streaming else took
                tolls = step.cost - step.time - step.period * (model.hops[h].packets - 1)
                tolls += took * self.node_toll * self.node_price[node]
                self.steps[f + 1][node] = Step(start + took + tolls, start + lead, 0, 0, -1)
        return True

    cdef void spread(self, int h, vector[Step]& steps) noexcept:
        cdef Hop* hop = &self.model.hops[h]
        cdef Frontier frontier
        cdef Label top
        cdef Step here, there
        cdef Arc* arc
        cdef double train
        cdef int a, node
        for node in range(self.model.nodes):
            if steps[node].cost < INFINITY:
                frontier.push(Label(-steps[node].cost, node))
        while not frontier.empty():
            top = frontier.top()
            frontier.pop()
            here = steps[top.second]
            if -top.first > here.cost:
                continue
            if hop.last and top.second == hop.destination:
                return
            for a in self.model.leaving[top.second]:
                arc = &self.model.arcs[a]
                if steps[arc.head].cost <= here.cost:
                    continue
                train = hop.packets * arc.send
                there.slot = first_gap(self.links[a], here.time, train * self.gap_fit)
                there.time, there.via = there.slot + arc.send + arc.delay, a
                there.period = max(here.period, arc.send)
                there.cost = here.cost + (there.time - here.time)
                there.cost += self.link_toll * self.link_price[a] * train
                there.cost += (there.period - here.period) * (hop.packets - 1)
                if hop.rate > 0 and self.proposer.reserved[a] + hop.rate > arc.mbps + EPS / 2:
                    there.cost += PARAMS.build_overload_cost * (train + arc.delay)
                if there.cost < steps[arc.head].cost:
                    steps[arc.head] = there
                    frontier.push(Label(-there.cost, arc.head))

    cdef void commit(self, int chain) noexcept:
        cdef PacketInstance model = self.model
        cdef int first = model.first_hop[chain]
        cdef int h, parcel, path, node = model.hops[first].destination
        cdef double waited
        cdef Step* steps
        cdef Step* step
        cdef Hop* hop
        for h in range(model.first_hop[chain + 1] - 1, first - 1, -1):
            hop, steps = &model.hops[h], self.steps[h - first].data()
            self.solution.node[h] = node
            if not hop.last:
                self.started.push_back(Label(self.starts[h - first][node], h))
                occupy(
                    self.nodes[node],
                    self.starts[h - first][node],
                    model.processing(h, node, hop.packets),
                )
            self.backwards.clear()
            waited = 0
            while steps[node].via >= 0:
                step = &steps[node]
                self.backwards.push_back(step.via)
                occupy(self.links[step.via], step.slot, hop.packets * model.arcs[step.via].send)
                node = model.arcs[step.via].tail
                waited += step.slot - steps[node].time
            if waited * self.hold_share > NOISE:
                self.solution.hold[h] = self.proposer.evaluator.on_grid(
                    steps[node].time + waited * self.hold_share
                )
            path = model.path_of(self.backwards)
            for parcel in range(hop.parcel, hop.parcel + hop.packets):
                self.solution.path[parcel] = path
            self.proposer.reserve(self.solution, h, 1)
