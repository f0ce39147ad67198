# Choose among solutions with the same total.

cdef enum:
    # What counts, the most important first. Less is better.
    TOTAL, CHANGED, LANES, FRAGILITY, HOLDS, CROSSINGS, TRANSIT, CRITERIA


@cython.final
cdef class Polisher:
    cdef Workspace space
    cdef PacketInstance model
    cdef Evaluator evaluator
    cdef LaneProposer proposer
    cdef Mover mover
    cdef Tuner tuner
    cdef Solution trial, start
    cdef Alarm alarm
    cdef int criteria  # How many are in force.
    cdef double[CRITERIA] marks
    cdef vector[int] lanes
    cdef vector[Times] times

    def __init__(self, Workspace space, Solution start, Alarm alarm):
        """Chains keep their routes from `start`, which may be None, where that costs nothing."""
        self.space, self.model, self.trial = space, space.model, space.trial
        self.evaluator, self.proposer = space.evaluator, space.proposer
        self.mover, self.tuner = Mover(space), Tuner(space)
        self.start, self.alarm = start, alarm

    def run(self, Solution solution, int64_t work, uint64_t seed):
        """Return a solution whose total is no higher. Earlier work does not affect it."""
        self.proposer.rng.state = mix(seed)
        self.space.penalty.assign(self.space.penalty.size(), 0.0)
        self.space.load(solution, False)
        self.enforce(LANES + 1)
        self.sweep()
        # The later criteria would pin the solution down before it has got round the ties.
        self.enforce(FRAGILITY + 1)
        self.wander(work * 3 // 4)
        self.enforce(CRITERIA)
        self.sweep()
        self.wander(work // 4)
        while self.sweep():
            pass
        return self.space.snapshot()

    cdef int enforce(self, int criteria) except -1:
        if not self.stopped():
            self.marks[TOTAL], self.criteria = INFINITY, criteria
            self.offer()
        return 0

    cdef bint stopped(self) except -1:
        return self.alarm.ringing()

    cdef int wander(self, int64_t work) except -1:
        cdef Workspace space = self.space
        cdef Rng rng = self.proposer.rng
        cdef int64_t end = self.evaluator.work + work
        cdef bint changed
        while self.evaluator.work < end and not self.stopped():
            if self.criteria < CRITERIA and self.marks[FRAGILITY] < EPS:
                # Only the earlier criteria are left to gain, so hurry.
                end -= PARAMS.polish_hurry_work
            self.evaluator.work += 15
            if self.marks[CHANGED] and rng.chance(PARAMS.polish_restore_chance):
                changed = self.mover.adopt(
                    self.start, rng.below(self.model.first_hop.size() - 1), rng.unit()
                )
            elif self.model.functions.empty() or rng.chance(PARAMS.polish_retune_chance):
                changed = self.tuner.retune()
            else:
                self.mover.rearrange()
                changed = space.relaxed() <= space.current_bound + NOISE
                changed &= space.signature != space.current_signature
                if changed:
                    self.tuner.connect()
            if changed:
                self.offer()
            else:
                space.undo()
        return 0

    cdef int sweep(self) except -1:
        """Try to undo each change from the start, and to drop each lane and hold. Count gains."""
        cdef int chain, h, gains = 0
        for chain in range(<int>self.model.first_hop.size() - 1 if self.start is not None else 0):
            if self.stopped():
                break
            if self.mover.adopt(self.start, chain, 0):
                gains += self.offer() or self.restore_lanes(chain)
        for h in range(<int>self.model.hops.size()):
            if self.stopped():
                break
            gains += self.drop_lane(h)
            if self.trial.hold[h]:
                self.space.touch(h)
                self.trial.hold[h] = 0
                gains += self.offer()
        return gains

    cdef bint restore_lanes(self, int chain) noexcept:
        """Go back to the start's lanes, but keep the present order and holds."""
        cdef int h, first = self.model.first_hop[chain], stop = self.model.first_hop[chain + 1]
        for h in range(first, stop):
            if self.trial.node[h] != self.start.node[h]:
                return False
        for h in range(first, stop):
            self.space.touch(h)
            self.space.copy_hop(self.start, self.trial, h)
            self.trial.hold[h] = self.space.current.hold[h]
        return self.offer()

    cdef bint drop_lane(self, int h) noexcept:
        cdef vector[int] lanes
        cdef int lane
        self.trial.list_lanes(h, lanes)
        for lane in range(<int>lanes.size() - 1 if lanes.size() > 1 else -1, -1, -1):
            self.space.touch(h)
            self.proposer.lanes = lanes
            self.proposer.lanes.erase(self.proposer.lanes.begin() + lane)
            self.proposer.deal(self.trial, h, self.space.times[h].depart)
            if self.offer():
                return True
        return False

    cdef bint offer(self) noexcept:
        """Keep the trial if it is no worse, and undo it otherwise. Say whether it was kept."""
        cdef double[CRITERIA] marks
        cdef int verdict
        self.space.judge(INFINITY)
        if (
            self.trial.overload_mbps
            or self.trial.total_ms > self.marks[TOTAL] + EPS / 100
            or self.trial.late.chains > self.space.current.late.chains
            or self.trial.late.ms > self.space.current.late.ms + NOISE
        ):
            self.space.undo()
            return False
        self.count(marks)
        verdict = self.compare(marks, TOTAL, FRAGILITY)
        if verdict <= 0:
            marks[FRAGILITY] = self.fragility() if self.criteria > FRAGILITY else 0.0
            verdict = verdict or self.compare(marks, FRAGILITY, self.criteria)
        if verdict > 0:
            self.space.undo()
            return False
        marks[TOTAL] = min(marks[TOTAL], self.marks[TOTAL])  # Or noise could creep upwards.
        self.marks = marks
        self.space.keep()
        return True

    cdef int compare(self, double* marks, int first, int stop) noexcept:
        cdef int i
        for i in range(first, stop):
            if fabs(marks[i] - self.marks[i]) > EPS / 10:
                return 1 if marks[i] > self.marks[i] else -1
        return 0

    cdef void count(self, double* marks) noexcept:
        cdef int chain, h
        marks[TOTAL], marks[CROSSINGS] = self.trial.total_ms, self.evaluator.crossings
        marks[CHANGED] = marks[LANES] = marks[HOLDS] = marks[TRANSIT] = 0
        for chain in range(<int>self.model.first_hop.size() - 1 if self.start is not None else 0):
            marks[CHANGED] += not self.trial.same_route(self.start, chain)
        for h in range(<int>self.model.hops.size()):
            self.trial.list_lanes(h, self.lanes)
            marks[LANES] += max(<int>self.lanes.size() - 1, 0)
            marks[HOLDS] += self.trial.hold[h] != 0
            marks[TRANSIT] += self.evaluator.times[h].landed - self.evaluator.times[h].ready

    cdef double fragility(self) noexcept:
        """Return how far the completions move, in all, when every tie goes the other way."""
        cdef double moved = 0
        cdef int h
        self.times = self.evaluator.times
        self.evaluator.reverse = True
        self.evaluator.run(self.trial)
        self.evaluator.reverse = False
        for h in self.model.first_hop:
            if h:
                moved += fabs(self.evaluator.times[h - 1].end - self.times[h - 1].end)
        self.evaluator.times = self.times
        return moved
