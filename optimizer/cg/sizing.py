"""Build the shop. Where all hosts would take too much time or memory, keep the nearest."""

import math
from itertools import pairwise

import numpy as np

from optimizer.cg.lags import Lags
from optimizer.cg.shop import Ints, Shop, build_shop, ints
from optimizer.choices import Choices
from optimizer.interface import Watch
from optimizer.scenario import Chain

_MOST_CELLS = 12_000_000
_HOSTS_IN_A_HURRY = 4


def fitted_shop(lags: Lags, watch: Watch, start: Choices | None) -> tuple[Shop, float | None]:
    """Return the shop, and a bound to use in place of its own if it leaves hosts out."""
    chains = lags.scenario.chains
    hosts = [lags.hosts(chain) for chain in chains]
    tables = {
        (id(before), id(after), chain.packets, function.work): len(before) * len(after)
        for chain, stops in zip(chains, hosts, strict=True)
        for (before, after), function in zip(pairwise(stops), chain.functions[1:], strict=True)
    }
    most = len(lags.names)
    if sum(tables.values()) > _MOST_CELLS:
        most = max(2, math.isqrt(_MOST_CELLS // 4 // sum(map(len, hosts))))
    jobs, whole = [], True
    # The first second is granted even to a shorter limit, which may be overrun by that much.
    patience = max(watch.seconds / 2, 0.4)
    for c, (chain, stops) in enumerate(zip(chains, hosts, strict=True)):
        if watch.elapsed() > (0.4 if watch.interrupted() else patience):
            most = min(most, _HOSTS_IN_A_HURRY)
        if any(len(stop) > most for stop in stops):
            kept = [[lags.number[name]] for name in start.routes[c].nodes] if start else None
            stops, whole = _nearest(lags, chain, stops, most, kept), False
        jobs.append(lags.job(chain, stops))
    shop = build_shop(len(lags.names), jobs)
    return shop, None if whole else math.fsum(_least_ms(lags, chain) for chain in chains)


def _nearest(
    lags: Lags, chain: Chain, stops: list[Ints], most: int, kept: list[list[int]] | None
) -> list[Ints]:
    detour = lags.delays_from(chain.source) + lags.delays_from(chain.destination)
    nearest = []
    for f, (function, stop) in enumerate(zip(chain.functions, stops, strict=True)):
        ms = detour[stop] + chain.packets * function.work / lags.speed[stop]
        chosen = stop[np.argsort(ms, kind="stable")[:most]].tolist()
        nearest.append(ints(sorted({*chosen, *(kept[f] if kept else ())})))
    return nearest


def _least_ms(lags: Lags, chain: Chain) -> float:
    """Return a bound on a chain alone: its fastest hosts, and the delay of its shortest path."""
    pairs = zip(chain.functions, lags.hosts(chain), strict=True)
    busy = sum(chain.packets * function.work / lags.speed[on].max() for function, on in pairs)
    return float(
        chain.release_ms + busy + lags.delays_from(chain.source)[lags.number[chain.destination]]
    )
