"""What column generation does for a search: bounds, a seed, and timetables."""

import math
from functools import cached_property

from optimizer.interface import Watch
from optimizer.jobshop.engine import ShopResult, solve_shop
from optimizer.jobshop.shop import Shop
from optimizer.packet.congestion import params as congestion
from optimizer.packet.congestion.bound import LinkBound
from optimizer.packet.congestion.slots import Slots
from optimizer.packet.congestion.timetabling import Timetabler, train_grid
from optimizer.packet.engine import Solution
from optimizer.packet.params import PARAMS
from optimizer.packet.search import Search
from optimizer.plan import EPS


class Pricing:
    """The steps that need the scenario's job shop. `close` must follow."""

    def __init__(self, search: Search, shop: Shop) -> None:
        self.search, self.shop, scenario = search, shop, search.scenario
        origin_ms = min(chain.release_ms for chain in scenario.chains)
        self.offset_ms = origin_ms * float(shop.weight.sum())
        self.shop_ms = -math.inf
        """The shop's best total, while more time might prove it."""
        self.seeding = False
        self.links: LinkBound | None = None
        if scenario.forward == "batch" and scenario.topology.links and len(scenario.chains) > 1:
            plan_ms = search.evaluator.completions_ms(search.best)
            self.links = LinkBound(Slots(scenario, shop, search.alone_ms, plan_ms))

    @cached_property
    def timetabler(self) -> Timetabler | None:
        """The maker of timetables, if they suit the scenario. It begins by finding prices."""
        search, links = self.search, self.links
        if not links or not (grid := train_grid(links.slots, search.limit_s)):
            return None
        watch = search.watch.part(search.watch.left() - search.spare_s)
        watch.interrupted = search.over
        return Timetabler(links.slots, grid, watch, search.limit_s)

    def begin(self) -> None:
        """Give the search its first plans from prices, and start on the bound."""
        search, links = self.search, self.links
        if links and search.crowded and train_grid(links.slots, search.limit_s):
            self._begin_bound(links, PARAMS.side_shop_share * search.watch.left())
            self._add_timetables(links, self.timetabler)
            search.construct(0 if search.timetabled else None)
            return
        search.construct()
        if result := self._solve_shop(rounds=1):
            self.shop_ms = result.schedule.total_ms + self.offset_ms
            if not search.over():
                nodes = self.shop.node[result.schedule.option]
                search.follow(nodes.tolist(), result.schedule.start.tolist())
        if links and not search.over():
            self._begin_bound(links, 0)
            self._add_timetables(links, self.timetabler if search.bulky else None)

    def _begin_bound(self, links: LinkBound, shop_s: float) -> None:
        def by_shop() -> float:
            if not shop_s or not self.shop.ops:
                return -math.inf
            watch = Watch(shop_s, links.stopped.is_set, grace_s=0)
            return solve_shop(self.shop, watch, self.search.seed).bound_ms + self.offset_ms

        self.search.outside_bound = lambda: links.bound_ms
        links.start(by_shop)

    def _add_timetables(self, links: LinkBound, timetabler: Timetabler | None) -> None:
        """Let the bound go on, from the trains' prices if there are any.

        Then negotiate timetables if that is promising: one, or as many as a population needs.
        """
        links.take(timetabler.trains if timetabler else None)
        if not timetabler:
            return
        search = self.search
        if not search.over() and timetabler.may_beat(search.best.total_ms):
            count = search.timetables_wanted()
            seconds = congestion.PARAMS.timetable_share * search.limit_s / count
            pilot_s = PARAMS.pilot_share * seconds
            pilots = self._timetables(timetabler, 1, pilot_s) if count == 1 else []
            search.refine(pilots + self._timetables(timetabler, count, seconds), count)
        search.priced_s = timetabler.spent_s

    def _timetables(self, timetabler: Timetabler, count: int, seconds: float) -> list[Solution]:
        """Return up to `count` timetables, each made in that time and played on real queues."""
        search, tables = self.search, []
        slot_ms, origin_ms = timetabler.grid.slot_ms, timetabler.slots.origin_ms
        for _ in range(count):
            if search.over():
                break
            if legs := timetabler.negotiate(seconds, search.random.getrandbits(31)):
                tables.append(search.offer(search.builder.adopt(legs, slot_ms, origin_ms)))
        return tables

    def after_epoch(self) -> None:
        """Go back to the shop, once, if a proof is near. Seed the next epoch with timetables."""
        search = self.search
        if self.shop_ms > -math.inf and (
            search.best.total_ms <= self.shop_ms + EPS or not search.on_time
        ):
            self._solve_shop(rounds=None)
            self.shop_ms = -math.inf
        # Populations with timetables and without them favour different plans, so they take turns.
        self.seeding = not self.seeding
        if self.seeding and search.wants_seeds() and (timetabler := self.timetabler):
            seconds = search.seed_timetable_s()
            search.seeds += self._timetables(timetabler, PARAMS.seed_timetables, seconds)

    def _solve_shop(self, rounds: int | None) -> ShopResult | None:
        search = self.search
        if search.over() or not self.shop.ops:
            return None
        watch = search.watch.part(PARAMS.shop_share * search.watch.left())
        watch.impatient = search.watch.impatient
        result = solve_shop(self.shop, watch, search.seed, rounds=rounds)
        search.raise_bound(result.bound_ms + self.offset_ms)
        return result

    def wait(self) -> None:
        """Let the bound converge, as far as time allows, after a search that has ended early."""
        search, links = self.search, self.links
        watch = search.watch
        # Branching could go on for any time, so it gets only a multiple of what the search took.
        until_s = watch.elapsed() * (1 if watch.impatient else PARAMS.branch_wait_ratio)
        while links and links.running and not search.over() and not watch.stalled():
            if links.converged.is_set() and watch.elapsed() > until_s:
                return
            links.done.wait(PARAMS.clock_check_s)

    def close(self) -> None:
        """Stop the bound's thread, and keep what it has reached."""
        if self.links:
            self.links.stop()
            self.search.raise_bound(self.links.bound_ms)
