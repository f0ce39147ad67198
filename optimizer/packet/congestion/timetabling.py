"""Plans for crowded networks: prices from the trains' program, and then negotiated timetables."""

import math
from collections.abc import Callable, Sequence

from optimizer.interface import Watch
from optimizer.packet.congestion.bound import Trains
from optimizer.packet.congestion.params import PARAMS
from optimizer.packet.congestion.program import Negotiation
from optimizer.packet.congestion.slots import SlotGrid, Slots, regridded

Play = Callable[[Sequence[object]], float]
"""Takes all chains' hops, and returns their total on real queues."""


class _Allowance:
    """A share of the limit, counted in work. The clock takes over only on a slow machine."""

    def __init__(self, watch: Watch, seconds: float) -> None:
        most_s = max(PARAMS.slow_machine * seconds, PARAMS.least_step_s)
        self.watch = watch.part(min(most_s, PARAMS.max_step_share * watch.left()))
        self.work = seconds * PARAMS.work_per_second

    def used(self, work: float) -> float:
        """Return the share that is gone."""
        if self.watch.expired():
            return 1
        return max(work / self.work, self.watch.elapsed() / self.watch.seconds)


def train_grid(slots: Slots, limit_s: float) -> SlotGrid | None:
    """Return the grid for the trains' program, or None if no timetable suits the scenario."""
    scenario = slots.scenario
    rates = {link.mbps for link in scenario.topology.links}
    reserved = sum(chain.rate_mbps * (len(chain.functions) + 1) for chain in scenario.chains)
    # A train keeps its shape only on equal links, and it knows nothing of reservations.
    if len(rates) > 1 or reserved > min(rates):
        return None
    send_ms = scenario.topology.links[0].packet_ms(scenario.packet_bytes)

    def size(grid: SlotGrid) -> float:
        return slots.walk_work(grid) if grid.slot_ms >= send_ms else math.inf

    work = limit_s * PARAMS.work_per_second
    ample = min(PARAMS.price_share * work / PARAMS.train_pricings, PARAMS.max_walk_work)
    if grid := slots.finest(size, ample):
        return grid
    most = PARAMS.max_price_share * work / PARAMS.min_train_pricings
    return next((grid for grid in slots.grids[-1:] if size(grid) <= most), None)


class Timetabler:
    """Timetables from one set of prices."""

    def __init__(self, slots: Slots, grid: SlotGrid, watch: Watch, limit_s: float) -> None:
        self.slots, self.watch = slots, watch
        program = slots.train_program(slots.problem(grid), grid)
        allowance = _Allowance(watch, PARAMS.max_price_share * limit_s)
        for _ in range(PARAMS.train_pricings):
            if allowance.used(program.work) >= 1:
                break
            program.iterate(1)
        self.spent_s = program.work / PARAMS.work_per_second
        """By counted work."""
        self.trains: Trains = program, grid
        completions = program.completions()
        self._promise_ms = slots.total_ms(grid, float(slots.shop.weight @ completions))
        work = PARAMS.timetable_share * limit_s * PARAMS.work_per_second / PARAMS.min_rounds
        self.grid = slots.finest(slots.walk_work, work) or grid
        self.problem = slots.problem(self.grid)
        self.prices = PARAMS.first_price_share * regridded(program.prices(), grid, self.grid)
        scale = grid.slot_ms / self.grid.slot_ms
        self.expected = [min(self.grid.slots, round(slot * scale)) for slot in completions]
        self.typical = min(
            slots.waits(self._promise_ms), PARAMS.max_waits * slots.shop.typical_weight
        )
        """The unit of penalties."""

    def may_beat(self, total_ms: float) -> bool:
        """Say whether a timetable is worth its time, against a plan with this total."""
        base_ms = self.slots.total_ms(self.grid, 0)
        gain = 1 - (self._promise_ms - base_ms) / (total_ms - base_ms)
        return bool(self.prices.any()) and gain > PARAMS.min_timetable_gain

    def negotiate(self, seconds: float, seed: int, play: Play) -> None:
        """Work on one timetable for about that long, and `play` its promising forms."""
        table = _Table(self, seed, play, _Allowance(self.watch, seconds))
        table.cool_first()
        idle = 0
        while table.settled and table.used() < 1 and idle < PARAMS.max_idle_reheats:
            before_ms = table.best_ms
            table.reheat()
            idle = 0 if table.best_ms < before_ms else idle + 1
        self.spent_s += table.negotiation.work / PARAMS.work_per_second


class _Table:
    """One timetable, and the best form of it so far."""

    def __init__(self, maker: Timetabler, seed: int, play: Play, allowance: _Allowance) -> None:
        self.maker, self.play, self.allowance = maker, play, allowance
        train = maker.slots.train_ms / maker.grid.slot_ms
        self.negotiation = Negotiation(maker.problem, maker.prices, maker.expected, train, seed)
        self.best_ms = math.inf
        self.settled = False
        """Whether few trains meet in that form. If many do, no reheat would part them."""

    def used(self) -> float:
        return self.allowance.used(self.negotiation.work)

    def cool_first(self) -> None:
        """Raise the penalty from the lowest, as slowly as the allowance lets it."""
        rounds, next_play = 0, PARAMS.played_from
        while True:
            done = min(1, max(self.used(), rounds / PARAMS.first_rounds))
            early = done < PARAMS.played_from
            rounds += 1
            chance = 1 if early else PARAMS.content_chance
            if not self._round(PARAMS.penalties[0], done, chance, 1 / rounds if early else 0):
                return
            if done >= min(1, next_play):
                next_play = done + (1 - PARAMS.played_from) / PARAMS.max_plays
                self._play()
            if done >= 1:
                return

    def reheat(self) -> None:
        """Loosen the best form, at prices with the noise averaged out, and settle it again."""
        self.negotiation.restore(PARAMS.reheat_price_share)
        for rounds in range(PARAMS.reheat_rounds):
            done = rounds / PARAMS.reheat_rounds
            chance = PARAMS.content_chance if rounds else 1
            if self.used() >= 1 or not self._round(
                PARAMS.reheat_penalty, done, chance, PARAMS.price_memory
            ):
                return
            if done >= PARAMS.played_from:
                self._play()
                if not self.negotiation.clashes:
                    return

    def _round(self, first: float, done: float, chance: float, memory: float) -> bool:
        """Let the chains choose, at a penalty that rose from `first`. Say if there was time."""
        penalty = self.maker.typical * first * (PARAMS.penalties[1] / first) ** done
        while not self.maker.watch.expired():
            if self.negotiation.choose(PARAMS.work_per_look, penalty, chance):
                self.negotiation.end_round(PARAMS.price_step * penalty, memory)
                return True
        return False

    def _play(self) -> None:
        slots, table = self.maker.slots, self.negotiation
        hope = table.total + PARAMS.clash_cost * slots.shop.typical_weight * table.clashes
        if slots.total_ms(self.maker.grid, hope) < self.best_ms:
            total_ms = self.play(table.legs())
            if total_ms < self.best_ms:
                self.best_ms = total_ms
                self.settled = table.clashes <= PARAMS.settled_clashes * len(self.maker.expected)
                table.save()
