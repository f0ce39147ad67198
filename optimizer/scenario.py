"""The problem: a network, its chains and the rules of the game."""

import re
from collections.abc import Iterable, Sequence, ValuesView
from functools import lru_cache
from ipaddress import ip_network
from math import isfinite
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    StrictBool,
    field_validator,
    model_validator,
)

from optimizer.traffic import ALL_PORTS, Ambiguous, Claim, Span, Traffic, standings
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
_PORT_RANGE = r"^([0-9]{1,5})-([0-9]{1,5})$"
_DEEPEST_OVERLAP = 8000
"""Each level takes a priority in the switches."""


def _ports(value: object) -> int | str:
    if isinstance(value, int | float) and not isinstance(value, bool) and value in range(1, 65536):
        return int(value)
    found = re.match(_PORT_RANGE, value) if isinstance(value, str) else None
    if not found or not 1 <= (low := int(found[1])) <= (high := int(found[2])) <= 65535:
        raise ValueError("must be a port from 1 to 65535, or a range such as 8000-8080")
    return f"{low}-{high}" if low < high else low


def _prefix(text: str) -> str:
    try:
        network = ip_network(text.replace("%", "!"), strict=False)
    except ValueError:
        raise ValueError("must be an IP address, or a prefix such as 10.0.0.0/24") from None
    return str(network if network.num_addresses > 1 else network.network_address)


@lru_cache(maxsize=2**16)
def span_of(prefix: str) -> Span:
    """Return the numbers of a prefix's first and last address."""
    network = ip_network(prefix)
    return int(network.network_address), int(network.broadcast_address)


def port_span(ports: int | str | None) -> Span:
    """Return the lowest and the highest of a match's ports."""
    low, _, high = str(ports).partition("-")
    return (int(low), int(high or low)) if ports else ALL_PORTS


Ports = Annotated[
    int | str,
    PlainValidator(
        _ports, json_schema_input_type=Port | Annotated[str, Field(pattern=_PORT_RANGE)]
    ),
]
Prefix = Annotated[str, Field(max_length=64), AfterValidator(_prefix)]


class Function(Frozen):
    """One processing step. A bare string stands for its type."""

    type: Name
    work: Positive = Field(default=1, description="Multiplies the time that a packet takes")
    settings: dict[str, Any] | None = Field(
        default=None, description="Passed to the function's code"
    )
    node: Name | None = Field(default=None, description="Pins it there. Absent for any node")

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
    """The IP traffic that enters a chain: by default, that between its two ends' hosts."""

    protocol: Literal["tcp", "udp", "icmp", "any"]
    port: Ports | None = Field(default=None, description="Destination ports; absent for all")
    source_port: Ports | None = None
    source: Prefix | None = Field(default=None, description="Absent for the source's host")
    destination: Prefix | None = Field(
        default=None, description="Absent for the destination's host"
    )
    priority: Annotated[int, Field(ge=-(2**31), lt=2**31), NUMBER] | None = Field(
        default=None, description="Where matches overlap, the highest wins. Absent for 0"
    )

    @model_validator(mode="after")
    def _fields_fit_together(self) -> Self:
        if self.protocol not in ("tcp", "udp") and (self.port or self.source_port):
            raise ValueError(f"{self.protocol} has no ports")
        if (":" in (self.source or "")) != (":" in (self.destination or "")):
            raise ValueError("for IPv6, give both source and destination as IPv6; ::/0 is any")
        return self

    def reversed(self) -> "Match":
        """Return the match for replies."""
        return self.replace(
            port=self.source_port,
            source_port=self.port,
            source=self.destination,
            destination=self.source,
        )

    def overlaps(self, other: "Match") -> bool:
        """Say whether one packet can match both, on chains with the same ends."""
        return self.traffic(-1, -2).common(other.traffic(-1, -2)) is not None

    def traffic(self, source: int, destination: int) -> Traffic:
        """Return its packets, given the numbers of the two hosts' addresses."""
        return Traffic(
            6 if ":" in (self.source or "") else 4,
            self.protocol,
            span_of(self.source) if self.source else (source, source),
            span_of(self.destination) if self.destination else (destination, destination),
            port_span(self.source_port),
            port_span(self.port),
        )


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
        names_none = self.match and not (self.match.source or self.match.destination)
        if names_none and self.source == self.destination:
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
            means_host = chain.match and not getattr(chain.match, key)
            if network and means_host and end not in network.addresses:
                why = f"chain {chain.name!r}: {end} has no declared host: give the match a {key}"
                raise Misfit(why, "chains", i, key)
        for f, function in enumerate(chain.functions):
            if network and function.node and not network.may_have(function.node):
                why = f"chain {chain.name!r}: {unknown('node', function.node, network.node)}"
                raise Misfit(why, "chains", i, "functions", f, "node")
    if sum(chain.packets for chain in chains) > limits.TOTAL_PACKETS:
        why = f"the chains have more packets than the limit, {limits.TOTAL_PACKETS:,} in all"
        raise Misfit(why, "chains")
    _refuse_ambiguity(chains, network)


def claims_of(chains: Sequence[Chain], network: Network | None) -> tuple[Claim, ...]:
    """Return the traffic that each direction of each chain asks for."""
    unknown_hosts: dict[str, int] = {}

    def address(node: str) -> int:
        if network and node in network.addresses:
            return span_of(network.addresses[node])[0]
        return unknown_hosts.setdefault(node, -1 - len(unknown_hosts))

    claims = []
    for chain in chains:
        if chain.match:
            there = chain.match.traffic(address(chain.source), address(chain.destination))
            claims.append(Claim(chain.name, False, chain.match.priority or 0, there))
            if chain.symmetric:
                claims.append(claims[-1]._replace(reverse=True, traffic=there.reversed()))
    return tuple(claims)


def _refuse_ambiguity(chains: Sequence[Chain], network: Network | None) -> None:
    try:
        deepest = max((x.rank for x in standings(claims_of(chains, network))), default=0)
    except Ambiguous as error:
        a, b = (f"{'the replies of ' * x.reverse}{x.chain!r}" for x in (error.first, error.second))
        why = (
            f"the matches of {a} and {b} overlap, and neither is more specific. "
            "Give one a higher priority, or give them different ports"
        )
        place = [chain.name for chain in chains].index(error.second.chain)
        raise Misfit(why, "chains", place, "match") from None
    if deepest > _DEEPEST_OVERLAP:
        raise Misfit(f"matches may overlap at most {_DEEPEST_OVERLAP} deep", "chains")
