"""The operator's commands: thin clients of the HTTP API."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal
from urllib.parse import quote

import typer

from chainlane.api import Planning, resolve
from chainlane.cli import tables
from chainlane.cli.common import Json, Output, ScenarioFile, emit, note
from chainlane.cli.options import Repeat, SettleTies, State, read, with_planning
from chainlane.files.atomic import require_writable, write_text
from optimizer.interface import SolverName
from optimizer.scenario import Chain, Scenario
from topologies.errors import ChainlaneError, InputError, in_file
from topologies.network import Network
from topologies.normalize import counted

if TYPE_CHECKING:
    from controller.api.client import Client

Api = Annotated[
    str | None,
    typer.Option(
        metavar="URL", envvar="CHAINLANE_API", help="The API.  [default: from the state folder]"
    ),
]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Show what would change, and install nothing.")
]


def _client(api: str | None, state: Path | None) -> "Client":
    from controller.api.client import Client
    from controller.state import paths

    state = paths.state_folder(state)
    try:
        url = api or (state / paths.ADDRESS).read_text().strip()
    except OSError as error:
        raise ChainlaneError(
            f"no controller is known in {state} ({error.strerror}): "
            "start one with `chainlane up`, or give its --state or --api"
        ) from None
    return Client(url, paths.token(state, paths.API_TOKEN))


def _show_change(answer: dict[str, Any], as_json: bool, output: Path | None = None) -> None:
    if not as_json:
        tables.print_change(answer)
    for warning in answer["change"].get("warnings", ()):
        note(f"warning: {warning}")
    emit(answer, as_json, output)


def _mapping(flag: str, text: str) -> object:
    from topologies.parsing.document import parse

    with in_file(Path(flag)):
        return parse(text).data


def _read_chains(client: "Client", file: Path) -> list[Chain]:
    from chainlane.files.chains import load_chains

    # With the node names, a mistyped one is reported with its line.
    network = Network.model_validate(client.get("/v1/scenario")["topology"])
    return load_chains(file, network, note=note)


def status(api: Api = None, state: State = None, as_json: Json = False) -> None:
    """Show the switches, hosts, chains and the plan in force."""
    answer = _client(api, state).get("/v1/status")
    emit(answer, True) if as_json else tables.print_status(answer)


def discovered(api: Api = None, state: State = None, output: Output = None) -> None:
    """Print the network that the controller has found, and its chains, as a scenario."""
    from chainlane.files.writing import scenario_json, scenario_yaml

    require_writable(output)
    scenario = Scenario.model_validate(_client(api, state).get("/v1/discovered"))
    if not output:
        print(scenario_yaml(scenario), end="")
    elif output.suffix == ".json":
        emit(scenario_json(scenario), False, output)
    else:
        write_text(output, scenario_yaml(scenario))
        note(f"saved {output}")


def list_chains(api: Api = None, state: State = None, as_json: Json = False) -> None:
    """List the chains, up or down."""
    client = _client(api, state)
    if as_json:
        emit(client.get("/v1/chains"), True)
    else:
        tables.print_chains(client.get("/v1/status")["chains"])


def add_chains(
    name: Annotated[
        str, typer.Argument(metavar="FILE|NAME", help="A YAML, JSON or CSV file, or a new name.")
    ],
    source: Annotated[str | None, typer.Option(help="With a name: where it starts.")] = None,
    destination: Annotated[str | None, typer.Option(help="With a name: where it ends.")] = None,
    packets: Annotated[int, typer.Option(help="With a name: packets in a batch.")] = 6,
    function: Annotated[
        list[str] | None, typer.Option(help="With a name: a function's type. Repeatable.")
    ] = None,
    rate_mbps: Annotated[float, typer.Option(help="With a name: the rate to reserve.")] = 0,
    match: Annotated[
        str | None,
        typer.Option(help="With a name: its traffic, as in '{protocol: tcp, port: 80}'."),
    ] = None,
    api: Api = None,
    state: State = None,
    as_json: Json = False,
) -> None:
    """Add the chains of a file, all or none, or one chain from the options."""
    client = _client(api, state)
    if source and destination:
        fields = {
            "name": name,
            "source": source,
            "destination": destination,
            "functions": function or [],
            "packets": packets,
            "rate_mbps": rate_mbps,
            "match": _mapping("--match", match) if match else None,
        }
        chains = [Chain.model_validate(fields)]
    elif source or destination or function or match:
        raise InputError("a chain needs both --source and --destination")
    else:
        chains = _read_chains(client, Path(name))
    _show_change(client.request("PATCH", "/v1/chains", [c.to_json() for c in chains]), as_json)


def set_chains(
    file: Annotated[Path, typer.Argument(help="A YAML, JSON or CSV file of chains.")],
    api: Api = None,
    state: State = None,
    as_json: Json = False,
) -> None:
    """Replace the chains that a file names, all or none. No packet is lost or let past."""
    client = _client(api, state)
    chains = [chain.to_json() for chain in _read_chains(client, file)]
    _show_change(client.request("PUT", "/v1/chains", chains), as_json)


def remove_chain(name: str, api: Api = None, state: State = None, as_json: Json = False) -> None:
    """Remove a chain."""
    path = f"/v1/chains/{quote(name, safe='', errors='replace')}"
    _show_change(_client(api, state).request("DELETE", path), as_json)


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
    _show_change(_client(api, state).request("PUT", "/v1/scenario", body), as_json)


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
    answer = _client(api, state).post("/v1/reoptimize", body)
    _show_change(answer, as_json, output)


def rollback(api: Api = None, state: State = None, as_json: Json = False) -> None:
    """Undo the last change of plan, with the chains and drained nodes that it changed."""
    _show_change(_client(api, state).post("/v1/rollback"), as_json)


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
    answer = _client(api, state).post("/v1/runs", body)
    for warning in answer["warnings"]:
        note(f"warning: {warning}")
    if not as_json:
        tables.print_run(Run.model_validate({k: v for k, v in answer.items() if k != "id"}))
    emit(answer, as_json, output)


def drain(
    node: str,
    undo: Annotated[bool, typer.Option("--undo", help="Let it run functions again.")] = False,
    api: Api = None,
    state: State = None,
    as_json: Json = False,
) -> None:
    """Move every function off a node, and place none there."""
    path = f"/v1/drained/{quote(node, safe='', errors='replace')}"
    _show_change(_client(api, state).request("DELETE" if undo else "PUT", path), as_json)


def link(
    change: Annotated[Literal["down", "up"], typer.Argument(metavar="down|up")],
    a: str,
    b: str,
    api: Api = None,
    state: State = None,
    as_json: Json = False,
) -> None:
    """Cut or mend the emulated link between two nodes."""
    answer = _client(api, state).post("/v1/links", {"a": a, "b": b, "up": change == "up"})
    emit(answer, True) if as_json else print(f"Link {a}–{b} is {change}.")


def prune(
    keep: Annotated[int, typer.Option(min=1, help="How many of the newest plans and runs stay.")],
    api: Api = None,
    state: State = None,
    as_json: Json = False,
) -> None:
    """Delete old plans and runs, those that an earlier release stored too."""
    gone = _client(api, state).post("/v1/prune", {"keep": keep})
    runs = gone["runs"] + gone["flows"]
    text = f"Deleted {counted(gone['plans'], 'plan')} and {counted(runs, 'run')}."
    emit(gone, True) if as_json else print(text)


def register(app: typer.Typer) -> None:
    """Add the commands."""
    chains = typer.Typer(help="Change or list a controller's chains.", no_args_is_help=True)
    chains.command("add")(add_chains)
    chains.command("set")(set_chains)
    chains.command("remove")(remove_chain)
    chains.command("list")(list_chains)
    app.add_typer(chains, name="chains")
    for command in (status, discovered, apply, reoptimize, rollback, measure, drain, link, prune):
        app.command()(command)
