import pytest

from topologies.normalize import great_circle_km


def gml(nodes, edges, head=""):
    parts = [f"node [ id {i} {node} ]" for i, node in enumerate(nodes)]
    parts += [f"edge [ source {a} target {b} {rest} ]" for a, b, rest in edges]
    return f"graph [ {head} {' '.join(parts)} ]"


def rates(topology):
    return [link.mbps for link in topology.network.links]


def test_parallel_links_add_up_and_loops_go(read):
    edges = [(0, 1, "mbps 5 delay_ms 1"), (1, 0, "mbps 7 delay_ms 2"), (1, 2, ""), (1, 2, "")]
    found = read(gml([""] * 3, [*edges, (2, 2, "")]))
    assert rates(found) == [12, 20]
    assert found.network.links[0].delay_ms == 2
    assert {"merged 2 parallel links, adding the rates", "dropped 1 self-loop"} <= set(found.notes)


@pytest.mark.parametrize("head", ["directed 1", "directed 0"])
def test_a_link_listed_in_each_direction_is_one(read, head):
    edges = [(0, 1, "mbps 5"), (1, 0, "mbps 5"), (1, 2, "mbps 9"), (2, 1, "mbps 3")]
    assert rates(read(gml([""] * 3, edges, head))) == [5, 3]


def test_csv_pairs_directions_and_adds_repeats(read):
    assert rates(read("a,b,mbps\nx,y,5\ny,x,5\ny,z,1\ny,z,2\nz,w,40\nw,z,")) == [5, 3, 40]


def test_every_node_gets_a_unique_readable_name(read):
    labels = ["Ulm", "Ulm", "Ulm 2", "", "None", "None", "A&amp;B [x]", "A&notB", "&#216;\tre"]
    found = read(gml([f'label "{label}"' for label in labels] + [f'label "{"x" * 300}"'] * 2, []))
    assert list(found.network.node) == [
        *("Ulm", "Ulm 3", "Ulm 2", "node 3", "node 4", "node 5", "A&B [x]", "A&notB", "Ø re"),
        *("x" * 190, "x" * 190 + " 2"),
    ]
    assert "the network falls into 11 parts with no link between them" in found.notes


def test_great_circles():
    assert great_circle_km((0, 0), (0, 90)) == pytest.approx(10007.6, abs=0.1)
    assert great_circle_km((179.5, 0), (-179.5, 0)) == pytest.approx(111.2, abs=0.1)


def test_zero_or_missing_coordinates_are_unknown(read):
    places = ["Longitude 10 Latitude 50", "Longitude 10 Latitude 51", "Longitude 0 Latitude 0", ""]
    found = read(gml(places, [(0, 1, ""), (1, 2, ""), (1, 3, "")]), default_delay_ms=3)
    assert [link.delay_ms for link in found.network.links] == [0.556, 3, 3]
    assert [node.y for node in found.network.nodes] == [50, 51, None, None]


@pytest.mark.parametrize("point", ["283.5 248", "30.00 40.00", "0.3 0.4"])
def test_pixels_give_no_delay_and_are_turned_for_drawing(read, point):
    found = read(f"NODES (\na ( {point} )\nb ( 1 1 )\n)\nLINKS (\nL ( a b ) 0\n)")
    assert found.network.links[0].delay_ms == 1
    assert found.network.node["b"].y == -1


def test_defaults_fill_gaps_and_overrides_win(read):
    text = "a,b,mbps,delay_ms\nx,y,5,0\ny,z,0,"
    filled = read(text, default_mbps=100, default_delay_ms=4).network.links
    assert [(link.mbps, link.delay_ms) for link in filled] == [(5, 0), (100, 4)]
    forced = read(text, mbps=7, delay_ms=2)
    assert {(link.mbps, link.delay_ms) for link in forced.network.links} == {(7, 2)}
    assert forced.notes == ()
