"""`run`, `up`, `exec` and `doctor`."""

import os
import signal
import sys
from contextlib import ExitStack, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from chainlane.api import SERVICE_TIME_LIMIT_S, Planning, for_service, resolve
from chainlane.cli import serving
from chainlane.cli.common import Json, Output, ScenarioFile, emit, note
from chainlane.cli.options import Datapath, Dilation, Repeat, SettleTies, State, read, with_planning
from chainlane.cli.progress import ProgressLine
from chainlane.cli.tables import print_run, print_table
from chainlane.files.atomic import require_writable
from optimizer.scenario import Scenario
from topologies.errors import InputError
from topologies.network import Arc

Cut = Annotated[
    list[str] | None, typer.Option(metavar="A:B", help="Start with this link down. Repeatable.")
]
Capture = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write a packet capture of each link there.")
]
AllowCommands = Annotated[
    bool, typer.Option("--allow-commands", help="Let functions run their commands as root.")
]


def _links(scenario: Scenario, names: list[str] | None) -> tuple[Arc, ...]:
    known = {f"{a}:{b}": (a, b) for a, b in scenario.topology.arcs}
    for name in names or ():
        if name not in known:
            raise InputError(f"--cut: there is no link {name!r}; name its two nodes as A:B")
    return tuple(known[name] for name in names or ())


@with_planning()
def run(
    scenario: ScenarioFile,
    planning: Planning,
    plan: Annotated[Path | None, typer.Option(help="Measure this saved plan instead.")] = None,
    repeat: Repeat = 3,
    settle_ties: SettleTies = True,
    dilation: Dilation = None,
    datapath: Datapath = "auto",
    cut: Cut = None,
    capture: Capture = None,
    framework: serving.Framework = "os-ken",
    allow_commands: AllowCommands = False,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Discover, plan, install and measure on a Mininet network. Needs root."""
    from chainlane.emulated_runs import measure_once
    from chainlane.files.results import load_plan
    from mininet_scripts.emulation import Setup

    require_writable(output)
    loaded, options = resolve(read(scenario), planning)
    given = load_plan(plan, loaded) if plan else None
    setup = Setup(
        dilation,
        cut=_links(loaded, cut),
        capture=capture,
        framework=framework,
        allow_commands=allow_commands,
        datapath=datapath,
    )
    with ProgressLine("starting the network") as line:
        result = measure_once(loaded, options, setup, given, repeat, line.status, settle_ties)
        for warning in result.warnings:
            line.warn(warning)
    if not as_json:
        print_run(result)
    emit(result.to_json(), as_json, output)


@with_planning(cg_seconds=SERVICE_TIME_LIMIT_S)
def up(
    scenario: ScenarioFile,
    planning: Planning,
    api: serving.Api = serving.DEFAULT_API,
    state: State = None,
    dilation: Dilation = None,
    datapath: Datapath = "auto",
    cut: Cut = None,
    capture: Capture = None,
    framework: serving.Framework = "os-ken",
    allow_commands: AllowCommands = False,
    auto_reoptimize: serving.AutoReoptimize = False,
    keep_history: serving.KeepHistory = None,
    api_cert: serving.ApiCert = None,
    api_key: serving.ApiKey = None,
    prompt: Annotated[bool, typer.Option(help="Offer the Mininet prompt on a terminal.")] = True,
) -> None:
    """Keep an emulated network, its controller and its agents running. Needs root."""
    from controller.runtime.startup import check_scenario, set_aside_misfit
    from controller.state.paths import state_folder
    from mininet_scripts.emulation import Emulation, Setup
    from mininet_scripts.prerequisites import require_all

    loaded, options = resolve(read(scenario), planning)
    setup = Setup(
        dilation,
        state_folder(state),
        api,
        serving.tls("--api", api_cert, api_key),
        _links(loaded, cut),
        capture,
        framework,
        allow_commands,
        terminal=prompt and sys.stdin.isatty() and sys.stdout.isatty(),
        datapath=datapath,
        keep_history=keep_history,
        auto_reoptimize=auto_reoptimize,
    )
    if not (state or os.environ.get("CHAINLANE_STATE")):
        # All scenarios share the default folder, so one must not stand in the way of the next.
        check_scenario(loaded)
        require_all()
        if aside := set_aside_misfit(state_folder(None), loaded):
            note(f"The stored state is for another network. To return to it: --state {aside}")
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)
    line = ProgressLine("starting the network")
    network = Emulation(loaded, for_service(options), setup, line.status)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        with line:
            stack.enter_context(network)
        dilation = network.status()["dilation"]
        note(f"Ready, at dilation {dilation:g}. The switches use the {network.datapath} datapath.")
        serving.announce(network.url, network.state)
        if setup.terminal:
            note("The prompt takes the nodes' names, which `nodes` lists. Leave it with Ctrl-D.")
            # There, Ctrl-C is for the command that is running.
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            network.prompt()
        else:
            note("Stop it with Ctrl-C.")
        network.wait()


def execute(
    node: Annotated[str, typer.Argument(help="The node whose host runs the command.")],
    command: Annotated[list[str], typer.Argument(help="The command, after --.")],
    state: State = None,
) -> None:
    """Run a command on a host of a running `up`, and exit with its status."""
    from controller.state.paths import state_folder
    from mininet_scripts.enter import enter

    raise typer.Exit(enter(state_folder(state), node, command))


def doctor(as_json: Json = False) -> None:
    """Try what a run needs, and say what this machine lacks and how to get it."""
    from chainlane.emulated_runs import trial_run
    from mininet_scripts import prerequisites
    from mininet_scripts.datapath import kernel_fault

    checks = prerequisites.required()
    datapath = None
    if all(check.ok for check in checks):
        fault = kernel_fault()
        datapath = "user" if fault else "kernel"
        kernel = prerequisites.Check("kernel datapath", not fault, fault or "", optional=True)
        checks += [trial_run(), kernel]
    checks += prerequisites.optional()
    ready = all(check.ok or check.optional for check in checks)
    emit(
        {"ok": ready, "datapath": datapath, "checks": [asdict(check) for check in checks]}, as_json
    )
    if not as_json:
        rows = (
            (c.name, "ok", "") if c.ok else (c.name, "optional" if c.optional else "MISSING", c.fix)
            for c in checks
        )
        print_table(("need", "state", ""), rows)
        print("\nAll commands can run." if ready else "\nOnly planning and reports can run.")
        if ready:
            print(f"Emulations use Open vSwitch's {datapath} datapath.")
    raise typer.Exit(0 if ready else 1)


def register(app: typer.Typer) -> None:
    """Add the commands."""
    app.command()(run)
    app.command()(up)
    app.command("exec")(execute)
    app.command()(doctor)
