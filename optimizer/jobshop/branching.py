"""Branch and price on where operations run. The search in exact time settles each small branch."""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from optimizer.jobshop.params import PARAMS
from optimizer.jobshop.proof import Prover
from optimizer.jobshop.relaxation import Hint, Relaxation
from optimizer.jobshop.shop import Floats, Ints, Shop


@dataclass(order=True)
class _Branch:
    bound: float
    """In slots."""
    rank: int
    barred: tuple[int, ...] = field(compare=False)
    """The options that it may not use."""


class Tree:
    """The branches that may still hold a better schedule. It can be put aside and taken up."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, self.grid = relaxation, relaxation.grid
        self.ranks = count(0, -1)
        self.open = [_Branch(relaxation.priced, next(self.ranks), ())]
        self.closed = math.inf
        """The least bound of the branches that are done with."""
        self.stride = self.grid.quantum or (
            self.grid.span * self.grid.shop.typical_weight / PARAMS.first_stride_divisor
        )
        self._other_work = 0

    @property
    def bound_ms(self) -> float:
        """No schedule has a lower total."""
        return self.grid.bound_ms(min(self.closed, self.open[0].bound if self.open else math.inf))

    @property
    def _work(self) -> int:
        return self.relaxation.master.work + self._other_work

    def grow(
        self, total_ms: Callable[[], float], tolerance_ms: float, work: int
    ) -> Iterator[Hint | None]:
        """Work on the branch with the lowest bound. After each, yield any better schedule."""
        grid, until = self.grid, self._work + work
        # Totals differ by a quantum, if any, and a cutoff halfway between two is safe from noise.
        quantum = grid.quantum
        step = (quantum or tolerance_ms / grid.slot_ms) / 2
        stuck = math.inf
        while self.open and self._work < until and not self.relaxation.watch.expired():
            total = grid.total(total_ms())
            cutoff = (math.ceil(total / quantum - 0.01) * quantum if quantum else total) - step
            if self.grid.lifted(self.open[0].bound) >= cutoff or cutoff >= stuck:
                return
            hint = self._visit(heapq.heappop(self.open), cutoff, step, until)
            # If the schedule is of no use, as when it overloads a link, it would only come again.
            stuck = cutoff if hint else math.inf
            yield hint

    def _visit(self, branch: _Branch, cutoff: float, step: float, until: int) -> Hint | None:
        relaxation, shop, hint = self.relaxation, self.grid.shop, None
        self._other_work += PARAMS.branch_work
        barred = np.zeros(len(shop.node), np.int32)
        barred[list(branch.barred)] = 1
        relaxation.master.bar(barred)
        # The root has its prices, but a dive may have left its weights whole.
        priced, prices = self._price(
            cutoff, PARAMS.branch_pricings if branch.barred else 2 * PARAMS.branch_pricings
        )
        if priced < relaxation.priced and not branch.barred:
            priced, prices = relaxation.priced, relaxation.prices
        branch.bound = max(branch.bound, priced)
        children: list[tuple[int, ...]] = []
        if self.grid.lifted(branch.bound) < cutoff and priced > -math.inf:
            children = _halves(shop, relaxation.master.usage(), barred)
            twins = [-1] * len(shop.release) if branch.barred else _twins(shop)
            prover = Prover(relaxation.pricer, prices, cutoff - priced, twins)
            if children:
                work = PARAMS.branch_search_work if branch.barred else PARAMS.root_search_work
                hint = self._search(prover, branch, cutoff, step, work)
            else:
                hint = self._deepen(
                    prover, branch, cutoff, step, (until - self._work) // PARAMS.search_work_cost
                )
            self._other_work += PARAMS.search_work_cost * prover.work
        relaxation.master.bar(np.zeros_like(barred))
        if self.grid.lifted(branch.bound) >= cutoff:
            self.closed = min(self.closed, branch.bound)
        else:
            for more in children if children and not hint else [()]:
                heapq.heappush(
                    self.open, _Branch(branch.bound, next(self.ranks), branch.barred + more)
                )
        return hint

    def _price(self, cutoff: float, pricings: int) -> tuple[float, Floats]:
        """Return the best bound of a few pricings, and its prices."""
        master, best, prices = self.relaxation.master, -math.inf, self.relaxation.prices
        for _ in range(pricings):
            bound = master.generate(self.relaxation.watch.expired)
            if bound > best:
                best, prices = bound, master.prices()
            if self.grid.lifted(best) >= cutoff:
                break
            master.sweep(2)
            master.sweep(2)
        return best, prices

    def _search(
        self, prover: Prover, branch: _Branch, cutoff: float, step: float, work: int
    ) -> Hint | None:
        """Search up to the cutoff. If that ends in time, raise the branch's bound."""
        if prover.search(cutoff, step, work, self.relaxation.watch.expired):
            branch.bound = max(branch.bound, prover.best[0] - step if prover.best else cutoff)
        return Hint(*prover.best[1:]) if prover.best else None

    def _deepen(
        self, prover: Prover, branch: _Branch, last: float, step: float, work: int
    ) -> Hint | None:
        """Search ever wider, so that the bound rises even if the whole search is too much."""
        spent = 1
        while self.grid.lifted(branch.bound) < last:
            cutoff, before = branch.bound + self.stride, prover.work
            cutoff = min(last, self.grid.lifted(cutoff) - step if self.grid.quantum else cutoff)
            hint = self._search(
                prover, branch, cutoff, step, max(PARAMS.branch_search_work, work - before)
            )
            if hint or branch.bound < cutoff:
                return hint
            if prover.work - before < max(
                PARAMS.cheap_search_ratio * spent, PARAMS.branch_search_work
            ):
                self.stride *= PARAMS.stride_growth
            spent = prover.work - before
        return None


def _halves(shop: Shop, usage: Floats, barred: Ints) -> list[tuple[int, ...]]:
    """Return what to bar so that the option most in doubt is not used, and so that it is."""
    doubt = np.minimum(usage, 1 - usage)
    if doubt.max(initial=0) < PARAMS.min_fractionality:
        return []
    option = int(np.argmax(np.where(doubt < PARAMS.min_fractionality, 0, doubt * shop.ms)))
    op = int(np.searchsorted(shop.first_option, option, "right")) - 1
    rivals = range(shop.first_option[op], shop.first_option[op + 1])
    others = tuple(other for other in rivals if other != option and not barred[other])
    return [(option,), others] if others else []


def _twins(shop: Shop) -> list[int]:
    """Return, for each job, the last one before it that is just like it, or -1."""
    seen: dict[tuple[object, ...], int] = {}
    twins = []
    for job, release in enumerate(shop.release):
        ops = shop.ops_of(job)
        firsts = shop.first_option[ops.start : ops.stop + 1]
        options = slice(firsts[0], firsts[-1])
        cells = shop.first_cell[ops.start + job : ops.stop + job + 1]
        parts = np.diff(firsts), shop.node[options], shop.ms[options], cells
        key = release, shop.weight[job], shop.deadline[job], *(part.tobytes() for part in parts)
        twins.append(seen.get(key, -1))
        seen[key] = job
    return twins
