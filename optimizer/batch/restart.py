"""Go on from the plan in force, and change as few of its routes as the total allows."""

from collections import Counter
from dataclasses import replace

import numpy as np

from optimizer.batch.lags import Lags, Transfer
from optimizer.choices import Choices
from optimizer.interface import Watch
from optimizer.jobshop.shop import Floats, Schedule, Shop, Split, floats, ints
from optimizer.jobshop.timeline import Timeline
from optimizer.plan import EPS, Lane


def _split(lags: Lags, lanes: tuple[Lane, ...]) -> Split:
    return tuple((lags.arcs_of(lane.path), len(lane.packets)) for lane in lanes)


def _lag(lags: Lags, hop: Transfer, lanes: tuple[Lane, ...]) -> float:
    """Return the lag of lanes whose packets may be dealt in any way."""
    split, load = _split(lags, lanes), Counter[int]()
    for arcs, count in split:
        load[arcs[0]] += count
    return max(
        (
            load[arcs[0]] * lags.packet_ms[arcs[0]]
            + sum(lags.delay_ms[arc] for arc in arcs)
            - hop.each_ms * (min(lane.packets) // lags.window * lags.window)
            for (arcs, _), lane in zip(split, lanes, strict=True)
        ),
        default=0.0,
    )


class Restart:
    """A valid start, in the shop's terms. The shop must have its placements among the options."""

    def __init__(self, lags: Lags, shop: Shop, start: Choices) -> None:
        self.lags, self.shop, self.start = lags, shop, start
        placed = ([lags.number[name] for name in route.nodes] for route in start.routes)
        options = ints([o for c, nodes in enumerate(placed) for o in shop.options_on(c, nodes)])
        self.lanes = [lanes for route in start.routes for lanes in route.lanes]
        self.hops = lags.transfers(shop, options)
        self.lag = self._lags_of(self.hops, self.lanes)
        self.line = Timeline(shop)
        self.line.load(options, self._ranks(), self.lag)
        splits = [_split(lags, lanes) for lanes in self.lanes]
        self.schedule = replace(self.line.schedule(), splits=splits)

    def _lags_of(self, hops: list[Transfer], lanes: list[tuple[Lane, ...]]) -> Floats:
        return floats([_lag(self.lags, *pair) for pair in zip(hops, lanes, strict=True)])

    def _ranks(self) -> Floats:
        """Return keys that rise along every chain and every node's order."""
        queues = [list(reversed(tasks)) for tasks in self.start.order.values()]
        ranks, done, rank = np.zeros(self.shop.ops), Counter[int](), 0
        while rank < self.shop.ops:
            before = rank
            for queue in queues:
                while queue and done[queue[-1][0]] == queue[-1][1]:
                    c, f = queue.pop()
                    ranks[self.shop.first_op[c] + f] = rank
                    done[c], rank = f + 1, rank + 1
            if rank == before:
                raise ValueError("the start's order on the nodes is not valid")
        return ranks

    def without_holds(self) -> Choices:
        """Return the start itself, unless it holds departures back, which never helps here."""
        if not any(route.holds_ms for route in self.start.routes):
            return self.start
        return Choices(
            [replace(route, holds_ms=()) for route in self.start.routes], self.start.order
        )

    def closest(self, best: Schedule, found: Choices, watch: Watch) -> Choices:
        """Return `found`, with the start's routes wherever they cost nothing.

        A whole route goes back if it can, or else the lanes of each hop that joins the same nodes.
        """
        lags, shop, old = self.lags, self.shop, self.schedule
        lanes = [lanes for route in found.routes for lanes in route.lanes]
        hops = lags.transfers(shop, best.option)
        lag, room = self._lags_of(hops, lanes), floats(lags.mbps) + 0.99 * EPS
        room -= self._reserved(range(len(hops)), lanes)
        allowed = best.total_ms + 1e-13 * (best.total_ms - self.line.base)
        for c in range(len(found.routes)):
            ops = slice(shop.first_op[c], shop.first_op[c + 1])
            mine = range(ops.start + c, ops.stop + c + 1)
            tries = [(mine, best.start), (mine, old.start)]
            tries += [(range(h, h + 1), best.start) for h in mine if hops[h] == self.hops[h]]
            for back, starts in tries:
                if watch.expired() or all(lanes[h] == self.lanes[h] for h in back):
                    continue
                left = room + self._reserved(back, lanes) - self._reserved(back, self.lanes)
                options, keys, tried = best.option.copy(), best.start.copy(), lag.copy()
                keys[ops], tried[back] = starts[ops], self.lag[back]
                if back is mine:
                    options[ops] = old.option[ops]
                self.line.load(options, keys, tried)
                timed = self.line.schedule()
                if (left >= 0).all() and timed.total_ms <= allowed and timed.late <= best.late:
                    best, lag, room = timed, tried, left
                    lanes[back.start : back.stop] = self.lanes[back.start : back.stop]
        return lags.choices(shop, best, lanes)

    def _reserved(self, hops: range, lanes: list[tuple[Lane, ...]]) -> Floats:
        reserved = np.zeros(len(self.lags.arcs))
        for h in hops:
            chain = self.lags.scenario.chains[self.hops[h].chain]
            for arcs, count in _split(self.lags, lanes[h]) if chain.rate_mbps else ():
                reserved[list(arcs)] += chain.rate_mbps * count / chain.packets
        return reserved
