"""Scenarios that are large in one way each, to try the time limit on."""

from collections.abc import Callable
from functools import partial
from random import Random

from optimizer.scenario import Chain, Function, Scenario
from topologies.builtin import atlanta
from topologies.load import load_topology
from topologies.network import Link, Network, Node


def _drawn(network: Network, chains: int, functions: tuple[int, int] = (1, 2)) -> Scenario:
    draw, names = Random(0), list(network.node)
    steps = [Function(type=f"f{f}") for f in range(functions[1])]
    wanted = (
        Chain(
            name=f"c{c}",
            source=draw.choice(names),
            destination=draw.choice(names),
            packets=draw.randint(3, 6),
            functions=tuple(steps[: draw.randint(*functions)]),
        )
        for c in range(chains)
    )
    return Scenario(topology=network, chains=tuple(wanted))


def _on_atlanta(chains: int, functions: tuple[int, int] = (1, 2)) -> Scenario:
    return _drawn(atlanta(), chains, functions)


def _on_random_graph(nodes: int, chains: int) -> Scenario:
    """A third of the nodes are hosts, and there are about twice as many links as nodes."""
    draw = Random(0)
    pairs = {(draw.randrange(n), n) for n in range(1, nodes) for _ in range(2)}
    network = Network(
        nodes=tuple(Node(name=f"n{n}", packets_per_ms=None if n % 3 else 1) for n in range(nodes)),
        links=tuple(Link(a=f"n{a}", b=f"n{b}", mbps=10, delay_ms=1) for a, b in sorted(pairs)),
    )
    return _drawn(network, chains)


def _on_fat_tree(k: int, packets: int) -> Scenario:
    """One chain on 10 Gbit/s links, where every node is a host that keeps up with two of them."""
    tree = load_topology(f"fat-tree:{k}").network
    network = Network(
        nodes=tuple(node.replace(packets_per_ms=2000) for node in tree.nodes),
        links=tuple(link.replace(mbps=10_000, delay_ms=0.01) for link in tree.links),
    )
    steps = Function(type="firewall"), Function(type="dpi")
    one = Chain(name="one", source="edge1", destination="edge30", packets=packets, functions=steps)
    return Scenario(topology=network, chains=(one,))


HUGE: dict[str, Callable[[], Scenario]] = {
    "fat-tree-24": partial(_on_fat_tree, 24, 5),
    "nodes-5000": partial(_on_random_graph, 5000, 1),
    "nodes-5000-chains-50": partial(_on_random_graph, 5000, 50),
    "chains-2000": partial(_on_atlanta, 2000),
    "chains-2000-functions-100": partial(_on_atlanta, 2000, (100, 100)),
    "chains-20000": partial(_on_atlanta, 20_000),
    "transfer-100MB": partial(_on_fat_tree, 8, 80_000),
}
