"""A network that nobody has declared, on model switches."""

import random

import pytest

import chainlane
from controller.discovery.addresses import Addresses
from controller.discovery.servers import node_of_agent
from controller.discovery.surveyor import Surveyor
from controller.runtime.launch import discovering
from tests.controller.model.rig import SMALL, TOKEN, Rig
from vnf_agent import functions

LINKS = SMALL.topology.links
REAL = SMALL.topology.replace(
    links=tuple(link.replace(mbps=10, delay_ms=1 + 2 * i) for i, link in enumerate(LINKS))
)


def start_agent(rig, host, **hello):
    host.send(host.arp("10.0.0.250"))
    usual = {"mac": host.mac, "address": host.address, "functions": list(functions.names())}
    rival = rig.service.agents._mac_on
    node = node_of_agent(rig.service.discovery, usual | {"packets_per_ms": 5} | hello, rival)
    rig.connect_agent(node)
    rig.agents[node].mac = host.mac
    return node


@pytest.fixture
def discover(tmp_path, monkeypatch):
    def make(scenario=None):
        rig = Rig(scenario or discovering().replace(timing="batch"), tmp_path, monkeypatch, REAL)
        noise = random.Random(1)
        rig.wire.noise_s = lambda: noise.expovariate(1 / 0.0005)
        rig.connect(agents=False).run(1.5)
        assert rig.service.ready
        return rig

    return make


def found(rig):
    return chainlane.Scenario.model_validate(rig.ask("GET", "/v1/discovered")).topology


def test_it_finds_names_rates_and_delays_and_noise_changes_nothing(discover):
    rig = discover()
    network, plan_id = found(rig), rig.status()["plan_id"]
    assert (list(network.node), network.arcs.keys()) == (list(REAL.node), REAL.arcs.keys())
    for arc, link in network.arcs.items():
        assert (link.mbps, link.delay_ms) == (10, pytest.approx(REAL.arcs[arc].delay_ms, abs=0.3))
    rig.run(8)
    assert (found(rig), rig.status()["plan_id"], rig.status()["warnings"]) == (network, plan_id, [])
    first = REAL.links[0]
    rig.network.network = REAL.replace(links=(first.replace(delay_ms=9), *REAL.links[1:]))
    rig.run(4)
    assert found(rig).arcs[first.a, first.b].delay_ms == pytest.approx(9, abs=0.3)


def test_hosts_talk_before_the_links_are_timed(tmp_path, monkeypatch):
    rig = Rig(discovering(), tmp_path, monkeypatch, REAL).connect(agents=False)
    assert (rig.service.ready, rig.wire.own["n1"].reaches(rig.wire.own["n6"])) == (False, True)


def test_agents_are_placed_and_a_restart_changes_nothing(discover):
    rig = discover()
    own = rig.wire.own
    start_agent(rig, own["n1"], functions=["dpi"])
    assert [start_agent(rig, own[node]) for node in ("n4", "n6")] == ["n4", "n6"]
    rig.run(1.5)
    assert found(rig).node["n1"].functions == ("dpi",)
    second = rig.wire.add_host("n4", 20, "10.0.0.44")
    rig.run(0.8)
    with pytest.raises(ValueError, match="has an agent already"):
        start_agent(rig, second)
    chain = {"name": "c", "source": "n1", "destination": "n6", "packets": 4}
    assert "switch of n9" in rig.ask("POST", "/v1/chains", chain | {"source": "n9"}, 409)["error"]
    rig.ask("POST", "/v1/chains", chain | {"functions": ["firewall"]})
    assert rig.chain("c")["nodes"] in (["n4"], ["n6"])
    plan_id = rig.status()["plan_id"]
    rig.boot()
    rig.connect(["n1", "n2"], agents=False).run(3)
    rig.connect(["n3", "n4", "n5", "n6"], agents=False)
    for node in ("n1", "n4", "n6"):
        start_agent(rig, own[node], **{"functions": ["dpi"]} if node == "n1" else {})
    rig.run(1)
    assert (rig.service.ready, rig.status()["plan_id"]) == (True, plan_id)
    assert rig.service.deployer.installer.sent.total() == 0


def test_what_the_scenario_declares_wins(discover, tmp_path):
    a, b = LINKS[0].a, LINKS[0].b
    (tmp_path / "s.yaml").write_text(
        f"topology: {{discover: true, links: [{{a: {a}, b: {b}, mbps: 3}}]}}\n"
        "nodes: {n2: {packets_per_ms: 7}}\nchains: []"
    )
    rig = discover(scenario := chainlane.load_scenario(tmp_path / "s.yaml"))
    start_agent(rig, rig.wire.own["n2"])
    link = found(rig).arcs[a, b]
    assert (link.mbps, round(link.delay_ms), found(rig).node["n2"].packets_per_ms) == (3, 1, 7)
    with pytest.raises(chainlane.ChainlaneError, match="only `chainlane controller`"):
        chainlane.plan(scenario)


def test_another_network_replaces_the_one_that_is_stored(discover, tmp_path, monkeypatch):
    discover().service.store.close()
    other = chainlane.Network(nodes=({"name": "n2", "dpid": 1, "address": "10.0.0.5"},), links=())
    rig = Rig(discovering(), tmp_path, monkeypatch, other).connect(agents=False)
    rig.run(1)
    assert (list(found(rig).node), rig.status()["warnings"]) == (["n2"], [])


def test_switches_are_named_as_declared_by_their_bridge_or_by_dpid():
    declared = discovering().topology.replace(nodes=({"name": "core", "dpid": 7},))
    surveyor, connected = Surveyor(Addresses(declared)), []
    for dpid, bridge in ((7, "br0"), (1, "br0"), (2, "br0"), (255, ""), (3, "core"), (2, "br0")):
        connected.append(surveyor.name(dpid, bridge, connected))
    assert connected == ["core", "br0", "br0-2", "dpid-ff", "core-3", "br0-2"]


def test_every_page_answers_before_and_after_switches_connect(tmp_path, monkeypatch):
    rig = Rig(discovering(), tmp_path, monkeypatch, REAL)
    rules = rig.http.application.url_map.iter_rules()
    paths = [rule.rule for rule in rules if "GET" in rule.methods and not rule.arguments]
    for _ in range(2):
        for path in set(paths) - {"/healthz"}:
            answer = rig.http.get(path, headers={"Authorization": f"Bearer {TOKEN}"})
            assert answer.status_code < 500, path
        rig.connect(agents=False).run(1.5)
