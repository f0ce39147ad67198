"""The bound that counts queueing on links. It is raised in a thread, beside the search."""

import math
import random
from collections.abc import Callable
from dataclasses import replace
from queue import SimpleQueue
from threading import Event, Thread

import numpy as np

from optimizer.jobshop.shop import Floats
from optimizer.packet.congestion.params import PARAMS
from optimizer.packet.congestion.program import SlotProblem, SlotProgram
from optimizer.packet.congestion.slots import SlotGrid, Slots, regridded

Trains = tuple[SlotProgram, SlotGrid]


class LinkBound:
    """A thread that only ever raises `bound_ms`, so it cannot change what the search finds."""

    def __init__(self, slots: Slots) -> None:
        self.slots, self.bound_ms = slots, -math.inf
        self.stopped, self.done = Event(), Event()
        self._trains: SimpleQueue[Trains | None] = SimpleQueue()
        self._problems: list[SlotProblem] = []
        self._error: BaseException | None = None
        self._thread: Thread | None = None

    def start(self, first: Callable[[], float] = lambda: -math.inf) -> None:
        """Take the bound that `first` returns, and go on once `take` has been called."""
        self._thread = Thread(target=self._run, args=[first], name="link bound", daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        """Whether the bound may still rise."""
        return self._thread is not None and not self.done.is_set()

    def take(self, trains: Trains | None) -> None:
        """Go on from the trains' program, which the caller no longer uses, or from nothing."""
        if trains:
            self._problems.append(trains[0].slotted)
        self._trains.put(trains)

    def stop(self) -> None:
        """End the thread, and raise whatever went wrong in it."""
        self.stopped.set()
        self._trains.put(None)
        for problem in self._problems:
            problem.cancel()
        if self._thread:
            self._thread.join()
        if self._error:
            raise self._error

    def _run(self, first: Callable[[], float]) -> None:
        try:
            self.bound_ms = first()
            trains = self._trains.get()
            if not self.stopped.is_set() and not self._by_hops(trains):
                self._by_tracers(trains)
        except BaseException as error:
            self._error = error
        finally:
            self.done.set()

    def _problem(self, grid: SlotGrid) -> SlotProblem:
        self._problems.append(problem := self.slots.problem(grid))
        if self.stopped.is_set():
            problem.cancel()
        return problem

    def _raise(self, grid: SlotGrid, bound: float) -> None:
        self.bound_ms = max(self.bound_ms, self.slots.bound_ms(grid, bound))

    def _by_hops(self, trains: Trains | None) -> bool:
        """Generate columns until the bound stalls. Say whether the tables fit."""
        grid = self.slots.finest(self.slots.fares, PARAMS.max_fares)
        if not grid:
            return False
        if trains:  # They know better than the first plans when the network empties.
            end = PARAMS.horizon_stretch * max(trains[0].completions()) * trains[1].slot_ms
            grid = replace(grid, slots=min(grid.slots, int(end / grid.slot_ms) + 2))
        program = self.slots.program(self._problem(grid), grid, trains=False, warm=bool(trains))
        if not program.usable:
            return False
        if trains:
            prices = regridded(trains[0].prices(), trains[1], grid)
            prices[: self.slots.arcs] *= PARAMS.warm_link_share
            prices[self.slots.arcs :] *= PARAMS.warm_node_share
            program.begin_at(prices)
        best, mark, idle, pricings = -math.inf, -math.inf, 0, 1
        while idle < PARAMS.stall_pricings and not self.stopped.is_set():
            before = program.work
            best = max(best, program.iterate(pricings))
            self._raise(grid, best)
            idle += pricings
            if best > mark + PARAMS.stall_share * abs(best):
                mark, idle = best, 0
            affordable = PARAMS.work_per_call * pricings // max(1, program.work - before)
            pricings = max(1, min(affordable, 2 * pricings, PARAMS.stall_pricings))
        return True

    def _by_tracers(self, trains: Trains | None) -> None:
        """Improve the trains' prices, and search for the smoothing that makes the most of them."""
        slots = self.slots
        coarse = slots.finest(slots.walk_work, PARAMS.max_walk_work)
        grid = slots.finest(slots.walk_work, PARAMS.max_tracer_work)
        if not grid or not (trains or coarse):
            return
        if not trains:
            assert coarse
            trains = slots.program(self._problem(coarse), coarse, True), coarse
        problem, draw = self._problem(grid), random.Random(0)
        ranges = PARAMS.tracer_blurs, PARAMS.tracer_scales, PARAMS.tracer_scales
        settings, best, idle = [sum(ends) / 2 for ends in ranges], -math.inf, 0
        while idle < PARAMS.stall_pricings and not self.stopped.is_set():
            prices = regridded(trains[0].prices(), trains[1], grid)
            tried = list(settings)
            which = draw.randrange(len(ranges))
            tried[which] = draw.uniform(*ranges[which])
            bounds = []
            for each in (settings, tried):
                bounds.append(problem.tracer_bound(self._smoothed(prices, grid, *each)))
                self._raise(grid, bounds[-1])
            settings = tried if bounds[1] > bounds[0] else settings
            gained = max(bounds) > best + PARAMS.stall_share * abs(max(bounds))
            best, idle = max(best, *bounds), 0 if gained else idle + PARAMS.tracer_pricings
            trains[0].iterate(PARAMS.tracer_pricings)

    def _smoothed(
        self, prices: Floats, grid: SlotGrid, blur: float, link_scale: float, node_scale: float
    ) -> Floats:
        half = round(blur * self.slots.train_ms / grid.slot_ms / 2)
        sums = np.pad(prices, ((0, 0), (half + 1, half)), "edge").cumsum(axis=1)
        means: Floats = (sums[:, 2 * half + 1 :] - sums[:, : -2 * half - 1]) / (2 * half + 1)
        means[: self.slots.arcs] *= link_scale
        means[self.slots.arcs :] *= node_scale
        return means
