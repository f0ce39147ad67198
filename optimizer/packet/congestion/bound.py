"""The bound that counts queueing on links. It is raised in a thread, beside the search."""

import math
from collections.abc import Callable
from dataclasses import replace
from queue import SimpleQueue
from threading import Event, Thread

from optimizer.packet.congestion.params import PARAMS
from optimizer.packet.congestion.program import HopProgram, SlotProblem, SlotProgram, WalkProgram
from optimizer.packet.congestion.slots import SlotGrid, Slots, finest, regridded

Trains = tuple[WalkProgram, SlotGrid]


class LinkBound:
    """A thread that only ever raises `bound_ms`, so it cannot change what the search finds."""

    def __init__(self, slots: Slots) -> None:
        self.slots, self.bound_ms = slots, -math.inf
        self.stopped, self.done = Event(), Event()
        self.converged = Event()
        """Set once only branching is left, which gains ever more slowly."""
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
        """Generate columns, and then branch. Say whether the tables fit."""
        grid = finest(self.slots.grids, self.slots.fares, PARAMS.max_fares)
        if not grid:
            return False
        if trains:  # They know better than the first plans when the network empties.
            end = PARAMS.horizon_stretch * max(trains[0].completions()) * trains[1].slot_ms
            grid = replace(grid, slots=min(grid.slots, int(end / grid.slot_ms) + 2))
        program = self.slots.hop_program(self._problem(grid), grid, warm=bool(trains))
        if not program.usable:
            return False
        if trains:
            prices = regridded(trains[0].prices(), trains[1], grid)
            prices[: self.slots.arcs] *= PARAMS.warm_link_share
            prices[self.slots.arcs :] *= PARAMS.warm_node_share
            program.begin_at(prices)
        root = self._converge(program, grid, 1)
        self.converged.set()
        self._branch(program, grid, root)
        return True

    def _converge(self, program: SlotProgram, grid: SlotGrid, unit: float) -> float:
        """Generate columns until the bound stalls. A slot of the program is `unit` of the grid."""
        best, mark, idle, pricings = -math.inf, -math.inf, 0, 1
        while idle < PARAMS.stall_pricings and not self.stopped.is_set():
            before = program.work
            best = max(best, unit * program.iterate(pricings))
            self._raise(grid, best)
            idle += pricings
            if best > mark + PARAMS.stall_share * abs(best):
                mark, idle = best, 0
            affordable = PARAMS.work_per_call * pricings // max(1, program.work - before)
            pricings = max(1, min(affordable, 2 * pricings, PARAMS.stall_pricings))
        return best

    def _branch(self, program: HopProgram, grid: SlotGrid, root: float) -> None:
        """Split leaves until twice as many add nothing, or they would take too much memory."""
        rows = grid.slots * self.slots.resources + PARAMS.leaf_rows_per_hop * self.slots.hops
        leaves, times, mark, marked = 1, 1, root, PARAMS.min_leaves
        while leaves < min(2 * marked, PARAMS.max_tree_rows / rows) and not self.stopped.is_set():
            before = program.work
            best = program.branch(root, times)
            self._raise(grid, best)
            leaves += times
            if best > mark + PARAMS.stall_share * abs(best):
                mark, marked = best, max(marked, leaves)
            affordable = PARAMS.work_per_call * times // max(1, program.work - before)
            times = max(1, min(affordable, PARAMS.min_leaves))

    def _by_tracers(self, trains: Trains | None) -> None:
        """Go on from the trains' prices with tracers, on a quick grid and then on the finest."""
        slots = self.slots
        quick = finest(slots.grids, slots.walk_work, PARAMS.max_walk_work)
        fine = finest(slots.grids, slots.walk_work, PARAMS.max_tracer_work)
        if not fine:
            return
        if not trains:
            coarse = slots.grids[-1]
            trains = slots.train_program(self._problem(coarse), coarse), coarse
            trains[0].iterate(PARAMS.min_train_pricings)
        for grid in dict.fromkeys((quick or fine, fine)):
            trains[0].follow_tracers(self._problem(grid))
            self._converge(trains[0], grid, trains[1].slot_ms / grid.slot_ms)
