"""Whatever networkx writes comes back as the same network, or is refused."""

import io
import json
from functools import partial
from itertools import combinations
from random import Random

import networkx as nx
import numpy as np
import pytest

from topologies.errors import InputError

NAMES = [
    list(range(8)),
    list(range(1, 9)),
    [f"s{i}" for i in range(8)],
    list("ABCDEFGH"),
    ["New York", "Köln", "R&D", "São Paulo", "no", "Ulm", "x-1", "10.0.0.1"],
]
GRAPHS_EACH = 20


def random_graph(draw):
    names = draw.choice(NAMES)[: draw.randint(2, 8)]
    if draw.random() < 0.5:
        draw.shuffle(names)
    graph = draw.choice([nx.Graph, nx.DiGraph, nx.MultiGraph])()
    graph.add_nodes_from(names)
    every = list(combinations(names, 2))
    for ends in draw.sample(every, draw.randint(1, len(every))):
        rate, delay = draw.choice([1, 2.5, 40, 100_000]), draw.choice([0, 0.125, 3, 17])
        data = {"bw": rate, "delay": delay, "weight": draw.randint(1, 9)}
        for a, b in (ends, ends[::-1])[: draw.randint(1, 2) if graph.is_directed() else 1]:
            graph.add_edge(a, b, **data)
    return graph


def saved(write, **options):
    def text(graph):
        write(graph, file := io.BytesIO(), **options)
        return file.getvalue()

    return text


def dumped(convert):
    return lambda graph: json.dumps(convert(graph))


def matrix(graph, weight):
    np.savetxt(file := io.StringIO(), nx.to_numpy_array(graph, weight=weight))
    return file.getvalue()


def lines(generate):
    return lambda graph: "\n".join(generate(graph))


# Each format, what it holds besides the links, and the least share of graphs that must be read.
FORMATS = {
    "gml": (saved(nx.write_gml), "nodes values", 1),
    "graphml": (saved(nx.write_graphml), "nodes values", 1),
    "node-link": (dumped(partial(nx.node_link_data, edges="edges")), "nodes values", 1),
    "dot": (lambda graph: nx.nx_pydot.to_pydot(graph).to_string(), "nodes values", 1),
    "edgelist": (saved(nx.write_edgelist), "values", 0.6),
    "edgelist with commas": (saved(nx.write_edgelist, delimiter=","), "values", 1),
    "edgelist with no data": (saved(nx.write_edgelist, data=False), "", 0.4),
    "edgelist with columns": (saved(nx.write_edgelist, data=["bw", "delay"]), "", 0),
    "weighted edgelist": (saved(nx.write_weighted_edgelist), "", 0.6),
    "adjlist": (saved(nx.write_adjlist), "nodes", 0.6),
    "adjlist with no stamp": (lines(nx.generate_adjlist), "nodes", 0.6),
    "multiline adjlist": (saved(nx.write_multiline_adjlist), "nodes values", 1),
    "matrix": (partial(matrix, weight=None), "nodes numbered", 1),
    "weighted matrix": (partial(matrix, weight="weight"), "nodes numbered", 1),
    "gexf": (saved(nx.write_gexf), "", 0),
    "pajek": (lines(nx.generate_pajek), "", 0),
    "graph6": (lambda graph: nx.to_graph6_bytes(nx.Graph(graph)), "", 0),
    "sparse6": (lambda graph: nx.to_sparse6_bytes(nx.Graph(graph), header=False), "", 0),
    "adjacency JSON": (dumped(nx.adjacency_data), "", 0),
    "cytoscape": (dumped(nx.cytoscape_data), "", 0),
    "network text": (lines(nx.generate_network_text), "", 0),
    "latex": (lambda graph: nx.to_latex(nx.Graph(graph)), "", 0),
}


@pytest.mark.filterwarnings("ignore:.*is not processed")
@pytest.mark.parametrize("form", FORMATS)
def test_the_same_network_or_a_refusal(read, form):
    write, holds, least = FORMATS[form]
    draw, accepted = Random(form), 0
    for _ in range(GRAPHS_EACH):
        graph = random_graph(draw)
        text = write(graph)
        try:
            network = read(text).network
        except InputError:
            continue
        accepted += 1
        name = {node: str(i if "numbered" in holds else node) for i, node in enumerate(graph)}
        assert {frozenset((x.a, x.b)): (x.mbps, x.delay_ms) for x in network.links} == {
            frozenset((name[a], name[b])): (d["bw"], d["delay"]) if "values" in holds else (10, 1)
            for a, b, d in graph.edges(data=True)
        }, text
        nodes = {name[node] for node in graph if "nodes" in holds or graph.degree[node]}
        assert set(network.node) == nodes, text
    assert accepted >= least * GRAPHS_EACH
