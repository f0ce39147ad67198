"""Scenario files: what people may write, and the resolved scenario that follows from it."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from chainlane.files.chains import load_chains
from optimizer.scenario import Chain, Rules, Scenario
from topologies import limits
from topologies.errors import BadLine, Misfit, in_file, unknown
from topologies.formats.inline import WrittenNetwork
from topologies.hosts import best_connected, has_hosts, with_hosts, with_settings
from topologies.load import column_names, load_topology, with_rules
from topologies.network import NUMBER, Name, Network, Node, NodeSettings, Positive
from topologies.normalize import LinkRules
from topologies.parsing.binding import bind, located
from topologies.parsing.document import Document, parse
from topologies.parsing.text import read_text

SCENARIO_VERSION = 1

Note = Callable[[str], None]
Source = Annotated[str, Field(min_length=1, max_length=4096)]
Count = Annotated[int, Field(ge=1, le=limits.NODES), NUMBER]


class ScenarioFile(Rules):
    """A network, its chains and the rules that they are planned by."""

    version: Count = Field(default=SCENARIO_VERSION, description="Of the format")
    topology: Source | WrittenNetwork = Field(
        description="A built-in name, a generator, a TopoHub name, a file, {nodes, links}, "
        "or `discover` for whatever connects to the controller"
    )
    encoding: Name | None = Field(
        default=None, description="Of the topology and chain files, if they are not Unicode"
    )
    columns: Source | tuple[Name, ...] | None = Field(
        default=None, description="Of a topology table that has no header: source,target,delay_ms"
    )
    links: LinkRules = LinkRules()
    hosts: Literal["all"] | Count | tuple[Name, ...] | dict[Name, Positive] | None = Field(
        default=None,
        description="The nodes that run functions: all, a number of the best connected, "
        "a list, or names with their packets_per_ms",
    )
    nodes: dict[Name, NodeSettings] = Field(default={}, description="Changes to single nodes")
    chains: Source | Annotated[tuple[Chain, ...], Field(max_length=limits.CHAINS)] = Field(
        description="A list, or a YAML, JSON or CSV file"
    )


def load_scenario(path: Path, note: Note = lambda _: None) -> Scenario:
    """Read a YAML or JSON scenario. `note` hears what was merged, dropped or assumed."""
    path = Path(path)
    with in_file(path):
        document = parse(read_text(path))
        _require_a_scenario(document)
        written = bind(ScenarioFile, document)
        if written.topology == "discover":
            written = written.replace(topology=WrittenNetwork(discover=True))
        network, notes = _network(written, document, path.parent)
        chains = written.chains
        if isinstance(chains, str):
            chains = tuple(load_chains(path.parent / chains, network, written.encoding, note))
        needs_hosts = not has_hosts(network) and any(chain.functions for chain in chains)
        if needs_hosts and isinstance(written.topology, str) and not written.nodes:
            network = with_hosts(network, dict.fromkeys(network.node, 1))
            notes.append("assumed that every node runs functions at 1 packet/ms (see `hosts`)")
        if notes:
            note(f"{written.topology}: {'; '.join(notes)}")
        with located(document):
            rules = {name: getattr(written, name) for name in Rules.model_fields}
            return Scenario(topology=network, chains=chains, **rules)


def _require_a_scenario(document: Document) -> None:
    data = document.data
    if not isinstance(data, dict):
        raise BadLine(
            "this is not a scenario, which has the keys topology and chains. "
            "`chainlane generate` writes one for a topology file"
        )
    if "topology" not in data and data.keys() & {"scenario", "plan", "entries"}:
        raise BadLine("this is a saved result, not a scenario")
    version = str(data.get("version"))
    if version.isdecimal() and float(version) > SCENARIO_VERSION:
        why = f"the scenario's format is version {version}, which needs a newer Chainlane"
        raise BadLine(why, document.line(("version",)))


def _network(written: ScenarioFile, document: Document, folder: Path) -> tuple[Network, list[str]]:
    notes: list[str] = []
    if isinstance(written.topology, str):
        try:
            columns = column_names(written.columns)
            found = load_topology(
                written.topology, folder, written.links, written.encoding, columns
            )
        except BadLine as error:
            raise BadLine(str(error), document.line(("topology",))) from None
        network, notes = found.network, list(found.notes)
    else:
        with located(document, "topology"):
            network = with_rules(written.topology.network(written.links), written.links)
    if network.discover:
        if isinstance(written.hosts, str | int):
            why = "hosts: name them, since the nodes are yet to be discovered"
            raise BadLine(why, document.line(("hosts",)))
        named = dict.fromkeys([*network.node, *(written.hosts or ()), *written.nodes])
        nodes = (network.node.get(name) or Node(name=name) for name in named)
        network = network.replace(nodes=tuple(nodes))
    if written.hosts is not None:
        with located(document, "hosts"):
            network = with_hosts(network, _speeds(written.hosts, network))
    if written.nodes:
        with located(document, "nodes"):
            _require_nodes(((name, name) for name in written.nodes), network)
            network = with_settings(network, written.nodes)
    return network, notes


def _speeds(
    hosts: str | int | tuple[str, ...] | dict[str, float], network: Network
) -> dict[str, float]:
    if isinstance(hosts, dict):
        _require_nodes(((name, name) for name in hosts), network)
        return hosts
    if isinstance(hosts, tuple):
        _require_nodes(enumerate(hosts), network)
        names = list(hosts)
    elif isinstance(hosts, int):
        if hosts > len(network.nodes):
            raise Misfit(f"hosts: the network has only {len(network.nodes)} nodes")
        names = best_connected(network, hosts)
    else:
        names = list(network.node)
    return {name: network.node[name].packets_per_ms or 1 for name in names}


def _require_nodes(names: Iterable[tuple[str | int, str]], network: Network) -> None:
    for key, name in names:
        if name not in network.node:
            raise Misfit(unknown("node", name, network.node), key)
