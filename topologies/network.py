"""Nodes and links."""

from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Name = Annotated[str, Field(min_length=1, max_length=200)]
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


class Node(Frozen):
    """A switch with one host."""

    name: Name
    packets_per_ms: float | None = Field(
        default=None, gt=0, description="Absent if it runs no function"
    )
    functions: tuple[Name, ...] | None = Field(
        default=None, description="The types it runs; absent for all"
    )
    x: float | None = Field(default=None, description="For drawing; grows eastwards")
    y: float | None = Field(default=None, description="For drawing; grows northwards")
    dpid: int | None = Field(
        default=None, ge=1, lt=2**64, description="Default: its place in the list, from 1"
    )
    address: str | None = Field(
        default=None, description="Its host's IPv4 address. Default: 10.0.0.0 + place"
    )

    def hosts(self, function_type: str) -> bool:
        """Say whether a function of this type may run here."""
        allowed = self.functions is None or function_type in self.functions
        return self.packets_per_ms is not None and allowed


class Link(Frozen):
    """A link whose two directions each have this rate and delay."""

    a: Name
    b: Name
    mbps: float = Field(gt=0)
    delay_ms: float = Field(ge=0)

    def packet_ms(self, packet_bytes: int) -> float:
        """Return the time to send one packet."""
        return packet_bytes * 8 / self.mbps / 1000


class Network(Frozen):
    """A simple undirected graph."""

    nodes: tuple[Node, ...] = Field(min_length=1)
    links: tuple[Link, ...]

    @cached_property
    def node(self) -> dict[str, Node]:
        """Nodes by name."""
        return {node.name: node for node in self.nodes}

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
        names: set[str] = set()
        for node in self.nodes:
            if node.name in names:
                raise ValueError(f"two nodes are named {node.name!r}")
            names.add(node.name)
        seen: set[frozenset[str]] = set()
        for link in self.links:
            ends = frozenset((link.a, link.b))
            if unknown := ends - names:
                raise ValueError(f"link {link.a}–{link.b}: unknown node {min(unknown)!r}")
            if len(ends) == 1 or ends in seen:
                raise ValueError(f"link {link.a}–{link.b} is a loop or is listed twice")
            seen.add(ends)
        return self
