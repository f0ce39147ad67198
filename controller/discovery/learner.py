"""What probes and port events tell us. Pure: it takes `now`, and returns frames as values."""

from collections.abc import Container, Iterable
from dataclasses import dataclass

from controller.discovery import frames
from controller.discovery.addresses import Addresses
from controller.discovery.damping import Damper
from controller.discovery.wiring import Wiring
from topologies.network import Arc

End = tuple[str, int]
"""A node and a port of its switch."""

PROBE_S, EAGER_PROBE_S, EAGER_FOR_S = 1.0, 0.1, 3.0
MISSES = 4
"""Probes are counted, not seconds, so that a stalled controller does not lose every link."""


@dataclass
class _Port:
    up_since: float
    due: float = 0
    leads_to: End | None = None
    unanswered: int = 0


class Learner:
    """A link exists while each of its ends hears the other's LLDP, and neither is a host port."""

    def __init__(self, addresses: Addresses, secret: bytes) -> None:
        self._addresses, self._secret = addresses, secret
        self._switches: set[str] = set()
        self._up: dict[End, _Port] = {}
        self._hosts: dict[str, int] = {}
        self._live_hosts: set[str] = set()
        self._ports: dict[Arc, int] = {}
        self._arcs: set[Arc] = set()
        self._damper: Damper[Arc] = Damper()

    def switch_joined(self, node: str, ports: Iterable[int], now: float) -> None:
        """Take a switch with the ports that are up."""
        self.switch_left(node, now)
        self._switches.add(node)
        self._up.update({(node, port): _Port(now) for port in ports})

    def switch_left(self, node: str, now: float) -> None:
        """Forget a switch's links and host."""
        self._switches.discard(node)
        for _, port in [end for end in self._up if end[0] == node]:
            self.port_changed(node, port, False, now)

    def port_changed(self, node: str, port: int, up: bool, now: float) -> None:
        """Take a port's new state."""
        if up:
            self._up.setdefault((node, port), _Port(now))
        elif (node, port) in self._up:
            self._unlink((node, port), now)
            del self._up[node, port]
            if self._hosts.get(node) == port:
                self._live_hosts.discard(node)

    def frame_came(self, node: str, port: int, frame: bytes, now: float) -> bool:
        """Take a frame that a switch sent up, and say whether it was news."""
        here = node, port
        if here not in self._up or self._is_host(here):
            return False
        if frames.arp_answerer(frame) == self._addresses.address[node]:
            if node in self._live_hosts:
                return False
            self._unlink(here, now)
            self._hosts[node] = port
            self._live_hosts.add(node)
            return True
        origin = frames.lldp_origin(self._secret, frame)
        if not origin:
            return False
        there = self._addresses.node_of[origin[0]], origin[1]
        sender = self._up.get(there)
        if not sender or there[0] == node or self._is_host(there):
            return False
        if sender.leads_to not in (None, here):
            return False
        sender.leads_to, sender.unanswered = here, 0
        if self._up[here].leads_to != there or (node, there[0]) in self._arcs:
            return False
        self._ports[node, there[0]], self._ports[there[0], node] = port, there[1]
        self._arcs |= {(node, there[0]), (there[0], node)}
        return True

    def probes(self, now: float, lagging: Container[str] = ()) -> list[tuple[str, int, bytes]]:
        """Return the frames to send now, and give up links that have gone silent.

        A switch that lags behind its requests says nothing about its links.
        """
        due = []
        for (node, number), port in self._up.items():
            if port.due > now or self._is_host((node, number)):
                continue
            if node in lagging or (port.leads_to and port.leads_to[0] in lagging):
                continue
            if port.leads_to and port.unanswered >= MISSES:
                self._unlink((node, number), now)
            port.unanswered += 1
            eager = not port.leads_to and now - port.up_since < EAGER_FOR_S
            port.due = now + (EAGER_PROBE_S if eager else PROBE_S)
            if node not in self._live_hosts:
                address, declared = self._addresses.address[node], self._addresses.address.values()
                due += [(node, number, frame) for frame in frames.arp_probes(address, declared)]
            due.append(
                (node, number, frames.lldp(self._secret, self._addresses.dpid[node], number))
            )
        return due

    def wiring(self, now: float) -> Wiring:
        """Return what is known, less the links that have flapped too recently."""
        declared = self._addresses.network.arcs
        steady = self._damper.steady(self._arcs, now)
        return Wiring(
            switches=frozenset(self._switches),
            hosts=dict(self._hosts),
            live_hosts=frozenset(self._live_hosts),
            ports=dict(self._ports),
            arcs=frozenset(arc for arc in steady if arc in declared),
            undeclared=frozenset(a for a in steady if a not in declared and a[0] < a[1]),
            dark=frozenset(a for a, port in self._ports.items() if (a[0], port) not in self._up),
        )

    def forgive(self) -> None:
        """Hold nothing back for the failures so far: they were not the links' own."""
        self._damper.forgive()

    def _is_host(self, end: End) -> bool:
        return end[0] in self._live_hosts and self._hosts[end[0]] == end[1]

    def _unlink(self, end: End, now: float) -> None:
        for other, port in self._up.items():
            if end in (other, port.leads_to) and port.leads_to:
                arc = other[0], port.leads_to[0]
                if self._ports.get(arc) == other[1]:
                    self._arcs -= {arc, (arc[1], arc[0])}
                port.leads_to = None
        self._damper.steady(self._arcs, now)
