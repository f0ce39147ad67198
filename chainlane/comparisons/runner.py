"""Plan one scenario in four ways, and measure them side by side."""

from collections.abc import Callable
from typing import Any

from chainlane.comparisons.results import TIME_LIMIT_S, Comparison, Entry
from optimizer.choices import Choices
from optimizer.errors import NoPlan
from optimizer.interface import Options
from optimizer.plan import Plan
from optimizer.run import DatapathChoice
from optimizer.scenario import Scenario
from optimizer.solve import solve
from optimizer.timing import choices_of, replay


def planned(scenario: Scenario, options: Options, announce: Callable[[str], None]) -> Comparison:
    """Return greedy, the best single-lane plan, the paper's batch-optimal plan, and ours."""
    cg = options.replace(solver="cg", time_limit=options.time_limit or TIME_LIMIT_S)
    wire = scenario.replace(timing="packet")
    ways = {
        "greedy": (wire, cg.replace(solver="greedy")),
        "single-lane": (wire.replace(lanes=1), cg),
        "batch-optimal": (scenario.replace(timing="batch", forward="batch"), cg),
        "chainlane": (wire, cg),
    }
    plans: dict[str, Plan] = {}
    for name, (variant, how) in ways.items():
        announce(f"planning {name}")
        start: Choices | None = None
        if name == "chainlane" and "single-lane" in plans:
            start = choices_of(plans["single-lane"])
        try:
            # A baseline that misses a deadline is shown, with its misses.
            plans[name] = solve(variant, how, start=start, allow_late=name != "chainlane")
        except NoPlan as error:
            # Reservations may need more lanes, or more care, than a baseline has.
            if name == "chainlane":
                raise
            announce(f"{name} is left out: {error}")
    entries = (
        Entry(name=name, predicted_total_ms=replay(plan).total_ms, plan=plan)
        for name, plan in plans.items()
    )
    return Comparison(entries=tuple(entries))


def measured(
    comparison: Comparison,
    repeat: int,
    dilation: float | None,
    datapath: DatapathChoice,
    watch: Callable[[dict[str, Any]], None],
    announce: Callable[[str], None],
) -> Comparison:
    """Return the comparison with each plan measured on the same network, at the same dilation."""
    from chainlane.emulated_runs import QUICK, measure_watched, require_measurable
    from mininet_scripts.emulation import Emulation, Setup

    scenario, entries = comparison.entries[-1].plan.scenario, []
    require_measurable(scenario, repeat)
    with Emulation(scenario, QUICK, Setup(dilation, datapath=datapath), watch) as network:
        for entry in comparison.entries:
            announce(f"measuring {entry.name}")
            run = measure_watched(network, entry.plan, repeat, watch)
            entries.append(entry.replace(run=run, measured_total_ms=run.measured_total_ms))
    return Comparison(entries=tuple(entries))
