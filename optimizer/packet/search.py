"""The search: first solutions, then rounds of annealing over a small population.

Every step is bounded by counted work. The clock only ends the search.
"""

import random
from collections.abc import Iterator, Sequence
from statistics import median

from optimizer.choices import Choices
from optimizer.interface import Options, Watch
from optimizer.packet import engine
from optimizer.packet.engine import Solution
from optimizer.packet.grid import common_step, link_times, tick_ms
from optimizer.plan import EPS
from optimizer.scenario import Scenario

WORK_PER_SECOND = 60_000_000
"""Roughly what one core does. It sizes the steps for a time limit, and need not be right."""
_RUNS_PER_HOP = 50
_POPULATION = 20
_LEAST_POPULATION = 4
_ROUNDS_PER_MEMBER = 4


def _rank(solution: Solution) -> tuple[float, float]:
    return round(solution.overload_mbps, 7), solution.total_ms


class Search:
    """The best solution so far, and the means to find a better one."""

    def __init__(self, scenario: Scenario, options: Options, watch: Watch) -> None:
        self.scenario, self.watch, self.seed = scenario, watch, options.seed
        self.budget = int(options.seconds * WORK_PER_SECOND)
        self.random = random.Random(options.seed)
        self.model = engine.Instance(scenario)
        self.evaluator = engine.Evaluator(self.model, tick_ms(scenario))
        self.lags = engine.LagBounds(self.model, common_step(link_times(scenario)))
        router = engine.LaneProposer(self.model, self.evaluator, engine.Rng(options.seed))
        self.builder = engine.Builder(self.model, router)
        self.alone_ms = [
            self.lags.direct_ms(c) if watch.expired() else self.lags.alone_ms(c)
            for c in range(len(scenario.chains))
        ]
        self.bound_ms = sum(self.alone_ms)
        self.hops = sum(len(chain.functions) + 1 for chain in scenario.chains)
        busy_ms = self.bound_ms - sum(chain.release_ms for chain in scenario.chains)
        self.scale_ms = max(busy_ms / (2 * self.hops - len(scenario.chains)), EPS)
        sends = [link.packet_ms(scenario.packet_bytes) for link in scenario.topology.links]
        # The last gains are fractions of a packet's send time, however long the batches are.
        finest_ms = max(4 * median(sends or [0.0]), self.scale_ms / 100)
        self.cold_ms = 0.05 * min(self.scale_ms, finest_ms)
        self.space = engine.Workspace(self.lags, router, self.scale_ms)
        self.annealer = engine.Annealer(self.space)
        self.spare_s = 0.0
        self.best = self._build(self.alone_ms, 0.5, 0.5, 1, 0)
        self.crossings = self.evaluator.crossings
        self.run_work = self.crossings + 4 * sum(
            len(scenario.windows(chain)) * len(chain.functions) + 10 for chain in scenario.chains
        )
        self.seeds: list[Solution] = []
        self.offer(self.best)

    @property
    def feasible(self) -> bool:
        """Whether the best solution keeps the reservations."""
        return not self.best.overload_mbps

    @property
    def proved(self) -> bool:
        """Whether the best solution is optimal."""
        return self.feasible and self.best.total_ms <= self.bound_ms + EPS / 2

    def over(self) -> bool:
        """Say whether to stop, leaving `spare_s` for what follows the search."""
        return self.proved or self.watch.left() <= self.spare_s

    def solution(self, choices: Choices) -> Solution:
        """Return valid choices as a timed solution."""
        return self.evaluator.time(Solution.of(self.model, choices))

    def offer(self, solution: Solution) -> Solution:
        """Keep the solution if it is strictly the best so far, and return it."""
        overload, total = _rank(self.best)
        if _rank(solution) < (overload, total - EPS / 10):
            self.best = solution
        if self.feasible:
            self.watch.report(self.best.total_ms, min(self.bound_ms, self.best.total_ms))
        return solution

    def construct(self) -> None:
        """Build solutions, each with the prices and chain order that the last ones suggest."""
        keys, began = list(self.alone_ms), self.evaluator.work
        crowd = min(1.0, len(keys) / 100)
        for built in range(max(4, len(keys) // 4)):
            if self.over() or (built and self.evaluator.work - began > self.budget // 10):
                break
            uniform = self.random.uniform
            tolls = uniform(1, 4) * crowd, uniform(0.5, 3) * crowd
            solution = self.offer(self._build(keys, *tolls, uniform(0.2, 0.6), uniform(0.75, 1)))
            bills = self.builder.learn(solution, 1 / min(built + 2, 8))
            share = 1 / min(built + 1, 8)
            keys = [
                key + share * (alone + crowd * bill - key)
                for key, alone, bill in zip(keys, self.alone_ms, bills, strict=True)
            ]

    def begin_with(self, solution: Solution) -> None:
        """Take a valid solution in. Gains close to it come first, since they change the least."""
        if not self.feasible or solution.total_ms <= self.best.total_ms + EPS:
            self.best = solution
        work = min(self._round_work(), self.budget // 20)
        self.seeds.append(self._anneal(self.offer(solution), [], work, self.cold_ms / 2))

    def follow(self, nodes: Sequence[int], starts_ms: Sequence[float]) -> None:
        """Take in a schedule that gives each function's node and start."""
        self.seeds.insert(0, self.offer(self.builder.follow(nodes, starts_ms)))

    def repair(self) -> bool:
        """Anneal for a while, until no link is overloaded. Say whether that worked."""
        for _ in range(4):
            if not self.feasible:
                work = min(3 * self._round_work(), self.budget // 20)
                self._anneal(self.best, [], work, 0.3 * self.scale_ms)
        return self.feasible

    def epochs(self) -> Iterator[None]:
        """Search until it is over or has stalled. Yield after each epoch."""
        champions: list[Solution] = []
        idle = 0
        while not self.over() and idle < max(6, self.hops // 2):
            before = self.best
            if self._members() < _LEAST_POPULATION:
                self._climb()
            else:
                champions = [*champions[-_POPULATION:], self._evolve(self._population())]
                if len(champions) > 1:
                    self._evolve(champions, rounds=len(champions))
            idle = idle + 1 if self.best is before else 0
            yield

    def polish(self, start: Solution | None, reserve_s: float) -> Solution:
        """Return the plainest and steadiest solution found with the best total."""
        # Even a late plan gets a moment, or every chain's rules would change for nothing.
        grace = Watch(min(0.05, self.watch.seconds / 10))
        polisher = engine.Polisher(
            self.space, start, lambda: grace.expired() and self.watch.left() <= reserve_s
        )
        return polisher.run(self.best, self.polish_work(), self.seed)

    def polish_work(self) -> int:
        """Return the work that `polish` spends on random moves."""
        return min(15 * self._round_work(), self.budget // 16)

    def _round_work(self) -> int:
        return _RUNS_PER_HOP * self.hops * self.run_work

    def _members(self) -> int:
        """Return the size of the largest population whose epoch fits the time limit."""
        return min(_POPULATION, self.budget // (self._round_work() * (_ROUNDS_PER_MEMBER + 1)))

    def _build(self, keys: Sequence[float], *settings: float) -> Solution:
        return self.builder.build(sorted(range(len(keys)), key=keys.__getitem__), *settings)

    def _anneal(
        self, solution: Solution, donors: list[Solution], work: int, hot_ms: float
    ) -> Solution:
        def stop(best: Solution) -> bool:
            self.offer(best)
            return self.over()

        if self.over():
            return solution
        cold_ms, enough = min(self.cold_ms, hot_ms / 3), self.bound_ms + EPS / 2
        return self.offer(self.annealer.run(solution, donors, work, hot_ms, cold_ms, enough, stop))

    def _climb(self) -> None:
        """Improve the best solution alone. With little time for each hop, heat only does harm."""
        # One long cooling, then short ones for whatever time this machine has left.
        work = max(self.budget * 3 // 4 - self.evaluator.work, self.budget // 10)
        hot_ms = self.scale_ms * max(0.02, 0.07 * (work / self._round_work()) ** 0.5)
        self._anneal(self.best, [], work, hot_ms)

    def _population(self) -> list[Solution]:
        members = []
        for _ in range(self._members()):
            if self.seeds:
                solution, heat = self.seeds.pop(), 0.15
            else:
                keys = [ms * self.random.uniform(0.7, 1.3) for ms in self.alone_ms]
                solution = self._build(keys, self.random.random(), self.random.random(), 1, 0)
                heat = 0.28
            members.append(self._anneal(solution, [], self._round_work(), heat * self.scale_ms))
            if self.over():
                break
        return members

    def _evolve(self, members: list[Solution], rounds: int | None = None) -> Solution:
        """Reheat members, which borrow chains from each other. The worst drop out over time."""
        members, size = list(members), len(members)
        rounds = rounds or size * _ROUNDS_PER_MEMBER
        coolest, hottest = 2.5 * self.cold_ms, 0.3 * self.scale_ms
        for done in range(rounds):
            members.sort(key=_rank)
            chosen = self.random.randrange(min(size, max(2, round(size * (1 - done / rounds)))))
            donors = members[:chosen] + members[chosen + 1 :]
            hot_ms = coolest * (hottest / coolest) ** self.random.random()
            members[chosen] = self._anneal(members[chosen], donors, self._round_work(), hot_ms)
        return min(members, key=_rank)
