"""The connected switches and what discovery knows of them, shared between threads."""

import secrets
import time
from collections.abc import Callable, Iterable
from threading import Lock

from controller.discovery.addresses import Addresses
from controller.discovery.learner import Learner
from controller.discovery.wiring import Wiring
from controller.openflow.switch import Switch


class Discovery:
    """Calls `changed` whenever there is news."""

    def __init__(self, addresses: Addresses, changed: Callable[[], None]) -> None:
        self.addresses, self._changed = addresses, changed
        self._lock = Lock()
        self._learner = Learner(addresses, secrets.token_bytes(32))
        self._switches: dict[str, Switch] = {}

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
        """Send the probes that are due."""
        with self._lock:
            due = [(self._switches[n], p, f) for n, p, f in self._learner.probes(time.monotonic())]
        for switch, port, frame in due:
            switch.send_frame(port, frame)
