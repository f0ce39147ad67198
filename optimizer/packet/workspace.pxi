# A solution under change. Changes are made on `trial`, and then kept or undone.


@cython.final
cdef class Workspace:
    cdef PacketInstance model
    cdef Evaluator evaluator
    cdef Retimer retimer
    cdef bint retiming              # Trials are timed by the retimer, and not by the evaluator.
    cdef vector[Times]* judged      # The times of the trial.
    cdef int survey_period
    cdef LagBounds lag_bounds
    cdef LaneProposer proposer
    cdef Solution current, trial
    cdef double scale               # A typical time for one hop or function.
    cdef vector[Times] times        # Of the current solution.
    cdef vector[int] touched        # The hops in which the two solutions may differ.
    cdef bint settled               # Their reservations are back on.
    cdef vector[int] moved          # The functions that got a new place in the order.
    cdef vector[double] key         # By function: the trial's order follows these.
    cdef vector[double] penalty     # By chain: the cost of each ms past its deadline.
    cdef vector[Lag] lag            # By hop, in the trial.
    # The last relaxed run: the trial with every hop at its lower bound.
    cdef vector[Flow] flows
    cdef vector[double] free
    cdef vector[int] latest
    cdef uint64_t signature         # Of its placements and its order on each node.
    # The same, for the current solution.
    cdef vector[Flow] current_flows
    cdef uint64_t current_signature
    cdef double current_bound
    cdef int stale                  # Changes since the last survey.

    def __init__(self, LagBounds lag_bounds, LaneProposer proposer, double scale):
        self.model, self.evaluator = proposer.model, proposer.evaluator
        self.lag_bounds, self.proposer, self.scale = lag_bounds, proposer, scale
        self.current, self.trial = Solution(self.model), Solution(self.model)
        self.retimer = Retimer(self.trial)
        self.key.resize(self.model.hops.size())
        self.lag.resize(self.model.hops.size())
        self.flows.resize(self.model.hops.size())
        weights = [chain.weight or 1 for chain in self.model.scenario.chains]
        self.penalty.assign(len(weights), PARAMS.first_late_penalty * max(weights))

    cdef void load(self, Solution solution, bint retiming) noexcept:
        cdef int h
        self.retiming, self.survey_period = retiming, PARAMS.survey_period
        self.judged = &self.retimer.times if retiming else &self.evaluator.times
        self.trial.become(solution)
        self.current.become(solution)
        self.proposer.reserve_all(solution)
        for h in range(<int>self.model.hops.size()):
            self.refresh_lag(h)
        if retiming:
            self.retimer.load(self.evaluator, self.penalty.data())
            self.survey_period = max(
                self.survey_period, <int>(self.model.hops.size() * PARAMS.survey_period_per_hop))
        self.evaluator.survey(solution)
        self.keep()
        self.note_relaxed()
        self.stale = 0

    cdef Solution snapshot(self):
        """Return a copy of the current solution."""
        self.current.times = self.times
        return self.current.copy()

    cdef inline bint judge(self, double give_up) noexcept:
        """Finish a change, and find the trial's total and overload.

        It may say False instead, once the trial costs `give_up` more than the current solution.
        """
        cdef int h
        for h in self.touched:
            self.proposer.reserve(self.trial, h, 1)
        self.settled = True
        self.trial.overload_mbps = self.proposer.overload()
        if self.retiming:
            patience = <int64_t>(PARAMS.retime_patience * self.evaluator.crossings)
            timed = self.retimer.retime(self.current, self.touched, not self.moved.empty(),
                give_up, patience + PARAMS.min_retime_patience)
            self.evaluator.work += 6 * self.retimer.work + self.model.hops.size() // 4
            if not timed:
                return False
            self.trial.total_ms = self.retimer.total()
        else:
            self.trial.total_ms = self.evaluator.run(self.trial)
        self.trial.late = lateness(self.model, self.judged[0])
        return True

    cdef inline void touch(self, int h) noexcept:
        """Announce a change to a hop. Its reservations stay off until `judge`."""
        if not contains(self.touched, h):
            self.touched.push_back(h)
            self.proposer.reserve(self.trial, h, -1)

    cdef inline void copy_hop(self, Solution source, Solution target, int h) noexcept:
        cdef int parcel, first = self.model.hops[h].parcel
        target.node[h], target.hold[h] = source.node[h], source.hold[h]
        for parcel in range(first, first + self.model.hops[h].packets):
            target.path[parcel] = source.path[parcel]

    cdef void keep(self) noexcept:
        """Make the trial, which was judged last, the current solution."""
        cdef int h
        self.times = self.judged[0]
        if self.retiming:
            self.retimer.close(True)
        for h in range(<int>self.times.size()):
            # A hold that no longer delays anything would only get in the way of later moves.
            if self.trial.hold[h] < self.times[h].ready - EPS:
                self.trial.hold[h] = self.current.hold[h] = 0
        for h in self.touched:
            self.copy_hop(self.trial, self.current, h)
        for h in self.trial.order:
            self.key[h] = self.times[h].start
        self.sort_order()
        self.current.order = self.trial.order
        self.current.total_ms = self.trial.total_ms
        self.current.overload_mbps, self.current.late = self.trial.overload_mbps, self.trial.late
        if not self.moved.empty():
            self.note_relaxed()
        self.stale += 1 if self.moved.empty() else PARAMS.survey_move_weight
        if self.stale >= self.survey_period:
            self.evaluator.survey(self.trial)
            self.stale = 0
        self.forget()

    cdef inline void forget(self) noexcept:
        self.touched.clear()
        self.moved.clear()
        self.settled = False

    cdef void note_relaxed(self) noexcept:
        self.current_bound = self.relaxed()
        self.current_signature = self.signature
        self.current_flows = self.flows

    cdef void undo(self) noexcept:
        cdef int h
        if self.retiming:
            self.retimer.close(False)
        for h in self.touched:
            if self.settled:
                self.proposer.reserve(self.trial, h, -1)
            self.copy_hop(self.current, self.trial, h)
            self.proposer.reserve(self.trial, h, 1)
        if not self.moved.empty():
            for h in self.touched:
                self.refresh_lag(h)
            self.trial.order = self.current.order
        for h in self.moved:
            self.key[h] = self.times[h].start
        self.forget()

    cdef inline void refresh_lag(self, int h) noexcept:
        self.lag[h] = self.lag_bounds.of(h, self.trial.origin(h), self.trial.node[h])

    cdef inline void sort_order(self) noexcept:
        """Sort by insertion: it is stable, and the order is nearly right already."""
        cdef int* order = self.trial.order.data()
        cdef int i, j, h
        cdef int64_t patience = 64 * self.trial.order.size()
        for i in range(1, <int>self.trial.order.size()):
            h, j = order[i], i
            while j and self.key[order[j - 1]] > self.key[h]:
                order[j] = order[j - 1]
                j -= 1
            order[j] = h
            patience -= i - j
            if patience < 0:
                self.sort_afresh()
                return

    cdef void sort_afresh(self) noexcept:
        cdef vector[int] before = self.trial.order
        cdef vector[Label] places
        cdef int i
        for i in range(<int>before.size()):
            places.push_back(Label(self.key[before[i]], i))
        sort(places.begin(), places.end())
        for i in range(<int>before.size()):
            self.trial.order[i] = before[places[i].second]

    cdef double relaxed(self) noexcept:
        """Bound the charges of the trial's chains with functions, whatever their lanes and holds."""
        cdef PacketInstance model = self.model
        cdef int h, node
        cdef double total = 0
        self.free.assign(model.nodes, 0.0)
        self.latest.assign(model.nodes, -1)
        self.signature = 0
        self.evaluator.work += self.trial.order.size() + 15
        for h in self.trial.order:
            node = self.trial.node[h]
            self.flows[h] = advance(model, h, node, self.lag[h], self.flow_into(h), self.free[node])
            self.free[node] = self.flows[h].last
            self.signature += mix((<uint64_t>h << 40) + (<uint64_t>node << 20) + self.latest[node])
            self.latest[node] = h
            if model.hops[h + 1].last:
                self.flows[h + 1] = advance(model, h + 1, 0, self.lag[h + 1], self.flows[h], 0)
                total += self.charge(h, self.flows[h + 1].last)
        return model.base + total

    cdef inline double charge(self, int h, double completion) noexcept:
        """Return what the hop's chain adds to the total, and its penalty if it is late."""
        cdef Hop* hop = &self.model.hops[h]
        cdef double charge = hop.weight * (completion - hop.release)
        if completion > hop.deadline:
            charge += self.penalty[hop.chain] * (completion - hop.deadline)
        return charge

    cdef inline Flow flow_into(self, int h) noexcept:
        cdef double release = self.model.hops[h].release
        return Flow(0, release, release) if self.model.hops[h].first else self.flows[h - 1]
