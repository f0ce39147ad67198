"""Link reservations: a router for the plans, and the limits of tight links for the bound."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from optimizer.batch.lags import Lags, Transfer
from optimizer.batch.params import PARAMS
from optimizer.batch.split_options import SplitEnumerator
from optimizer.interface import Watch
from optimizer.jobshop.relaxation import Hint
from optimizer.jobshop.routing import ReservationRouter
from optimizer.jobshop.shop import Shop, Split, SplitOptions, floats, ints, offsets
from optimizer.plan import EPS

_SplitOption = tuple[float, Split, dict[int, float]]


def may_bind(lags: Lags) -> bool:
    """Say whether the reservations could overload a link, if every hop crossed it."""
    chains = lags.scenario.chains
    most = sum(chain.rate_mbps * (len(chain.functions) + 1) for chain in chains)
    return most > min(lags.mbps, default=most)


class Reservations:
    """The links of a scenario, as the engine sees them."""

    def __init__(self, lags: Lags, shop: Shop, watch: Watch, seed: int) -> None:
        self.lags, self.shop, self.watch = lags, shop, watch
        chains = lags.scenario.chains
        self.packet_mbps = [chain.rate_mbps / chain.packets for chain in chains]
        flows = [
            {
                "source": lags.number[chain.source],
                "destination": lags.number[chain.destination],
                "packets": chain.packets,
                "packet_mbps": packet_mbps,
            }
            for chain, packet_mbps in zip(chains, self.packet_mbps, strict=True)
        ]
        # Plans stay inside the model's tolerance, and the bound allows all of it.
        self.capacity = floats(lags.mbps) + 0.99 * EPS
        weight = PARAMS.first_penalty_lags * float(shop.lag.mean()) + float(shop.ms.sum()) / max(
            1, len(shop.ms)
        )
        weight *= shop.typical_weight
        hops = shop.ops + len(chains)
        self.router = ReservationRouter(
            lags.splitter, self.capacity.tolist(), flows, hops, weight, seed
        )
        self.relaxed = shop
        self.tight: list[int] = []
        self._splits: list[Split] = []
        self._refused = 0
        self.work = 0

    def overloaded(self) -> list[int]:
        """Return the arcs that the router has overloaded, the worst first."""
        share = floats(self.router.loads()) / self.capacity
        return [int(arc) for arc in np.argsort(-share, kind="stable") if share[arc] > 1]

    def splits(self, hint: Hint) -> Sequence[Split]:
        """Return the lanes behind the split options of a hint from `relaxed`."""
        if self.relaxed.limited:
            return [self._splits[option] for option in hint.split_options]
        return [self.lags.best(hop)[1] for hop in self.lags.transfers(self.shop, hint.options)]

    def tighten(self, work: int) -> bool:
        """Give `relaxed` the limits of links that the router has overloaded, if it can."""
        fresh = [arc for arc in self.overloaded() if arc not in self.tight]
        fresh = fresh[
            : min(
                max(PARAMS.min_new_tight_links, len(self.tight)),
                PARAMS.max_tight_links - len(self.tight),
            )
        ]
        if not fresh or work < PARAMS.retry_work_ratio * self._refused:
            return False
        for more in (fresh, fresh[:1]) if len(fresh) > 1 else (fresh,):
            tight = [*self.tight, *more]
            capacity = [self.lags.mbps[arc] + 1.01 * EPS for arc in tight]
            enumerator = SplitEnumerator(
                self.lags.splitter, tight, capacity, work, self.watch.expired
            )
            listed = self._limit(tight, enumerator)
            self.work += work - enumerator.work_left
            if listed:
                return True
        self._refused = work
        return False

    def _limit(self, tight: list[int], enumerator: SplitEnumerator) -> bool:
        lags, shop = self.lags, self.shop
        cells: list[list[_SplitOption]] = []
        least: list[float] = []
        begins: dict[tuple[int, float], int] = {}
        first_cell, listed = [], 0
        for c, chain in enumerate(lags.scenario.chains):
            ops = shop.ops_of(c)
            hosts = [
                shop.node[shop.first_option[o] : shop.first_option[o + 1]].tolist() for o in ops
            ]
            stops = [[lags.number[chain.source]], *hosts, [lags.number[chain.destination]]]
            for h, (sources, targets) in enumerate(pairwise(stops)):
                table = int(shop.first_cell[ops.start + c + h])
                if (table, chain.rate_mbps) not in begins:
                    begins[table, chain.rate_mbps] = len(cells)
                    least += shop.lag[table : table + len(sources) * len(targets)].tolist()
                    for source, target in product(sources, targets):
                        found = self._options(enumerator, lags.transfer(c, h, source, target))
                        listed += len(found or ())
                        if (
                            found is None
                            or listed > PARAMS.max_split_options
                            or self.watch.expired()
                        ):
                            return False
                        cells.append(found)
                first_cell.append(begins[table, chain.rate_mbps])
        flat = [option for cell in cells for option in cell]
        sizes = [len(cell) for cell in cells]
        limited = SplitOptions(
            links=len(tight),
            first_split=offsets(sizes),
            lag=np.maximum([lag for lag, _, _ in flat], np.repeat(least, sizes)),
            first_use=offsets(len(shares) for _, _, shares in flat),
            link=ints([link for _, _, shares in flat for link in shares]),
            share=floats([share for _, _, shares in flat for share in shares.values()]),
        )
        self.relaxed = replace(
            shop, first_cell=ints(first_cell), lag=floats(least), limited=limited
        )
        self.tight, self._splits = tight, [split for _, split, _ in flat]
        return True

    def _options(self, enumerator: SplitEnumerator, hop: Transfer) -> list[_SplitOption] | None:
        packet_mbps = self.packet_mbps[hop.chain]
        if hop.source == hop.target:
            return [(0.0, (), {})]
        if not packet_mbps and self.lags.splitter.exact:
            return [(*self.lags.best(hop), {})]
        return enumerator.options_of(hop.source, hop.target, hop.packets, hop.each_ms, packet_mbps)
