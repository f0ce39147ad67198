"""Where a chain's time went."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from optimizer.choices import Choices, Route, order_by_start
from optimizer.scenario import Chain, Scenario
from optimizer.simulator import Trace, simulate

TIE_SHARE = 0.03
"""Measured paths that end within this share of the completion time of each other count as tied."""


@dataclass
class Parts:
    """The parts of a completion time. They add up to it."""

    transfer_ms: float = 0
    queueing_ms: float = 0
    waiting_ms: float = 0
    processing_ms: float = 0
    held_ms: float = 0


class _Step(NamedTuple):
    """The critical path on one hop."""

    hop: int
    packet: int
    windows: range
    """Those that run back to back before the packet leaves. The first hop has none."""
    slack_ms: float
    """How much earlier than another packet it arrives, if a tie was settled for it."""


def breakdown(
    scenario: Scenario, index: int, route: Route, trace: Trace, predicted: Trace | None = None
) -> Parts:
    """Split a predicted or measured trace along its critical path, walked from the end.

    A packet's transfer is what it takes with no other chain in the network. The rest is queueing.
    Tied paths can have quite different parts, and noise picks one. So ties go as in `predicted`.
    """
    chain = scenario.chains[index]
    eager = [replace(route, holds_ms=())]
    order = order_by_start(eager, [range(len(route.nodes))])
    alone = simulate(scenario.replace(chains=(chain,)), Choices(eager, order))[0]
    guide = list(_critical_path(scenario, chain, predicted))[::-1] if predicted else []
    windows, parts = scenario.windows(chain), Parts()
    for h, p, run, slack_ms in _critical_path(scenario, chain, trace, guide):
        left = trace.departures[h][p]
        took = trace.arrivals[h][p] - left
        transfer = min(took, alone.arrivals[h][p] - alone.departures[h][p])
        parts.transfer_ms += transfer
        parts.queueing_ms += took - transfer + slack_ms
        if not run:
            parts.held_ms += left
            continue
        spans = trace.windows[h - 1]
        came = [max(trace.arrivals[h - 1][q] for q in windows[w]) for w in run]
        starved = sum(max(0, ms - spans[w][1]) for w, ms in zip(run, came[1:], strict=False))
        start, end = spans[run[0]][0], spans[run[-1]][1]
        parts.held_ms += left - end
        parts.processing_ms += end - start - starved
        parts.queueing_ms += starved
        parts.waiting_ms += start - came[0]
    return parts


def _critical_path(
    scenario: Scenario, chain: Chain, trace: Trace, guide: Sequence[_Step] = ()
) -> Iterator[_Step]:
    windows, tie_ms = scenario.windows(chain), TIE_SHARE * trace.completion_ms
    awaited = range(chain.packets)
    for h in reversed(range(len(trace.arrivals))):
        arrivals = trace.arrivals[h]
        p = latest = max(awaited, key=arrivals.__getitem__)
        like = guide[h] if guide else None
        if like and like.packet in awaited and arrivals[latest] - arrivals[like.packet] <= tie_ms:
            p = like.packet
        run = range(0)
        if h:
            w = last = p // scenario.window if scenario.forward == "window" else len(windows) - 1
            while w:
                came = max(trace.arrivals[h - 1][q] for q in windows[w])
                busy_ms = trace.windows[h - 1][w - 1][1] - came
                tied = like and w in like.windows and abs(busy_ms) <= tie_ms
                if (w == like.windows[0]) if like and tied else busy_ms < 0:
                    break
                w -= 1
            run, awaited = range(w, last + 1), windows[w]
        yield _Step(h, p, run, arrivals[latest] - arrivals[p])
