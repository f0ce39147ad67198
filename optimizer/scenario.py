"""The problem: a network, its chains and the rules of the game."""

from itertools import combinations
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from topologies.network import Frozen, Name, Network, Node

Timing = Literal["batch", "packet"]
Forward = Literal["batch", "window"]


class Function(Frozen):
    """One processing step. A bare string stands for its type."""

    type: Name
    work: float = Field(default=1, gt=0)
    settings: dict[str, Any] | None = Field(
        default=None, description="Passed to the function's code"
    )

    @model_validator(mode="before")
    @classmethod
    def _from_type(cls, value: Any) -> Any:
        return {"type": value} if isinstance(value, str) else value


class Match(Frozen):
    """The IP traffic, from the source host to the destination host, that enters a chain."""

    protocol: Literal["tcp", "udp", "icmp"]
    port: int | None = Field(
        default=None, ge=1, le=65535, description="Destination port; absent for all"
    )
    source_port: int | None = Field(default=None, ge=1, le=65535)

    @model_validator(mode="after")
    def _ports_need_tcp_or_udp(self) -> Self:
        if self.protocol == "icmp" and (self.port or self.source_port):
            raise ValueError("icmp has no ports")
        return self

    def reversed(self) -> "Match":
        """Return the match for replies."""
        return Match(protocol=self.protocol, port=self.source_port, source_port=self.port)

    def overlaps(self, other: "Match") -> bool:
        """Say whether one packet can match both."""
        ports = ((self.port, other.port), (self.source_port, other.source_port))
        return self.protocol == other.protocol and all(not a or not b or a == b for a, b in ports)


class Chain(Frozen):
    """A batch of packets that goes from a source through functions to a destination."""

    name: Name
    source: Name
    destination: Name
    packets: int = Field(ge=1)
    functions: tuple[Function, ...] = ()
    rate_mbps: float = Field(default=0, ge=0)
    release_ms: float = Field(default=0, ge=0)
    match: Match | None = None
    symmetric: bool = Field(default=False, description="Replies pass the same functions in reverse")

    @model_validator(mode="after")
    def _match_is_usable(self) -> Self:
        if self.symmetric and not self.match:
            raise ValueError(f"chain {self.name!r}: symmetric needs a match")
        if self.match and self.source == self.destination:
            raise ValueError(f"chain {self.name!r}: a match needs two different hosts")
        return self

    def processing_ms(self, function: int, node: Node, packets: int | None = None) -> float:
        """Return the time that a function takes there for `packets`, by default the whole batch."""
        assert node.packets_per_ms is not None
        count = self.packets if packets is None else packets
        return count * self.functions[function].work / node.packets_per_ms


class Scenario(Frozen):
    """A resolved scenario: it refers to no other file."""

    topology: Network
    timing: Timing = "packet"
    forward: Forward = "batch"
    lanes: int = Field(default=2, ge=1)
    window: int = Field(default=2, ge=1)
    packet_bytes: int = Field(default=1250, ge=1)
    chains: tuple[Chain, ...]

    def windows(self, chain: Chain) -> list[range]:
        """Return the packets of each of the chain's windows."""
        starts = range(0, chain.packets, self.window)
        return [range(first, min(first + self.window, chain.packets)) for first in starts]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.forward == "window" and self.timing == "batch":
            raise ValueError("forward: window needs timing: packet; batch timing lands whole lanes")
        names: set[str] = set()
        for chain in self.chains:
            if chain.name in names:
                raise ValueError(f"two chains are named {chain.name!r}")
            names.add(chain.name)
            for end in (chain.source, chain.destination):
                if end not in self.topology.node:
                    raise ValueError(f"chain {chain.name!r}: unknown node {end!r}")
        _refuse_overlaps(self.chains)
        return self


def _refuse_overlaps(chains: tuple[Chain, ...]) -> None:
    claims: dict[tuple[str, str], list[tuple[str, Match]]] = {}
    for chain in chains:
        if chain.match:
            ends = chain.source, chain.destination
            claims.setdefault(ends, []).append((repr(chain.name), chain.match))
            if chain.symmetric:
                replies = f"the replies of {chain.name!r}", chain.match.reversed()
                claims.setdefault((ends[1], ends[0]), []).append(replies)
    for (source, destination), claimed in claims.items():
        for (first, one), (second, other) in combinations(claimed, 2):
            if one.overlaps(other):
                raise ValueError(
                    f"the matches of {first} and {second} overlap: some {one.protocol} traffic "
                    f"from {source} to {destination} fits both. Give them different ports"
                )
