"""Rules for translated traffic and for fragments, and what the switches drop."""

import pytest

from tests.controller.model.rig import app_chain
from vnf_agent.control.protocol import HANDED_BACK

NAT = {"type": "nftables", "settings": {"rules": "table ip t {}"}, "node": "n3"}
MATCH = {"protocol": "udp", "port": 7000}


@pytest.fixture
def rig(make_rig):
    return make_rig(app_chain(functions=[NAT], match=MATCH, symmetric=True)).connect()


def report(rig, *changes):
    route = rig.service.deployer.state.rollout.active()[0].route_id
    flow = {"route": route, "protocol": "udp", "source": "10.0.0.1", "destination": "10.0.0.6"}
    rig.agents["n6"].translated.extend(flow | {"source_port": 5, "port": 7000} | x for x in changes)
    rig.service.deployer.refresh()


def reply(rig, to, source_port):
    return rig.wire.own["n6"].way_to(
        rig.wire.own["n1"], address=to, rest=source_port.to_bytes(2) + bytes([9] * 18)
    )


def test_replies_to_a_reported_flow_are_steered_until_its_function_goes(rig):
    assert reply(rig, "10.0.0.1", 7004) == []
    report(rig, {"port": 7004}, {"port": 7004, "source_port": 6}, {"source": "192.0.2.7"})
    rig.boot()
    rig.connect().run(2)
    assert len(rig.service.deployer.state.rollout.translations["app"]) == 2
    assert [reply(rig, "10.0.0.1", 7004), reply(rig, "192.0.2.7", 7000)] == [["app"], ["app"]]
    assert reply(rig, "10.0.0.1", 7005) == []
    rig.ask("PUT", "/v1/chains", [app_chain(match=MATCH, symmetric=True).to_json()])
    assert reply(rig, "10.0.0.1", 7004) == []


def test_a_function_cannot_take_the_traffic_of_another_chain(rig):
    back = app_chain(
        "back", source="n6", destination="n1", match=MATCH | {"port": 0x909, "source_port": 7004}
    )
    rig.ask("PATCH", "/v1/chains", [back.to_json()])
    report(rig, {"port": 7004})
    assert reply(rig, "10.0.0.1", 7004) == ["back"]


def test_translations_are_bounded(rig, monkeypatch):
    monkeypatch.setattr("controller.deployment.translations.MOST_TRANSLATIONS", 3)
    report(rig, *({"port": port} for port in range(1, 6)))
    assert "translates to 3 different" in " ".join(rig.status()["warnings"])
    assert [reply(rig, "10.0.0.1", port) for port in (3, 4)] == [["app"], []]


def test_fragments_go_to_the_functions_node_and_only_that_may_hand_them_back(rig):
    a, b, sorter = (rig.wire.own[node] for node in ("n1", "n6", "n3"))
    addresses = {"ipv4_src": a.address, "ipv4_dst": b.address}
    path, end = rig.network.trace(
        "n1", eth_type=0x800, ip_proto=17, udp_src=0, udp_dst=0, **addresses
    )
    assigned = rig.agents["n3"].assigned
    assert (path[-1], end) == ("n3", "steered")
    assert int(rig.network.traced["eth_src"][6:].replace(":", ""), 16) == assigned["sorting_door"]
    assert assigned["claims"][0]["traffic"]["ports"] == (7000, 7000)
    fragment, whole = (x[:6] + HANDED_BACK + x[12:] for x in (a.packet(b, 0), a.packet(b)))
    assert [bool(sorter.send(fragment)), bool(sorter.send(whole)), bool(a.send(fragment))] == [
        True,
        False,
        False,
    ]


def test_the_switches_drops_are_counted_by_reason(rig):
    a, b = rig.wire.own["n1"], rig.wire.own["n6"]
    a.way_to(b, address=b.ipv6)
    rig.kill_agent("n3")
    rig.run(2)
    for _ in range(3):
        a.way_to(b)
        rig.service.count_drops()
    assert rig.status()["nodes"][0]["switch_dropped"] == {"unchained_ipv6": 1, "chain_down": 3}
