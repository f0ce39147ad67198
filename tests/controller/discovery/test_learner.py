import pytest
from os_ken.lib.packet import arp, ethernet, lldp, packet

from controller.discovery import frames
from controller.discovery.addresses import Addresses
from controller.discovery.damping import Damper
from controller.discovery.learner import MISSES, Learner
from topologies.builtin import small

SECRET = b"secret"
LINK = {("n1", "n2"), ("n2", "n1")}


def arp_reply(address):
    reply = packet.Packet()
    reply.add_protocol(ethernet.ethernet(frames.CONTROLLER_MAC, "02:00:00:00:00:07", frames.ARP))
    reply.add_protocol(arp.arp(opcode=arp.ARP_REPLY, src_ip=address))
    reply.serialize()
    return bytes(reply.data)


def announce(learner, one, other, now=0, secret=SECRET):
    for (sender, out), (receiver, port) in ((one, other), (other, one)):
        learner.frame_came(f"n{receiver}", port, frames.lldp(secret, sender, out), now)


@pytest.fixture
def learner():
    learner = Learner(Addresses(small()), SECRET)
    for node in small().node:
        learner.switch_joined(node, [1, 2, 3], 0)
    return learner


def test_probes_are_well_formed():
    assert len(packet.Packet(frames.lldp(SECRET, 7, 3)).get_protocol(lldp.lldp).tlvs) == 5


def test_no_arp_probe_looks_like_a_claim_or_speaks_for_a_declared_host():
    def asked(*declared):
        probes = (packet.Packet(frame) for frame in frames.arp_probes("10.0.0.9", declared))
        return [(x.src_ip, x.dst_ip) for x in (probe.get_protocol(arp.arp) for probe in probes)]

    assert asked() == [("169.254.0.193", "10.0.0.9"), ("10.0.0.0", "10.0.0.9")]
    assert asked("10.0.0.0") == [("169.254.0.193", "10.0.0.9")]


def test_a_link_needs_both_directions(learner):
    learner.frame_came("n2", 3, frames.lldp(SECRET, 1, 2), 0)
    assert not learner.wiring(0).arcs
    learner.frame_came("n1", 2, frames.lldp(SECRET, 2, 3), 0)
    assert learner.wiring(0).ports == {("n1", "n2"): 2, ("n2", "n1"): 3}
    assert learner.wiring(0).arcs == LINK


def test_forged_and_cut_off_lldp_makes_no_link(learner):
    announce(learner, (1, 2), (2, 3), secret=b"guess")
    genuine = frames.lldp(SECRET, 1, 2)
    assert not any(frames.lldp_origin(SECRET, genuine[:size]) for size in range(len(genuine)))
    assert not learner.wiring(0).ports


@pytest.mark.parametrize("hosts_first", [True, False])
def test_genuine_lldp_that_hosts_relay_makes_no_link(learner, hosts_first):
    steps = [
        lambda: learner.frame_came("n1", 1, arp_reply("10.0.0.1"), 0),
        lambda: announce(learner, (1, 1), (2, 1)),
    ]
    for step in steps if hosts_first else reversed(steps):
        step()
    assert not learner.wiring(9).arcs
    assert ("n1", 1) not in {probe[:2] for probe in learner.probes(9)}


def test_only_the_nodes_own_address_marks_its_host_port(learner):
    learner.frame_came("n1", 2, arp_reply("10.0.0.2"), 0)
    learner.frame_came("n1", 3, arp_reply("10.0.0.1"), 0)
    assert learner.wiring(0).hosts == {"n1": 3}


def test_an_undeclared_link_is_reported_and_not_used(learner):
    announce(learner, (1, 2), (6, 2))
    assert (learner.wiring(0).arcs, learner.wiring(0).undeclared) == (set(), {("n1", "n6")})


def test_a_silent_link_goes_after_missed_probes_and_not_after_a_stall(learner):
    announce(learner, (1, 2), (2, 3))
    for second in range(1000, 1000 + MISSES):
        learner.probes(second)
        assert learner.wiring(second).arcs == LINK
    learner.probes(2000)
    assert not learner.wiring(2000).arcs


def test_a_dead_port_ends_its_link_at_once_and_keeps_its_number(learner):
    announce(learner, (1, 2), (2, 3))
    learner.port_changed("n2", 3, False, 1)
    assert not learner.wiring(1).arcs
    assert learner.wiring(1).ports["n2", "n1"] == 3


def test_each_flap_doubles_the_wait_and_calm_resets_it():
    damper, now, waits = Damper(), 0.0, []
    assert damper.steady({"x"}, now) == {"x"}
    for calm in (0, 0, 0, 500):
        now += calm
        assert damper.steady(set(), now) == set()
        began = now
        while not damper.steady({"x"}, now):
            now += 0.25
        waits.append(now - began)
    assert waits == [0.5, 1, 2, 0.5]
