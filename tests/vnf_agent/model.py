"""Agents' logic on a network of queues, in simulated time."""

import heapq
import itertools
import socket
import struct
from collections import Counter

from tests.vnf_agent.specs import address_of, ends_of
from vnf_agent.datapath import ip
from vnf_agent.datapath.dispatcher import Dispatcher
from vnf_agent.datapath.header import Codec
from vnf_agent.datapath.live import Live
from vnf_agent.datapath.routes import LocalRoute
from vnf_agent.functions import Context, instances
from vnf_agent.measurement.batches import Measurement

CODEC = Codec(b"k" * 32)
CONTEXT = Context("web", "B", b"secret")


def udp(data, port=9, ends="AC", source_port=4000):
    header = struct.pack("!HHHxx", source_port, port, 8 + len(data))
    return ip.build(ip.UDP, *(socket.inet_aton(address_of(node)) for node in ends), header + data)


def tcp(data, sequence=0, port=80, ends="AC", source_port=4000):
    header = struct.pack("!HHI4xB7x", source_port, port, sequence, 5 << 4)
    return ip.build(ip.TCP, *(socket.inet_aton(address_of(node)) for node in ends), header + data)


def fragments(packet, ident=1):
    """Split after 24 bytes of the IP payload."""
    return [
        packet[:2] + struct.pack("!HHH", 20 + len(body), ident, flags) + packet[8:20] + body
        for flags, body in ((0x2000, packet[20:44]), (3, packet[44:]))
    ]


class Host:
    def __init__(self, name, network):
        self.name, self.dropped, self.delivered, self.instances = name, Counter(), [], {}

        def deliver(packet):
            self.delivered.append((network.now, packet))
            return True

        self.live = Live(CODEC, network.send, deliver, self.dropped)
        self.node = Dispatcher(CODEC, self.live, self.dropped)

    @property
    def numbers(self):
        return [int(packet[28:]) for _, packet in self.delivered]


class Network:
    """`delay(label, frame)` gives a frame's seconds on its lane, or None to lose it."""

    def __init__(self, nodes, delay=lambda label, frame: 0.001, late_ns=0):
        self.now_ns, self.delay, self.late_ns = 10**9, delay, late_ns
        self.hosts = {name: Host(name, self) for name in nodes}
        self.sent, self.done = [], set()
        self._ends, self._flying, self._ties = {}, [], itertools.count()

    def __getitem__(self, name):
        return self.hosts[name]

    @property
    def now(self):
        return self.now_ns / 1e9

    def restart(self, name):
        self.hosts[name] = Host(name, self)

    def assign(self, specs, active=None, dilation=1):
        self._ends |= ends_of(specs)
        active = [spec["id"] for spec in specs] if active is None else active
        marks = {}
        for name, host in self.hosts.items():
            routes = {
                spec["id"]: host.node.routes.get(spec["id"]) or LocalRoute(spec, name)
                for spec in specs
                if name in spec["stops"]
            }
            host.instances = instances.equip(routes.values(), host.instances, CONTEXT)
            host.node.routes = routes
            marks |= host.live.assign(routes, active, dilation, self.now)
        return marks

    def arm(self, name, request, mtu=9000):
        node = self[name].node
        measurement = Measurement(request, node.routes, CODEC, mtu, self.send, lambda: self.now_ns)
        node.arm(measurement, lambda: self.done.add(name))

    def send(self, data):
        label, frame = int.from_bytes(data[2:6]), CODEC.decode(data)
        self.sent.append((label, frame, data))
        if (delay := self.delay(label, frame)) is not None:
            due = self.now_ns + round(delay * 1e9)
            heapq.heappush(self._flying, (due, next(self._ties), self._ends[label], data))

    def offer(self, numbers, gap=0.0005, port=9):
        for number in numbers:
            self["A"].live.enter(udp(b"%d" % number, port), self.now)
            self.run(gap)

    def run(self, seconds):
        end = self.now_ns + round(seconds * 1e9)
        while True:
            while self._flying and self._flying[0][0] <= self.now_ns:
                stamp, _, name, data = heapq.heappop(self._flying)
                self[name].node.receive(data, stamp, self.now)
            wakes = []
            for host in self.hosts.values():
                if (due := host.live.advance(self.now)) is not None:
                    wakes.append(int(due * 1e9) + 2)
                if (due := host.node.advance_measurement()) is not None:
                    wakes.append(due + self.late_ns)
            wakes += [entry[0] for entry in self._flying[:1]]
            if min(wakes, default=end + 1) > end:
                self.now_ns = end
                return
            self.now_ns = max(self.now_ns, min(wakes))
