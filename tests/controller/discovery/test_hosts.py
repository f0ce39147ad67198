"""Unchained traffic among any hosts, on model switches. None of it goes round a chain."""

import struct
from collections import Counter
from itertools import permutations

import pytest

from controller.discovery import hosts
from controller.discovery.frames import IPV4, LLDP
from controller.discovery.relay import FLOODS_PER_S
from controller.rules.table import LOCAL
from tests.controller.model.rig import SMALL, app_chain
from tests.controller.model.wire import BROADCAST, ethernet
from vnf_agent.control.protocol import ETHERTYPE


def guests(rig, *places):
    added = [rig.wire.add_host(*end, f"10.0.0.{100 + i}") for i, end in enumerate(places)]
    rig.run(0.8)
    return added


def everyone_else(rig, host):
    return Counter(other for other in rig.wire.hosts if other is not host)


def test_all_hosts_talk_and_running_flows_leave_the_controller_alone(rig):
    talkers = [*guests(rig, ("n2", 20), ("n2", 21), ("n5", LOCAL)), rig.wire.own["n3"]]

    def talk():
        for a, b in permutations(talkers, 2):
            assert a.send(a.arp(b.address))[b] == 1
            assert all(a.reaches(b, address=x) for x in (b.address, b.ipv6, "192.0.2.1"))

    plan_id = rig.status()["plan_id"]
    talk()
    rig.run(0.1)
    rig.wire.packet_ins = 0
    talk()
    status = rig.status()
    assert (rig.wire.packet_ins, status["plan_id"], status["warnings"]) == (0, plan_id, [])
    assert [x["addresses"] for x in status["hosts"] if x["node"] == "n2"] == [
        ["10.0.0.2"],
        ["10.0.0.100"],
        ["10.0.0.101"],
    ]


def test_a_broadcast_reaches_each_host_once_and_never_twice_while_links_change(rig):
    sender = rig.wire.own["n4"]
    frame = sender.packet(None, address="255.255.255.255", mac=BROADCAST)
    rig.watchers.append(lambda: seen.update(sender.send(frame).values()))
    seen = set()
    for a, b in [arc for arc in rig.service.deployer.state.tree if arc[0] < arc[1]][:2]:
        assert sender.send(frame) == everyone_else(rig, sender)
        rig.cut(a, b)
        rig.network.down.clear()  # The cable still carries frames, though it counts as down.
        rig.run(0.2)
    assert (sender.send(frame), seen) == (everyone_else(rig, sender), {1})


def test_new_cables_loops_and_switches_out_of_sight_make_no_storm(rig):
    sender = rig.wire.own["n1"]
    frame = sender.packet(None, address="ff02::1", mac="33:33:00:00:00:01")
    rig.wire.add_cable(("n1", 30), ("n6", 30))
    rig.wire.add_cable(("n2", 30), ("n2", 31))
    for _ in range(8):
        rig.run(0.1)
        assert sender.send(frame) == everyone_else(rig, sender)
    assert sum("leads back to the same switch" in x for x in rig.status()["warnings"]) == 2
    rig.disconnect_switch("n3")
    for neighbour in SMALL.topology.neighbours["n3"]:
        for up in (False, True):
            switch, port = rig.network.by_node[neighbour], rig.network.ports[neighbour, "n3"]
            rig.service.discovery.port_changed(switch, port, up)
    rig.run(2)
    assert set(sender.send(frame).values()) == {1}


@pytest.mark.parametrize("stays_up", [False, True])
def test_hosts_are_followed_and_take_their_guards_along(rig, stays_up):
    (guest,), source, end = guests(rig, ("n2", 20)), rig.wire.own["n1"], rig.wire.own["n6"]
    assert guest.reaches(end)
    assert end.reaches(guest)
    rig.wire.move(guest, "n4", 20, stays_up)
    rig.wire.move(source, "n3", 20, stays_up)
    for _ in range(6):
        rig.run(1)
        guest.reaches(end)
        source.send(source.arp(end.address))
        assert all(source.way_to(end, address=x) != [] for x in (end.address, end.ipv6))
    rig.run(0.1)
    assert end.reaches(guest)
    assert end.reaches(source)
    assert source.reaches(end, protocol=6)
    assert "the host of n1 has moved to the switch of n3" in rig.status()["warnings"]


@pytest.mark.parametrize(("node", "copies_mac"), [("n6", False), ("n2", False), ("n2", True)])
def test_a_declared_address_cannot_be_taken_over(rig, node, copies_mac):
    victim, asker = rig.wire.own["n6"], rig.wire.own["n3"]
    thief = rig.wire.add_host(
        node, 20, victim.address, victim.mac if copies_mac else "02:ba:d0:00:00:01"
    )
    for restart in (False, False, True, False, False, False):
        if restart:
            rig.boot()
            rig.connect()
        rig.run(1)
        assert not thief.send(thief.arp(asker.address))
        assert asker.send(asker.arp(victim.address)) == {victim: 1}
        assert asker.send(asker.packet(victim)) == {victim: 1}
    assert any(f"claims {victim.address}" in x for x in rig.status()["warnings"])
    assert rig.chain()["state"] == "up"


def test_matching_traffic_finds_no_way_round(rig):
    source, end, gateway = (rig.wire.own[node] for node in ("n1", "n6", "n3"))
    for address in (end.address, end.ipv6):
        assert source.reaches(end, address=address, protocol=6)
        for mac in (end.mac, BROADCAST, "33:33:00:00:00:01"):
            assert source.way_to(end, address=address, mac=mac) in (None, ["app"])
    for mac in (gateway.mac, "02:00:00:00:99:99"):
        assert (source.send(source.packet(end, mac=mac)), rig.wire.last_chains) == (
            {end: 1},
            ["app"],
        )
    for kind in (0x88A8, ETHERTYPE, LLDP):
        assert not source.send(ethernet(source.mac, end.mac, kind))


def test_ipv6_is_guarded_before_a_chains_host_is_seen(make_rig):
    rig = make_rig(app_chain())
    source, end = rig.wire.own["n1"], rig.wire.own["n6"]
    source.address = "10.9.9.9"
    rig.connect().run(11)
    assert source.reaches(end, address=end.ipv6, protocol=6)
    assert not source.reaches(end, address=end.ipv6)


def test_the_controller_carries_nothing_across_a_cut(rig):
    for neighbour in SMALL.topology.neighbours["n6"]:
        rig.cut("n6", neighbour)
    rig.run(0.2)
    assert not rig.wire.own["n2"].reaches(rig.wire.own["n6"])


def test_the_table_is_bounded_and_silent_hosts_leave_it(rig, monkeypatch):
    monkeypatch.setattr(hosts, "MOST_ON_A_PORT", 3)
    monkeypatch.setattr(hosts, "AGE_S", 4)
    crowd, other = guests(rig, *[("n2", 20)] * 5), rig.wire.own["n3"]
    assert all(guest.reaches(other) for guest in crowd)
    rig.run(0.1)
    assert (len(rig.status()["hosts"]), other.reaches(crowd[-1])) == (6 + 3, True)
    assert "table of hosts is full" in rig.status()["warnings"][0]
    for _ in range(14):
        crowd[0].reaches(other)
        rig.run(1)
    assert [x["mac"] for x in rig.status()["hosts"] if x["port"] == 20] == [crowd[0].mac]


def test_a_stream_to_nobody_is_kept_from_the_controller(rig):
    sender = rig.wire.own["n2"]
    frame = ethernet(sender.mac, "02:00:00:00:99:99", IPV4)
    assert sender.send(frame) == everyone_else(rig, sender)
    for _ in range(2 * FLOODS_PER_S):
        sender.send(frame)
    rig.run(0.1)
    rig.wire.packet_ins = 0
    assert (sender.send(frame), rig.wire.packet_ins) == ({}, 0)
    rig.run(2.1)
    assert sender.send(frame)


def test_a_restart_with_learned_hosts_sends_no_rule(rig):
    a, b = guests(rig, ("n2", 20), ("n5", 20))
    assert a.reaches(b)
    assert b.reaches(a)
    rig.run(0.1)
    rig.boot()
    rig.connect().run(1)
    assert (rig.service.ready, rig.service.deployer.installer.sent.total()) == (True, 0)


def test_unfinished_checksums_are_named_until_tcp_works(rig):
    a, b = rig.wire.own["n2"], rig.wire.own["n3"]
    pseudo_header = 0x0A00 + 2 + 0x0A00 + 3 + 6 + 20
    for checksum, is_named in ((pseudo_header, True), (0x1234, False)):
        syn = struct.pack("!HH8xBB2xH2x", 40000, 80, 0x50, 2, checksum)
        assert a.reaches(b, protocol=6, rest=syn)
        rig.run(0.1)
        assert any("TCP from 10.0.0.2" in x for x in rig.status()["warnings"]) == is_named


def test_a_chain_uses_parallel_cables_and_survives_the_loss_of_one(rig):
    def route():
        return rig.agents["n1"].routes[rig.agents["n1"].active[0]]

    def first_ports():
        switch, frame = rig.network.by_node["n1"], {"in_port": 1, "eth_type": ETHERTYPE}
        labels = (f"06:c1:{lane['label'].to_bytes(4).hex(':')}" for lane in route()["hops"][0])
        return {switch.forward(frame | {"eth_dst": label}, (), 0) for label in labels}

    before = first_ports()
    there = rig.service.deployer.plan.chains[0].hops[0].lanes[0].path[1]
    rig.wire.add_cable(("n1", 30), (there, 30))
    rig.run(0.5)
    assert first_ports() == before | {30}
    assert sorted(p for lane in route()["hops"][0] for p in lane["packets"]) == [0, 1, 2, 3]
    plan_id = rig.status()["plan_id"]
    rig.wire.remove_cable(("n1", rig.network.ports["n1", there]))
    rig.run(0.2)
    assert 30 in first_ports() == first_ports() - {rig.network.ports["n1", there]}
    assert (rig.chain()["state"], rig.status()["plan_id"]) == ("up", plan_id)
