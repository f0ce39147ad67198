"""A route as one node uses it."""

import socket
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

from vnf_agent.control.protocol import LaneSpec, MatchSpec, RouteSpec
from vnf_agent.datapath.ip import PROTOCOLS, Flow

SequenceKey = tuple[str, bool, str, str]
"""Versions with the same chain, direction and ends number their live packets as one sequence."""


class Code(Protocol):
    """A running function."""

    def process(self, packet: bytes, reverse: bool) -> bytes | None:
        """Return the application's packet to send on, or None."""

    def rehearse(self, packet: bytes) -> None:
        """Do the work for a generated packet."""


class Classifier(NamedTuple):
    """The traffic of a source host that enters a route. Port 0 stands for all."""

    protocol: int
    source: str
    destination: bytes
    source_port: int
    port: int

    @classmethod
    def parse(cls, spec: MatchSpec) -> "Classifier":
        """Read the controller's form."""
        return cls(
            PROTOCOLS[spec["protocol"]],
            socket.inet_ntoa(socket.inet_aton(spec["source"])),
            socket.inet_aton(spec["destination"]),
            int(spec["source_port"] or 0),
            int(spec["port"] or 0),
        )

    def covers(self, flow: Flow) -> bool:
        """Say whether the flow's packets enter."""
        return (
            flow.protocol == self.protocol
            and flow.destination == self.destination
            and self.port in (0, flow.port)
            and self.source_port in (0, flow.source_port)
        )


class LocalRoute:
    """One version of one chain, in one direction. Hop h leads from stop h to function h."""

    def __init__(self, spec: RouteSpec, node: str) -> None:
        self.spec = spec
        self.id, self.chain, self.stream = spec["id"], spec["chain"], spec["stream"]
        self.reverse, self.stops = spec["reverse"], spec["stops"]
        self.packets, self.window = spec["packets"], spec["window"]
        self.packet_bytes = spec["packet_bytes"]
        self.by_window = spec["forward"] == "window"
        self.by_flow = spec.get("spread") == "flow"
        self.functions = spec["functions"]
        self.last_hop = len(self.functions)
        self.match = Classifier.parse(spec["match"]) if spec["match"] else None
        self._hops = spec["hops"]
        self.leaving = [h for h, stop in enumerate(self.stops[:-1]) if stop == node]
        """The hops that start here."""
        self.ending = [h for h, stop in enumerate(self.stops[1:]) if stop == node]
        """The hops that end here."""
        self.code: dict[int, Code] = {}
        """The instances of the functions that run here, by index."""
        self._check()
        self.sequence: SequenceKey = self.chain, self.reverse, self.stops[0], self.stops[-1]

    def is_local(self, hop: int) -> bool:
        """Say whether the hop stays within a node."""
        return not self._hops[hop]

    def planned(self, hop: int) -> list[int]:
        """Return the label of each packet of a generated batch."""
        label_of = {p: lane["label"] for lane in self._hops[hop] for p in lane["packets"]}
        return [label_of[p] for p in sorted(label_of)]

    @cached_property
    def spread(self) -> list[list[int]]:
        """By hop, the labels that live packets take in turn. A local hop has the one label 0."""
        return [_interleave(lanes) or [0] for lanes in self._hops]

    def _check(self) -> None:
        where = f"chain {self.chain!r}"
        if not len(self.stops) - 1 == len(self._hops) == self.last_hop + 1:
            raise ValueError(f"{where}: its stops, hops and functions do not fit together")
        if self.packets < 1 or self.window < 1:
            raise ValueError(f"{where}: packets and window must be at least 1")
        labels = [lane["label"] for lanes in self._hops for lane in lanes]
        if not all(0 <= number < 1 << 32 for number in (self.id, self.stream, *labels)):
            raise ValueError(f"{where}: its id, stream and labels must fit 32 bits")
        for hop, lanes in enumerate(self._hops):
            carried = sorted(p for lane in lanes for p in lane["packets"])
            local = self.stops[hop] == self.stops[hop + 1]
            if carried != ([] if local else list(range(self.packets))):
                raise ValueError(f"{where}: hop {hop} must give each packet exactly one lane")


def _interleave(lanes: Sequence[LaneSpec]) -> list[int]:
    # Even spacing keeps the planned ratio over any short run of packets.
    turns = [
        ((i + 0.5) / len(lane["packets"]), lane["label"])
        for lane in lanes
        for i in range(len(lane["packets"]))
    ]
    return [label for _, label in sorted(turns)]
