"""The connected switches and what discovery knows of them, shared between threads."""

import secrets
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from threading import Lock
from typing import Any
from weakref import WeakKeyDictionary

from controller.discovery.addresses import Addresses
from controller.discovery.learner import Learner
from controller.discovery.sight import Sight
from controller.discovery.wiring import Wiring
from controller.openflow.switch import Switch

_POLL_S, _LAGGING_S = 1.0, 0.8


class Discovery:
    """Calls `changed` whenever there is news."""

    def __init__(self, addresses: Addresses, changed: Callable[[], None]) -> None:
        self.addresses, self._changed = addresses, changed
        self._lock = Lock()
        self._learner = Learner(addresses, secrets.token_bytes(32))
        self._switches: dict[str, Switch] = {}
        self._polls: WeakKeyDictionary[Switch, tuple[float, Future[Any]]] = WeakKeyDictionary()
        self._sight = Sight()

    def switches(self) -> dict[str, Switch]:
        """Return the connected switches by node."""
        with self._lock:
            return dict(self._switches)

    def wiring(self) -> Wiring:
        """Return the network as discovered."""
        with self._lock:
            return self._learner.wiring(time.monotonic())

    def switch_joined(self, switch: Switch, ports: Iterable[int]) -> None:
        """Take a switch. It replaces an older connection that has not timed out yet."""
        with self._lock:
            self._switches[switch.node] = switch
            self._learner.switch_joined(switch.node, ports, time.monotonic())
        self._changed()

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
        self._changed()

    def frame_came(self, switch: Switch, port: int, frame: bytes) -> None:
        """Take a packet-in."""
        with self._lock:
            news = self._learner.frame_came(switch.node, port, frame, time.monotonic())
        if news:
            self._changed()

    def probe(self) -> None:
        """Send the probes that are due, and ask each switch for its count of flows."""
        with self._lock:
            now = time.monotonic()
            lags = self._lags(now)
            self._sight.tick(lags, now)
            if now <= self._sight.blind_until(lags, now):
                self._learner.forgive()
            lagging = {node for node, lag in lags.items() if lag > _LAGGING_S}
            due = [(self._switches[n], p, f) for n, p, f in self._learner.probes(now, lagging)]
            switches = list(self._switches.values())
        for switch, port, frame in due:
            switch.send_frame(port, frame)
        for switch in switches:
            asked_at, answer = self._polls.get(switch, (now, None))
            if not answer or (answer.done() and now - asked_at >= _POLL_S):
                self._polls[switch] = now, switch.count_flows()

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

    def _lags(self, now: float) -> dict[str, float]:
        """Return how long each switch has owed an answer."""
        polls = {
            node: self._polls.get(switch, (now, None)) for node, switch in self._switches.items()
        }
        return {
            n: now - at if answer and not answer.done() else 0 for n, (at, answer) in polls.items()
        }
