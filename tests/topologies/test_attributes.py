"""Units, and values that a file states under other names than ours."""

import json

import networkx as nx
import pytest

from tests.topologies.networks import notes, values
from topologies.errors import InputError
from topologies.formats.units import labelled_rate
from topologies.normalize import great_circle_km

PIXELS = (300.0, 120.0), (410.0, 95.0)


def as_dot(graph):
    def listed(data):
        return ", ".join(f'"{key}"="{value}"' for key, value in data.items())

    return f"graph {{ graph [{listed(graph.graph)}]; x -- y [{listed(graph['x']['y'])}] }}"


def as_fnss(graph):
    def listed(data):
        return "".join(
            f'<property name="{k}" type="string">{v}</property>' for k, v in data.items()
        )

    return (
        f'<topology linkdefault="undirected">{listed(graph.graph)}<node id="x"/><node id="y"/>'
        f"<link><from>x</from><to>y</to>{listed(graph['x']['y'])}</link></topology>"
    )


def as_csv(graph):
    row = {"source": "x", "target": "y"} | graph["x"]["y"] | graph.graph
    return f"{','.join(row)}\n{','.join(map(str, row.values()))}"


def as_netjson(graph):
    link = {"source": "x", "target": "y", "properties": graph["x"]["y"]}
    nodes = [{"id": "x"}, {"id": "y"}]
    return json.dumps({"type": "NetworkGraph", "nodes": nodes, "links": [link], **graph.graph})


WRITERS = {
    "gml": lambda graph: "\n".join(nx.generate_gml(graph)),
    "graphml": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "json": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
    "netjson": as_netjson,
    "dot": as_dot,
    "fnss": as_fnss,
    "csv": as_csv,
}


def one_link(link, whole=None):
    graph = nx.Graph(**whole or {})
    graph.add_edge("x", "y", **link)
    return graph


@pytest.mark.parametrize(
    ("link", "whole", "expected", "note"),
    [
        ({"bw_MBps": 25, "latency_us": 40}, {}, (200, 0.04), "'bw_MBps' as MByte/s"),
        ({"bandwidth": "40G", "delay": "2 msec"}, {}, (40_000, 2), ""),
        (
            {"capacity": 4, "delay": 0.25},
            {"capacity_unit": "Gb", "delay_unit": "sec"},
            (4000, 250),
            "'capacity' as Gbit/s, from 'capacity_unit'",
        ),
        (
            {"capacity": 500, "length": 3000},
            {"capacity_unit": "kB", "distance_unit": "m"},
            (4, 0.015),
            "'length', as m, from 'distance_unit'",
        ),
        ({"capacity": "3 Mbps", "delay_ms": 2}, {"capacity_unit": "Gbps"}, (3, 2), ""),
        ({"LinkFwdCap": 700, "LinkBkwdCap": 600, "LinkDelay": 9}, {}, (600, 9), "'LinkDelay' as"),
        ({"LinkLabel": "STM-4", "dist": 80}, {}, (622.08, 0.4), "rates from 'LinkLabel'"),
        ({"LinkSpeed": "2.5", "LinkSpeedUnits": "G"}, {}, (2500, 1), "from 'LinkSpeedUnits'"),
        ({"bw": 7, "LinkSpeedUnits": "G", "LinkLabel": "OC-3"}, {}, (7, 1), "'LinkLabel'"),
        ({"LinkLabel": "Blue", "LinkDelay": -1}, {}, (10, 1), "attributes 'LinkLabel', 'LinkD"),
        ({"mbps": 5, "colour": "red"}, {}, (5, 1), "'colour'"),
        ({"mbps": 5, "max_queue_size": 10**9}, {}, (5, 1), "attribute 'max_queue_size'"),
        ({"delays": 3}, {}, (10, 3), "'delays' as ms"),
    ],
)
def test_attributes_mean_the_same_in_every_format(read, link, whole, expected, note):
    for name, write in WRITERS.items():
        found = read(write(one_link(link, whole)))
        assert values(found) == [expected], name
        assert note in notes(found), name


@pytest.mark.parametrize(
    ("header", "cell", "mbps"),
    [
        ("Capacity (GB/s)", "2", 16_000),
        ("Capacity (Gb/s)", "2", 2000),
        ("CAPACITY_GBPS", "2", 2000),
        ("Rate in kBytes/sec", "250", 2),
        ("linkBandwidthKbps", "250", 0.25),
        ("MiB/s", "1", 8.388608),
        ("bw", "100M", 100),
        ("bw", "64k", 0.064),
        ("bw", "25GbE", 25_000),
        ("mbps", "1.5 MB/s", 12),
        ("speed", "1e3 kbit", 1),
    ],
)
def test_rates(read, header, cell, mbps):
    assert values(read(f"source,target,{header}\nx,y,{cell}")) == [(mbps, 1)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,RATE (MB/S)\nx,y,5", "may be bits or bytes"),
        ("a,b,Rate (GB)\nx,y,5", "line 1: .* Write Gbit/s or GByte/s"),
        ("a,b,mbps\nx,y,10k", "may be kbit/s, or thousands"),
        ("a,b,delay\nx,y,5 m", "line 2: delay: unknown unit 'm'. Use one such as s, ms"),
        ("a,b,length\nx,y,5", "line 1: the column 'length' has no unit. Call it 'length_km'"),
        (as_fnss(one_link({"capacity": 1}, {"capacity_unit": "pps"})), "'pps' in 'capacity_unit'"),
    ],
)
def test_a_unit_is_never_guessed(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_distance_with_no_unit_is_named(read):
    found = read(WRITERS["gml"](one_link({"distance": 400})))
    assert values(found) == [(10, 1)]
    assert "'distance_km'" in notes(found)
    assert values(read("a,b,distance\nx,y,400 km")) == [(10, 2)]


@pytest.mark.parametrize(
    ("label", "mbps", "is_bound"),
    [
        ("OC-48c", 2488.32, False),
        ("OC12/STM4", 622.08, False),
        ("34 Mbit/s E3", 34, False),
        ("T1", 1.544, False),
        ("DS-3 leased", 44.736, False),
        ("2 x OC-3", 311.04, False),
        ("STM-16x2", 4976.64, False),
        ("4x10GE", 40_000, False),
        ("2,5 Gbps", 2500, False),
        ("10 Gigabit Ethernet", 10_000, False),
        ("Gigabit Ethernet", 1000, False),
        ("< 155 Mbps", 155, True),
        ("5-10Gbps", 5000, True),
        ("OC-12 or OC-3", 155.52, True),
    ],
)
def test_the_rate_in_a_legend(label, mbps, is_bound):
    assert labelled_rate(label) == (pytest.approx(mbps), is_bound)


@pytest.mark.parametrize("label", ["Dark Fibre", "40 km", "300m", "Route E12", "10 GB/s", "2011"])
def test_a_legend_with_no_rate(label):
    assert labelled_rate(label) is None


def test_a_note_counts_the_links_whose_attribute_told_nothing(read):
    graph = one_link({"LinkLabel": "T3"})
    graph.add_edge("y", "z", LinkLabel="planned", ports=[1, 2])
    found = read(WRITERS["json"](graph))
    assert "ignored the link attributes 'ports', 'LinkLabel' (on 1 link)" in found.notes


@pytest.mark.parametrize(
    ("ends", "km", "delay_ms"),
    [
        (PIXELS, round(great_circle_km(*PIXELS), 2), 1),
        (PIXELS, 113, 0.565),
        (((10, 50.5), (10, 51.5)), 111.9, 0.556),
        (((10, 50.5), (10, 51.5)), 150, 0.75),
    ],
)
def test_dist_counts_unless_it_was_worked_out_from_the_coordinates(read, ends, km, delay_ms):
    graph = one_link({"dist": km})
    for node, (lon, lat) in zip("xy", ends, strict=True):
        graph.add_node(node, lon=lon, lat=lat)
    assert values(read(WRITERS["gml"](graph))) == [(10, delay_ms)]


@pytest.mark.parametrize(
    ("label", "place", "delay_ms"),
    [("Ulm,+Germany", "0.0 0.0", 6), ("Ulm,+Germany", "9.9 48.4", 0.006), ("Ulm", "0 0", 0.006)],
)
def test_repetita_has_milliseconds_only_in_rocketfuel_networks(read, label, place, delay_ms):
    found = read(
        f"NODES 2\nlabel x y\n{label}7 {place}\n{label}8 {place}\n"
        "EDGES 1\nlabel src dest weight bw delay\nL 0 1 30 5000 6"
    )
    assert values(found) == [(5, delay_ms)]
    assert ("milliseconds" in notes(found)) == (delay_ms == 6)
    assert "ignored the link attribute 'weight'" in found.notes


def test_netjson_lists_each_direction_and_keeps_its_names(read):
    ways = [
        {"source": a, "target": b, "cost": 1, "properties": {"mbps": 8}} for a, b in ("xy", "yx")
    ]
    nodes = [{"id": "x", "properties": {"name": "roof"}}, {"id": "y"}]
    graph = {"type": "NetworkGraph", "nodes": nodes, "links": ways}
    for document in (graph, {"type": "NetworkCollection", "collection": [graph]}):
        found = read(json.dumps(document))
        assert (list(found.network.node), values(found)) == (["x", "y"], [(8, 1)])
