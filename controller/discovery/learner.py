"""What probes and port events tell us. Pure: it takes `now`, and returns frames as values."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass

from controller.discovery import frames
from controller.discovery.addresses import Addresses
from controller.discovery.damping import Damper
from controller.discovery.hosts import HostTable
from controller.discovery.survey import End, Survey
from controller.discovery.wiring import Edge, Wiring
from topologies.network import Arc

PROBE_S, EAGER_PROBE_S, EAGER_FOR_S = 1.0, 0.1, 3.0
MISSES = 4
"""Probes are counted, not seconds, so that a stalled controller does not lose every link."""
LISTEN_S = 0.4
"""How long a port must hear no switch before it is taken to lead to hosts."""
Probe = tuple[str, int, bytes]


@dataclass
class _Port:
    up_since: float
    due: float = 0
    leads_to: End | None = None
    unanswered: int = 0
    probed_at: float | None = None
    """When its switch, able to hear, first probed it."""
    heard: bool = False
    """It has sent a probe to a switch, or got one, since it came up."""


class Learner:
    """A cable exists while each of its ends hears the other's LLDP, and neither is a host port.

    A port that is not known to lead to either a switch or hosts carries nothing, so no loop forms.
    """

    def __init__(
        self,
        addresses: Addresses,
        secret: bytes,
        survey: Survey | None = None,
        ports: Mapping[Arc, int] | None = None,
        checks_tcp: bool = False,
    ) -> None:
        survey = survey or Survey()
        self._addresses, self._secret = addresses, secret
        self.table = HostTable(addresses, survey, checks_tcp)
        self.switches: set[str] = set()
        self._up: dict[End, _Port] = {}
        self._peers = {(node, port): peer for node, port, peer in survey.peers}
        self._cables: dict[End, End] = {}
        self._ports: dict[Arc, int] = {}
        self._ports_before = ports or {}
        self._damper: Damper[Arc] = Damper()
        self._caught_up: dict[str, float] = {}
        """For each switch that can hear: it has answered all that was sent before this time."""

    def switch_joined(self, node: str, ports: Iterable[int], now: float) -> None:
        """Take a switch with the ports that are up. One that changes connection keeps its links."""
        self.switches.add(node)
        up = set(ports)
        for port in sorted(up | {port for here, port in self._up if here == node}):
            self.port_changed(node, port, port in up, now)
        self.table.switch_joined(node)
        for owner in list(self.table.owners.values()):
            if owner.node == node and owner.end not in self._up:
                self.table.port_went(owner.end, for_good=True)

    def switch_listens(self, node: str, was_empty: bool, now: float) -> None:
        """Take a switch that now has the rules for probes. One that was empty may be rewired."""
        self._caught_up[node] = float("-inf")
        for (here, _), port in self._up.items():
            if here == node:
                port.due, port.up_since = 0, now
        if was_empty:
            self._peers = {
                end: peer
                for end, peer in self._peers.items()
                if end[0] != node or (end in self._up and self._up[end].heard)
            }
            self.table.forget_switch(node)

    def switch_answered(self, node: str, asked_at: float) -> None:
        """Take a switch's answer to a request that was made at this time."""
        if node in self._caught_up:
            self._caught_up[node] = asked_at

    def switch_left(self, node: str, now: float) -> None:
        """Forget a switch's links. Its hosts are out of sight."""
        self.switches.discard(node)
        self._caught_up.pop(node, None)
        for end in [end for end in self._up if end[0] == node]:
            self._unlink(end, now)
            del self._up[end]
            self.table.port_went(end, for_good=False)

    def forget_switch(self, node: str) -> None:
        """Forget a switch that is gone for good."""
        self.table.forget_switch(node, everything=True)
        self._ports = {arc: port for arc, port in self._ports.items() if node not in arc}
        self._peers = {end: peer for end, peer in self._peers.items() if end[0] != node}

    def port_changed(self, node: str, port: int, up: bool, now: float) -> None:
        """Take a port's new state."""
        if up:
            self._up.setdefault((node, port), _Port(now))
        elif (node, port) in self._up:
            self._unlink((node, port), now)
            del self._up[node, port]
            self.table.port_went((node, port), for_good=True)

    def frame_came(self, node: str, port: int, frame: bytes, now: float) -> bool:
        """Take a frame that a switch sent up, and say whether it was news."""
        here, revision = (node, port), self.table.revision
        if here not in self._up:
            return False
        if origin := frames.lldp_origin(self._secret, frame):
            return self._heard(here, (self._addresses.node_of.get(origin[0], ""), origin[1]), now)
        # No switch passes a probe's answer on, so it proves that a host is on that very port.
        if frames.arp_answerer(frame) and self.table.claimed(here, frame, now):
            self._unlink(here, now)
        if self._is_edge(here, self.table.owned_ports()):
            self.table.saw(here, frame, now)
        return self.table.revision != revision

    def probes(self, now: float, lagging: Container[str] = ()) -> list[Probe]:
        """Return the frames to send now, and give up links that have gone silent.

        A switch that lags behind its requests says nothing about its links.
        """
        due, owned = [], self.table.owned_ports()
        doubted = {self.table.owners[node].end: node for node in self.table.doubts}
        moved = {x.end: node for node, x in self.table.owners.items() if x.node != node}
        for end, port in self._up.items():
            node = end[0]
            if port.due > now or node in lagging or (port.leads_to and port.leads_to[0] in lagging):
                continue
            sought = {x for x in (node, moved.get(end)) if x and x not in self.table.live}
            if end in doubted:
                sought.add(doubted[end])
                self.table.challenge_missed(doubted[end])
            elif end in owned:
                continue
            if port.leads_to and port.unanswered >= MISSES:
                self._unlink(end, now)
            port.unanswered += 1
            if port.probed_at is None and node in self._caught_up:
                port.probed_at = now
            addresses = [address for x in sorted(sought) if (address := self._addresses.current(x))]
            eager = node in self._caught_up and not port.leads_to
            eager = eager and now - port.up_since < (EAGER_FOR_S if addresses else LISTEN_S)
            port.due = now + (EAGER_PROBE_S if eager else PROBE_S)
            due += [(*end, frame) for address in addresses for frame in self.arp_probes(address)]
            if end not in owned:
                due.append((*end, frames.lldp(self._secret, self._addresses.dpid[node], end[1])))
        return due

    def arp_probes(self, address: str) -> list[bytes]:
        """Return the frames that make the host with this address answer."""
        return frames.arp_probes(address, self._addresses.node_at)

    def undecided(self) -> set[str]:
        """Return the switches that have a port which may yet turn out to lead to hosts."""
        owned = self.table.owned_ports()
        ends = (end for end, port in self._up.items() if not (port.heard or end in owned))
        return {end[0] for end in ends if not self._has_listened(end)}

    def edge_ports(self) -> frozenset[End]:
        """Return the ports that lead to hosts."""
        owned = self.table.owned_ports()
        return frozenset(end for end in self._up if self._is_edge(end, owned))

    def cables(self) -> dict[Arc, list[int]]:
        """Return the ports of each arc that has a cable up."""
        ports = defaultdict(list)
        for (node, port), (peer, _) in sorted(self._cables.items()):
            ports[node, peer].append(port)
        return dict(ports)

    def wiring(self, now: float, muted: frozenset[str] = frozenset()) -> Wiring:
        """Return what is known, less the links that have flapped too recently."""
        known, cables, table = self._addresses.network.arcs, self.cables(), self.table
        steady, ports = self._damper.steady(cables.keys(), now), self.edge_ports()
        homes = {node: owner.port for node, owner in table.owners.items() if owner.node == node}
        return Wiring(
            switches=frozenset(self.switches),
            hosts=homes,
            live_hosts=frozenset(table.live & homes.keys()),
            ports=dict(self._ports),
            arcs=frozenset(arc for arc in steady if arc in known),
            undeclared=frozenset(a for a in steady if a not in known and a[0] < a[1]),
            dark=frozenset(a for a, port in self._ports.items() if (a[0], port) not in self._up),
            cables={arc: tuple(numbers) for arc, numbers in cables.items() if len(numbers) > 1},
            held=self._damper.held(now),
            findings=self._addresses.findings,
            edge=Edge(
                ports=ports,
                full=frozenset(filter(table.is_full, ports)),
                hosts=tuple(table.hosts.values()),
                owners=dict(table.owners),
                protected=table.protected(),
                muted=muted,
            ),
        )

    def survey(self) -> Survey:
        """Return what a restart must know."""
        return Survey(
            findings=self._addresses.findings,
            hosts=tuple(self.table.hosts.values()),
            owners=tuple(sorted(self.table.owners.items())),
            peers=tuple(sorted((*end, peer) for end, peer in self._peers.items())),
        )

    def warnings(self, now: float) -> list[str]:
        """Return what an operator should know of ports and hosts."""
        looped = (end for end in self._up if self._up[end].heard and self._peers.get(end) == end[0])
        return self.table.warnings(now) + [
            f"port {port} of {node} leads back to the same switch: it is not used"
            for node, port in sorted(looped)
        ]

    def forgive(self) -> None:
        """Hold nothing back for the failures so far: they were not the links' own."""
        self._damper.forgive()

    def _has_listened(self, end: End) -> bool:
        since = self._up[end].probed_at
        return since is not None and self._caught_up[end[0]] >= since + LISTEN_S

    def _is_edge(self, end: End, owned: Container[End]) -> bool:
        # A switch that is out of our sight sends no probes, and may still be forwarding.
        suspect = self._up[end].heard or self._peers.get(end, end[0]) not in self.switches
        return end in owned or (not suspect and self._has_listened(end))

    def _heard(self, here: End, there: End, now: float) -> bool:
        sender, receiver, owned = self._up.get(there), self._up[here], self.table.owned_ports()
        if not sender or there == here or here in owned or there in owned:
            return False
        if sender.leads_to not in (None, here):
            return False
        news = False
        for end, port, peer in ((here, receiver, there[0]), (there, sender, here[0])):
            self._peers[end] = peer
            if not port.heard:
                port.heard = news = True
                self.table.port_went(end, for_good=True)
        if there[0] == here[0]:
            return news
        if not sender.leads_to and not receiver.leads_to:
            receiver.due = 0
        sender.leads_to, sender.unanswered = here, 0
        if receiver.leads_to != there or here in self._cables:
            return news
        self._cables |= {here: there, there: here}
        arc = here[0], there[0]
        is_first = self._cables.get((here[0], self._ports.get(arc, 0)), ("", 0))[0] != there[0]
        if is_first or self._ports_before.get(arc) == here[1]:
            self._lead_with(here)
        return True

    def _lead_with(self, end: End) -> None:
        """Make a cable the one that stands for its link."""
        far = self._cables[end]
        self._ports[end[0], far[0]], self._ports[far[0], end[0]] = end[1], far[1]

    def _unlink(self, end: End, now: float) -> None:
        for other, port in self._up.items():
            if end in (other, port.leads_to):
                port.leads_to = None
        if far := self._cables.pop(end, None):
            self._cables.pop(far, None)
            cables = self.cables()
            if (rest := cables.get((end[0], far[0]))) and self._ports[end[0], far[0]] == end[1]:
                self._lead_with((end[0], rest[0]))
            self._damper.steady(cables.keys(), now)
