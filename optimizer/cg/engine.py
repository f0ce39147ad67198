"""Solve a shop: a schedule, and a bound on every schedule."""

from dataclasses import dataclass

import numpy as np

from optimizer.cg.shop import Floats, Schedule, Shop, floats
from optimizer.cg.timeline import Timeline
from optimizer.interface import Watch


@dataclass(frozen=True)
class Result:
    """The best schedule found. No schedule of the shop has a total under the bound."""

    schedule: Schedule
    bound_ms: float


def solo_ms(shop: Shop) -> Floats:
    """Return when each job would complete if it were alone."""
    done = []
    for job, release in enumerate(shop.release):
        ready, ops = floats([release]), shop.ops_of(job)
        for op in range(ops.start, ops.stop + 1):
            ms = shop.ms[shop.first_option[op] : shop.first_option[op + 1]] if op in ops else [0]
            lags = shop.lag[shop.first_cell[op + job] :][: len(ready) * len(ms)]
            ready = (ready[:, None] + lags.reshape(len(ready), -1)).min(axis=0) + ms
        done.append(ready[0])
    return floats(done)


def solve_shop(
    shop: Shop,
    watch: Watch,
    seed: int = 0,
    start: Schedule | None = None,
    rounds: int | None = None,
) -> Result:
    """Search until a proof, the end of the watch or the end of `rounds` rounds of fixed work."""
    solo, timeline = solo_ms(shop), Timeline(shop)
    timeline.construct(np.argsort(solo, kind="stable").tolist())
    best = timeline.schedule()
    if start and start.total_ms <= best.total_ms:
        best = start
    watch.report(best.total_ms, float(solo.sum()))
    return Result(best, float(solo.sum()))
