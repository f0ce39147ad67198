"""The agent: joins the sockets, the controller's requests and the logic."""

import math
import os
import socket
import time
from collections import Counter
from contextlib import ExitStack, closing
from typing import NamedTuple

from vnf_agent import functions
from vnf_agent.control.connection import Address, Control
from vnf_agent.control.keys import derive
from vnf_agent.control.protocol import (
    Arm,
    Assign,
    Assigned,
    Collect,
    Counters,
    Drained,
    Export,
    Hello,
    Import,
    Report,
    Stats,
)
from vnf_agent.datapath.header import ETHERNET_BYTES, HEADER_BYTES, Codec
from vnf_agent.datapath.loop import Loop
from vnf_agent.datapath.neighbours import Neighbours
from vnf_agent.datapath.node import Datapath
from vnf_agent.datapath.packet_socket import PacketSocket, raw_socket, report_socket
from vnf_agent.datapath.responder import Responder
from vnf_agent.datapath.routes import LocalRoute, Steering
from vnf_agent.datapath.steering import SteeredSocket, report_too_big
from vnf_agent.datapath.tunnel import QUEUE_PACKETS, Tunnel
from vnf_agent.errors import HostError
from vnf_agent.functions import Context, instances
from vnf_agent.functions.base import Hosting
from vnf_agent.functions.handover import HandOver
from vnf_agent.measurement.batches import Measurement
from vnf_agent.measurement.news import News

APPLICATION_MTU = 1500
_SMALLEST_MTU = 576
PACKETS_PER_MS = 100.0
"""The speed that an agent offers by default: 1 Gbit/s in packets of 1,250 bytes."""


class AgentOptions(NamedTuple):
    """How the operator starts an agent."""

    node: str
    interface: str
    controller: Address
    token: str
    secret: bytes
    """What the keys of frames and functions come from."""
    allow_commands: bool = False
    packets_per_ms: float = PACKETS_PER_MS


class Agent:
    """Requests are prepared on the control thread, and take effect between two packets."""

    def __init__(self, options: AgentOptions) -> None:
        self._dropped: Counter[str] = Counter()
        self._instances: dict[instances.Key, instances.Instance] = {}
        self._loop, self._options, self._boot = Loop(), options, os.urandom(8).hex()
        hosting = Hosting(call=self._loop.call, changed=lambda: self._announce("changed"))
        self._context = Context("", options.node, options.secret, options.allow_commands, hosting)
        self._steered: SteeredSocket | None = None
        self._retired_overflow = 0
        self._news = News(self._boot)
        with ExitStack() as stack:
            self._wire = stack.enter_context(
                closing(PacketSocket(options.interface, self._dropped))
            )
            stack.enter_context(_claim(self._wire))
            self._reports = stack.enter_context(report_socket())
            raw = [raw_socket(family, stack) for family in (socket.AF_INET, socket.AF_INET6)]
            self._responder = stack.enter_context(closing(Responder(self._wire)))
            self._tunnel = stack.enter_context(closing(Tunnel(options.interface, self._wire.index)))
            stack.callback(lambda: self._steered and self._steered.close())
            stack.callback(lambda: instances.retire(self._instances, {}))
            self.close = stack.pop_all().close
        self._codec = Codec(derive(options.secret, "frames"), self._wire.address)
        self._datapath = Datapath(self._codec, self._dropped)
        self._datapath.engine.attach_raw(*raw)
        self._neighbours = Neighbours(self._wire.index, self._tunnel.name, self._resolved)
        self._hand_over = HandOver(self._datapath.engine, self._loop.call, options.secret)
        self._attach()
        self._control = Control(
            options.controller,
            options.token,
            self._hello,
            {
                "assign": self._assign,
                "drained": self._drained,
                "export": self._export,
                "import": self._import,
                "arm": self._arm,
                "collect": self._collect,
                "stats": self._stats,
            },
        )
        self.stop = self._loop.stop
        self.wake_descriptor = self._loop.ringer
        """A byte written to it brings the agent back to Python, where signals are heard."""

    def run(self) -> None:
        """Serve until `stop` is called."""
        self._control.start()
        self._loop.run(self._advance, self._pump)
        if self._wire.is_gone():
            raise HostError(f"the interface {self._wire.interface!r} is gone")

    def _hello(self) -> Hello:
        hello = Hello(
            node=self._options.node,
            boot=self._boot,
            mac=self._wire.address.hex(":"),
            address=self._wire.ipv4_address(),
            packets_per_ms=self._options.packets_per_ms,
        )
        if not self._options.node:
            hello["functions"] = list(functions.names())
        return hello

    def _attach(self) -> None:
        if self._steered:
            self._datapath.engine.attach_steered(self._steered.fileno())
        tunnel = -1 if self._tunnel.descriptor is None else self._tunnel.descriptor
        wire, reports = self._wire.fileno(), self._reports.fileno()
        self._datapath.engine.attach(wire, tunnel, reports, self._loop.bell)

    def _advance(self) -> int | None:
        due_ns = self._datapath.dispatcher.advance_measurement()
        return None if due_ns is None else due_ns - time.time_ns()

    def _pump(self, wait_ns: int | None) -> None:
        if error := self._datapath.engine.run(wait_ns):
            raise HostError(f"the device {self._tunnel.name} is gone: {os.strerror(error)}")
        self._datapath.dispatch_generated()
        engine = self._datapath.engine
        for packet, mtu in engine.take_oversized():
            if not report_too_big(packet, mtu):
                engine.answer_oversized(packet, mtu, time.monotonic_ns())
        for address in engine.take_unresolved():
            self._neighbours.ask(address)
        if flows := self._datapath.take_translated():
            self._announce("translated", flows=flows)

    def _announce(self, event: str, **fields: object) -> None:
        self._control.announce({"event": event, **fields})

    def _resolved(self, address: int, next_hop: int) -> None:
        resolve = self._datapath.engine.resolve
        self._loop.call(lambda: resolve(address, next_hop, time.monotonic_ns()))

    def _assign(self, request: Assign) -> Assigned:
        dilation, active = _dilation(request), set(request["active"])
        self._context = self._context._replace(node=request.get("node", self._context.node))
        routes: dict[int, LocalRoute] = {}
        for spec in request["routes"]:
            known = self._datapath.dispatcher.routes.get(spec["id"])
            same = known and known.spec == spec
            routes[spec["id"]] = known if known and same else LocalRoute(spec, self._context.node)
        running, before = self._instances, self._tunnel.matches
        steering, translations = Steering.parse(request), request.get("translations", {})
        awaiting = {(chain, placement) for chain, placement in request.get("awaiting", ())}
        used = instances.equip(
            routes.values(), running, self._context, awaiting, lambda x: self._mtu_for([x])
        )
        live = [(route, route.match) for route in routes.values() if route.match]
        starting = [(route, match) for route, match in live if 0 in route.leaving]
        # Traffic is diverted only once a route takes it, or adding a chain would drop some.
        matches = [match for route, match in starting if route.id in active and route.diverted]
        for route in (route for route, _ in starting if route.id in active):
            matches += route.diversions(translations.get(str(route.id), ()))
        addresses = [match.source for match in matches]
        addresses += [match.source for route, match in starting if route.diverted] + [
            socket.inet_ntoa(match.destination)
            for r, match in live
            if r.last_hop in r.ending and not r.hands_back
        ]
        engine = self._datapath.engine

        def expect(expecting: bool) -> None:
            self._attach()
            engine.expect_matches(expecting, time.monotonic_ns())

        def commit() -> Assigned:
            self._attach()
            # What the old rules have put in the tunnel takes the old routes.
            engine.read_tunnel(QUEUE_PACKETS)
            links, clock_ms = request.get("links", []), time.time_ns() // 10**6
            marks = self._datapath.assign(
                routes, active, links, dilation, clock_ms, time.monotonic_ns(), steering
            )
            for key, instance in used.items():
                if instance.station and key[:2] not in awaiting:
                    instance.station.awaiting = False
            self._hand_over.assigned(dilation)
            self._retired_overflow += sum(x.overflow() for k, x in running.items() if k not in used)
            self._news.ended.extend(x.report() for key, x in running.items() if key not in used)
            self._instances = used
            return {"marks": marks}

        try:
            for route, _ in starting:
                if not all(map(route.is_local, range(route.last_hop + 1))):
                    route.mtu = self._mtu_for([route])
            if starting or steering.sorting_door:
                self._steered = self._steered or SteeredSocket(self._wire.interface)
            for route, _ in live:
                route.mtu_after = {index: self._mtu_after(route, index) for index in route.code}
            self._responder.answer_for(request.get("answers_for", ()))
            self._tunnel.prepare(addresses, self._mtu_for([route for route, _ in starting]))
            if set(matches) != before:
                # The rules change first, and the packets of new ones wait for the commit.
                self._loop.call(lambda: expect(True))
                self._tunnel.extend(matches)
                self._tunnel.restrict(matches)
            assigned = self._loop.call(commit)
        except Exception:
            instances.retire(used, running)
            self._loop.call(lambda: expect(False))
            self._tunnel.extend(before)
            self._tunnel.restrict(before)
            raise
        instances.retire(running, used)
        return assigned

    def _mtu_for(self, routes: list[LocalRoute]) -> int:
        """Return the largest packet that fits a frame on each hop of the routes."""
        mtu, available = APPLICATION_MTU, self._wire.mtu()
        for route in routes:
            growth = functions.peak_growth((f["type"] for f in route.functions), route.reverse)
            mtu = min(mtu, available + ETHERNET_BYTES - HEADER_BYTES - growth)
            if mtu < _SMALLEST_MTU:
                raise ValueError(
                    f"chain {route.chain!r}: an interface MTU of {available} leaves applications "
                    f"{mtu} bytes, and they need {_SMALLEST_MTU}"
                )
        return mtu

    def _mtu_after(self, route: LocalRoute, index: int) -> int:
        """Return the largest packet that fits the rest of a route, after one of its functions."""
        if all(map(route.is_local, range(index + 1, route.last_hop + 1))):
            return self._wire.mtu() if route.hands_back else 0xFFFF
        later = (function["type"] for function in route.functions[index + 1 :])
        growth = functions.peak_growth(later, route.reverse)
        return max(_SMALLEST_MTU, self._wire.mtu() + ETHERNET_BYTES - HEADER_BYTES - growth)

    def _export(self, request: Export) -> str:
        return self._hand_over.give(self._instances, request)

    def _import(self, request: Import) -> None:
        self._hand_over.take(self._instances, request)

    def _drained(self, request: Drained) -> bool:
        route, mark = request["route"], request["mark"]
        return self._loop.call(lambda: self._datapath.drained(route, mark, time.monotonic_ns()))

    def _arm(self, request: Arm) -> None:
        _dilation(request)
        wire, routes = self._wire, self._datapath.dispatcher.routes
        measurement = Measurement(request, routes, self._codec, wire.mtu(), wire.send, time.time_ns)
        done = {"event": "done", "run": measurement.run}
        arm = self._datapath.dispatcher.arm
        self._loop.call(lambda: arm(measurement, lambda: self._control.announce(done)))

    def _collect(self, request: Collect) -> Report:
        return self._loop.call(lambda: self._datapath.dispatcher.collect(request["run"]))

    def _stats(self, request: Stats) -> Counters:
        def read() -> Counters:
            self._wire.count_overflow()
            if self._steered and (drops := self._steered.overflow()):
                self._dropped["socket_full"] += drops
            self._dropped["tunnel_full"] = overflow
            overflows = (instance.overflow() for instance in self._instances.values())
            self._dropped["function_full"] = self._retired_overflow + sum(overflows)
            if self._wire.is_gone():
                self._loop.stop()
            return {
                "dropped": self._datapath.dropped(),
                "chains": self._datapath.engine.counts(),
                "functions": [instance.report() for instance in self._instances.values()],
                "recent": self._news.take(self._datapath.engine.take_samples()),
            }

        overflow = self._tunnel.overflow()
        return self._loop.call(read)


def _dilation(request: Assign | Arm) -> float:
    if not 0 < request["dilation"] < math.inf:
        raise ValueError(f"the dilation must be above 0, not {request['dilation']}")
    return request["dilation"]


def _claim(wire: PacketSocket) -> socket.socket:
    """Hold the interface, under a name that ends with the process and is its namespace's own."""
    lock = socket.socket(socket.AF_UNIX)
    try:
        lock.bind(f"\0chainlane-agent-{wire.index}")
    except OSError:
        lock.close()
        raise HostError(f"another agent already runs on {wire.interface!r}") from None
    return lock
