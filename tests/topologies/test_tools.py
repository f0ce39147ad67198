"""What Mininet's users hold: its own networks, drawings, generators' and controllers' output."""

import json
from pathlib import Path

import pytest
from mininet.topo import LinearTopo, SingleSwitchTopo, Topo

import chainlane
from tests.topologies.networks import links, notes, pairs, values
from topologies import limits
from topologies.errors import InputError

BRITE = """Topology: ( 3 Nodes, 2 Edges )
Model (3 - ASWaxman): 3 100 100 1 2 0.15 0.2 1 1 10.0 1024.0

Nodes: ( 3 )
4\t10\t20\t1\t1\t4\tAS_NODE
5\t30\t20\t2\t2\t5\tAS_NODE
6\t30\t60\t1\t1\t6\tAS_NODE

Edges: ( 2 ):
0\t4\t5\t20.0\t0.07\t155.5\t4\t5\tE_AS\tU
1\t5\t6\t40.0\t-1.0\t622.0\t5\t6\tE_AS\tU
"""


def test_miniedit(read):
    found = read((Path(__file__).parent / "samples/lab.mn").read_bytes())
    first, second = found.network.nodes
    assert (first.name, first.dpid, first.address, first.host_mbps) == ("Köln", 31, "10.0.5.1", 20)
    assert (second.name, second.dpid) == ("s7", 7)
    assert [link.to_json() for link in found.network.links] == [
        {"a": "Köln", "b": "s7", "mbps": 80, "delay_ms": 2}
        | {"loss_percent": 1, "jitter_ms": 0.5, "queue_packets": 30}
    ]
    assert "(h1 of Köln)" in notes(found)
    assert "ignored the link attribute 'speedup'" in found.notes


def test_a_topo_becomes_a_network_that_can_be_planned():
    with pytest.warns(UserWarning, match="made 3 hosts part of a switch's node"):
        network = chainlane.from_mininet(LinearTopo(3, lopts={"bw": 50, "delay": "4ms"}))
    assert [(x.a, x.b, x.mbps, x.delay_ms) for x in network.links] == [
        ("s1", "s2", 50, 4),
        ("s2", "s3", 50, 4),
    ]
    assert {node.host_mbps for node in network.nodes} == {50}
    functions = [chainlane.Function(type="dpi")]
    chain = chainlane.Chain(name="c", source="s1", destination="s3", packets=1, functions=functions)
    plan = chainlane.plan(chainlane.Scenario(topology=network, chains=[chain]), solver="greedy")
    assert plan.total_ms == pytest.approx(2 * (4 + 0.2) + 1)


def test_hosts_that_share_a_switch_stay_apart():
    topo = SingleSwitchTopo(2)
    topo.addLink("s1", topo.addSwitch("s3"), delay=250)
    with pytest.warns(UserWarning, match="gave 2 hosts a node each.*'delay' as µs"):
        network = chainlane.from_mininet(topo, default_mbps=99)
    assert [(node.name, node.dpid) for node in network.nodes] == [
        *(("s1", None), ("s3", 3), ("h1", 5), ("h2", None))
    ]
    assert [(x.b, x.mbps, x.delay_ms) for x in network.links] == [
        *(("s3", 99, 0.25), ("h1", 99, 1), ("h2", 99, 1))
    ]


def test_a_topo_that_is_wrong():
    topo = Topo()
    topo.addLink(topo.addSwitch("s1"), topo.addSwitch("s2"), delay="soon")
    with pytest.raises(InputError, match="link s1–s2: delay: 'soon' is not a number"):
        chainlane.from_mininet(topo)
    with pytest.raises(InputError, match="an instance"):
        chainlane.from_mininet(LinearTopo)


def test_dot(read):
    found = read("""/* A lab */ strict graph "the lab" {
        a:eth0 -- "b:1" [bw="1G"]  // before the default
        edge [delay=3]
        subgraph cluster_0 { edge [bw=7]; c -- d -- "node" }
        a -- {c d} [color=red]
        "b:1" -- a [delay="250us"]
        a [label="Gate\\nway", pos="3,4!"]; c [label="\\N"]
    }""")
    assert links(found) == [
        *(("Gate way", "b:1", 1000, 0.25), ("Gate way", "c", 10, 3), ("Gate way", "d", 10, 3)),
        *(("c", "d", 7, 3), ("d", "node", 7, 3)),
    ]
    assert (found.network.nodes[0].x, found.network.nodes[0].y) == (3, 4)
    assert "ignored the link attribute 'color'" in found.notes


def test_brite(read):
    assert links(read(BRITE)) == [("4", "5", 155.5, 0.07), ("5", "6", 622, 0.2)]


def test_ryu(read):
    def port(switch):
        return {"dpid": f"{switch:016x}", "port_no": "00000002", "name": f"s{switch}-eth2"}

    ends = [(26, 2), (2, 26), (1, 2), (2, 1)]
    found = read(json.dumps([{"src": port(a), "dst": port(b)} for a, b in ends]))
    assert links(found) == [("s1", "s2", 10, 1), ("s2", "s26", 10, 1)]
    assert found.network.node["s26"].dpid == 26


def test_onos(read):
    def link(a, b, state="ACTIVE", **annotations):
        src, dst = ({"port": "1", "device": f"of:{end:016x}"} for end in (a, b))
        return {"src": src, "dst": dst, "state": state, "annotations": annotations}

    rated = {"bandwidth": "400", "latency": "2500000"}
    listed = [link(1, 10, **rated), link(10, 1, **rated), link(1, 2, "INACTIVE")]
    found = read(json.dumps({"links": listed}))
    assert (pairs(found), values(found)) == (
        "of:0000000000000001-of:000000000000000a",
        [(400, 2.5)],
    )
    assert [node.dpid for node in found.network.nodes] == [None, None, 10]
    assert "dropped 1 inactive link direction" in found.notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("topology:\n  nodes: {r1: {}}\n  links: [{endpoints: [r1:e1, r1:e2]}]", "containerlab"),
        ('{"project_id": "1", "topology": {"nodes": []}}', "a GNS3 project"),
        ("from mininet.topo import Topo\nclass T(Topo): pass", "chainlane.from_mininet"),
        ("s1 lo:  s1-eth1:h1-eth0", "Mininet's `net` command"),
        ('[{"dpid": "01", "ports": []}]', "/v1.0/topology/links"),
        ('[{"src-switch": "1", "dst-switch": "2"}]', "Floodlight"),
        ("[]", "--observe-links"),
        ("*Vertices 2\n1 p\n2 q", "Pajek"),
        ("graph TD\np --> q", "Mermaid"),
        ("<gexf/>", "GEXF"),
        ('[{"src": {"dpid": "1"},\n"dst": 2}]', "line 1: the link's dst has no dpid"),
        (BRITE.replace("Edges: ( 2", "Edges: ( 3"), "line 9: .* does not match the 2 rows"),
        ("graph {\na -- b\nc -- [\n}", "line 3: this is not valid DOT"),
        ("graph { a -- b [delay=250us] }", "Quote a value with a unit"),
        ("graph { a } graph { b }", "one graph"),
        ("graph " + "{" * 40, "counts its text twice"),
        pytest.param("graph {" + " " * limits.DOT_BYTES, "gv2gml", id="large DOT"),
    ],
)
def test_a_refusal_says_what_the_file_is(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
