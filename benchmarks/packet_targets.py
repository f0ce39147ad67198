"""Measure `cg` under packet timing against its targets, over several seeds.

    python -m benchmarks.packet_targets [gaps|limits|totals|lanes|scale|replan [NAME ...]]

gaps    how far totals are over their bounds, against GAP_GOALS
limits  how far huge inputs overrun a limit of 0.5 s, under both timings
totals  each case of expected-packet.json against its best known and its replayed total
lanes   the predicted gain of each extra lane and of `forward: window`
scale   a large case against its replayed batch plan
replan  a short limit with a start, as the controller plans

With no part named, all run. The exit status is 1 if a target is missed.
"""

import math
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import mean, median
from typing import Any

from benchmarks.cases import case_names, case_path, expected_values, parser_with_cases
from benchmarks.cases.huge import HUGE
from benchmarks.tables import header, row
from chainlane.files.scenario import load_scenario
from optimizer.interface import Options
from optimizer.plan import EPS, Plan
from optimizer.scenario import Scenario
from optimizer.simulator import simulate
from optimizer.solve import solve
from optimizer.timing import choices_of, replay

LANE_GAINS = {2: 0.30, 3: 0.45}
"""The least gain on a bulk case, by the number of lanes."""
SCALE_S = 10
"""The time for each plan of a large case: the default limit of `chainlane plan`."""
GAP_GOALS = {
    **dict.fromkeys(("atlanta-12-lanes1", "atlanta-12-lanes2", "atlanta-12-special"), (5, 0.02)),
    **{f"atlanta-bulk-lanes{count}": (5, 0.05) for count in (1, 2)},
    **{f"datacenter-bulk-lanes{count}": (5, 0.05) for count in (1, 2, 3)},
    "atlanta-40": (10, 0.06),
    "germany50-200": (20, 0.06),
    "america-1000": (45, 0.25),
}
"""Each case's limit in seconds, and the most by which its total may be over its bound."""


def case(folder: Path, name: str, **changes: Any) -> Scenario:
    """Read a case, for packet timing unless the changes say otherwise."""
    return load_scenario(case_path(name, folder)).replace(**{"timing": "packet"} | changes)


def plans(scenario: Scenario, seconds: float, seeds: int) -> list[Plan]:
    """Plan once with each seed."""
    return [solve(scenario, Options(time_limit=seconds, seed=seed)) for seed in range(seeds)]


def tie_shift(plan: Plan) -> float:
    """Return how far the completions move when all ties go the other way, against the total."""
    traces = simulate(plan.scenario, choices_of(plan), reverse_ties=True)
    pairs = zip(traces, plan.chains, strict=True)
    return sum(abs(one.completion_ms - other.completion_ms) for one, other in pairs) / plan.total_ms


def gaps(folder: Path, names: list[str], seeds: int) -> bool:
    """Every seed must meet the goal. A case with none, given as NAME:SECONDS, is only shown."""
    header("Case", "Limit, s", "Totals, ms", "Bounds, ms", "Worst gap", "Goal", "Longest run, s")
    met = True
    for given in names or GAP_GOALS:
        name, _, limit = given.partition(":")
        seconds, goal = GAP_GOALS.get(name, (SCALE_S, math.inf))
        found = plans(case(folder, name), float(limit or seconds), seeds)
        gap = max(plan.total_ms / (plan.bound_ms or EPS) - 1 for plan in found)
        met &= gap <= goal
        row(
            name,
            limit or seconds,
            ", ".join(f"{plan.total_ms:g}" for plan in found),
            ", ".join(f"{plan.bound_ms:g}" for plan in found),
            f"{gap:.1%}",
            f"{goal:.0%}" if goal < math.inf else "",
            f"{max(plan.solve_s for plan in found):.2f}",
        )
    return met


def limits(folder: Path, names: list[str], seeds: int) -> bool:
    """A limit may be overrun by 1 s, and with none the transfer must take under 2 s."""
    header("Case", "Limit, s", "Packet timing, s", "Batch timing, s")
    met = True
    for name in names or HUGE:
        scenario, limit = HUGE[name](), None if name == "transfer-100MB" else 0.5
        took = []
        for timing in ("packet", "batch"):
            variant, began = scenario.replace(timing=timing), time.perf_counter()
            solve(variant, Options(time_limit=limit))
            took.append(time.perf_counter() - began)
        met &= max(took) <= (limit + 1 if limit else 2)
        row(name, limit or "none", *(f"{seconds:.2f}" for seconds in took))
    return met


def totals(folder: Path, names: list[str], seeds: int) -> bool:
    """No run may be over `best_ms`, and they must be 1% under it on average."""
    expected = expected_values("packet", folder)
    header(
        *("Case", "Best known, ms", "Totals, ms", "Under best known", "Under replayed"),
        *("Bound, ms", "Proofs", "Moved by ties", "Longest run, s"),
    )
    gains, met = [], True
    for name in names or expected:
        best, replayed = expected[name]["best_ms"], expected[name].get("replayed_ms")
        found = plans(case(folder, name), 3, seeds)
        total = mean(plan.total_ms for plan in found)
        gains.append(1 - total / best)
        met &= all(plan.total_ms <= best + EPS for plan in found)
        row(
            name,
            best,
            ", ".join(f"{plan.total_ms:g}" for plan in found),
            f"{gains[-1]:.1%}",
            f"{1 - total / replayed:.1%}" if replayed else "",
            max(plan.bound_ms or 0.0 for plan in found),
            f"{sum(plan.optimal for plan in found)}/{seeds}",
            f"{mean(map(tie_shift, found)):.1%}",
            f"{max(plan.solve_s for plan in found):.2f}",
        )
    print(f"\nUnder best known, on average: {mean(gains):.2%}")
    return met and (bool(names) or mean(gains) >= 0.01)


def lanes(folder: Path, names: list[str], seeds: int) -> bool:
    """Bulk cases must gain LANE_GAINS, up to the number of lanes that the folder has a case for."""
    header("Case", "Lanes", "Total, ms", "Gain of lanes", "`forward: window`, ms", "Its gain")
    met = True
    for name in names or ["atlanta-bulk", "datacenter-bulk", "atlanta-12", "datacenter-12"]:
        single = 0.0
        for count in (1, 2, 3):
            scenario = case(folder, f"{name}-lanes1", lanes=count)
            batch, window = (
                median(plan.total_ms for plan in plans(each, 3, seeds))
                for each in (scenario, scenario.replace(forward="window"))
            )
            single = single or batch
            gain = 1 - batch / single
            if "bulk" in name and f"{name}-lanes{count}" in case_names(folder):
                met &= gain >= LANE_GAINS.get(count, 0)
            row(name, count, batch, f"{gain:.1%}", window, f"{1 - window / batch:.1%}")
    return met


def scale(folder: Path, names: list[str], seeds: int, seconds: float = SCALE_S) -> bool:
    """A plan for packet timing must beat the batch plan, made in as long and then replayed."""
    header("Case", "Seed", "Replayed batch plan, ms", "Total, ms", "Gain", "Bound, ms", "Time, s")
    met = True
    for name in names or ["germany50-200", "america-1000"]:
        rivals = plans(case(folder, name, timing="batch"), seconds, seeds)
        for rival, plan in zip(rivals, plans(case(folder, name), seconds, seeds), strict=True):
            replayed = replay(rival).total_ms
            met &= plan.total_ms < replayed and plan.solve_s <= seconds + 1
            gain = f"{1 - plan.total_ms / replayed:.1%}"
            row(name, plan.seed, replayed, plan.total_ms, gain, plan.bound_ms, plan.solve_s)
    return met


def replan(folder: Path, names: list[str], seeds: int) -> bool:
    """From a plan made in 0.2 s, a run with a limit of 0.5 s must return within 1 s."""
    header("Case", "Seed", "Start, ms", "Total, ms", "Chains rerouted", "Time, s")
    met = True
    for name in names or ["atlanta-12-lanes2", "atlanta-40", "germany50-200"]:
        for first in plans(case(folder, name), 0.2, seeds):
            start, began = choices_of(first), time.perf_counter()
            plan = solve(first.scenario, Options(time_limit=0.5, seed=first.seed), start=start)
            took = time.perf_counter() - began
            pairs = zip(start.routes, choices_of(plan).routes, strict=True)
            moved = sum((old.nodes, old.lanes) != (new.nodes, new.lanes) for old, new in pairs)
            met &= took < 1 and plan.total_ms <= first.total_ms + EPS
            row(name, first.seed, first.total_ms, plan.total_ms, moved, f"{took:.2f}")
    return met


PARTS: dict[str, Callable[[Path, list[str], int], bool]] = {
    part.__name__: part for part in (gaps, limits, totals, lanes, scale, replan)
}


def main() -> None:
    """Run one part, or all."""
    parser = parser_with_cases(__doc__)
    parser.add_argument("part", nargs="?", choices=PARTS)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--scale-seconds", type=float, default=SCALE_S, help="each plan's limit")
    arguments = parser.parse_intermixed_args()
    parts = PARTS | {"scale": partial(scale, seconds=arguments.scale_seconds)}
    met = True
    for name in [arguments.part] if arguments.part else parts:
        met &= parts[name](arguments.cases, arguments.names, arguments.seeds)
        print()
    sys.exit(0 if met else "A target was missed.")


if __name__ == "__main__":
    main()
