"""Model cables and hosts: whole frames cross the model switches, and reach the controller."""

import struct
from collections import Counter
from functools import partial
from ipaddress import ip_address

from controller.discovery.frames import ARP, IPV4, IPV6, LLDP
from controller.rules.table import CONTROLLER, FORWARDING
from tests.controller.model.switches import HOST_PORT, mac_of
from vnf_agent.control.protocol import HANDED_BACK

BROADCAST = "ff:ff:ff:ff:ff:ff"
VLAN = b"\x81\x00"
_NAMES = {6: "tcp", 17: "udp"}


def ethernet(source, destination, kind, payload=bytes(46)):
    return bytes.fromhex((destination + source).replace(":", "")) + kind.to_bytes(2) + payload


def fields_of(frame):
    if frame[12:14] == VLAN:
        return fields_of(frame[:12] + frame[16:]) | {
            "vlan_vid": 0x1000 | int.from_bytes(frame[14:16])
        }
    kind, body = int.from_bytes(frame[12:14]), frame[14:]
    fields = {"eth_dst": frame[:6].hex(":"), "eth_src": frame[6:12].hex(":"), "eth_type": kind}
    places = {
        ARP: {"arp_spa": body[14:18], "arp_tpa": body[24:28]},
        IPV4: {"ipv4_src": body[12:16], "ipv4_dst": body[16:20]},
        IPV6: {"ipv6_src": body[8:24], "ipv6_dst": body[24:40]},
    }
    fields |= {name: str(ip_address(packed)) for name, packed in places.get(kind, {}).items()}
    if kind in (IPV4, IPV6):
        fields["ip_proto"], rest = (body[9], body[20:]) if kind == IPV4 else (body[6], body[40:])
        if name := _NAMES.get(fields["ip_proto"]):
            fields[f"{name}_src"], fields[f"{name}_dst"] = struct.unpack("!HH", rest[:4])
        elif fields["ip_proto"] == 58:
            fields["icmpv6_type"] = rest[0]
    return fields


class ModelHost:
    """It answers ARP, and keeps all other frames that reach its port."""

    def __init__(self, wire, end, address, mac):
        self.wire, self.end, self.address, self.mac = wire, end, address, mac or mac_of(address)
        self.got, self.ipv6 = [], f"fd00::{ip_address(address).packed[-1]:x}"

    def send(self, frame):
        """Return how many copies each host's port gets."""
        return self.wire.inject(self.end, frame)

    def arp(self, address, to=BROADCAST, operation=1):
        head = struct.pack("!HHBBH", 1, IPV4, 6, 4, operation)
        ends = bytes.fromhex(self.mac.replace(":", "")), ip_address(self.address).packed, bytes(6)
        return ethernet(self.mac, to, ARP, head + b"".join(ends) + ip_address(address).packed)

    def packet(self, to, port=7000, address=None, protocol=17, mac=None, rest=None):
        """Return an IP packet for a host, or for an address behind it."""
        there = ip_address(address or to.address)
        rest = rest or struct.pack("!HH16x", 40000, port)
        if there.version == 4:
            head = struct.pack("!BxH4xBB2x", 0x45, 20 + len(rest), 64, protocol)
            kind, here = IPV4, self.address
        else:
            kind, here, head = (
                IPV6,
                self.ipv6,
                struct.pack("!B3xHBB", 0x60, len(rest), protocol, 64),
            )
        ends = ip_address(here).packed + there.packed
        return ethernet(self.mac, mac or to.mac, kind, head + ends + rest)

    def way_to(self, other, **packet):
        """Return the chains that a packet passes to the other host, or None if it is lost."""
        return self.wire.last_chains if self.reaches(other, **packet) else None

    def reaches(self, other, **packet):
        """Say whether a packet gets to the other host's port, once and addressed to it."""
        return self.send(self.packet(other, **packet))[other] == 1 and (
            fields_of(other.got[-1])["eth_dst"] in (other.mac, packet.get("mac"))
        )

    def take(self, frame):
        if frame[12:14] == VLAN:
            return self.wire.run_chain(self, frame[:12] + frame[16:])
        self.got.append(frame)
        fields = fields_of(frame)
        if fields.get("arp_tpa") == self.address and frame[21] == 1:
            self.wire.enter(self.end, self.arp(fields["arp_spa"], fields["eth_src"], operation=2))
        return None


class Wire:
    def __init__(self, rig):
        self.rig, network = rig, rig.network
        self.cables = {
            (a, port): (b, network.ports[b, a]) for (a, b), port in network.ports.items()
        }
        self.hosts, self.chained = [], []
        self.own = {
            node: self.add_host(node, HOST_PORT, address)
            for node, address in network.addresses.address.items()
        }
        self.packet_ins, self.noise_s, self._hops = 0, lambda: 0, 0
        for switch in network.by_node.values():
            switch.send_frame = partial(self._packet_out, switch.node)

    def add_host(self, node, port, address, mac=None):
        self.hosts.append(host := ModelHost(self, (node, port), address, mac))
        self._tell(host.end, True)
        return host

    def move(self, host, node, port, old_port_stays_up=False):
        self._tell(host.end, old_port_stays_up)
        host.end = node, port
        self._tell(host.end, True)

    def add_cable(self, one, other):
        self.cables |= {one: other, other: one}
        for end in (one, other):
            self._tell(end, True)

    def remove_cable(self, one):
        for end in (one, self.cables[one]):
            del self.cables[end]
            self._tell(end, False)

    def ports(self, node):
        ends = {*self.cables, *(host.end for host in self.hosts)}
        return sorted(port for here, port in ends if here == node)

    def inject(self, end, frame):
        before, self._hops = {host: len(host.got) for host in self.hosts}, 0
        self.enter(end, frame)
        self.rig.service.discovery.send_posted(0)
        self.chained, self.last_chains = [], self.chained
        arrived = {x: sum(got[12:] == frame[12:] for got in x.got[n:]) for x, n in before.items()}
        return +Counter(arrived)

    def enter(self, end, frame):
        self._hops += 1
        assert self._hops < 200, "a storm"
        switch, discovery = self.rig.network.by_node[end[0]], self.rig.service.discovery
        fields = fields_of(frame) | {"in_port": end[1]}
        for port, table in switch.emit(fields):
            if port != CONTROLLER:
                head = ethernet(fields["eth_src"], fields["eth_dst"], 0)[:12]
                if "vlan_vid" in fields and frame[12:14] != VLAN:
                    head += VLAN + (fields["vlan_vid"] & 0xFFF).to_bytes(2)
                self._leave((end[0], port), head + frame[12:])
            elif discovery.switches().get(end[0]) is switch:
                self.packet_ins += fields["eth_type"] != LLDP and frame[:2] != b"\6\xc0"
                take = discovery.frame_strayed if table == FORWARDING else discovery.frame_came
                take(switch, end[1], frame)

    def run_chain(self, host, frame):
        """Do what agents do with a steered frame, and note its chain."""
        if route := self.rig.steered_route(host.end[0], frame[6:12].hex(":")):
            self.chained.append(route["chain"])
            last, frame = self.own[route["stops"][-1]], frame[:6] + HANDED_BACK + frame[12:]
            self.enter(last.end, frame) if route["hands_back"] else last.take(frame)

    def _packet_out(self, node, port, frame):
        """A timed probe takes its link's delay, and a millisecond on the control channel."""
        rig, self._hops = self.rig, 0
        now, far = rig.clock.now, self.cables.get((node, port))
        if frame[12:14] == LLDP.to_bytes(2) and frame[50:66].strip(b"0"):
            link = far and rig.network.network.arcs.get((node, far[0]))
            rig.clock.now += 0.001 + self.noise_s() + (link.delay_ms / 1000 if link else 0)
        if port == CONTROLLER:
            rig.service.discovery.frame_came(rig.network.by_node[node], port, frame)
        else:
            self._leave((node, port), frame)
        rig.clock.now = now

    def _leave(self, end, frame):
        for host in self.hosts:
            if host.end == end:
                host.take(frame)
        if far := self.cables.get(end):
            rig, link = self.rig, frozenset((end[0], far[0]))
            frozen = any(rig.network.by_node[node].frozen for node in link)
            if not (frozen or link in rig.network.down or link in rig.silent_links):
                self.enter(far, frame)

    def _tell(self, end, up):
        switches = self.rig.service.discovery.switches() if hasattr(self.rig, "service") else {}
        if end[0] in switches:
            self.rig.service.discovery.port_changed(switches[end[0]], end[1], up)
