"""Switches classify, and steer traffic that has no agent. On model switches."""

from itertools import pairwise

import pytest

from tests.controller.model.rig import app_chain
from tests.controller.model.wire import VLAN
from vnf_agent.control.protocol import HANDED_BACK, STEERED_VLAN


def add(rig, *chains):
    rig.ask("PATCH", "/v1/chains", [chain.to_json() for chain in chains])


@pytest.fixture
def bare(make_rig):
    """A ready controller, with agents on neither n1 nor n6."""
    rig = make_rig().connect(["n1", "n6"], agents=False).connect(["n2", "n3", "n4", "n5"])
    rig.run(10.5)
    return rig


def test_the_ends_need_no_agent_and_no_step_lets_a_packet_past_or_loses_one(bare):
    a, b = bare.wire.own["n1"], bare.wire.own["n6"]
    add(bare, app_chain(symmetric=True, functions=["firewall", "monitor"]))
    assert (bare.chain()["state"], a.way_to(b), b.way_to(a)) == ("up", ["app"], ["app"])
    assert a.way_to(b, protocol=6) == []
    assert "needs an agent at each end" in bare.ask("POST", "/v1/runs", {}, 409)["error"]
    seen = set()
    bare.watchers.append(lambda: seen.add(str(a.way_to(b))))
    bare.ask("PUT", f"/v1/drained/{bare.chain()['nodes'][0]}")
    bare.run(1.5)
    bare.connect_agent("n1")
    bare.run(1.5)
    assert (seen, bare.status()["draining"], bool(bare.agents["n1"].active)) == (
        {"['app']"},
        0,
        True,
    )
    for node in list(bare.agents):
        bare.kill_agent(node)
    bare.run(3)
    assert (seen, bare.chain()["state"]) == ({"['app']", "None"}, "down")


def test_the_most_specific_match_or_the_priority_decides(rig):
    a, b, other = (rig.wire.own[node] for node in ("n1", "n6", "n2"))
    matches = {
        "range": {"protocol": "udp", "port": "8000-8080"},
        "rest": {"protocol": "any", "source": "10.0.0.0/30"},
        "first": {"protocol": "udp", "port": "8080-8090", "source": "10.0.0.0/8", "priority": 1},
        "six": {"protocol": "any", "source": "fd00::/64", "destination": b.ipv6},
        "beyond": {"protocol": "tcp", "destination": "192.0.2.0/24"},
    }
    add(rig, *(app_chain(name, match=match) for name, match in matches.items()))
    ways = [a.way_to(b, port=port) for port in (7999, 8000, 8079, 8080, 8091)]
    assert ways == [["app"], ["range"], ["range"], ["first"], ["app"]]
    assert (a.way_to(b, protocol=6), other.way_to(b), b.way_to(a)) == (["rest"], ["rest"], [])
    assert a.way_to(b, address=b.ipv6) == ["six"]
    assert a.way_to(b, address=b.ipv6, protocol=58, rest=bytes([135, 0, 0, 0])) == []
    assert a.way_to(other, address="192.0.2.1", protocol=6) == ["beyond"]
    assert a.way_to(b, port=0) is None, "a fragment may belong to any of them"
    assert not any(
        route["diverted"]
        for route in rig.agents["n1"].routes.values()
        if route["id"] in rig.agents["n1"].active
    )
    rig.run(1.5)
    assert rig.service.deployer.audit() == {}


def test_a_host_cannot_pass_its_frames_off_as_steered_or_handed_back(bare):
    a, b = bare.wire.own["n1"], bare.wire.own["n6"]
    add(bare, app_chain())
    frame = a.packet(b)
    assert not a.send(frame[:6] + HANDED_BACK + frame[12:])
    a.send(frame[:12] + VLAN + STEERED_VLAN.to_bytes(2) + frame[12:])
    assert (bare.wire.last_chains, [x for x in b.got if x.endswith(frame[12:])]) == ([], [])


@pytest.mark.parametrize("addresses", [{}, {"source": "10.0.0.1", "destination": "10.0.0.6"}])
def test_a_packet_that_is_on_its_way_when_its_chain_is_added_is_not_lost(make_rig, addresses):
    rig = make_rig().connect()
    a, b = rig.wire.own["n1"], rig.wire.own["n6"]
    path, _ = rig.network.trace("n1", eth_type=0x800, ipv4_dst=b.address, ip_proto=17)
    add(rig, app_chain(match={"protocol": "udp"} | addresses))
    assert len(path) > 2
    for before, node in pairwise(path):
        arrived = rig.wire.inject((node, rig.network.ports[node, before]), a.packet(b))
        assert (arrived[b], rig.wire.last_chains) == (1, ["app"])
