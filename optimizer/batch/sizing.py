"""Build the shop. Where all hosts would take too much time or memory, keep the nearest."""

import math
from itertools import pairwise

import numpy as np

from optimizer.batch.lags import Lags
from optimizer.batch.params import PARAMS
from optimizer.choices import Choices
from optimizer.interface import Watch
from optimizer.jobshop.shop import Ints, Job, Shop, build_shop, ints
from optimizer.scenario import Chain


def fitted_shop(lags: Lags, watch: Watch, start: Choices | None) -> tuple[Shop, float | None]:
    """Return the shop, and a bound to use in place of its own if it leaves hosts out.

    Raises TimeoutError if there is no time even for that.
    """
    chains, most = lags.scenario.chains, _affordable_hosts(lags)
    jobs: list[Job] = []
    whole = True

    def hurried() -> bool:
        return watch.elapsed() > PARAMS.build_grace_s and watch.left() < watch.seconds / 2

    least_ms = []
    for c, chain in enumerate(chains):
        # Paths that the cache has no room for are searched again for the answer.
        if (lags.splitter.forgetful and 2 * watch.elapsed() > watch.seconds) or watch.overdue():
            raise TimeoutError
        kept = [lags.number[name] for name in start.routes[c].nodes] if start else None
        try:
            if hurried():
                raise TimeoutError
            job = lags.job(chain, _nearest(lags, chain, most, kept), hurried)
        except TimeoutError:
            few = 1 if watch.expired() else PARAMS.hurried_hosts
            job = lags.job(chain, _nearest(lags, chain, few, kept), watch.overdue)
        whole &= list(map(len, job.nodes)) == list(map(len, lags.hosts(chain)))
        least_ms.append(_least_ms(lags, chain))
        jobs.append(job)
    if lags.splitter.forgetful:
        watch.seconds -= watch.elapsed()
    shop = build_shop(len(lags.names), jobs)
    return shop, None if whole else lags.scenario.total_ms(least_ms)


def _affordable_hosts(lags: Lags) -> int:
    """Return how many hosts each function can have."""
    hosts = [lags.hosts(chain) for chain in lags.scenario.chains]
    tables = {
        (id(before), id(after), chain.packets, function.work): len(before) * len(after)
        for chain, stops in zip(lags.scenario.chains, hosts, strict=True)
        for (before, after), function in zip(pairwise(stops), chain.functions[1:], strict=True)
    }
    functions = max(1, sum(map(len, hosts)))
    searches = PARAMS.max_path_work // max(
        1, len(lags.arcs) * min(lags.lanes, PARAMS.max_counted_lanes)
    )
    if np.count_nonzero(lags.speed) > searches:
        return max(PARAMS.min_hosts, searches // functions)
    if sum(tables.values()) > PARAMS.max_lags:
        return max(
            PARAMS.min_hosts,
            math.isqrt(PARAMS.max_lags // PARAMS.trimmed_lags_divisor // functions),
        )
    return len(lags.names)


def _nearest(lags: Lags, chain: Chain, most: int, kept: list[int] | None) -> list[Ints]:
    """Return up to `most` hosts for each function, and the one that it is `kept` on."""
    stops = lags.hosts(chain)
    if all(len(stop) <= most for stop in stops):
        return stops
    detour = lags.delays_from(chain.source) + lags.delays_from(chain.destination)
    nearest = []
    for f, (function, stop) in enumerate(zip(chain.functions, stops, strict=True)):
        ms = detour[stop] + chain.packets * function.work / lags.speed[stop]
        chosen = stop[np.argsort(ms, kind="stable")[:most]].tolist()
        nearest.append(ints(sorted({*chosen, *(kept or ())[f : f + 1]})))
    return nearest


def _least_ms(lags: Lags, chain: Chain) -> float:
    """Return a bound on a chain alone: its fastest hosts, and the delay of its shortest path."""
    pairs = zip(chain.functions, lags.hosts(chain), strict=True)
    busy = sum(chain.packets * function.work / lags.top_speed(on) for function, on in pairs)
    return float(
        chain.release_ms + busy + lags.delays_from(chain.source)[lags.number[chain.destination]]
    )
