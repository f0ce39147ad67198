"""The `flows` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from chainlane.api import Planning, for_service, resolve
from chainlane.cli.common import Json, Output, ScenarioFile, emit, note
from chainlane.cli.emulating import AllowCommands, Capture
from chainlane.cli.options import Datapath, read, with_planning
from chainlane.cli.progress import ProgressLine
from chainlane.cli.tables import print_table
from chainlane.files.atomic import require_writable

if TYPE_CHECKING:
    from controller.flows.results import FlowRun


@with_planning("time_limit", "seed")
def flows(
    scenario: ScenarioFile,
    planning: Planning,
    sizes: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE", help="websearch, datamining, hadoop (default), or a CDF file."
        ),
    ] = None,
    load: Annotated[
        float | None,
        typer.Option(help="A share of what the weakest variant can carry.  [default: 0.5]"),
    ] = None,
    mbps: Annotated[
        float | None, typer.Option(help="The rate of all chains together, in place of --load.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(help="For how long flows start.  [default: 10]")
    ] = None,
    trace: Annotated[
        Path | None, typer.Option(help="Play this CSV of start_s, bytes and chain instead.")
    ] = None,
    direction: Annotated[
        Literal["upload", "download"], typer.Option(help="A download's data is in the replies.")
    ] = "upload",
    congestion: Annotated[str, typer.Option(help="TCP's congestion control.")] = "cubic",
    handshake: Annotated[
        bool, typer.Option(help="Time each connection's opening too, or open it beforehand.")
    ] = True,
    drain: Annotated[
        float | None, typer.Option(help="Seconds to wait after the last start.  [default: 30]")
    ] = None,
    variants: Annotated[
        list[str] | None,
        typer.Option(
            "--variant", help="plan, one-lane, hashing or plain. Repeatable; default all."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the flows and the search.")] = 0,
    time_limit: Annotated[
        float | None, typer.Option(help="Seconds for each plan: 2 for cg, else 300.")
    ] = None,
    dilation: Annotated[float, typer.Option(help="Stretch all times but TCP's timers.")] = 1,
    datapath: Datapath = "auto",
    capture: Capture = None,
    allow_commands: AllowCommands = False,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Time real TCP flows through the chains, and through three baselines. Needs root."""
    from chainlane.flow_runs import play_once, traffic_of
    from mininet_scripts.emulation import Setup

    require_writable(output)
    loaded, options = resolve(read(scenario), planning | {"seed": seed, "time_limit": time_limit})
    traffic = traffic_of(
        note,
        sizes=sizes,
        load=load,
        mbps=mbps,
        seconds=seconds,
        trace=trace,
        direction=direction,
        congestion=congestion,
        handshake=handshake,
        drain_s=drain,
        seed=seed,
        variants=[name.strip() for given in variants or () for name in given.split(",")] or None,
    )
    setup = Setup(dilation, capture=capture, allow_commands=allow_commands, datapath=datapath)
    with ProgressLine("planning") as line:
        run = play_once(loaded, for_service(options), traffic, setup, line.status, line.show)
        for warning in run.warnings:
            line.warn(warning)
    if not as_json:
        print_flow_run(run)
    emit(run.to_json(), as_json, output)


def print_flow_run(run: "FlowRun") -> None:
    """Print each size class's times with the variants side by side, and what each variant is."""
    header = ["size", "variant", ">flows", ">unfinished", ">mean ms", ">median", ">p95", ">p99"]
    rows = [
        (
            *(times.name, variant.name, times.flows, times.unfinished),
            *(times.mean_ms, times.median_ms, times.p95_ms, times.p99_ms),
            *(times.mean_slowdown, times.p99_slowdown, times.retransmissions),
        )
        for same_class in zip(*(variant.classes for variant in run.variants), strict=True)
        for variant, times in zip(run.variants, same_class, strict=True)
    ]
    print_table([*header, ">mean slowdown", ">p99", ">retransmissions"], rows)
    print(f"\n{run.conditions()}\n")
    for variant in run.variants:
        print(f"{variant.name}: {variant.description}.")
    late_ms, most_ms, cpu = (
        max(variant.noise[key] for variant in run.variants)
        for key in ("late_p99_ms", "late_most_ms", "generator_cpu_share")
    )
    print(
        f"\nThe generator started 99% of the flows within {late_ms:.2f} ms of their time and all "
        f"within {most_ms:.2f} ms, which their times include. It used {cpu:.1%} of a processor."
    )


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(flows)
