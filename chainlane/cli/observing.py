"""`status`, `events` and `trace`: the commands that change nothing."""

import json
import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any, Literal
from urllib.parse import urlencode

import typer

from chainlane.cli import live_tables
from chainlane.cli.common import Json, emit, note
from chainlane.cli.options import State
from chainlane.cli.remote import Api, connect

if TYPE_CHECKING:
    from controller.api.client import Client

_FOLLOW_S, _MOST_EVENTS = 0.5, 2000


def status(api: Api = None, state: State = None, as_json: Json = False) -> None:
    """Show the switches, hosts, chains, their traffic and the plan in force."""
    answer = connect(api, state).get("/v1/status")
    emit(answer, True) if as_json else live_tables.print_status(answer)


def events(
    about: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Only those of this chain or node.")
    ] = None,
    limit: Annotated[int, typer.Option(min=1, max=_MOST_EVENTS, help="How many.")] = 50,
    warnings: Annotated[bool, typer.Option("--warnings", help="Only what went wrong.")] = False,
    follow: Annotated[
        bool,
        typer.Option("--follow", "-f", help="Go on until Ctrl-C. With --json, a line for each."),
    ] = False,
    api: Api = None,
    state: State = None,
    as_json: Json = False,
) -> None:
    """Show what has happened and why, oldest first."""
    client = connect(api, state)
    query = ({"about": about} if about else {}) | ({"level": "warning"} if warnings else {})
    found = _events(client, query | {"limit": str(limit)})
    if follow:
        with suppress(KeyboardInterrupt, BrokenPipeError):
            _follow(client, query, found, as_json)
    elif as_json:
        emit(found, True)
    else:
        live_tables.print_events(found) if found else print("No event fits.")


def _events(client: "Client", query: dict[str, str]) -> list[dict[str, Any]]:
    return list(client.get(f"/v1/events?{urlencode(query, errors='replace')}"))[::-1]


def _follow(
    client: "Client", query: dict[str, str], found: list[dict[str, Any]], as_json: bool
) -> None:
    from controller.api.client import Unreachable

    after, away = 0, False
    while True:
        if as_json:
            sys.stdout.writelines(json.dumps(event) + "\n" for event in found)
        else:
            live_tables.print_events(found)
        sys.stdout.flush()
        after = found[-1]["id"] if found else after
        time.sleep(_FOLLOW_S)
        try:
            found = _events(client, query | {"after": str(after), "limit": str(_MOST_EVENTS)})
            away = False
        except Unreachable as error:
            if not away:
                note(f"warning: {error}. Trying again")
            found, away = [], True


def trace(
    source: Annotated[str, typer.Argument(help="A node, or a host's IPv4 or Ethernet address.")],
    destination: Annotated[str, typer.Argument(help="The same, for where it is sent.")],
    protocol: Annotated[
        Literal["tcp", "udp", "icmp"] | None,
        typer.Option(help="[default: tcp with a port, else icmp]"),
    ] = None,
    port: Annotated[int | None, typer.Option(help="The destination port.")] = None,
    source_port: Annotated[int | None, typer.Option(help="[default: 49152]")] = None,
    source_address: Annotated[
        str | None, typer.Option(help="In place of the host's own: IPv6, or behind a gateway.")
    ] = None,
    destination_address: Annotated[str | None, typer.Option(help="The same.")] = None,
    payload: Annotated[str, typer.Option(help="Text in the packet, for dpi.")] = "",
    api: Api = None,
    state: State = None,
    as_json: Json = False,
) -> None:
    """Say what would happen to a packet: its chain, lanes, functions and rules. None is sent."""
    question = {
        "source": source,
        "destination": destination,
        "protocol": protocol or ("icmp" if port is None else "tcp"),
        "port": port,
        "source_port": source_port,
        "source_address": source_address,
        "destination_address": destination_address,
        "payload": payload,
    }
    answer = connect(api, state).post("/v1/trace", question)
    emit(answer, True) if as_json else live_tables.print_trace(answer)


def register(app: typer.Typer) -> None:
    """Add the commands."""
    for command in (status, events, trace):
        app.command()(command)
