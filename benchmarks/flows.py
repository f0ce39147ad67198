"""Flow completion times of real TCP flows, against plain forwarding and per-flow hashing.

Needs root. Usage: python -m benchmarks.flows [CASE ...] [--seeds 0] [--seconds 3]

A CASE is a name or its start: 100-upload, 100-download, 10-upload, six-atlanta-30, six-atlanta-60,
six-datacenter-30, six-datacenter-60, loss. `100`, `10`, `six` and `loss` are the four targets.
Figures are over the flows of all seeds together, and each baseline plays the same flows.
"""

import argparse
import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import chainlane
from benchmarks.tables import header, row
from chainlane.emulated_runs import QUICK
from chainlane.flow_runs import one_lane_planner, play_on
from controller.flows.results import FlowRun
from controller.flows.runner import prepare
from controller.flows.summary import SMALL, by_size_class
from controller.flows.traffic import FlowTraffic
from controller.flows.variants import opened_to_flows
from mininet_scripts.emulation import Emulation, Setup
from optimizer.interface import Options
from optimizer.plan import Plan
from optimizer.scenario import Scenario
from optimizer.solve import solve

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
PLANNING = Options(time_limit=2)
LOSS_PERCENT = 0.1
SAME = 1.05
"""What "not slowed" allows, since no two plays of the same flows take quite the same time."""
SAME_TAIL = 1.25
"""The same for the 99th percentile, which rests on a few flows but shows a rare stall."""
DRAIN_S = 20


class Goal(NamedTuple):
    """The plan's figure for a size class may be at most this share of the baseline's."""

    size_class: str
    figure: str
    share: float


@dataclass(frozen=True)
class FlowCase:
    """Hadoop flows on an example. The baseline `lossless` is the plan with no link losing."""

    example: str
    link_mbps: float
    traffic: dict[str, Any]
    baseline: str
    goals: Sequence[Goal]


CASES = {
    **{
        f"100-{way}": FlowCase(
            "flows",
            100,
            {"mbps": 40, "seconds": 10, "direction": way},
            "plain",
            [Goal("all", "mean_ms", 0.7)],
        )
        for way in ("upload", "download")
    },
    "loss": FlowCase(
        "flows",
        100,
        {"mbps": 40, "seconds": 10},
        "lossless",
        [
            Goal("all", "mean_ms", SAME),
            Goal(SMALL, "p95_ms", SAME),
            Goal(SMALL, "p99_ms", SAME_TAIL),
        ],
    ),
    "10-upload": FlowCase(
        "flows",
        10,
        {"mbps": 5, "seconds": 18},
        "plain",
        [Goal("all", "mean_ms", 0.45), Goal(SMALL, "p95_ms", 0.3)],
    ),
    **{
        f"six-{network}-{percent}": FlowCase(
            f"flows-{network}",
            10,
            {"load": percent / 100, "seconds": seconds},
            "hashing",
            [Goal("all", "mean_ms", 0.7), Goal("all", "p99_ms", 1)],
        )
        for network, seconds in (("atlanta", 10), ("datacenter", 5))
        for percent in (30, 60)
    },
}


@cache
def planned(example: str, link_mbps: float) -> Plan:
    """Return the plan for an example with links of this rate."""
    scenario = opened_to_flows(chainlane.load_scenario(EXAMPLES / f"{example}.yaml"), "upload")
    links = tuple(link.replace(mbps=link_mbps) for link in scenario.topology.links)
    return solve(scenario.replace(topology=scenario.topology.replace(links=links)), PLANNING)


def with_a_lossy_lane(plan: Plan) -> Plan:
    """Return the plan with loss, both ways, on one link that just one lane takes."""
    lanes = [lane for hop in plan.chains[0].hops for lane in hop.lanes]
    taken = [{*arc} for lane in lanes for arc in pairwise(lane.path)]
    ends = next(link for link in taken if taken.count(link) == 1)
    network = plan.scenario.topology
    links = tuple(
        link.replace(loss_percent=LOSS_PERCENT) if {link.a, link.b} == ends else link
        for link in network.links
    )
    return plan.replace(scenario=plan.scenario.replace(topology=network.replace(links=links)))


class Bench(ExitStack):
    """Keeps one emulation for as long as the scenario stays the same."""

    scenario: Scenario | None = None
    dilation = 1.0

    def play(self, plan: Plan, traffics: Sequence[FlowTraffic]) -> list[FlowRun]:
        """Return a run for each traffic."""
        if plan.scenario != self.scenario:
            self.close()
            setup = Setup(dilation=self.dilation)
            self.network = self.enter_context(Emulation(plan.scenario, QUICK, setup))
            self.scenario = plan.scenario
        one_lane = one_lane_planner(plan.scenario, PLANNING)
        return [play_on(self.network, prepare(traffic, plan, one_lane)) for traffic in traffics]


def pooled(runs: Sequence[FlowRun], variant: str, kept: Sequence[bool] | None) -> dict[str, Any]:
    """Return the times of all the runs' flows by size class, or of those that are kept."""
    pairs = [p for run in runs for p in zip(run.flows, run.variant(variant).outcomes, strict=True)]
    pairs = [pair for i, pair in enumerate(pairs) if kept is None or kept[i]]
    classes = by_size_class([flow for flow, _ in pairs], [outcome for _, outcome in pairs])
    return {times.name: times for times in classes}


def judged(
    case: FlowCase, runs: Sequence[FlowRun], baselines: Sequence[FlowRun]
) -> Iterator[tuple[object, ...]]:
    """Yield a row for each goal, with its verdict last."""
    lossy = case.baseline == "lossless"

    def both(ours: Sequence[FlowRun], theirs: Sequence[FlowRun]) -> list[dict[str, Any]]:
        outcomes = [outcome for run in ours for outcome in run.variant("plan").outcomes]
        kept = [not outcome.retransmissions for outcome in outcomes] if lossy else None
        return [
            pooled(ours, "plan", kept),
            pooled(theirs, "plan" if lossy else case.baseline, kept),
        ]

    ours, theirs = both(runs, baselines)
    seeds = [both([run], [baseline]) for run, baseline in zip(runs, baselines, strict=True)]
    every = pooled(runs, "plan", None)["all"]
    for size, figure, share in case.goals:
        if size not in ours:
            yield f"{figure}, {size}", 0, *["-"] * 4, share, "MISSED: no such flows"
            continue
        a, b = (getattr(side[size], figure) for side in (ours, theirs))
        each = [getattr(x[size], figure) / getattr(y[size], figure) for x, y in seeds if size in x]
        verdict = "met" if a <= share * b else "MISSED"
        if every.unfinished:
            verdict = f"MISSED: {every.unfinished} flows did not finish"
        elif lossy and not every.retransmissions:
            verdict = "MISSED: no flow lost a packet, so play for longer"
        count = f"{ours[size].flows} of {every.flows}" if lossy else ours[size].flows
        figures = f"{a:.1f}", f"{b:.1f}", f"{a / b:.2f}", " ".join(f"{r:.2f}" for r in each)
        yield f"{figure.removesuffix('_ms')}, {size}", count, *figures, share, verdict


def measure(
    bench: Bench, case: FlowCase, arguments: argparse.Namespace
) -> tuple[list[FlowRun], list[FlowRun]]:
    """Return the runs that hold the plan's times, and those that hold the baseline's."""
    given = case.traffic | {"congestion": arguments.congestion, "handshake": arguments.handshake}
    if arguments.seconds:
        given["seconds"] = arguments.seconds
    variants = ("plan",) if case.baseline == "lossless" else ("plan", case.baseline)
    traffics = [
        # Neither variant is always the first.
        FlowTraffic(**given, drain_s=DRAIN_S, seed=seed, variants=variants[:: (-1) ** seed])
        for seed in arguments.seeds
    ]
    plan = planned(case.example, case.link_mbps)
    runs = bench.play(plan, traffics)
    if case.baseline == "lossless":
        return bench.play(with_a_lossy_lane(plan), traffics), runs
    return runs, runs


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", metavar="CASE")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2], metavar="SEED")
    parser.add_argument("--seconds", type=float, help="for which flows start, in each play")
    parser.add_argument("--congestion", default="cubic", help="TCP's congestion control")
    parser.add_argument("--handshake", action="store_true", help="time the handshakes too")
    parser.add_argument("--dilation", type=float, default=1, help="above 1, cores limit less")
    parser.add_argument("--save", type=Path, metavar="DIR", help="keep each run, for a report")
    arguments = parser.parse_args()
    chosen = set()
    for start in arguments.cases or CASES:
        if not (names := {name for name in CASES if f"{name}-".startswith(f"{start}-")}):
            parser.error(f"there is no case {start!r}. There are {', '.join(CASES)}")
        chosen |= names
    if arguments.save:
        arguments.save.mkdir(parents=True, exist_ok=True)
    header(
        *("Case", "Offered, Mbit/s", "Baseline", "Figure", "Flows", "Plan, ms", "Baseline, ms"),
        *("Ratio", "By seed", "Target", "Verdict"),
    )
    missed, warnings = False, []
    with Bench() as bench:
        bench.dilation = arguments.dilation
        for name in filter(chosen.__contains__, CASES):
            case = CASES[name]
            runs, baselines = measure(bench, case, arguments)
            offered = sum(run.offered_mbps for run in runs) / len(runs)
            for cells in judged(case, runs, baselines):
                row(name, f"{offered:.1f}", case.baseline, *cells)
                missed |= cells[-1] != "met"
            for label, group in ({f"{name}-baseline": baselines, name: runs}).items():
                for run in group if label == name or baselines is not runs else ():
                    title = f"{label}-seed{run.traffic.seed}"
                    warnings += [f"- {title}: {warning}" for warning in run.warnings]
                    if arguments.save:
                        (arguments.save / f"{title}.json").write_text(json.dumps(run.to_json()))
    print(f"\nSwitches ran on the {runs[0].datapath} datapath.", *warnings, sep="\n")
    sys.exit(missed)


if __name__ == "__main__":
    main()
