"""`chains`: list, show, add, replace and remove a controller's chains."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal
from urllib.parse import urlencode

import typer

from chainlane.cli import live_tables
from chainlane.cli.common import Json, emit, note
from chainlane.cli.options import State
from chainlane.cli.remote import Api, DryRun, connect, in_path, preview, show_change
from optimizer.scenario import Chain, Function, Match
from topologies.errors import InputError, in_file
from topologies.network import Frozen, Network
from topologies.parsing.binding import bind
from topologies.parsing.document import parse

if TYPE_CHECKING:
    from controller.api.client import Client

_RECENT_EVENTS = 5


def _written(flag: str, model: type[Frozen], text: str) -> dict[str, Any]:
    """Read an option's value as a scenario file would be read."""
    with in_file(flag):
        return bind(model, parse(text)).to_json()


def _read_chains(client: "Client", file: Path) -> list[dict[str, Any]]:
    from chainlane.files.chains import load_chains

    # With the node names, a mistyped one is reported with its line.
    network = Network.model_validate(client.get("/v1/scenario")["topology"])
    return [chain.to_json() for chain in load_chains(file, network, note=note)]


def list_chains(api: Api = None, state: State = None, as_json: Json = False) -> None:
    """List the chains, up or down, with their matches and functions."""
    client = connect(api, state)
    if as_json:
        emit(client.get("/v1/chains"), True)
    else:
        live_tables.print_chain_list(client.get("/v1/status")["chains"])


def show_chain(name: str, api: Api = None, state: State = None, as_json: Json = False) -> None:
    """Show a chain's traffic, delay, functions with their counters, lanes and latest events."""
    client = connect(api, state)
    chain = client.get(f"/v1/chains/{in_path(name)}")
    if as_json:
        emit(chain, True)
        return
    query = urlencode({"about": chain["name"], "limit": _RECENT_EVENTS})
    live_tables.print_chain(chain, client.get(f"/v1/events?{query}"))


def add_chains(
    name: Annotated[
        str, typer.Argument(metavar="FILE|NAME", help="A YAML, JSON or CSV file, or a new name.")
    ],
    source: Annotated[str | None, typer.Option(help="Where it starts.")] = None,
    destination: Annotated[str | None, typer.Option(help="Where it ends.")] = None,
    function: Annotated[
        list[str] | None,
        typer.Option(help="A type, or '{type: dpi, settings: {signatures: [x]}}'. Repeatable."),
    ] = None,
    protocol: Annotated[
        Literal["tcp", "udp", "icmp", "any"] | None, typer.Option(help="The traffic that it takes.")
    ] = None,
    port: Annotated[str | None, typer.Option(help="Narrows --protocol: 80, or 8000-8080.")] = None,
    match: Annotated[
        str | None,
        typer.Option(help="Any match, as in '{protocol: tcp, port: 80, source: 10.0.0.0/24}'."),
    ] = None,
    symmetric: Annotated[
        bool, typer.Option("--symmetric", help="Replies pass the same functions.")
    ] = False,
    packets: Annotated[int, typer.Option(help="Packets in a batch.")] = 6,
    rate_mbps: Annotated[float, typer.Option(help="The rate to reserve.")] = 0,
    deadline_ms: Annotated[float | None, typer.Option(help="When its batch must be done.")] = None,
    dry_run: DryRun = False,
    api: Api = None,
    state: State = None,
    as_json: Json = False,
) -> None:
    """Add the chains of a file, all or none, or one chain from a name and the options."""
    if match and (protocol or port):
        raise InputError("give either --match, or --protocol and --port")
    if port and not protocol:
        raise InputError("--port needs --protocol tcp or --protocol udp")
    fields: dict[str, Any] = {"source": source, "destination": destination}
    fields["functions"] = [
        _written("--function", Function, text) if text.lstrip().startswith("{") else text
        for text in function or ()
    ]
    if match:
        fields["match"] = _written("--match", Match, match)
    elif protocol:
        is_number = port and port.isascii() and port.isdecimal() and len(port) < 9
        fields["match"] = {"protocol": protocol, "port": int(port or 0) if is_number else port}
    fields |= {"symmetric": symmetric, "deadline_ms": deadline_ms}
    chains = []
    if source and destination:
        own = {"name": name, "packets": packets, "rate_mbps": rate_mbps}
        chains = [Chain.model_validate(fields | own).to_json()]
    elif any(fields.values()):
        raise InputError("a chain needs both --source and --destination")
    client = connect(api, state)
    chains = chains or _read_chains(client, Path(name))
    if dry_run:
        show_change(preview(client, add=chains), as_json)
    else:
        show_change(client.request("PATCH", "/v1/chains", chains), as_json)


def set_chains(
    file: Annotated[Path, typer.Argument(help="A YAML, JSON or CSV file of chains.")],
    dry_run: DryRun = False,
    api: Api = None,
    state: State = None,
    as_json: Json = False,
) -> None:
    """Replace the chains that a file names, all or none. No packet is lost or let past."""
    client = connect(api, state)
    chains = _read_chains(client, file)
    if dry_run:
        show_change(preview(client, set=chains), as_json)
    else:
        show_change(client.request("PUT", "/v1/chains", chains), as_json)


def remove_chain(
    name: str, dry_run: DryRun = False, api: Api = None, state: State = None, as_json: Json = False
) -> None:
    """Remove a chain. Its traffic then passes no function."""
    client = connect(api, state)
    if dry_run:
        show_change(preview(client, remove=name), as_json)
    else:
        show_change(client.request("DELETE", f"/v1/chains/{in_path(name)}"), as_json)


def register(app: typer.Typer) -> None:
    """Add the commands."""
    chains = typer.Typer(help="List, show or change a controller's chains.", no_args_is_help=True)
    chains.command("list")(list_chains)
    chains.command("show")(show_chain)
    chains.command("add")(add_chains)
    chains.command("set")(set_chains)
    chains.command("remove")(remove_chain)
    app.add_typer(chains, name="chains")
