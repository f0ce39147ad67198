"""The connected switches and what discovery knows of them, shared between threads."""

import secrets
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, Full, Queue
from threading import Lock
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from controller.discovery import frames
from controller.discovery.addresses import Addresses
from controller.discovery.learner import Learner
from controller.discovery.notices import Notices
from controller.discovery.relay import Relay
from controller.discovery.sight import Sight
from controller.discovery.survey import End, Host, Survey
from controller.discovery.surveyor import Surveyor
from controller.discovery.wiring import Wiring
from controller.openflow.switch import Switch
from controller.rules.table import CONTROLLER
from topologies.network import Arc, Network

_POLL_S, _EAGER_POLL_S, _LAGGING_S = 1.0, 0.1, 0.8
_OUTBOX_FRAMES = 2048
_GAP_S = 0.01
"""The least time between timed probes, once every link has its delay."""
_RELAY_VIEW_S = 0.05
"""How old the view of the network may be that frames are relayed by."""


class Discovery:
    """Calls `changed` whenever there is news."""

    def __init__(
        self,
        addresses: Addresses,
        changed: Callable[[], None],
        survey: Survey | None = None,
        ports: Mapping[Arc, int] | None = None,
        checks_tcp: bool = False,
    ) -> None:
        self.addresses, self._changed = addresses, changed
        self.notices = Notices()
        self._lock, self._secret = Lock(), secrets.token_bytes(32)
        self._learner = Learner(addresses, self._secret, survey, ports, checks_tcp)
        self._surveyor = Surveyor(addresses) if addresses.declared.discover else None
        self._switches: dict[str, Switch] = {}
        self._listening: WeakSet[Switch] = WeakSet()
        self._polls: WeakKeyDictionary[Switch, tuple[float, Future[Any]]] = WeakKeyDictionary()
        self._sight, self._relay = Sight(), Relay()
        self._outbox: Queue[tuple[End, bytes]] = Queue(_OUTBOX_FRAMES)
        self._view = float("-inf"), Wiring()
        self._told: object = None
        self._links_changed = False

    def switches(self) -> dict[str, Switch]:
        """Return the connected switches by node."""
        with self._lock:
            return dict(self._switches)

    def wiring(self) -> Wiring:
        """Return the network as discovered."""
        with self._lock:
            return self._wiring(time.monotonic())

    def survey(self) -> Survey:
        """Return what a restart must know."""
        with self._lock:
            return self._learner.survey()

    def warnings(self) -> list[str]:
        """Return what an operator should know of switches, ports and hosts."""
        with self._lock:
            now = time.monotonic()
            lacks = [f"switch {n} lacks {s.lacks}" for n, s in self._switches.items() if s.lacks]
            return self.notices.current() + lacks + self._learner.warnings(now)

    def declare(self, network: Network) -> None:
        """Take the scenario's network."""
        with self._lock:
            self.addresses.update(network, self.addresses.findings)

    def name(self, dpid: int, bridge: str) -> str | None:
        """Return the node of a switch that connects, or None if it is not ours."""
        with self._lock:
            if not self._surveyor:
                return self.addresses.node_of.get(dpid)
            name = self._surveyor.name(dpid, bridge, self._switches)
            self._learner.table.follow_addresses()
            return name

    def switch_joined(self, switch: Switch, ports: Iterable[int]) -> None:
        """Take a switch. It replaces an older connection that has not timed out yet."""
        with self._lock:
            self._switches[switch.node] = switch
            self._listening.discard(switch)
            self._learner.switch_joined(switch.node, ports, time.monotonic())
        self._changed()

    def switch_listens(self, switch: Switch, was_empty: bool) -> None:
        """Take a switch that has confirmed the rules for probes."""
        with self._lock:
            if self._switches.get(switch.node) is switch and switch not in self._listening:
                self._listening.add(switch)
                self._learner.switch_listens(switch.node, was_empty, time.monotonic())
                if was_empty and self._surveyor:
                    self._surveyor.delays.forget(switch.node)

    def switch_left(self, switch: Switch) -> None:
        """Drop a switch."""
        with self._lock:
            if self._switches.get(switch.node) is switch:
                del self._switches[switch.node]
                self._learner.switch_left(switch.node, time.monotonic())
            self._polls.pop(switch, None)
        self._changed()

    def port_changed(self, switch: Switch, port: int, up: bool) -> None:
        """Take a port's new state."""
        with self._lock:
            self._learner.port_changed(switch.node, port, up, time.monotonic())
            self._links_changed = True
        self._changed()

    def frame_came(self, switch: Switch, port: int, frame: bytes) -> None:
        """Take a probe, its answer, or a frame that tells of a host."""
        now = time.monotonic()
        with self._lock:
            news = self._learner.frame_came(switch.node, port, frame, now)
            if self._surveyor and (sent := frames.lldp_sent(self._secret, frame)):
                origin = self.addresses.node_of.get(sent[0], "")
                if (origin == switch.node) == (sent[1] == CONTROLLER):
                    news |= self._surveyor.delays.note(origin, switch.node, (now - sent[2]) * 1e3)
            self._links_changed |= news
        if news:
            self._changed()

    def frame_strayed(self, switch: Switch, port: int, frame: bytes) -> None:
        """Take a frame that has passed the guards, and has no route."""
        with self._lock:
            now, table = time.monotonic(), self._learner.table
            if now - self._view[0] > _RELAY_VIEW_S:
                self._view = now, self._wiring(now)
            revision = table.revision
            ends = self._relay.ports((switch.node, port), frame, table, self._view[1], now)
            news = table.revision != revision
        self._post(ends, [frame])
        if news:
            self._changed()

    def send_posted(self, wait_s: float) -> None:
        """Send the frames that others have left, so that they need not wait for a switch."""
        with suppress(Empty):
            while True:
                (node, port), frame = self._outbox.get(timeout=wait_s)
                switch = self._switches.get(node)
                if switch and self._lag(switch, time.monotonic()) <= _LAGGING_S:
                    switch.send_frame(port, frame)

    def locate(self, mac: str, address: str) -> Host | None:
        """Return the host with this Ethernet address. If there is none yet, ask for it."""
        with self._lock:
            host, ends = self._learner.table.hosts.get(mac), self._learner.edge_ports()
            if host and host.end in ends:
                return host
            probes = self._learner.arp_probes(address)
        self._post(ends, probes)
        return None

    def serves(self, node: str, settings: Mapping[str, object]) -> None:
        """Take what the agent on a node says of itself, unless the network is declared."""
        with self._lock:
            if self._surveyor:
                self._surveyor.serves(node, settings)
                self._learner.table.follow_addresses()

    def forget(self, after_s: float) -> None:
        """Forget the undeclared switches and links that have been missing for so long."""
        with self._lock:
            if self._surveyor:
                present: set[str | Arc] = {*self._switches, *self._learner.cables()}
                for node in self._surveyor.forget(present, after_s, time.monotonic()):
                    self._learner.forget_switch(node)

    def is_busy(self) -> bool:
        """Say whether ports have yet to be told apart, or links to be timed."""
        with self._lock:
            return bool(self._learner.undecided() or self._untimed())

    def probe(self) -> None:
        """Send the probes that are due, and ask each switch for its count of flows."""
        with self._lock:
            now, learner = time.monotonic(), self._learner
            lags = self._lags(now)
            self._sight.tick(lags, now)
            if now <= self._sight.blind_until(lags, now):
                learner.forgive()
            lagging = {node for node, lag in lags.items() if lag > _LAGGING_S}
            due = [(self._switches[n], p, f) for n, p, f in learner.probes(now, lagging)]
            switches = list(self._switches.values())
            for switch in switches:
                asked_at, answer = self._polls.get(switch, (now, None))
                if answer and answer.done():
                    learner.switch_answered(switch.node, asked_at)
                if counts := switch.source_counts:
                    switch.source_counts = {}
                    learner.table.counted(switch.node, counts, now)
            undecided = learner.undecided()
            state = learner.edge_ports(), learner.table.revision, self._relay.muted(now)
        if self._told != state:
            self._told = state
            self._changed()
        for switch, port, frame in due:
            switch.send_frame(port, frame)
        for switch in switches:
            asked_at, answer = self._polls.get(switch, (now, None))
            pause_s = _EAGER_POLL_S if switch.node in undecided else _POLL_S
            if not answer or (answer.done() and now - asked_at >= pause_s):
                self._polls[switch] = now, switch.count_flows()

    def time_links(self, sleep: Callable[[float], object]) -> bool:
        """Send a round of timed probes. Say whether some link has no delay yet."""
        assert self._surveyor
        with self._lock:
            cables, untimed = self._learner.cables(), self._untimed()
        arcs = [arc for arc in cables if not untimed or tuple(sorted(arc)) in untimed]
        ends = [(arc[0], cables[arc][0]) for arc in arcs]
        for node, port in sorted({*ends, *((node, CONTROLLER) for node, _ in ends)}):
            switch = self._switches.get(node)
            if switch and self._lag(switch, time.monotonic()) <= _LAGGING_S:
                dpid = self.addresses.dpid[node]
                switch.send_frame(port, frames.lldp(self._secret, dpid, port, time.monotonic()))
            sleep(max(self._surveyor.delays.pause_s, 0 if untimed else _GAP_S))
        return bool(untimed)

    def answering(self) -> dict[str, Switch]:
        """Return the switches that keep up with their requests."""
        with self._lock:
            lags = self._lags(time.monotonic())
            return {node: s for node, s in self._switches.items() if lags[node] <= _LAGGING_S}

    def blind_until(self) -> float:
        """Return the last moment, maybe in the future, at which the network is out of sight."""
        with self._lock:
            now = time.monotonic()
            return self._sight.blind_until(self._lags(now), now)

    def _wiring(self, now: float) -> Wiring:
        if self._surveyor and self._links_changed:
            cables = self._learner.cables()
            self._surveyor.links_are({x: self._rate(x, cables) for x in cables if x[0] < x[1]})
        self._links_changed = False
        return self._learner.wiring(now, self._relay.muted(now))

    def _rate(self, link: Arc, cables: Mapping[Arc, list[int]]) -> float | None:
        """A link's cables take equal shares, so the slowest port counts for each."""
        rates = (
            self._switches[a].mbps.get(port) for a, b in (link, link[::-1]) for port in cables[a, b]
        )
        return len(cables[link]) * min(filter(None, rates), default=0) or None

    def _untimed(self) -> set[Arc]:
        if not self._surveyor:
            return set()
        return {
            x for x in self._learner.cables() if x[0] < x[1]
        } - self._surveyor.delays.known.keys()

    def _post(self, ends: Iterable[End], posted: list[bytes]) -> None:
        with suppress(Full):  # As in a switch's queue.
            for end in ends:
                for frame in posted:
                    self._outbox.put_nowait((end, frame))

    def _lags(self, now: float) -> dict[str, float]:
        return {node: self._lag(switch, now) for node, switch in self._switches.items()}

    def _lag(self, switch: Switch, now: float) -> float:
        """Return how long a switch has owed an answer."""
        asked_at, answer = self._polls.get(switch, (now, None))
        return now - asked_at if answer and not answer.done() else 0
