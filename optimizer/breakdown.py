"""Where a chain's time went."""

from dataclasses import dataclass, replace

from optimizer.choices import Choices, Route, order_by_start
from optimizer.scenario import Scenario
from optimizer.simulator import Trace, simulate


@dataclass
class Parts:
    """The parts of a completion time. They add up to it."""

    transfer_ms: float = 0
    queueing_ms: float = 0
    waiting_ms: float = 0
    processing_ms: float = 0
    held_ms: float = 0


def breakdown(scenario: Scenario, index: int, route: Route, trace: Trace) -> Parts:
    """Split a predicted or measured trace along its critical path, walked from the end.

    A packet's transfer is what it takes with no other chain in the network. The rest is queueing.
    """
    chain = scenario.chains[index]
    eager = [replace(route, holds_ms=())]
    order = order_by_start(eager, [range(len(route.nodes))])
    alone = simulate(scenario.replace(chains=(chain,)), Choices(eager, order))[0]
    windows, parts = scenario.windows(chain), Parts()
    awaited = range(chain.packets)
    for h in reversed(range(len(route.lanes))):
        p = max(awaited, key=trace.arrivals[h].__getitem__)
        left = trace.departures[h][p]
        took = trace.arrivals[h][p] - left
        transfer = min(took, alone.arrivals[h][p] - alone.departures[h][p])
        parts.transfer_ms += transfer
        parts.queueing_ms += took - transfer
        if h == 0:
            parts.held_ms += left
            break
        spans, arrivals = trace.windows[h - 1], trace.arrivals[h - 1]
        w = p // scenario.window if scenario.forward == "window" else len(windows) - 1
        end = spans[w][1]
        parts.held_ms += left - end
        while w and spans[w - 1][1] >= max(arrivals[q] for q in windows[w]):
            w -= 1
        awaited = windows[w]
        parts.processing_ms += end - spans[w][0]
        parts.waiting_ms += spans[w][0] - max(arrivals[q] for q in awaited)
    return parts
