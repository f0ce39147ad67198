import math
from itertools import combinations

import networkx as nx
import pytest

from chainlane_drawing import layout
from chainlane_drawing.labels import area
from chainlane_drawing.network import Map
from chainlane_drawing.text import width_of
from topologies.builtin import BUILT_IN, atlanta, datacenter, small
from topologies.network import Link, Network, Node


def network_of(graph, name="n{}".format, places=None):
    at = {n: dict(zip("xy", (places or {}).get(n, ()), strict=False)) for n in graph}
    return Network(
        nodes=[Node(name=name(n), **at[n]) for n in graph],
        links=[Link(a=name(a), b=name(b), mbps=10, delay_ms=1) for a, b in graph.edges],
    )


def test_the_data_centre_stands_in_three_tiers_with_the_core_on_top():
    heights = {}
    for name, (_, y) in Map(datacenter()).at.items():
        heights.setdefault(y, set()).add(name[0])
    assert [heights[y] for y in sorted(heights)] == [{"c"}, {"a"}, {"e"}]


def test_other_networks_have_no_tiers():
    ring = network_of(nx.cycle_graph(6), lambda n: f"{'abc'[n % 3]}{n}")
    towns = network_of(nx.path_graph(3), "ABC".__getitem__)
    scattered = datacenter().replace(
        nodes=[node.replace(x=i, y=i * i) for i, node in enumerate(datacenter().nodes)]
    )
    for network in (atlanta(), small(), ring, towns, scattered):
        assert layout.tiers_of(network) == []


def test_no_two_links_of_atlanta_cross():
    at = Map(atlanta()).at

    def side(a, b, c):
        (ax, ay), (bx, by), (cx, cy) = at[a], at[b], at[c]
        return (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)

    for p, q in combinations(atlanta().links, 2):
        splits = side(p.a, p.b, q.a) * side(p.a, p.b, q.b) < 0
        assert not (splits and side(q.a, q.b, p.a) * side(q.a, q.b, p.b) < 0)


def test_the_layout_is_the_same_each_time():
    first = Map(atlanta()).at
    layout._by_distance.cache_clear()
    assert Map(atlanta()).at == first


def test_north_is_up_and_a_node_without_coordinates_lies_between_its_neighbours():
    at = Map(network_of(nx.path_graph(3), places={0: (6, 47), 2: (13, 54)})).at
    assert at["n0"][0] < at["n1"][0] < at["n2"][0]
    assert at["n0"][1] > at["n1"][1] > at["n2"][1]


@pytest.mark.parametrize(
    "network",
    [
        *(make() for make in BUILT_IN.values()),
        network_of(nx.empty_graph(1)),
        network_of(nx.empty_graph(5)),
        network_of(nx.path_graph(2)),
        network_of(nx.path_graph(9)),
        network_of(nx.star_graph(12)),
        network_of(nx.complete_graph(8)),
        network_of(nx.disjoint_union(nx.cycle_graph(5), nx.path_graph(3))),
        network_of(nx.path_graph(4), places=dict.fromkeys(range(4), (0, 0))),
        network_of(nx.path_graph(4), places={0: (0, 0), 1: (0, 0), 2: (1e12, 5), 3: (-1e12, 9)}),
    ],
)
def test_nodes_lie_apart_inside_the_figure(network):
    drawn = Map(network)
    assert all(0 < x < drawn.width and 0 < y < drawn.height for x, y in drawn.at.values())
    assert all(math.dist(p, q) > 2 * drawn.radius for p, q in combinations(drawn.at.values(), 2))


def test_fifty_long_names_all_show_and_none_covers_another():
    graph = nx.connected_watts_strogatz_graph(50, 4, 0.05, seed=1)
    names = Map(network_of(graph, "Neustadt {}".format)).names.values()
    areas = [area((t.x, t.y), width_of(t.text, t.size), t.size) for t in names]
    assert len(areas) == 50
    for a, b in combinations(areas, 2):
        assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1]


def test_a_network_too_large_to_compare_all_pairs_still_spreads_out():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(30, 30))
    at = layout.positions(network_of(graph), 2000, 2000, 30)
    assert math.dist(at["n0"], at["n899"]) > 20 * math.dist(at["n435"], at["n436"]) > 0
