"""The commands that change a running controller: thin clients of the HTTP API."""

from typing import Annotated, Literal

import typer

from chainlane.api import Planning, resolve
from chainlane.cli import tables
from chainlane.cli.common import Json, Output, ScenarioFile, emit, note
from chainlane.cli.options import Repeat, SettleTies, State, read, with_planning
from chainlane.cli.remote import Api, DryRun, connect, in_path, preview, show_change
from chainlane.files.atomic import require_writable, write_text
from optimizer.interface import SolverName
from optimizer.scenario import Scenario
from topologies.normalize import counted


def discovered(api: Api = None, state: State = None, output: Output = None) -> None:
    """Print the network that the controller has found, and its chains, as a scenario."""
    from chainlane.files.writing import scenario_json, scenario_yaml

    require_writable(output)
    scenario = Scenario.model_validate(connect(api, state).get("/v1/discovered"))
    if not output:
        print(scenario_yaml(scenario), end="")
    elif output.suffix == ".json":
        emit(scenario_json(scenario), False, output)
    else:
        write_text(output, scenario_yaml(scenario))
        note(f"saved {output}")


@with_planning("solver", "backend", "time_limit", "seed", "fixing_weight", "fixing_tolerance")
def apply(
    scenario: ScenarioFile,
    planning: Planning,
    dry_run: DryRun = False,
    api: Api = None,
    state: State = None,
    as_json: Json = False,
) -> None:
    """Bring the controller to an edited scenario, in one step. Chains that it lacks are removed."""
    body = {"scenario": resolve(read(scenario), planning)[0].to_json(), "dry_run": dry_run}
    show_change(connect(api, state).request("PUT", "/v1/scenario", body), as_json)


def reoptimize(
    dry_run: DryRun = False,
    time_limit: Annotated[float | None, typer.Option(help="Seconds to solve.")] = None,
    seed: Annotated[int | None, typer.Option(help="Seeds the search.")] = None,
    solver: Annotated[SolverName | None, typer.Option(help="The method.")] = None,
    lanes: Annotated[int | None, typer.Option(help="From now on.")] = None,
    window: Annotated[int | None, typer.Option(help="From now on.")] = None,
    measured: Annotated[
        bool | None,
        typer.Option(
            "--measured/--declared",
            help="From now on, plan for the rates of the last 5 s, or for the chains' rate_mbps.",
        ),
    ] = None,
    api: Api = None,
    state: State = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Look for a better plan, and move to it without losing a packet."""
    require_writable(output)
    body = {"time_limit": time_limit, "seed": seed, "solver": solver, "lanes": lanes}
    body |= {"window": window, "measured": measured, "dry_run": dry_run}
    answer = connect(api, state).post("/v1/reoptimize", body)
    show_change(answer, as_json, output)


def rollback(
    dry_run: DryRun = False, api: Api = None, state: State = None, as_json: Json = False
) -> None:
    """Undo the last change of plan, with the chains and drained nodes that it changed."""
    client = connect(api, state)
    show_change(preview(client, rollback=True) if dry_run else client.post("/v1/rollback"), as_json)


def measure(
    repeat: Repeat = 3,
    settle_ties: SettleTies = True,
    api: Api = None,
    state: State = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Send every chain's batch, and show predicted and measured times."""
    from optimizer.run import Run

    require_writable(output)
    note("measuring")
    # A released controller would refuse the key.
    body = {"repeat": repeat} | ({} if settle_ties else {"settle_ties": False})
    answer = connect(api, state).post("/v1/runs", body)
    for warning in answer["warnings"]:
        note(f"warning: {warning}")
    if not as_json:
        tables.print_run(Run.model_validate({k: v for k, v in answer.items() if k != "id"}))
    emit(answer, as_json, output)


def drain(
    node: str,
    undo: Annotated[bool, typer.Option("--undo", help="Let it run functions again.")] = False,
    dry_run: DryRun = False,
    api: Api = None,
    state: State = None,
    as_json: Json = False,
) -> None:
    """Move every function off a node, and place none there."""
    client, path = connect(api, state), f"/v1/drained/{in_path(node)}"
    if dry_run:
        show_change(preview(client, **{"undrain" if undo else "drain": node}), as_json)
    else:
        show_change(client.request("DELETE" if undo else "PUT", path), as_json)


def link(
    change: Annotated[Literal["down", "up"], typer.Argument(metavar="down|up")],
    a: str,
    b: str,
    dry_run: DryRun = False,
    api: Api = None,
    state: State = None,
    as_json: Json = False,
) -> None:
    """Cut or mend the emulated link between two nodes."""
    client, body = connect(api, state), {"a": a, "b": b, "up": change == "up"}
    if dry_run:
        show_change(preview(client, link=body), as_json)
        return
    answer = client.post("/v1/links", body)
    emit(answer, True) if as_json else print(f"Link {a}–{b} is {change}.")


def restart(
    program: Annotated[Literal["agent", "switch"], typer.Argument(metavar="agent|switch")],
    node: str,
    api: Api = None,
    state: State = None,
    as_json: Json = False,
) -> None:
    """Restart an emulated node's agent or switch, whether it is dead, frozen or well."""
    answer = connect(api, state).post("/v1/restart", {"program": program, "node": node})
    emit(answer, True) if as_json else print(f"The {program} of {node} has been started again.")


def prune(
    keep: Annotated[int, typer.Option(min=1, help="How many of the newest plans and runs stay.")],
    api: Api = None,
    state: State = None,
    as_json: Json = False,
) -> None:
    """Delete old plans and runs, those that an earlier release stored too."""
    gone = connect(api, state).post("/v1/prune", {"keep": keep})
    runs = gone["runs"] + gone["flows"]
    text = f"Deleted {counted(gone['plans'], 'plan')} and {counted(runs, 'run')}."
    emit(gone, True) if as_json else print(text)


def register(app: typer.Typer) -> None:
    """Add the commands."""
    for command in (discovered, apply, reoptimize, rollback, measure, drain, link, restart, prune):
        app.command()(command)
