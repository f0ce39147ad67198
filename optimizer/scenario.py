"""The problem: a network, its chains and the rules of the game."""

from collections.abc import Iterable, Iterator, Sequence, ValuesView
from itertools import product
from math import isfinite
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, field_validator, model_validator

from topologies import limits
from topologies.errors import Misfit, unknown
from topologies.network import (
    NUMBER,
    Frozen,
    Name,
    Network,
    Node,
    NotNegative,
    Positive,
    first_repeat,
)

Timing = Literal["batch", "packet"]
Forward = Literal["batch", "window"]
Packets = Annotated[int, Field(ge=1, le=limits.PACKETS), NUMBER]
Lanes = Annotated[int, Field(ge=1, le=limits.LANES), NUMBER]
PacketBytes = Annotated[int, Field(ge=1, le=limits.PACKET_BYTES), NUMBER]
Weight = Annotated[float, Field(ge=limits.SMALLEST, le=limits.WEIGHT), NUMBER]
Port = Annotated[int, Field(ge=1, le=65535), NUMBER]


class Function(Frozen):
    """One processing step. A bare string stands for its type."""

    type: Name
    work: Positive = Field(default=1, description="Multiplies the time that a packet takes")
    settings: dict[str, Any] | None = Field(
        default=None, description="Passed to the function's code"
    )

    @model_validator(mode="before")
    @classmethod
    def _from_type(cls, value: Any) -> Any:
        return {"type": value} if isinstance(value, str) else value

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> Any:
        schema = handler(core_schema)
        if handler.mode == "validation":
            full = handler.resolve_ref_schema(schema)
            if "anyOf" not in full:
                forms = [dict(full["properties"]["type"]), dict(full)]
                full.clear()
                full["anyOf"] = forms
        return schema

    @field_validator("settings")
    @classmethod
    def _settings_can_be_saved(cls, settings: dict[str, Any] | None) -> dict[str, Any] | None:
        level: list[Any] = [settings]
        # The margin leaves room for the levels that a saved comparison puts around them.
        for _ in range(limits.NESTING // 2):
            if any(isinstance(value, float) and not isfinite(value) for value in level):
                raise ValueError("numbers must be finite")
            groups = (value.values() if isinstance(value, dict) else value for value in level)
            level = [v for g in groups if isinstance(g, list | tuple | ValuesView) for v in g]
        if level:
            raise ValueError(f"nested more than {limits.NESTING // 2} levels deep")
        return settings


class Match(Frozen):
    """The IP traffic, from the source host to the destination host, that enters a chain."""

    protocol: Literal["tcp", "udp", "icmp"]
    port: Port | None = Field(default=None, description="Destination port; absent for all")
    source_port: Port | None = None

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
    packets: Packets = Field(description="In one batch")
    functions: tuple[Function, ...] = Field(default=(), max_length=limits.FUNCTIONS)
    rate_mbps: NotNegative = Field(default=0, description="Reserved on the links that it takes")
    release_ms: NotNegative = Field(default=0, description="No packet leaves the source earlier")
    deadline_ms: NotNegative | None = Field(
        default=None, description="It completes by then, counted from time 0"
    )
    weight: Weight | None = Field(
        default=None, description="Multiplies its completion time in the total; absent for 1"
    )
    match: Match | None = None
    symmetric: StrictBool = Field(
        default=False, description="Replies pass the same functions in reverse"
    )
    spread: Literal["packet", "flow"] | None = Field(
        default=None, description="`flow` keeps each flow on one lane. Absent means `packet`"
    )

    @model_validator(mode="after")
    def _match_is_usable(self) -> Self:
        if self.symmetric and not self.match:
            raise ValueError(f"chain {self.name!r}: symmetric needs a match")
        if self.spread and not self.match:
            raise ValueError(f"chain {self.name!r}: spread needs a match")
        if self.match and self.source == self.destination:
            raise ValueError(f"chain {self.name!r}: a match needs two different hosts")
        return self

    def processing_ms(self, function: int, node: Node, packets: int | None = None) -> float:
        """Return the time that a function takes there for `packets`, by default the whole batch."""
        assert node.packets_per_ms is not None
        count = self.packets if packets is None else packets
        return count * self.functions[function].work / node.packets_per_ms


class Rules(Frozen):
    """What holds for all chains."""

    timing: Timing = Field(default="packet", description="Real queues, or the paper's rule")
    forward: Forward = Field(default="batch", description="When a function sends packets on")
    lanes: Lanes = Field(default=2, description="The most paths that one hop may take")
    window: Packets = Field(default=2, description="Packets that are processed together")
    packet_bytes: PacketBytes = Field(default=1250, description="On the wire, with all headers")


class Scenario(Rules):
    """A resolved scenario: it refers to no other file."""

    topology: Network
    chains: tuple[Chain, ...] = Field(max_length=limits.CHAINS)

    def windows(self, chain: Chain) -> list[range]:
        """Return the packets of each of the chain's windows."""
        starts = range(0, chain.packets, self.window)
        return [range(first, min(first + self.window, chain.packets)) for first in starts]

    def total_ms(self, completions_ms: Iterable[float]) -> float:
        """Return the objective: the sum of the chains' completion times, each times its weight."""
        pairs = zip(self.chains, completions_ms, strict=True)
        return sum(ms * (chain.weight or 1) for chain, ms in pairs)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.forward == "window" and self.timing == "batch":
            why = "forward: window needs timing: packet; batch timing lands whole lanes"
            raise Misfit(why, "forward")
        check_chains(self.chains, self.topology)
        return self


def check_chains(chains: Sequence[Chain], network: Network | None) -> None:
    """Raise Misfit unless the chains fit together, and in the network if there is one."""
    if twins := first_repeat(chain.name for chain in chains):
        name = chains[twins[1]].name
        raise Misfit(f"two chains are named {name!r}", "chains", twins[1], "name")
    for i, chain in enumerate(chains):
        for key, end in (("source", chain.source), ("destination", chain.destination)):
            if network and not network.may_have(end):
                why = f"chain {chain.name!r}: {unknown('node', end, network.node)}"
                raise Misfit(why, "chains", i, key)
            if network and chain.match and end not in network.addresses:
                why = f"chain {chain.name!r}: {end} has no host to match. Give the node an address"
                raise Misfit(why, "chains", i, key)
    if sum(chain.packets for chain in chains) > limits.TOTAL_PACKETS:
        why = f"the chains have more packets than the limit, {limits.TOTAL_PACKETS:,} in all"
        raise Misfit(why, "chains")
    _refuse_overlaps(chains)


def _claims(chain: Chain) -> Iterator[tuple[str, str, Match, str]]:
    if chain.match:
        yield chain.source, chain.destination, chain.match, repr(chain.name)
        if chain.symmetric:
            replies = f"the replies of {chain.name!r}"
            yield chain.destination, chain.source, chain.match.reversed(), replies


def _refuse_overlaps(chains: Sequence[Chain]) -> None:
    # Each claim is filed under its ports and under "*", so that no pairs need comparing.
    owners: dict[tuple[object, ...], str] = {}
    for i, chain in enumerate(chains):
        for source, destination, match, owner in _claims(chain):
            flow, ports = (source, destination, match.protocol), (match.port, match.source_port)
            for rival in product(*((port, None) if port else ("*",) for port in ports)):
                if first := owners.get(flow + rival):
                    why = (
                        f"the matches of {first} and {owner} overlap: some {match.protocol} "
                        f"traffic from {source} to {destination} fits both. "
                        "Give them different ports"
                    )
                    raise Misfit(why, "chains", i, "match")
            for filed in product(*((port, "*") for port in ports)):
                owners.setdefault(flow + filed, owner)
