"""The compiled builder and evaluator, for either timing, where Python would break a time limit."""

from collections.abc import Sequence

from optimizer.choices import Choices
from optimizer.errors import NoPlan
from optimizer.interface import Outcome, Watch
from optimizer.packet import engine
from optimizer.packet.grid import tick_ms
from optimizer.packet.params import PARAMS
from optimizer.scenario import Scenario
from optimizer.timing import HopTimes


def hop_times(scenario: Scenario, choices: Choices) -> Sequence[HopTimes]:
    """Return the times that `timing.timed` finds."""
    model = engine.PacketInstance(scenario)
    evaluator = engine.Evaluator(model, tick_ms(scenario))
    return evaluator.time(engine.Solution.of(model, choices)).hop_times()


def first_outcome(scenario: Scenario, watch: Watch, start: Choices | None) -> Outcome:
    """Return the start or one built plan, whichever is better, and a bound that needs no search."""
    model = engine.PacketInstance(scenario)
    evaluator = engine.Evaluator(model, tick_ms(scenario))
    bounds = engine.ChainBounds(engine.LagBounds(model, 0), 0, lambda: True)
    chains = scenario.chains
    alone_ms = [bounds.alone_ms(c) for c in range(len(chains))]
    built = engine.Builder(model, engine.LaneProposer(model, evaluator, engine.Rng(0))).build(
        sorted(range(len(chains)), key=lambda c: alone_ms[c] / (chains[c].weight or 1)),
        [1] * len(chains),
        link_toll=0,
        node_toll=PARAMS.first_node_toll,
        gap_fit=0,
        hold_share=0,
        hurry=engine.Alarm(watch.overdue),
    )
    given = [evaluator.time(engine.Solution.of(model, start))] if start else []
    best = min([*given, built], key=lambda s: (s.overload_mbps, s.lateness, s.total_ms))
    if best.overload_mbps:
        raise NoPlan(
            "none found within the time limit, though a plan that meets the reservations may "
            "exist: there was time for only one try. Raise the time limit"
        )
    watch.seconds = min(watch.seconds, watch.elapsed())  # It is the limit that ends this search.
    bound_ms = scenario.total_ms(alone_ms)
    watch.report(None if best.lateness[0] else best.total_ms, bound_ms)
    choices = start if start and best is not built else built.choices()
    return Outcome(choices, bound_ms, times=best.hop_times)
