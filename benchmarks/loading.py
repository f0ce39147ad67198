"""Time the topology readers on a Topology Zoo file, and on ten and fifty copies of it.

Usage: python benchmarks/loading.py Kdl.gml
"""

import csv
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import networkx as nx

from topologies.load import load_topology
from topologies.network import Network

COPIES = (1, 10, 50)
REPEATS = 3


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


def fastest(clock: Callable[[], float], work: Callable[..., object], *arguments: object) -> float:
    seconds = []
    for _ in range(REPEATS):
        began = clock()
        work(*arguments)
        seconds.append(clock() - began)
    return min(seconds)


def main(source: str) -> None:
    network = load_topology(source).network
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
    main(sys.argv[1] if sys.argv[1:] else sys.exit(__doc__))
