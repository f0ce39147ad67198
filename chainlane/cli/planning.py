"""`plan` and `compare`."""

import math
import time
import warnings
from typing import Annotated

import typer

from chainlane import api
from chainlane.api import Planning
from chainlane.cli.common import Json, Output, ScenarioFile, emit, note
from chainlane.cli.options import Datapath, Dilation, Repeat, read, with_planning
from chainlane.cli.progress import ProgressLine
from chainlane.cli.tables import print_comparison, print_plan
from chainlane.comparisons.results import TIME_LIMIT_S
from chainlane.files.atomic import require_writable
from optimizer.collector import collector_paused

_NOTICED_S = 1.0
"""A time limit may be overrun by this much."""


@with_planning()
def plan(
    scenario: ScenarioFile, planning: Planning, as_json: Json = False, output: Output = None
) -> None:
    """Place, route and schedule the chains. Needs no root. Ctrl-C returns the best so far."""
    require_writable(output)
    began = time.perf_counter()
    with collector_paused():
        loaded = read(scenario)
    read_s = time.perf_counter() - began
    with ProgressLine("solving") as line, warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: line.warn(str(message))
        result = api.plan(loaded, progress=line.solving, **planning)
        limit_s = planning.get("time_limit") or math.inf
        if read_s > max(limit_s, _NOTICED_S) or read_s + result.solve_s > limit_s + _NOTICED_S:
            line.warn(
                f"this scenario is too large for a limit of {limit_s:g} s: reading it took "
                f"{read_s:.1f} s, and making and checking a plan {result.solve_s:.1f} s"
            )
    with collector_paused():
        if not as_json:
            print_plan(result)
        if as_json or output:
            emit(result.to_json(), as_json, output)


@with_planning("solver", "timing", "fixing_weight", "fixing_tolerance", cg_seconds=TIME_LIMIT_S)
def compare(
    scenario: ScenarioFile,
    planning: Planning,
    emulate: Annotated[bool, typer.Option(help="Measure the plans, or only predict.")] = True,
    repeat: Repeat = 3,
    dilation: Dilation = None,
    datapath: Datapath = "auto",
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Set greedy, one lane, the paper's batch optimum and our plan side by side."""
    require_writable(output)
    loaded = read(scenario)
    planning["timing"] = "packet"
    with ProgressLine("planning") as line:
        result = api.compare(
            loaded,
            emulate=emulate,
            repeat=repeat,
            dilation=dilation,
            datapath=datapath,
            watch=line.status,
            announce=note,
            **planning,
        )
        for entry in result.entries:
            for warning in entry.run.warnings if entry.run else ():
                line.warn(f"{entry.name}: {warning}")
    if not as_json:
        print_comparison(result)
    emit(result.to_json(), as_json, output)


def register(app: typer.Typer) -> None:
    """Add the commands."""
    app.command()(plan)
    app.command()(compare)
