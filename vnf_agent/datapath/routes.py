"""A route as one node uses it."""

import socket
from collections.abc import Collection, Iterator, Mapping, Sequence
from ipaddress import ip_address, ip_network
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple, Protocol

from vnf_agent.control.protocol import HOST, Assign, LaneSpec, MatchSpec, RouteSpec, TrafficSpec
from vnf_agent.datapath.ip import (
    ALL_ADDRESSES,
    ALL_PORTS,
    ALL_PROTOCOLS,
    ICMP,
    PROTOCOLS,
    Selector,
    addresses,
    just,
    selector_of,
)

if TYPE_CHECKING:
    from vnf_agent.datapath.engine import Station

SequenceKey = tuple[str, bool, str, str]
"""Versions with the same chain, direction and ends deliver their packets as one sequence."""
_MOST_LANES = 127
"""A frame has a byte for its lane."""
_EVERYTHING = Selector(ALL_PROTOCOLS, ALL_ADDRESSES, ALL_ADDRESSES, ALL_PORTS, ALL_PORTS)


class Code(Protocol):
    """A running function."""

    is_called: bool
    """False if it passes all packets on, or if its station's port takes them."""
    takes_windows: bool
    station: "Station | None"

    def process_window(self, packets: list[bytes], reverse: bool) -> list[bytes | None]:
        """For each of an application's packets, return the one to send on, or None."""

    def rehearse(self, packets: list[bytes]) -> None:
        """Do the work for a window of generated packets."""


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
            0 if spec["protocol"] == "any" else PROTOCOLS[spec["protocol"]],
            socket.inet_ntoa(socket.inet_aton(spec["source"])),
            socket.inet_aton(spec["destination"]),
            int(spec["source_port"] or 0),
            int(spec["port"] or 0),
        )

    def selector(self) -> Selector:
        """Return the flows that enter."""
        return Selector(
            just(self.protocol),
            ALL_ADDRESSES,
            addresses(socket.inet_ntoa(self.destination)),
            just(self.source_port) if self.source_port else ALL_PORTS,
            just(self.port) if self.port else ALL_PORTS,
        )


class Steering(NamedTuple):
    """What changes between assignments while the routes stay. `Assign` explains the fields."""

    in_force: Collection[int] = ()
    sorting_door: int = 0
    claims: Sequence[tuple[Selector, int, int]] = ()
    translations: Mapping[int, Sequence[Selector]] = {}

    @classmethod
    def parse(cls, request: Assign) -> "Steering":
        """Read the controller's form."""
        translations = request.get("translations", {}).items()
        return cls(
            set(request.get("in_force", request["active"])),
            request.get("sorting_door", 0) % 2**32,
            [
                (
                    selector_of(x["traffic"]),
                    x["door"] % 2**32,
                    int(x.get("mac", "0").replace(":", ""), 16),
                )
                for x in request.get("claims", ())
            ],
            {int(route): list(map(selector_of, specs)) for route, specs in translations},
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
        self.diverted, self.hands_back = spec.get("diverted", True), spec.get("hands_back", False)
        self.door = spec.get("door", 0) % 2**32
        self.mtu = 0xFFFF
        """The largest packet that it takes from a switch."""
        self.mtu_after: dict[int, int] = {}
        """The largest packet that each function here may send on."""
        self.symmetric, self.rewrites = spec.get("symmetric", False), "traffic" in spec
        self.traffic = selector_of(spec["traffic"]) if self.rewrites else _EVERYTHING
        self._hops = spec["hops"]
        self._addresses = [int.from_bytes(socket.inet_aton(a)) for a in spec.get("addresses", ())]
        self.leaving = [h for h, stop in enumerate(self.stops[:-1]) if stop == node]
        """The hops that start here."""
        self.ending = [h for h, stop in enumerate(self.stops[1:]) if stop == node]
        """The hops that end here."""
        self.code: dict[int, Code] = {}
        """The instances of the functions that run here, by index."""
        self._check()
        self.sequence: SequenceKey = self.chain, self.reverse, self.stops[0], self.stops[-1]
        self.opposite: SequenceKey = self.chain, not self.reverse, self.stops[-1], self.stops[0]

    def diversions(self, translations: Sequence[TrafficSpec]) -> Iterator[Classifier]:
        """Yield rules that take this host's replies to translated traffic, and its errors about it.

        The switches would steer them too, but the host may have no route to their destination.
        """
        own = self.match.source if self.match and self.reverse else None
        for replies in translations if own else ():
            to = ip_network(replies["destination"])
            if own and to.prefixlen == 32 and ip_address(own) in ip_network(replies["source"]):
                ports = (replies["source_ports"], replies["ports"])
                # Linux's rules cannot match port 65535.
                single = (low if low == high < 0xFFFF else 0 for low, high in ports)
                address = to.network_address.packed
                yield Classifier(PROTOCOLS[replies["protocol"]], own, address, *single)
                if addresses(str(to)).start not in self.traffic.destinations:
                    yield Classifier(ICMP, own, address, 0, 0)

    def is_local(self, hop: int) -> bool:
        """Say whether the hop stays within a node."""
        return not self._hops[hop]

    def planned(self, hop: int) -> list[int]:
        """Return the label of each packet of a generated batch."""
        label_of = {p: lane["label"] for lane in self._hops[hop] for p in lane["packets"]}
        return [label_of[p] for p in sorted(label_of)]

    def lanes(self, hop: int) -> list[tuple[int, float, list[tuple[str, str]]]]:
        """Return each lane's label, its share of the traffic and its links, as far as known."""
        return [
            (lane["label"], len(lane["packets"]) / self.packets, _links_of(lane))
            for lane in self._hops[hop]
        ]

    def address_of(self, stop: int) -> int:
        """Return the IPv4 address of a stop's host, or 0 if it is unknown."""
        return self._addresses[stop] if self._addresses else 0

    def _check(self) -> None:
        where = f"chain {self.chain!r}"
        fits = len(self.stops) - 1 == len(self._hops) == self.last_hop + 1
        if not fits or len(self._addresses) not in (0, len(self.stops)):
            raise ValueError(f"{where}: its stops, hops and functions do not fit together")
        if self.packets < 1 or self.window < 1:
            raise ValueError(f"{where}: packets and window must be at least 1")
        labels = [lane["label"] for lanes in self._hops for lane in lanes]
        if not all(0 <= number < 1 << 32 for number in (self.id, self.stream, *labels)):
            raise ValueError(f"{where}: its id, stream and labels must fit 32 bits")
        for hop, lanes in enumerate(self._hops):
            carried = sorted(p for lane in lanes for p in lane["packets"])
            local = self.stops[hop] == self.stops[hop + 1]
            if len(lanes) > _MOST_LANES:
                raise ValueError(f"{where}: hop {hop} has more than {_MOST_LANES} lanes")
            if carried != ([] if local else list(range(self.packets))):
                raise ValueError(f"{where}: hop {hop} must give each packet exactly one lane")


def _links_of(lane: LaneSpec) -> list[tuple[str, str]]:
    # A link that the assignment gives no rate takes no time.
    return [*pairwise((HOST, *lane["path"], HOST))] if "path" in lane else []
