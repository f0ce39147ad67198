"""Solve a shop: a schedule, and a bound on every schedule.

Each step is bounded by counted work and the clock only ends the run, so a run that ends by proof
is the same for the same seed.
"""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from optimizer.interface import Watch
from optimizer.jobshop.annealing import ShopAnnealer
from optimizer.jobshop.branching import Tree
from optimizer.jobshop.grid import make_grid, typical_ms
from optimizer.jobshop.params import PARAMS
from optimizer.jobshop.relaxation import Hint, Relaxation
from optimizer.jobshop.routing import ReservationRouter
from optimizer.jobshop.shop import Floats, Schedule, Shop, Split
from optimizer.jobshop.timeline import Timeline


@dataclass(frozen=True)
class ShopResult:
    """The best schedule found. No schedule of the shop has a total under the bound."""

    schedule: Schedule
    bound_ms: float


class Links(Protocol):
    """The links of a shop whose hops cannot all have their best lags."""

    router: ReservationRouter
    relaxed: Shop
    """The shop, with the limits of some links."""
    work: int
    """Spent on `tighten`."""

    def splits(self, hint: Hint) -> Sequence[Split]:
        """Return the lanes behind the split options of a hint from `relaxed`."""

    def tighten(self, work: int) -> bool:
        """Give `relaxed` the limits of links that the router has overloaded, if it can."""


class Engine:
    """Annealing for schedules and column generation for the bound, each feeding the other."""

    def __init__(self, shop: Shop, watch: Watch, seed: int, links: Links | None = None) -> None:
        self.shop, self.watch, self.links = shop, watch, links
        self.random = random.Random(seed)
        self.line = Timeline(shop)
        solo = self.line.solo()
        self.bound_ms = math.fsum(shop.weight * solo) if all(solo <= shop.deadline) else math.inf
        """On every schedule that meets the deadlines."""
        first = self._construct(solo)
        typical = typical_ms(shop, first)
        self.annealer = ShopAnnealer(self.line, links.router if links else None, typical, seed)
        self.annealer.load(first.option, first.start)
        # Rerouting changes lags, which may dwarf the durations.
        in_flight = (solo - shop.release).sum() / (shop.ops + len(solo))
        self.scale_ms = max(typical, in_flight / PARAMS.lag_scale_divisor) if links else typical
        self.scale_ms *= shop.typical_weight
        # A job with no deadline can wait for all the others, and then take its time alone.
        last_ms = shop.release.max() + (solo - shop.release).sum()
        last_ms += shop.deadline[np.isfinite(shop.deadline)].max(initial=0)
        self._ceiling_ms = math.fsum(shop.weight * np.minimum(shop.deadline, last_ms))
        self.fineness = self._matched = 0
        self._relaxation: Relaxation | None = None
        self._tree: Tree | None = None

    def _construct(self, solo: Floats) -> Schedule:
        """Insert the jobs that could end soonest first, or on busy nodes the lightest first.

        Those with deadlines may also go before all others, the earliest first.
        """
        shop = self.shop
        built: list[Schedule] = []
        least = np.minimum.reduceat(shop.ms, shop.first_option[:-1]) if shop.ops else shop.ms
        load = np.diff(np.append(0, least.cumsum())[shop.first_op])
        flow = solo - shop.release
        keys = [
            shop.release + flow / shop.weight,
            shop.release + (load + flow / PARAMS.load_tiebreak_divisor) / shop.weight,
        ]
        orders = [np.argsort(key, kind="stable") for key in keys]
        if np.isfinite(shop.deadline).any():
            orders.insert(0, np.lexsort((keys[1], shop.deadline)))
        for order in orders:
            if not built or not self.watch.expired():
                self.line.construct(order.tolist(), self.watch.overdue)
                built.append(self.line.schedule())
        return min(built, key=lambda schedule: (schedule.late, schedule.total_ms))

    @property
    def tolerance_ms(self) -> float:
        """How near the bound must come to the total. The time before the releases has no say."""
        flow = self._goal_ms - self.line.base
        return max(min(5e-6, 1e-6 * flow), 2e-11 * flow)

    @property
    def _goal_ms(self) -> float:
        """The total to beat. With no schedule on time yet, one that any such schedule beats."""
        if self.annealer.best_ms < math.inf:
            return self.annealer.best_ms
        slot_ms = self._relaxation.grid.slot_ms if self._relaxation else self.scale_ms
        return self._ceiling_ms + 2 * slot_ms * float(self.shop.weight.max())

    @property
    def _hopeless(self) -> bool:
        return self.annealer.best_ms == math.inf and self.bound_ms > self._ceiling_ms

    def proved(self) -> bool:
        """Say whether the best schedule is optimal."""
        total = self.annealer.best_ms
        return total < math.inf and self.bound_ms >= total - self.tolerance_ms

    def over(self) -> bool:
        """Report any news, and say whether to stop."""
        if self._relaxation:
            self.bound_ms = max(self.bound_ms, self._relaxation.bound_ms)
        total = self.annealer.best_ms
        self.watch.report(total if total < math.inf else None, min(total, self.bound_ms))
        return self.proved() or self.watch.expired()

    def offer(self, schedule: Schedule) -> None:
        """Go on from this schedule."""
        self.annealer.load(schedule.option, schedule.start, schedule.splits)

    def anneal(self, work: int, hottest: float) -> None:
        """Cool from `hottest`, a share of an operation's duration, and then quench."""
        steps = max(PARAMS.min_cooling_steps, work // PARAMS.work_per_clock_check)
        for heat in [
            *np.geomspace(hottest, hottest / PARAMS.cooling_ratio, steps - 1),
            PARAMS.quench_heat * self.shop.weight.min() / self.shop.typical_weight,
        ]:
            if self.over():
                return
            self.annealer.run(work // steps, heat * self.scale_ms)

    def repair(self, work: int) -> bool:
        """Anneal until no link is overloaded, or for that much work. Say if a plan is in hand."""
        steps = max(PARAMS.min_repair_steps, work // PARAMS.work_per_clock_check)
        for _ in range(steps):
            # A short limit may be overrun a little for a first plan.
            if self.annealer.fits or (self.over() and self.watch.elapsed() > PARAMS.repair_grace_s):
                break
            self.annealer.run(work // steps, PARAMS.repair_heat * self.scale_ms)
        return self.annealer.fits

    def run(self, rounds: int | None = None) -> ShopResult:
        """Improve the schedule and the bound. The annealer must hold one that fits the links."""
        ops = self.shop.ops + 1
        self.offer(self.annealer.best())
        self.anneal(
            min(PARAMS.first_anneal_work_per_op * ops, PARAMS.max_first_anneal_work),
            PARAMS.refine_heat,
        )
        done = 0
        while not self.over() and done != rounds and not self.watch.stalled():
            if self._hopeless:
                for _ in range(0 if rounds else PARAMS.late_rounds):
                    self.anneal(PARAMS.reheat_work_per_op * ops, PARAMS.min_reheat)
                break
            self._round(done)
            # A round that found new tight links starts again, with their limits.
            done += self._relaxation is not None
        best = self.annealer.best()
        return ShopResult(best, best.total_ms if self.proved() else self.bound_ms)

    def _round(self, done: int) -> None:
        ops, effort = self.shop.ops + 1, 2 ** min(done, PARAMS.max_doublings)
        relaxation = self._relax(done)
        self._dive(
            relaxation,
            round(PARAMS.dive_steps * min(effort, PARAMS.max_dive_steps_effort) ** 0.5),
            min(effort, PARAMS.max_dive_work_effort) * PARAMS.dive_work_per_op * ops,
        )
        if ops <= PARAMS.max_ops_to_prove and not self.over():
            self._prove(
                relaxation, int(PARAMS.proof_work * effort * min(1, PARAMS.full_proof_ops / ops))
            )
        if ops <= PARAMS.max_ops_to_prove and self._relaxation:
            for _ in range(
                max(1, min(effort, PARAMS.max_reheats_effort) // PARAMS.effort_per_reheat)
            ):
                self.anneal(
                    min(effort, PARAMS.max_reheat_effort) * PARAMS.reheat_work_per_op * ops,
                    PARAMS.min_reheat * PARAMS.reheat_range ** self.random.random(),
                )

    def _relax(self, done: int) -> Relaxation:
        """Return a converged relaxation: the last one, unless the grid or the limits change."""
        shop = self.links.relaxed if self.links else self.shop
        old = self._relaxation
        if old and not old.grid.whole and done in PARAMS.refining_rounds:
            self.fineness, old = self.fineness + 1, None
        if not old:
            best = self.annealer.best()
            old = Relaxation(
                make_grid(shop, best, self.fineness), best, self.watch, self.random.getrandbits(32)
            )
        self._relaxation = old
        for _ in old.converge(
            self._goal_ms - self.tolerance_ms,
            PARAMS.first_round_pricings
            + PARAMS.extra_pricings_per_round * min(done, PARAMS.max_pricing_rounds),
        ):
            self.over()
        return old

    def _dive(self, relaxation: Relaxation, steps: int, work: int) -> None:
        if self.over() or self._hopeless:
            return
        best, least = None, ((0, 0.0), 0.0)
        for hint in relaxation.dive(steps):
            self.line.load(hint.options, hint.keys)
            timed = self.line.schedule()
            if not best or (timed.late, timed.total_ms) <= least or self.links:
                best, least = hint, (timed.late, timed.total_ms)
            if not self.links:
                self.annealer.load(hint.options, hint.keys)
            if self.over():
                break
        if best:
            self._follow(best, work)
            self.anneal(
                work if self._relaxation else work // PARAMS.stale_dive_divisor, PARAMS.refine_heat
            )
        if self.links and self.links.work > self._matched + work:
            # The plan gets as much work as the links' limits took.
            self.offer(self.annealer.best())
            self.anneal(self.links.work - self._matched, PARAMS.catch_up_heat)
            self._matched = self.links.work

    def _prove(self, relaxation: Relaxation, work: int) -> None:
        if relaxation is not self._relaxation or relaxation.grid.cells > PARAMS.max_cells_to_prove:
            return
        if not self._tree or self._tree.relaxation is not relaxation:
            self._tree = Tree(relaxation)
        for hint in self._tree.grow(lambda: self._goal_ms, self.tolerance_ms, work):
            self.bound_ms = max(self.bound_ms, self._tree.bound_ms)
            if hint:
                self._follow(hint, work)
                self.anneal(PARAMS.hint_work_per_op * (self.shop.ops + 1), PARAMS.hint_heat)
            if self.over() or not self._relaxation:
                break

    def _follow(self, hint: Hint, work: int) -> None:
        """Go on from a hint. If it overloads links, let the relaxation know of them."""
        splits = self.links.splits(hint) if self.links else None
        self.annealer.load(hint.options, hint.keys, splits)
        if (
            not self.over()
            and self.links
            and self.links.tighten(PARAMS.tighten_work + min(work, PARAMS.max_extra_tighten_work))
        ):
            self._relaxation = None


def solve_shop(
    shop: Shop,
    watch: Watch,
    seed: int = 0,
    start: Schedule | None = None,
    rounds: int | None = None,
) -> ShopResult:
    """Search until a proof, the end of the watch or the end of `rounds` rounds of fixed work."""
    engine = Engine(shop, watch, seed)
    if start:
        engine.offer(start)
    return engine.run(rounds)
