"""Commands for the servers that carry chains: `agent` and `profile`."""

import math
from typing import Annotated

import typer

from chainlane.cli.common import Json, emit, note, out
from topologies.errors import ChainlaneError, InputError


def register(app: typer.Typer) -> None:
    """Add the commands."""
    app.command()(agent)
    app.command()(profile)


def agent(
    interface: Annotated[str, typer.Option(help="The interface that faces its switch.")],
    controller: Annotated[str, typer.Option(help="HOST:PORT or unix:PATH.")],
    node: Annotated[
        str | None, typer.Option(help="This host's node.  [default: the controller finds it]")
    ] = None,
    packets_per_ms: Annotated[
        float, typer.Option(help="Its speed, in a discovered network that declares none.")
    ] = 100,
    token_file: Annotated[
        str | None, typer.Option(help="Holds the token, in place of CHAINLANE_AGENT_TOKEN.")
    ] = None,
    key_file: Annotated[
        str | None,
        typer.Option(help="A secret that all agents share and the controller does not have."),
    ] = None,
    allow_commands: Annotated[
        bool, typer.Option("--allow-commands", help="Let functions run commands as root.")
    ] = False,
) -> None:
    """Send, process and receive this host's packets, as the controller assigns them."""
    from vnf_agent.errors import HostError
    from vnf_agent.launch import read_options, serve

    try:
        options = read_options(
            node, interface, controller, token_file, key_file, allow_commands, packets_per_ms
        )
    except ValueError as error:
        raise InputError(str(error)) from error
    try:
        serve(options)
    except HostError as error:
        raise ChainlaneError(str(error)) from error


def profile(
    function: Annotated[str, typer.Argument(metavar="TYPE", help="The function's type.")],
    settings: Annotated[str, typer.Option(help="Its settings, as YAML or JSON text.")] = "{}",
    packet_bytes: Annotated[int, typer.Option(min=28, max=9000, help="Of each packet.")] = 1250,
    packets_per_ms: Annotated[float, typer.Option(help="Of the node that `work` is for.")] = 1,
    seconds: Annotated[float, typer.Option(help="How long to measure.")] = 1,
    as_json: Json = False,
) -> None:
    """Measure a function's cost per packet on this machine, to use as its `work`."""
    import yaml

    from vnf_agent.errors import HostError
    from vnf_agent.measurement.profile import profile as measure

    for flag, value in (("--packets-per-ms", packets_per_ms), ("--seconds", seconds)):
        if not 0 < value < math.inf:
            raise InputError(f"{flag} must be above 0, not {value}")
    try:
        given = yaml.safe_load(settings)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"--settings is not YAML: {' '.join(str(error).split())}") from error
    if not isinstance(given, dict):
        raise InputError(f"--settings must be a mapping such as '{{top: 5}}', not {settings!r}")
    try:
        result = measure(function, given, packet_bytes, seconds)
    except ValueError as error:
        raise InputError(str(error)) from error
    except HostError as error:
        raise ChainlaneError(f"function {function!r}: {error}") from error
    except Exception as error:
        raise ChainlaneError(f"function {function!r} failed: {error!r}") from error
    work = float(f"{result.packet_ms * packets_per_ms:.3g}")
    if result.dropped:
        note(f"warning: it dropped {result.dropped} of {result.packets} packets (UDP to port 9)")
    given = {"type": function, "packet_bytes": packet_bytes, "packets_per_ms": packets_per_ms}
    emit({**given, **result._asdict(), "work": work}, as_json)
    if not as_json:
        out.print(
            f"{function}: {result.packet_ms * 1000:.2f} µs a packet of {packet_bytes} bytes "
            f"(8 rounds in 10: {result.low_ms * 1000:.2f} to {result.high_ms * 1000:.2f})"
        )
        # YAML 1.1 reads a number like 1e-05 as text.
        out.print(f"work: {f'{work:.12f}'.rstrip('0').rstrip('.')}", end="")
        out.print(f"  # on a node with packets_per_ms: {packets_per_ms:g}")
