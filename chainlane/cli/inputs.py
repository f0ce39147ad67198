"""`topology`, `generate` and `schema`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from chainlane.cli import common
from chainlane.cli.common import emit, note, out
from chainlane.files.atomic import require_writable, write_text
from topologies.builtin import BUILT_IN
from topologies.errors import InputError

if TYPE_CHECKING:
    from topologies.network import Network
    from topologies.normalize import Topology

Source = Annotated[
    str,
    typer.Argument(
        metavar="NAME|FILE",
        help="small, atlanta, datacenter, fat-tree:4, leaf-spine:4x2, sndlib/germany50, or a file.",
    ),
]
Encoding = Annotated[str | None, typer.Option(help="Of a file that is not Unicode: cp1252, ...")]
Columns = Annotated[
    str | None, typer.Option(help="Of a table that has no header: source,target,delay_ms, ...")
]
Mbps = Annotated[float | None, typer.Option(help="The rate of every link.")]
DelayMs = Annotated[float | None, typer.Option(help="The delay of every link.")]


def register(app: typer.Typer) -> None:
    """Add the commands."""
    for command in (topology, generate, schema):
        app.command()(command)


def topology(
    source: Source,
    default_mbps: Annotated[float, typer.Option(help="For links with no rate.")] = 10,
    default_delay_ms: Annotated[float, typer.Option(help="For links with no delay.")] = 1,
    mbps: Mbps = None,
    delay_ms: DelayMs = None,
    encoding: Encoding = None,
    columns: Columns = None,
    as_json: common.Json = False,
    output: common.Output = None,
) -> None:
    """Read a topology, and show its nodes and links."""
    require_writable(output)
    defaults = {"default_mbps": default_mbps, "default_delay_ms": default_delay_ms}
    network = _load(source, encoding, columns, mbps=mbps, delay_ms=delay_ms, **defaults).network
    emit(network.to_json(), as_json, output)
    if not as_json:
        _show(network, in_full=not output)


def generate(
    source: Source,
    chains: Annotated[int, typer.Option(help="How many chains.")] = 12,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same scenario.")] = 0,
    packets: Annotated[str, typer.Option(help="In a chain: a number or a range.")] = "3-6",
    functions: Annotated[str, typer.Option(help="In a chain: a number or a range.")] = "1-2",
    types: Annotated[str, typer.Option(help="The function types.")] = "firewall,dpi,monitor",
    work: Annotated[float, typer.Option(help="Of every function.")] = 1,
    hosts: Annotated[
        int | None,
        typer.Option(
            help="So many of the best connected nodes run functions. "
            "Default: the topology's own hosts, or else a third of its nodes."
        ),
    ] = None,
    demands: Annotated[
        bool, typer.Option("--demands", help="Draw the ends from the SNDlib file's demands.")
    ] = False,
    links: Annotated[
        Literal["paper", "file"],
        typer.Option(help="The paper's 10 Mbit/s and 1 ms, or the topology's own values."),
    ] = "paper",
    mbps: Mbps = None,
    delay_ms: DelayMs = None,
    timing: Annotated[Literal["batch", "packet"], typer.Option(help="The rule.")] = "packet",
    lanes: Annotated[int, typer.Option(help="The most paths for one hop.")] = 2,
    window: Annotated[int, typer.Option(help="Packets that are processed together.")] = 2,
    encoding: Encoding = None,
    columns: Columns = None,
    as_json: common.Json = False,
    output: common.Output = None,
) -> None:
    """Write a seeded scenario for a topology, by default with the paper's parameters."""
    from chainlane.files.writing import scenario_json, scenario_yaml
    from optimizer import generate as generator
    from optimizer.scenario import Rules
    from topologies.parsing.binding import bind_options

    require_writable(output)
    if output and output.exists() and Path(source).exists() and output.samefile(source):
        raise InputError(f"{output} is the topology itself; save the scenario under another name")
    workload = bind_options(
        generator.Workload,
        chains=chains,
        packets=generator.span(packets),
        functions=generator.span(functions),
        types=[kind.strip() for kind in types.split(",")],
        work=work,
        hosts=hosts,
        demands=demands,
    )
    rules = bind_options(Rules, timing=timing, lanes=lanes, window=window)
    if links == "paper":
        mbps = generator.PAPER_LINKS.mbps if mbps is None else mbps
        delay_ms = generator.PAPER_LINKS.delay_ms if delay_ms is None else delay_ms
    found = _load(source, encoding, columns, mbps=mbps, delay_ms=delay_ms)
    scenario = generator.generate(found, workload, seed, rules)
    if links == "paper" and source not in BUILT_IN:
        note(f"every link has {mbps:g} Mbit/s and {delay_ms:g} ms; --links file keeps its own")
    if as_json or (output and output.suffix.casefold() == ".json"):
        emit(scenario_json(scenario), as_json, output)
    elif output:
        write_text(output, scenario_yaml(scenario))
        note(f"saved {output}")
    else:
        sys.stdout.buffer.write(scenario_yaml(scenario).encode())


def schema(as_json: common.Json = False, output: common.Output = None) -> None:
    """Print the JSON Schema of scenario files, for editors."""
    from chainlane.files.writing import scenario_schema

    if output or as_json:
        emit(scenario_schema(), as_json, output)
    else:
        print(json.dumps(scenario_schema(), indent=1))


def _load(
    source: str, encoding: str | None, columns: str | None, **links: float | None
) -> "Topology":
    from topologies.load import column_names, load_topology
    from topologies.normalize import LinkRules
    from topologies.parsing.binding import bind_options

    rules = bind_options(LinkRules, **links)
    found = load_topology(source, Path(), rules, encoding, column_names(columns))
    if found.notes:
        note(f"{source}: {'; '.join(found.notes)}")
    return found


def _show(network: "Network", in_full: bool) -> None:
    from topologies.normalize import counted

    parts = len(set(network.component.values()))
    hosts = [f"{n.name} ({n.packets_per_ms:g})" for n in network.nodes if n.packets_per_ms]
    sizes = {"node": len(network.nodes), "link": len(network.links), "component": parts}
    lines = [", ".join(counted(size, noun) for noun, size in sizes.items())]
    if hosts:
        lines.append(f"hosts (packets/ms): {', '.join(hosts)}")
    if in_full:
        # Plain padding: a rich table takes seconds for the largest networks.
        width = max(len(node.name) for node in network.nodes)
        lines += ["", f"{'a':{width}}  {'b':{width}}  {'Mbit/s':>9}  {'ms':>8}"]
        lines += [
            f"{link.a:{width}}  {link.b:{width}}  {link.mbps:9g}  {link.delay_ms:8g}"
            for link in network.links
        ]
        if alone := [name for name, others in network.neighbours.items() if not others]:
            lines += ["", f"with no link: {', '.join(alone)}"]
    out.out("\n".join(lines))
