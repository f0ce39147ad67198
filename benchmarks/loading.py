"""Time the topology readers on a large network, and on ten and fifty copies of it.

Usage: python -m benchmarks.loading [NAME|FILE]
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import networkx as nx

from topologies.load import load_topology
from topologies.network import Network

NETWORK = "backbone/emea_nosc"
"""From TopoHub: 778 nodes, about as many as the Topology Zoo's largest network has."""
COPIES = (1, 10, 50)


def joined(network: Network, copies: int) -> nx.Graph:
    """Return copies of the network in a row. Their labels repeat, as the Zoo's do."""
    graph = nx.Graph()
    first = network.nodes[0].name
    for copy in range(copies):
        for node in network.nodes:
            place = {} if node.x is None else {"Longitude": node.x, "Latitude": node.y}
            graph.add_node(f"{node.name}/{copy}", name=node.name, **place)
        for link in network.links:
            graph.add_edge(f"{link.a}/{copy}", f"{link.b}/{copy}", mbps=link.mbps)
        if copy:
            graph.add_edge(f"{first}/{copy - 1}", f"{first}/{copy}", mbps=10)
    return graph


def write_json(graph: nx.Graph, path: Path) -> None:
    path.write_text(json.dumps(nx.node_link_data(graph, edges="edges")))


def write_csv(graph: nx.Graph, path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("source", "target", "mbps"), *graph.edges(data="mbps")])


def best_of(
    repeats: int, clock: Callable[[], float], work: Callable[..., object], *arguments: object
) -> float:
    seconds = []
    for _ in range(repeats):
        began = clock()
        work(*arguments)
        seconds.append(clock() - began)
    return min(seconds)


def main(source: str, repeats: int) -> None:
    network, fastest = load_topology(source).network, partial(best_of, repeats)
    command = [sys.executable, "-P", "-m", "chainlane", "topology", source, "--json"]
    whole = fastest(
        time.perf_counter, lambda: subprocess.run(command, check=True, capture_output=True)
    )
    print(
        f"{Path(source).name}: {fastest(time.perf_counter, load_topology, source):.3f} s to load,",
        end=" ",
    )
    print(f"{whole:.2f} s for the whole command\n")
    print("| Format |", " | ".join(f"{len(network.nodes) * n:,} nodes" for n in COPIES), "|")
    print("|---" * (len(COPIES) + 1) + "|")
    writers = {
        "GML": nx.write_gml,
        "GraphML": nx.write_graphml,
        "JSON": write_json,
        "CSV": write_csv,
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, write in writers.items():
            seconds = []
            for copies in COPIES:
                path = Path(folder, f"{name}-{copies}")
                write(joined(network, copies), path)
                # Processor time, as other load would blur the ratios.
                seconds.append(fastest(time.process_time, load_topology, str(path)))
            cells = (f"{s:.3f} s ({s / seconds[0]:.1f}×)" for s in seconds)
            print(f"| {name} |", " | ".join(cells), "|")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", nargs="?", default=NETWORK)
    parser.add_argument("--repeats", type=int, default=3, help="the fastest one counts")
    main(**vars(parser.parse_args()))
