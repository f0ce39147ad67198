"""Nodes and links."""

from collections.abc import Hashable, Iterable
from functools import cached_property
from ipaddress import IPv4Address
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from topologies import limits
from topologies.errors import InputError, Misfit, unknown


def _is_a_number(value: object) -> object:
    if isinstance(value, bool | str | bytes):
        kind = "a boolean" if isinstance(value, bool) else "text"
        raise ValueError(f"must be a number, not {kind}")
    return value


def _is_a_host_address(text: str) -> str:
    try:
        address = IPv4Address(text)
    except ValueError:
        raise ValueError("must be an IPv4 address such as 10.0.0.7") from None
    if address.is_multicast or address.is_unspecified or address.is_reserved:
        raise ValueError(f"{text} cannot be a host's address on a network")
    return text


NUMBER = BeforeValidator(_is_a_number)
"""Keeps pydantic from reading `true` as 1 and "6" as 6."""

Name = Annotated[
    str, Field(min_length=1, max_length=limits.NAME_LENGTH, pattern=r"^[^\x00-\x1f\x7f-\x9f]*$")
]
Positive = Annotated[float, Field(ge=limits.SMALLEST, le=limits.LARGEST), NUMBER]
NotNegative = Annotated[float, Field(ge=0, le=limits.LARGEST), NUMBER]
Coordinate = Annotated[float, Field(ge=-limits.LARGEST, le=limits.LARGEST), NUMBER]
Dpid = Annotated[int, Field(ge=1, lt=2**64), NUMBER]
Address = Annotated[str, AfterValidator(_is_a_host_address)]
Arc = tuple[str, str]
"""One direction of a link."""


class Frozen(BaseModel):
    """Plain data that rejects unknown keys and cannot change."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def replace(self, **changes: Any) -> Self:
        """Return a checked copy. Unlike `model_copy`, it leaves cached properties behind."""
        return type(self)(
            **{name: getattr(self, name) for name in type(self).model_fields} | changes
        )

    def to_json(self) -> dict[str, Any]:
        """Return the form that files and the API use."""
        return self.model_dump(mode="json", exclude_none=True)


class NodeSettings(Frozen):
    """All that is known of a node but its name."""

    packets_per_ms: Positive | None = Field(
        default=None, description="Absent if it runs no function"
    )
    functions: tuple[Name, ...] | None = Field(
        default=None, description="The types it runs; absent for all"
    )
    x: Coordinate | None = Field(default=None, description="For drawing; grows eastwards")
    y: Coordinate | None = Field(default=None, description="For drawing; grows northwards")
    dpid: Dpid | None = Field(default=None, description="Default: its place in the list, from 1")
    address: Address | None = Field(
        default=None, description="Its host's IPv4 address. Default: 10.0.0.0 + place"
    )
    other_hosts: Annotated[tuple[Address, ...], Field(max_length=limits.OTHER_HOSTS)] | None = (
        Field(
            default=None,
            description="The addresses of further hosts on its switch, in an emulation",
        )
    )
    host_mbps: Positive | None = Field(
        default=None, description="The emulated rate between host and switch; absent for no limit"
    )


class _Named(Frozen):
    name: Name


# Pydantic lists the last base's fields first, and the name should lead in every file.
class Node(NodeSettings, _Named):
    """A switch, with the one host that may run its agent."""

    def hosts(self, function_type: str) -> bool:
        """Say whether a function of this type may run here."""
        allowed = self.functions is None or function_type in self.functions
        return self.packets_per_ms is not None and allowed


class Impairments(Frozen):
    """What the emulation does to each direction of a link. The planner takes no account of it."""

    loss_percent: Annotated[float, Field(ge=0, le=100), NUMBER] | None = Field(
        default=None, description="The chance that a frame is lost"
    )
    jitter_ms: NotNegative | None = Field(
        default=None, description="The most that a frame's delay differs from delay_ms"
    )
    queue_packets: Annotated[int, Field(ge=1, le=limits.QUEUE_PACKETS), NUMBER] | None = Field(
        default=None, description="The frames that may wait. Default: 100, and any measured packet"
    )

    def impairments(self) -> dict[str, Any]:
        """Return those that are set, by name."""
        return self.model_dump(include=set(Impairments.model_fields), exclude_none=True)


class _Shaped(Frozen):
    a: Name
    b: Name
    mbps: Positive
    delay_ms: NotNegative


class Link(Impairments, _Shaped):
    """A link whose two directions each have this rate and delay."""

    def packet_ms(self, packet_bytes: int) -> float:
        """Return the time to send one packet."""
        return packet_bytes * 8 / self.mbps / 1000


class DeclaredLink(Frozen):
    """What is known beforehand of a link that is yet to be discovered."""

    a: Name
    b: Name
    mbps: Positive | None = None
    delay_ms: NotNegative | None = None


class Discover(Frozen):
    """What wins over the rates and delays that a controller finds."""

    mbps: Positive | None = Field(default=None, description="For every link")
    delay_ms: NotNegative | None = Field(default=None, description="For every link")
    default_mbps: Positive = Field(default=10, description="Where the ports tell no rate")
    links: tuple[DeclaredLink, ...] = Field(default=(), max_length=limits.LINKS)


class Network(Frozen):
    """A simple undirected graph."""

    nodes: tuple[Node, ...] = Field(max_length=limits.NODES)
    links: tuple[Link, ...] = Field(max_length=limits.LINKS)
    discover: Discover | None = Field(
        default=None, description="If given, the network is whatever connects to the controller"
    )

    def may_have(self, name: str) -> bool:
        """Say whether there is such a node, or one may yet be discovered."""
        return bool(self.discover) or name in self.node

    @cached_property
    def node(self) -> dict[str, Node]:
        """Nodes by name."""
        return {node.name: node for node in self.nodes}

    @cached_property
    def addresses(self) -> dict[str, str]:
        """The address of each node's host. A default that is another's own is no host's."""
        given = {node.name: node.address for node in self.nodes if node.address}
        taken = set(given.values())
        found = ((x.name, x.address or default_address(n)) for n, x in enumerate(self.nodes, 1))
        return {
            name: address
            for name, address in found
            if name in given or not (self.discover or address in taken)
        }

    @cached_property
    def arcs(self) -> dict[Arc, Link]:
        """Links by direction."""
        return {arc: link for link in self.links for arc in ((link.a, link.b), (link.b, link.a))}

    @cached_property
    def neighbours(self) -> dict[str, list[str]]:
        """The nodes one link away, in the order of the links."""
        found: dict[str, list[str]] = {node.name: [] for node in self.nodes}
        for here, there in self.arcs:
            found[here].append(there)
        return found

    @cached_property
    def component(self) -> dict[str, str]:
        """Map each node to the first node of its connected component."""
        if self.discover:
            raise InputError(
                "only `chainlane controller` can discover a topology. "
                "`chainlane discovered` then saves it as a scenario"
            )
        first: dict[str, str] = {}
        for node in self.nodes:
            stack = [node.name]
            while stack:
                here = stack.pop()
                if here not in first:
                    first[here] = node.name
                    stack.extend(self.neighbours[here])
        return first

    @model_validator(mode="after")
    def _is_a_simple_graph(self) -> Self:
        if not (self.nodes or self.discover):
            raise Misfit("nodes: must not be empty", "nodes")
        if twins := first_repeat(node.name for node in self.nodes):
            name = self.nodes[twins[1]].name
            raise Misfit(f"two nodes are named {name!r}", "nodes", twins[1], "name")
        names = {node.name for node in self.nodes}
        for i, link in enumerate(self.links):
            for key, end in (("a", link.a), ("b", link.b)):
                if end not in names:
                    why = unknown("node", end, (node.name for node in self.nodes))
                    raise Misfit(f"link {link.a}–{link.b}: {why}", "links", i, key)
            if link.a == link.b:
                raise Misfit(f"link {link.a}–{link.b} is a loop", "links", i)
        if twins := first_repeat(frozenset((link.a, link.b)) for link in self.links):
            link = self.links[twins[1]]
            why = "is listed twice; one entry stands for both directions"
            raise Misfit(f"link {link.a}–{link.b} {why}", "links", twins[1])
        return self

    @model_validator(mode="after")
    def _identities_are_unique(self) -> Self:
        # A node whose default address is another's own has no host, so only dpids clash by default.
        for key in ("dpid", "address"):
            given = [getattr(node, key) for node in self.nodes]
            if not any(given):
                continue
            sign = 1 if key == "dpid" and not self.discover else -1
            values = [value or sign * place for place, value in enumerate(given, 1)]
            if twins := first_repeat(values):
                a, b = (self.nodes[i].name for i in twins)
                why = f"{a} and {b} both have the {key} {values[twins[0]]}"
                if not all(given[i] for i in twins):
                    why += ", which one of them takes by default from its place in the list"
                raise Misfit(why, "nodes", twins[1] if given[twins[1]] else twins[0], key)
        others = [(i, x) for i, node in enumerate(self.nodes) for x in node.other_hosts or ()]
        taken = set(self.addresses.values() if others else ())
        for i, address in others:
            if address in taken:
                raise Misfit(f"two hosts have the address {address}", "nodes", i, "other_hosts")
            taken.add(address)
        return self


def default_address(place: int) -> str:
    """Return the host address of the node at this place in the list, counted from 1."""
    return str(IPv4Address("10.0.0.0") + place)


def first_repeat(values: Iterable[Hashable]) -> tuple[int, int] | None:
    """Return the two positions of the first value that comes again."""
    seen: dict[Hashable, int] = {}
    for i, value in enumerate(values):
        if seen.setdefault(value, i) != i:
            return seen[value], i
    return None
