"""Agents' logic on a network of queues, in simulated time."""

import heapq
import itertools
import socket
import struct
from collections import Counter

from tests.vnf_agent.specs import address_of, ends_of
from vnf_agent.datapath import ip
from vnf_agent.datapath.header import GENERATED, HEADER_BYTES, PACKET, Codec
from vnf_agent.datapath.node import Datapath
from vnf_agent.datapath.routes import LocalRoute, Steering
from vnf_agent.functions import Context, instances
from vnf_agent.measurement.batches import Measurement

CODEC = Codec(b"k" * 32)
CONTEXT = Context("web", "B", b"secret")
OFFLOAD = struct.Struct("BBHHHH")
"""What precedes a packet in the tunnel: flags, type, two sizes, and the checksum's place."""


def udp(data, port=9, ends="AC", source_port=4000):
    header = struct.pack("!HHHxx", source_port, port, 8 + len(data))
    return ip.build(ip.UDP, *(socket.inet_aton(address_of(node)) for node in ends), header + data)


def tcp(data, sequence=0, port=80, ends="AC", source_port=4000, flags=0x10):
    addresses = [socket.inet_aton(address_of(node)) for node in ends]
    header = struct.pack("!HHI4xBB2x", source_port, port, sequence, 5 << 4, flags)
    pseudo = b"".join(addresses) + struct.pack("!HH", ip.TCP, 20 + len(data))
    checksum = ip.checksum(pseudo + header + data)
    return ip.build(ip.TCP, *addresses, header + struct.pack("!H2x", checksum) + data)


def fragments(packet, ident=1):
    """Split after 24 bytes of the IP payload."""
    return [
        packet[:2] + struct.pack("!HHH", 20 + len(body), ident, flags) + packet[8:20] + body
        for flags, body in ((0x2000, packet[20:44]), (3, packet[44:]))
    ]


class Host:
    def __init__(self, name, network):
        self.name, self.instances, self._network = name, {}, network
        self.datapath = Datapath(CODEC, Counter())
        self.engine, self.node = self.datapath.engine, self.datapath.dispatcher
        self.delivered, self.offloads = [], []

    @property
    def numbers(self):
        return [number_in(packet) for _, packet in self.delivered]

    @property
    def dropped(self):
        return Counter(self.datapath.dropped())

    def enter(self, packet, offload=(0,) * 6):
        self.engine.enter(OFFLOAD.pack(*offload) + packet, self._network.now_ns)

    def receive(self, data, stamp_ns=None):
        now = self._network.now_ns
        self.engine.receive(data, now if stamp_ns is None else stamp_ns, now)
        self.datapath.dispatch_generated()

    def drained(self, route_id, mark):
        return self.datapath.drained(route_id, mark, self._network.now_ns)


def number_in(packet):
    """Of a packet from `Network.offer`."""
    return int(packet[40 if packet[9] == ip.TCP else 28 :])


def count_of(frame):
    """A live frame's place among its hop's packets."""
    return frame.number % 2**40


class Network:
    """`delay(label, frame)` gives a frame's seconds on its lane, or None to lose it."""

    def __init__(self, nodes, delay=lambda label, frame: 0.001, late_ns=0):
        self.now_ns, self.delay, self.late_ns = 10**9, delay, late_ns
        self.hosts = {name: Host(name, self) for name in nodes}
        self.sent, self.reports, self.done = [], [], set()
        self.clock_ms, self.mtu_after = 10**12, {}
        self._ends, self._flying, self._ties = {}, [], itertools.count()

    def __getitem__(self, name):
        return self.hosts[name]

    @property
    def now(self):
        return self.now_ns / 1e9

    @property
    def packets(self):
        """The label and the content of each frame that carried one."""
        return [(label, f) for label, f, _ in self.sent if f.kind in (GENERATED, PACKET)]

    def total(self, name, chain="web"):
        return sum(h.engine.counts().get(chain, {}).get(name, 0) for h in self.hosts.values())

    def restart(self, name):
        self.hosts[name] = Host(name, self)

    def assign(self, specs, active=None, dilation=1, links=(), awaiting=(), **more):
        self._ends |= ends_of(specs)
        self.clock_ms += 1
        active = [spec["id"] for spec in specs] if active is None else active
        marks, steering = {}, Steering.parse({"active": active, **more})
        for name, host in self.hosts.items():
            routes = {
                spec["id"]: host.node.routes.get(spec["id"]) or LocalRoute(spec, name)
                for spec in specs
                if name in spec["stops"]
            }
            host.instances = instances.equip(routes.values(), host.instances, CONTEXT, awaiting)
            for route in routes.values():
                route.mtu_after = self.mtu_after
            clocks = self.clock_ms, self.now_ns
            marks |= host.datapath.assign(routes, active, links, dilation, *clocks, steering)
        return marks

    def arm(self, name, request, mtu=9000):
        node = self[name].node
        measurement = Measurement(request, node.routes, CODEC, mtu, self.send, lambda: self.now_ns)
        node.arm(measurement, lambda: self.done.add(name))

    def send(self, data):
        label, frame = int.from_bytes(data[2:6]), CODEC.decode(data)
        self.sent.append((label, frame, data))
        if (delay := self.delay(label, frame)) is not None:
            self._fly(self._ends[label], data, delay)

    def offer(self, numbers, gap=0.0005, port=9, size=0, build=udp):
        """Send packets from A. Those of one port are one flow."""
        for number in numbers:
            self["A"].enter(build((b"%d" % number).rjust(size), port=port))
            self.run(gap)

    def run(self, seconds):
        end = self.now_ns + round(seconds * 1e9)
        while True:
            while self._flying and self._flying[0][0] <= self.now_ns:
                stamp, _, name, data = heapq.heappop(self._flying)
                self[name].receive(data, stamp)
            wakes = []
            for host in self.hosts.values():
                if (due := host.engine.advance(self.now_ns)) is not None:
                    wakes.append(due)
                self._take_output(host)
                if (due := host.node.advance_measurement()) is not None:
                    wakes.append(due + self.late_ns)
            wakes += [entry[0] for entry in self._flying[:1]]
            if min(wakes, default=end + 1) > end:
                self.now_ns = end
                return
            self.now_ns = max(self.now_ns, min(wakes))

    def _fly(self, name, data, delay):
        heapq.heappush(
            self._flying, (self.now_ns + round(delay * 1e9), next(self._ties), name, data)
        )

    def _take_output(self, host):
        frames, reports, writes = host.engine.take_output(self.now_ns)
        for data in frames:
            self.send(data)
        for address, data in reports:
            self.reports.append(data)
            self._fly(chr(ord("A") + address % 256 - 1), data, 0.001)
        for data in writes:
            host.offloads.append(OFFLOAD.unpack_from(data))
            host.delivered.append((self.now, data[OFFLOAD.size :]))


class Wires:
    """A `delay` for `Network`: each lane is a link with a rate, a delay and an endless queue."""

    def __init__(self, network, *mbps, delay_ms=1, link_of=lambda label: label):
        self._network, self._mbps, self._delay = network, mbps, delay_ms / 1000
        self._link_of, self._free, self.waits = link_of, Counter(), []
        network.delay = self

    def __call__(self, label, frame):
        link, now = self._link_of(label), self._network.now
        start = max(now, self._free[link])
        self.waits.append(start - now)
        mbps = self._mbps[(label & 255) % len(self._mbps)]
        self._free[link] = start + (HEADER_BYTES + len(frame.payload)) * 8 / mbps / 1e6
        return self._free[link] + self._delay - now
