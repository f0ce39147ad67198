# Simulated annealing on the exact total.


cdef inline bint beats(Solution one, Solution other) noexcept:
    if fabs(one.overload_mbps - other.overload_mbps) > NOISE:
        return one.overload_mbps < other.overload_mbps
    if one.late.chains != other.late.chains:
        return one.late.chains < other.late.chains
    if fabs(one.late.ms - other.late.ms) > EPS / 100:
        return one.late.ms < other.late.ms
    return one.total_ms < other.total_ms - EPS / 10


@cython.final
cdef class PacketAnnealer:
    cdef Workspace space
    cdef Evaluator evaluator
    cdef Mover mover
    cdef Tuner tuner
    cdef Rng rng
    cdef double penalty, least_penalty  # For each Mbit/s of overload.
    cdef double weight                  # Of a typical chain.
    cdef double most_late_penalty
    cdef double late_penalty            # What the current solution pays for lateness.

    def __init__(self, Workspace space, double weight):
        self.space, self.evaluator, self.rng = space, space.evaluator, space.proposer.rng
        self.mover, self.tuner = Mover(space), Tuner(space)
        rate = max(chain.rate_mbps for chain in space.model.scenario.chains)
        self.penalty = self.least_penalty = PARAMS.min_penalty * weight * space.scale / (rate or 1)
        self.weight, self.most_late_penalty = weight, space.penalty[0] * PARAMS.max_penalty_ratio

    def run(
        self, Solution solution, list donors, int64_t work, double hot, double cold, double enough,
        stop, double seconds,
    ):
        """Cool from `hot` to `cold` ms, borrowing chains from the donors. Return the best solution.

        It ends early at a total of `enough`, or when `stop(best)` says so. It cools faster if
        the work would not fit in `seconds`.
        """
        cdef Workspace space = self.space
        cdef Solution best = solution
        cdef int64_t began = self.evaluator.work, done = 0, cool = 0
        cdef Alarm clock = Alarm(None)
        cdef double allowed, give_up, cost, now = 0, heat = hot, began_s = clock_s()
        space.load(solution, space.model.first_hop.size() > <size_t>PARAMS.retime_chains)
        while done < work and (best.overload_mbps or best.late.chains or best.total_ms > enough):
            done = self.evaluator.work - began
            if clock.due() and stop(best):
                break
            done = max(done, <int64_t>(work * min(1.0, (clock.look - began_s) / seconds)))
            if done >= cool:
                heat = hot * pow(cold / hot, <double>done / work)
                cool = done + work // PARAMS.cooling_steps
                self.adapt_penalty()
                if space.model.has_deadlines:
                    self.adapt_late_penalties()
                now = self.cost(space.current, space.times)
            allowed = -heat * log(self.rng.unit())
            give_up = allowed + PARAMS.give_up_rise * self.weight * space.scale + self.late_penalty
            if self.propose(donors, allowed) and space.judge(
                    INFINITY if space.current.overload_mbps else give_up):
                cost = self.cost(space.trial, space.judged[0])
                if cost <= now + allowed:
                    now = cost
                    space.keep()
                    self.late_penalty = self.late_cost(space.current, space.times)
                    if beats(space.current, best):
                        best = space.snapshot()
                    continue
            space.undo()
        return best

    cdef inline bint propose(self, list donors, double allowed) noexcept:
        """Change the trial, and say whether it is worth a run."""
        cdef Workspace space = self.space
        cdef double pick = self.rng.unit()
        cdef int chain
        self.evaluator.work += 15
        if pick < PARAMS.retune_below or space.model.functions.empty():
            return self.tuner.retune()
        if pick < PARAMS.adopt_below and donors:
            chain = self.rng.below(space.model.first_hop.size() - 1)
            if not self.mover.adopt(<Solution>donors[self.rng.below(len(donors))], chain,
                    PARAMS.adopt_spread_chance):
                return False
            return self.promising(allowed)
        self.mover.rearrange()
        if not self.promising(allowed) or space.signature == space.current_signature:
            return False
        self.tuner.connect()
        return True

    cdef inline bint promising(self, double allowed) noexcept:
        """Screen a move by the relaxed run. One that loses there can only win by less queueing."""
        cdef Workspace space = self.space
        cdef double loss = space.relaxed() - space.current_bound
        cdef double queueing = min(
            space.current.total_ms + self.late_penalty - space.current_bound,
            PARAMS.max_screen_slack * self.weight * space.scale + self.late_penalty)
        if (space.model.reserving
                and (space.current.overload_mbps or self.rng.chance(PARAMS.skip_screen_chance))):
            return True
        return loss <= allowed + queueing * self.rng.unit() * self.rng.unit() + NOISE

    cdef inline double cost(self, Solution solution, vector[Times]& times) noexcept:
        """Charge a little for detours and holds, or they pile up wherever there is slack."""
        cdef double cost = solution.total_ms + self.penalty * solution.overload_mbps
        cdef double idle
        cdef size_t h
        for h in range(times.size()):
            idle = PARAMS.transit_cost * (times[h].landed - times[h].ready)
            if solution.hold[h]:
                idle += PARAMS.hold_cost * self.space.scale
            cost += idle * self.space.model.hops[h].weight
        return cost + self.late_cost(solution, times)

    cdef inline double late_cost(self, Solution solution, vector[Times]& times) noexcept:
        cdef PacketInstance model = self.space.model
        cdef double cost = 0
        cdef int chain, h
        for chain in range(<int>model.first_hop.size() - 1 if solution.late.chains else 0):
            h = model.first_hop[chain + 1] - 1
            cost += self.space.penalty[chain] * max(0.0, times[h].end - model.hops[h].deadline)
        return cost

    cdef void adapt_late_penalties(self) noexcept:
        """A chain that stays late grows dearer, until others give way."""
        cdef Workspace space = self.space
        cdef double* penalty = space.penalty.data()
        cdef int chain, h
        for chain in range(<int>space.penalty.size()):
            h = space.model.first_hop[chain + 1] - 1
            if space.times[h].end > space.model.hops[h].deadline:
                penalty[chain] = min(penalty[chain] * PARAMS.penalty_growth, self.most_late_penalty)
            else:
                penalty[chain] = max(
                    penalty[chain] / PARAMS.late_penalty_relief, space.model.hops[h].weight)
        space.note_relaxed()
        self.late_penalty = self.late_cost(space.current, space.times)

    cdef void adapt_penalty(self) noexcept:
        if self.space.current.overload_mbps:
            self.penalty = min(self.penalty * PARAMS.penalty_growth,
                self.least_penalty * PARAMS.max_penalty_ratio)
        else:
            self.penalty = max(self.penalty / PARAMS.penalty_relief, self.least_penalty)
