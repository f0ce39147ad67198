"""Start the link emulator, and tell it about the scenario's links."""

import json
import socket
from collections import Counter, defaultdict
from hashlib import blake2b
from pathlib import Path
from threading import Lock
from typing import Any

from mininet_scripts.network import EmulatedNetwork
from mininet_scripts.pcap import capture_name
from mininet_scripts.processes import on, python, start
from topologies import limits
from topologies.errors import ChainlaneError
from topologies.network import Network

_REASONS = ("loss", "queue_full", "link_down", "send_failed")


class Wire:
    """The link emulator, seen from the process that builds the network."""

    def __init__(self, network: EmulatedNetwork, topology: Network, seed: int, log: Path) -> None:
        self._network, self._topology, self._seed = network, topology, seed
        self._lock = Lock()
        self._socket, theirs = socket.socketpair()
        with theirs:
            command = on(network.wire, python("mininet_scripts.link_emulator"))
            self.process = start(command, log, stdin=theirs)
        self._lines = self._socket.makefile("rb")
        self.shape()

    def shape(self, as_modelled: bool = False) -> None:
        """Set all links as the scenario says, or with only what the model knows of them."""
        for link in self._topology.links:
            impairments = {} if as_modelled else link.impairments()
            ends = self._network.ends[link.a, link.b]
            self._shape(ends, mbps=link.mbps, delay_ms=link.delay_ms, **impairments)
        for name, ends in self._network.host_ends.items():
            mbps = limits.LARGEST if as_modelled else self._topology.node[name].host_mbps
            self._shape(ends, mbps=mbps, delay_ms=0)

    def capture(self, folder: Path) -> None:
        """Write a file for each link between switches."""
        for n, link in enumerate(self._topology.links, 1):
            path = folder / capture_name(n, link.a, link.b)
            self.tell("capture", ends=self._network.ends[link.a, link.b], path=str(path))

    def drops(self) -> list[dict[str, Any]]:
        """Return the drops by reason, for each direction with any. A host's link has no target."""
        tallies = self.tell("tallies")["directions"]
        found: dict[tuple[str, str | None], Counter[str]] = defaultdict(Counter)
        ways: list[tuple[str, str | None, str]] = []
        for link in self._topology.links:
            forth, back = self._network.ends[link.a, link.b]
            ways += [(link.a, link.b, forth), (link.b, link.a, back)]
        ways += [(name, None, e) for name, ends in self._network.host_ends.items() for e in ends]
        for source, target, end in ways:
            found[source, target] += Counter({reason: tallies[end][reason] for reason in _REASONS})
        return [{"source": a, "target": b, "dropped": x} for (a, b), x in found.items() if x]

    def tell(self, op: str, **arguments: Any) -> Any:
        """Call a method of `LinkEmulator`."""
        try:
            with self._lock:
                self._socket.sendall(json.dumps({"op": op, **arguments}).encode() + b"\n")
                return json.loads(self._lines.readline())
        except (OSError, ValueError):
            raise ChainlaneError("the process that emulates the links has failed") from None

    def _shape(self, ends: list[str], **shape: Any) -> None:
        digests = (blake2b(f"{self._seed} {end}".encode(), digest_size=8) for end in ends)
        self.tell("shape", ends=ends, seeds=[int(x.hexdigest(), 16) for x in digests], **shape)
