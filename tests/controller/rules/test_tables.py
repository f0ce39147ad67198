"""Updates and rules, traced through model switches. No root is needed."""

from dataclasses import replace
from itertools import combinations, pairwise, permutations
from types import SimpleNamespace

import networkx as nx
import pytest

import chainlane
from controller.deployment.deployer import Deployer
from controller.planning.intent import Intent
from controller.rules.compiler import label_address
from controller.rules.numbers import Numbers
from controller.rules.table import PutFlow, PutGroup
from controller.state.database import State, Store
from tests.commands import EXAMPLES
from tests.controller.model.switches import ModelNetwork
from vnf_agent.control.protocol import ETHERTYPE

ATLANTA = chainlane.load_scenario(EXAMPLES / "atlanta.yaml").replace(timing="batch")


class Bed:
    def __init__(self, scenario, folder):
        self.discovery, self.folder = ModelNetwork(scenario.topology), folder
        self.intent = Intent(scenario=scenario, file=scenario)
        self.on_assign, self.refusals = lambda: None, {}
        self.restart()

    def restart(self):
        store = Store(self.folder / "state.db")
        agents = SimpleNamespace(assign=self._assign, connected=dict)
        self.deployer = Deployer(
            self.discovery, agents, store, store.state() or State(intent=self.intent)
        )

    def _assign(self, assignments):
        self.assigned = assignments
        self.on_assign()
        return self.refusals

    def install(self, plan):
        self.deployer.switch_to(plan, self.intent, "test", None)
        self.deployer.refresh()

    def labels(self):
        """Return what the agents would send: each active lane's label with its first node."""
        return [
            (route["stops"][h], lane["label"])
            for assignment in self.assigned.values()
            for route in assignment["routes"]
            if route["id"] in assignment["active"]
            for h, hop in enumerate(route["hops"])
            for lane in hop
        ]

    def trace(self, node, label, dead=()):
        return self.discovery.trace(node, dead, eth_type=ETHERTYPE, eth_dst=label_address(label))

    def paths(self):
        return sorted(self.trace(*start) for start in self.labels())

    def received(self):
        changes = [c for switch in self.discovery.by_node.values() for c in switch.received]
        for switch in self.discovery.by_node.values():
            switch.received = []
        return changes


def lanes_of(plan):
    return sorted(
        (x.path, "host") for chain in plan.chains for hop in chain.hops for x in hop.lanes
    )


@pytest.fixture(scope="module")
def good():
    return chainlane.plan(ATLANTA)


@pytest.fixture(scope="module")
def greedy():
    return chainlane.plan(ATLANTA, solver="greedy")


@pytest.fixture
def bed(tmp_path, good):
    bed = Bed(ATLANTA, tmp_path)
    bed.install(good)
    return bed


def test_each_label_follows_its_lane(bed, good):
    assert any(len(hop.lanes) > 1 for chain in good.chains for hop in chain.hops)
    assert bed.paths() == lanes_of(good)


def test_a_host_cannot_enter_the_middle_of_a_lane(bed):
    for node, label in bed.labels():
        second = bed.trace(node, label)[0][1]
        assert bed.trace(second, label) == ((second,), "dropped")


def test_each_lane_survives_each_dead_link_with_no_help(bed):
    for node, label in bed.labels():
        lane, _ = bed.trace(node, label)
        for link in pairwise(lane):
            path, end = bed.trace(node, label, dead=[link])
            assert (path[-1], end) == (lane[-1], "host")


def test_two_dead_links_never_make_a_loop(bed):
    links = [(link.a, link.b) for link in ATLANTA.topology.links]
    ends = {
        bed.trace(*start, dead=dead)[1]
        for start in bed.labels()[:8]
        for dead in combinations(links, 2)
    }
    assert ends == {"host", "dropped"}


def test_detours_avoid_a_link_that_is_known_to_be_down(bed):
    known = ("N8", "N9")
    bed.discovery.down.add(frozenset(known))
    bed.deployer.refresh()
    for node, label in bed.labels():
        lane, _ = bed.trace(node, label)
        for link in pairwise(lane) if set(known) not in map(set, pairwise(lane)) else ():
            graph = nx.Graph(list(ATLANTA.topology.arcs))
            graph.remove_edges_from([known, link])
            arrives = bed.trace(node, label, dead=[known, link])[1] == "host"
            assert arrives == nx.has_path(graph, link[0], lane[-1])


def test_rules_grow_with_lanes_and_not_with_packets(tmp_path_factory):
    def rules(packets):
        scenario = ATLANTA.replace(chains=(ATLANTA.chains[0].replace(packets=packets),))
        bed = Bed(scenario, tmp_path_factory.mktemp("state"))
        bed.install(chainlane.plan(scenario, solver="greedy"))
        return bed.deployer.installer.rules

    assert rules(3) == rules(3000)


def test_whatever_senders_use_works_at_each_step_of_an_update(bed, good, greedy):
    seen = []
    bed.on_assign = lambda: seen.append(bed.paths())
    old = bed.labels()
    bed.deployer.switch_to(greedy, bed.intent, "test", None)
    assert seen == [lanes_of(good), lanes_of(greedy)]
    assert sorted(bed.trace(*start) for start in old) == lanes_of(good)


def test_update_and_revert_leave_no_rule_over(bed, good, greedy):
    sizes = {node: len(table) for node, table in bed.discovery.tables().items()}
    bed.install(greedy)
    bed.install(good)
    assert {node: len(table) for node, table in bed.discovery.tables().items()} == sizes


def test_chains_that_did_not_change_keep_their_rules(bed, good):
    before = bed.labels()
    bed.received()
    bed.install(
        good.replace(scenario=ATLANTA.replace(chains=ATLANTA.chains[1:]), chains=good.chains[1:])
    )
    assert set(bed.labels()) < set(before)
    changes = bed.received()
    assert changes
    assert not any(isinstance(change, PutFlow | PutGroup) for change in changes)


def test_a_refused_rule_rolls_the_update_back(bed, good, greedy):
    before = bed.discovery.tables()
    bed.discovery.by_node["N8"].capacity = len(before["N8"].flows) + 1
    with pytest.raises(chainlane.ChainlaneError, match=r"N8 refused.*rolled back"):
        bed.install(greedy)
    assert bed.discovery.tables() == before
    assert bed.paths() == lanes_of(good)
    bed.restart()
    assert bed.deployer.plan == good


def test_a_restart_sends_only_the_difference(bed):
    bed.received()
    bed.restart()
    bed.deployer.refresh()
    assert bed.received() == []
    bed.discovery.by_node["N8"].flows.popitem()
    bed.restart()
    bed.deployer.refresh()
    assert len(bed.received()) == 1


def test_a_restart_keeps_the_detours_round_a_link_that_it_never_sees(bed):
    node, label = bed.labels()[0]
    lane, _ = bed.trace(node, label)
    whole = bed.discovery.wiring()
    arcs = whole.arcs - {lane[:2], lane[1::-1]}
    bed.discovery.wiring = lambda: replace(
        whole, arcs=arcs, ports={a: whole.ports[a] for a in arcs}
    )
    bed.restart()
    bed.deployer.refresh()
    assert bed.trace(node, label, dead=[lane[:2]])[1] == "host"


def test_an_agent_that_refuses_the_plan_in_force_blocks_only_what_needs_it(bed, good, greedy):
    bed.refusals = {"N8": chainlane.ChainlaneError("refused")}
    with pytest.raises(chainlane.ChainlaneError):
        bed.deployer.refresh()
    with pytest.raises(chainlane.ChainlaneError, match="rolled back"):
        bed.deployer.switch_to(greedy, bed.intent, "test", None)
    empty = chainlane.plan(ATLANTA.replace(chains=()))
    bed.deployer.switch_to(empty, bed.intent, "test", None)
    assert bed.deployer.plan == empty


def test_a_measurement_keeps_its_version_through_an_update(bed, good, greedy):
    old = bed.labels()
    with bed.deployer.pinned():
        bed.install(greedy)
        assert sorted(bed.trace(*start) for start in old) == lanes_of(good)
    bed.deployer.refresh()
    assert "dropped" in {bed.trace(*start)[1] for start in old}


def test_plain_traffic_and_arp_take_shortest_paths(bed):
    graph, address = nx.Graph(list(ATLANTA.topology.arcs)), bed.discovery.addresses.address
    spread = 0
    for a, b in permutations(graph, 2):
        taken = {
            bed.discovery.trace(a, (), n, eth_type=0x0800, ipv4_dst=address[b]) for n in (0, 1)
        }
        spread += len(taken) > 1
        taken.add(bed.discovery.trace(a, eth_type=0x0806, arp_tpa=address[b]))
        assert taken <= {(tuple(path), "host") for path in nx.all_shortest_paths(graph, a, b)}
    assert spread


def test_matching_traffic_cannot_go_round_a_chain_that_is_down(tmp_path):
    match = chainlane.Match(protocol="tcp", port=80)
    chain = ATLANTA.chains[0].replace(match=match, symmetric=True)
    bed = Bed(ATLANTA.replace(chains=(chain,)), tmp_path)
    bed.install(chainlane.plan(ATLANTA.replace(chains=())))

    def end(a, b, **ports):
        address = bed.discovery.addresses.address
        packet = {"ipv4_src": address[a], "ipv4_dst": address[b], "ip_proto": 6}
        return bed.discovery.trace(a, eth_type=0x0800, **packet, **ports)[1]

    a, b = chain.source, chain.destination
    assert end(a, b, tcp_src=999, tcp_dst=80) == end(b, a, tcp_src=80, tcp_dst=999) == "dropped"
    assert end(a, b, tcp_src=0, tcp_dst=0) == "dropped"
    assert end(a, b, tcp_src=999, tcp_dst=81) == end(b, a, tcp_src=999, tcp_dst=80) == "host"


def test_a_number_is_reused_only_after_all_others_and_never_while_in_use():
    known, last, given = {}, 0, []
    for turn in range(10):
        numbers = Numbers(known, last, limit=6)
        assert numbers["stays"] == 1
        given.append(numbers[f"lane {turn}"])
        known, last = numbers.used, numbers.last
    assert given == [2, 3, 4, 5, 2, 3, 4, 5, 2, 3]
    full = Numbers({"a": 1, "b": 2}, 2, limit=3)
    with pytest.raises(chainlane.ChainlaneError, match="in use"):
        full["c"]
