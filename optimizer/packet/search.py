"""The search: first solutions, then rounds of annealing over a small population.

Every step is bounded by counted work. The clock only ends the search.
"""

import math
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from statistics import geometric_mean, median

from optimizer.choices import Choices
from optimizer.interface import Options, Watch
from optimizer.packet import engine
from optimizer.packet.engine import Solution
from optimizer.packet.grid import link_times, tick_ms
from optimizer.packet.params import PARAMS
from optimizer.packet.population import evolve, rank
from optimizer.plan import EPS, latest_ms
from optimizer.scenario import Scenario
from optimizer.steps import common_step


class Search:
    """The best solution so far, and the means to find a better one."""

    def __init__(self, scenario: Scenario, options: Options, watch: Watch) -> None:
        self.scenario, self.watch, self.seed = scenario, watch, options.seed
        self.limit_s = options.seconds
        self.outside_bound: Callable[[], float] = lambda: -math.inf
        """Another thread's. It decides only when the search ends."""
        self.budget = int(options.seconds * PARAMS.work_per_second)
        self.random = random.Random(options.seed)
        self.model = engine.PacketInstance(scenario)
        self.evaluator = engine.Evaluator(self.model, tick_ms(scenario))
        self.lag_bounds = engine.LagBounds(self.model, common_step(link_times(scenario)))
        proposer = engine.LaneProposer(self.model, self.evaluator, engine.Rng(options.seed))
        self.builder = engine.Builder(self.model, proposer)
        work = max(PARAMS.min_alone_work, self.budget // PARAMS.alone_budget_divisor)
        chain_bounds = engine.ChainBounds(self.lag_bounds, work, watch.expired)
        self.alone_ms = [chain_bounds.alone_ms(c) for c in range(len(scenario.chains))]
        weights = [chain.weight or 1 for chain in scenario.chains]
        weight = geometric_mean(weights)
        self.haste = [each / weight for each in weights]
        """By chain: how much a first plan favours it."""
        pairs = list(zip(scenario.chains, self.alone_ms, strict=True))
        self.bound_ms = math.fsum(ms * (chain.weight or 1) for chain, ms in pairs)
        if any(ms > latest_ms(chain) for chain, ms in pairs):
            self.bound_ms = math.inf
        self.hops = sum(len(chain.functions) + 1 for chain in scenario.chains)
        busy_ms = sum(ms - chain.release_ms for chain, ms in pairs)
        step_ms = max(busy_ms / (2 * self.hops - len(scenario.chains)), EPS)
        sends = [link.packet_ms(scenario.packet_bytes) for link in scenario.topology.links]
        # The last gains are fractions of a packet's send time, however long the batches are.
        finest_ms = max(
            PARAMS.finest_gain_sends * median(sends or [0.0]),
            step_ms / PARAMS.finest_gain_divisor,
        )
        self.cold_ms = PARAMS.final_heat * min(step_ms, finest_ms) * min(weights)
        self.scale_ms = step_ms * weight
        """The unit of heat: a typical hop's or function's part of the total."""
        self.space = engine.Workspace(self.lag_bounds, proposer, step_ms)
        self.annealer = engine.PacketAnnealer(self.space, weight)
        self.spare_s = 0.0
        self.best = self._build(
            self.alone_ms,
            link_toll=PARAMS.first_link_toll,
            node_toll=PARAMS.first_node_toll,
            hurry=watch.overdue,
        )
        self.crossings = self.evaluator.crossings
        self.run_work = self.crossings + 4 * sum(
            -(-chain.packets // scenario.window) * len(chain.functions) + 10
            for chain in scenario.chains
        )
        self.seeds: list[Solution] = []
        self._first_plans = self._build_first_plans()
        self.timetables: list[Solution] = []
        self.timetabled = False
        self.priced_s = 0.0
        """What prices and timetables have taken of the limit, by their counted work."""
        self.offer(self.best)

    @property
    def feasible(self) -> bool:
        """Whether the best solution keeps the reservations."""
        return not self.best.overload_mbps

    @property
    def crowded(self) -> bool:
        """Whether there are enough chains for a timetable."""
        return len(self.scenario.chains) >= PARAMS.timetable_chains

    @property
    def bulky(self) -> bool:
        """Whether there are so many packets that even a few chains gain from timetables."""
        return sum(chain.packets for chain in self.scenario.chains) >= PARAMS.timetable_packets

    @property
    def on_time(self) -> bool:
        """Whether the best solution keeps the reservations and the deadlines."""
        return self.feasible and not self.best.lateness[0]

    @property
    def proved(self) -> bool:
        """Whether the best solution is optimal."""
        return self.on_time and self.best.total_ms <= self.bound_ms + EPS / 2

    def over(self) -> bool:
        """Say whether to stop."""
        self.raise_bound(self.outside_bound())
        return self.proved or self.out_of_time()

    def settled(self) -> bool:
        """Say whether so little is left to gain that a search with no limit given may end."""
        return self.watch.stalled() and self.watch.close_enough()

    def raise_bound(self, bound_ms: float) -> None:
        """Keep the bound if it is the best so far."""
        if bound_ms > self.bound_ms:
            self.bound_ms = bound_ms
            self.report(self.best)

    def out_of_time(self) -> bool:
        """Say whether only `spare_s` is left, for what follows the search."""
        return self.watch.left() <= self.spare_s

    def solution(self, choices: Choices) -> Solution:
        """Return valid choices as a timed solution."""
        return self.evaluator.time(Solution.of(self.model, choices))

    def offer(self, solution: Solution) -> Solution:
        """Keep the solution if it is strictly the best so far, and return it."""
        overload, lateness, total = rank(self.best)
        if rank(solution) < (overload, lateness, total - EPS / 10):
            self.best = solution
        self.report(self.best)
        return solution

    def report(self, solution: Solution) -> None:
        """Tell the watch of the bound, and of the solution's total if it breaks no rule."""
        if solution.overload_mbps or solution.lateness[0]:
            self.watch.report(None, self.bound_ms)
        else:
            self.watch.report(solution.total_ms, min(self.bound_ms, solution.total_ms))

    def construct(self, most: int | None = None) -> None:
        """Go on with the first plans: for up to `most`, or until they have had their share."""
        for _ in islice(self._first_plans, most):
            pass

    def _build_first_plans(self) -> Iterator[None]:
        """Build solutions, each with the prices and chain order that the last ones suggest."""
        keys, began = list(self.alone_ms), self.evaluator.work
        crowd = min(1.0, len(keys) / PARAMS.full_toll_chains)
        self._hasten_late_chains(self.best)
        for built in range(max(PARAMS.min_builds, len(keys) // PARAMS.chains_per_build)):
            if self.over() or (
                built and self.evaluator.work - began > self.budget // PARAMS.build_budget_divisor
            ):
                break
            uniform = self.random.uniform
            solution = self._build(
                keys,
                link_toll=uniform(*PARAMS.link_tolls) * crowd,
                node_toll=uniform(*PARAMS.node_tolls) * crowd,
                gap_fit=uniform(*PARAMS.gap_fits),
                hold_share=uniform(*PARAMS.hold_shares),
            )
            self.offer(solution)
            self._hasten_late_chains(solution)
            bills = self.builder.learn(solution, 1 / min(built + 2, PARAMS.price_memory))
            share = 1 / min(built + 1, PARAMS.price_memory)
            keys = [
                key + share * (alone + crowd * bill - key)
                for key, alone, bill in zip(keys, self.alone_ms, bills, strict=True)
            ]
            yield

    def begin_with(self, solution: Solution) -> None:
        """Take a valid solution in. Gains close to it come first, since they change the least."""
        overload, lateness, total = rank(self.best)
        if rank(solution) <= (overload, lateness, total + EPS):
            self.best = solution
        work = min(self._round_work(), self.budget // PARAMS.side_budget_divisor)
        self.seeds.append(
            self._anneal(self.offer(solution), work, self.cold_ms / PARAMS.start_heat_divisor)
        )

    def follow(self, nodes: Sequence[int], starts_ms: Sequence[float]) -> None:
        """Take in a schedule that gives each function's node and start."""
        self.seeds.insert(0, self.offer(self.builder.follow(nodes, starts_ms)))

    def timetables_wanted(self) -> int:
        """Return how many timetables the search has time to cross with each other, or 1."""
        members = self.budget // (self._table_round_work() * (PARAMS.rounds_per_timetable + 1))
        return min(members, PARAMS.max_timetables) if members >= PARAMS.min_population else 1

    def refine(self, timetables: Sequence[Solution], most: int) -> None:
        """Go on from the best few timetables at low heat, unless all are far behind or overload.

        A plan that beats them narrowly, such as a good start, joins them.
        """
        close_ms = self.best.total_ms + PARAMS.timetable_margin * (
            self.best.total_ms - self.watch.base_ms
        )
        self.timetabled = any(
            table.total_ms <= close_ms and not table.overload_mbps for table in timetables
        )
        self.timetables = sorted(dict.fromkeys([self.best, *timetables]), key=rank)[:most]

    def wants_seeds(self) -> bool:
        """Say whether another population of a few chains follows."""
        enough = len(self.scenario.chains) >= PARAMS.seed_timetable_chains
        return enough and self._breeds() and not self.over()

    def seed_timetable_s(self) -> float:
        """Return the time for a timetable that seeds one member."""
        return PARAMS.seed_timetable_rounds * self._round_work() / PARAMS.work_per_second

    def repair(self) -> bool:
        """Anneal for a while, until no link is overloaded. Say whether that worked."""
        for _ in range(PARAMS.repairs):
            if not self.feasible:
                work = min(
                    PARAMS.repair_rounds * self._round_work(),
                    self.budget // PARAMS.side_budget_divisor,
                )
                self._anneal(self.best, work, PARAMS.repair_heat * self.scale_ms)
        return self.feasible

    def epochs(self) -> Iterator[None]:
        """Search until it is over or has stalled. Yield after each epoch."""
        champions: list[Solution] = []
        idle = 0
        while not self.over() and idle < max(
            PARAMS.min_idle_epochs, self.hops // PARAMS.hops_per_idle_epoch
        ):
            before = self.best
            if self.timetabled and len(self.timetables) > 1:
                self._cross_timetables()
            elif not self._breeds():
                self._climb()
            else:
                champions = [*champions[-PARAMS.max_population :], self._evolve(self._population())]
                if len(champions) > 1:
                    self._evolve(champions, rounds=len(champions))
            idle = idle + 1 if self.best is before else 0
            yield
            if self.watch.stalled():
                return

    def polish(self, start: Solution | None, reserve_s: float) -> Solution:
        """Return the plainest and steadiest solution found with the best total."""
        # Even a late plan gets a moment, or every chain's rules would change for nothing.
        grace = Watch(min(PARAMS.polish_grace_s, self.watch.seconds / PARAMS.polish_time_divisor))
        brief = self.settled() and not self.proved
        alarm = engine.Alarm(
            lambda: (
                (grace.expired() and (brief or self.watch.left() <= reserve_s))
                or self.watch.overdue()
            )
        )
        if not self.lag_bounds.prepare(self.best, alarm):
            return self.best
        return engine.Polisher(self.space, start, alarm).run(
            self.best, self.polish_work(), self.seed
        )

    def polish_work(self) -> int:
        """Return the work that `polish` spends on random moves."""
        return min(
            PARAMS.polish_rounds * self._round_work(), self.budget // PARAMS.polish_budget_divisor
        )

    def _round_work(self) -> int:
        return PARAMS.replays_per_hop * self.hops * self.run_work

    def _table_round_work(self) -> int:
        return PARAMS.timetable_replays_per_hop * self.hops * self.run_work

    def _breeds(self) -> bool:
        """Say whether epochs build populations of their own."""
        return not (self.crowded or self.timetabled) and self._members() >= PARAMS.min_population

    def _members(self) -> int:
        """Return the size of the largest population whose epoch fits the time limit."""
        return min(
            PARAMS.max_population,
            self.budget // (self._round_work() * (PARAMS.rounds_per_member + 1)),
        )

    def _build(
        self,
        keys: Sequence[float],
        *,
        link_toll: float,
        node_toll: float,
        gap_fit: float = 1,
        hold_share: float = 0,
        hurry: Callable[[], bool] | None = None,
    ) -> Solution:
        """Insert the chains by rising key. By default a batch needs a whole gap, and no hold."""
        releases = [chain.release_ms for chain in self.scenario.chains]
        weighted = [
            key if haste == 1 else release + (key - release) / haste
            for key, release, haste in zip(keys, releases, self.haste, strict=True)
        ]
        chains = sorted(range(len(keys)), key=weighted.__getitem__)
        alarm = engine.Alarm(hurry or self.out_of_time)
        return self.builder.build(
            chains, self.haste, link_toll, node_toll, gap_fit, hold_share, alarm
        )

    def _hasten_late_chains(self, solution: Solution) -> None:
        if solution.lateness[0]:
            completions = self.evaluator.completions_ms(solution)
            for c, (chain, ms) in enumerate(zip(self.scenario.chains, completions, strict=True)):
                if self.alone_ms[c] <= latest_ms(chain) < ms:
                    self.haste[c] *= PARAMS.late_haste

    def _anneal(
        self,
        solution: Solution,
        work: int,
        hot_ms: float,
        donors: Sequence[Solution] = (),
        seconds: float = math.inf,
    ) -> Solution:
        def stop(best: Solution) -> bool:
            self.offer(best)
            return self.over() or self.settled()

        if self.over() or not self.lag_bounds.prepare(solution, engine.Alarm(self.out_of_time)):
            return solution
        ratio = PARAMS.timetabled_cooling_ratio if self.timetabled else PARAMS.min_cooling_ratio
        cold_ms, enough = min(self.cold_ms, hot_ms / ratio), self.bound_ms + EPS / 2
        return self.offer(
            self.annealer.run(solution, list(donors), work, hot_ms, cold_ms, enough, stop, seconds)
        )

    def _climb(self) -> None:
        """Improve the best solution alone. With little time for each hop, heat only does harm."""
        # One long cooling, then short ones for whatever time this machine has left.
        work = min(self._work_left(), PARAMS.max_climb_rounds * self._round_work())
        heat = PARAMS.climb_heat * (work / self._round_work()) ** 0.5
        hot_ms = self.scale_ms * min(max(PARAMS.min_climb_heat, heat), PARAMS.max_climb_heat)
        if self.timetabled:
            hot_ms = max(PARAMS.timetabled_heat * self.scale_ms, PARAMS.timetabled_ratio * hot_ms)
        seconds = max(self.watch.left() - self.spare_s, PARAMS.clock_check_s)
        self._anneal(self.best, work, hot_ms, seconds=seconds)

    def _cross_timetables(self) -> None:
        """Evolve the timetables at low heat, for the rest of the budget or one long epoch."""
        work, hot_ms = self._table_round_work(), PARAMS.timetabled_heat * self.scale_ms
        members = [self._anneal(table, work, hot_ms) for table in self.timetables]
        rounds = min(self._work_left() // work + 1, PARAMS.max_timetable_rounds)
        # On a slow machine the clock narrows the population in time.
        clock = Watch(max(self.watch.left() - self.spare_s, PARAMS.clock_check_s))
        progress = (max(done / rounds, clock.elapsed() / clock.seconds) for done in range(rounds))
        self.timetables = self._reheat(members, progress, work, PARAMS.max_timetable_reheat)

    def _work_left(self) -> int:
        """Return the work that the budget has left for annealing, and at least a little."""
        planned = self.budget * PARAMS.climb_share - self.priced_s * PARAMS.work_per_second
        return max(int(planned) - self.evaluator.work, self.budget // PARAMS.climb_budget_divisor)

    def _population(self) -> list[Solution]:
        members = []
        for _ in range(self._members()):
            if self.seeds:
                solution, heat = self.seeds.pop(), PARAMS.seed_heat
            else:
                keys = [ms * self.random.uniform(*PARAMS.order_noise) for ms in self.alone_ms]
                solution = self._build(
                    keys, link_toll=self.random.random(), node_toll=self.random.random()
                )
                heat = PARAMS.fresh_heat
            members.append(self._anneal(solution, self._round_work(), heat * self.scale_ms))
            if self.over():
                break
        return members

    def _evolve(self, members: list[Solution], rounds: int | None = None) -> Solution:
        """Return the best member after that many rounds, or the usual number for their count."""
        rounds = rounds or len(members) * PARAMS.rounds_per_member
        progress = (done / rounds for done in range(rounds))
        return self._reheat(members, progress, self._round_work(), PARAMS.max_reheat)[0]

    def _reheat(
        self, members: list[Solution], progress: Iterable[float], work: int, heat: float
    ) -> list[Solution]:
        def anneal(member: Solution, hot_ms: float, donors: Sequence[Solution]) -> Solution:
            return self._anneal(member, work, hot_ms, donors)

        heats_ms = PARAMS.min_reheat_colds * self.cold_ms, heat * self.scale_ms
        return evolve(members, progress, heats_ms, anneal, self.random)
