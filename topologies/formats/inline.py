"""Our own `{nodes, links}` form, as people write it."""

from pydantic import Field, StrictBool

from topologies import limits
from topologies.network import (
    DeclaredLink,
    Discover,
    Frozen,
    Impairments,
    Link,
    Name,
    Network,
    Node,
    NotNegative,
    Positive,
)
from topologies.normalize import LinkRules


class _WrittenShape(Frozen):
    a: Name
    b: Name
    mbps: Positive | None = Field(default=None, description="Default: links.default_mbps")
    delay_ms: NotNegative | None = Field(
        default=None, description="Default: links.default_delay_ms"
    )


class WrittenLink(Impairments, _WrittenShape):
    """A link whose two directions each have this rate and delay."""


class WrittenNetwork(Frozen):
    """Nodes, each a name or a full entry, and links."""

    nodes: tuple[Name | Node, ...] = Field(default=(), max_length=limits.NODES)
    links: tuple[WrittenLink, ...] = Field(default=(), max_length=limits.LINKS)
    discover: StrictBool = Field(
        default=False, description="The network is whatever connects, and what is listed wins"
    )

    def network(self, rules: LinkRules) -> Network:
        """Fill in the defaults, and check the graph."""
        nodes = (Node(name=node) if isinstance(node, str) else node for node in self.nodes)
        if self.discover:
            given = (x.model_dump(include=set(DeclaredLink.model_fields)) for x in self.links)
            discover = Discover(
                **rules.model_dump(include={"mbps", "delay_ms", "default_mbps"}),
                links=tuple(DeclaredLink(**link) for link in given),
            )
            return Network(nodes=tuple(nodes), links=(), discover=discover)
        links = (
            Link(
                a=link.a,
                b=link.b,
                mbps=link.mbps or rules.default_mbps,
                delay_ms=rules.default_delay_ms if link.delay_ms is None else link.delay_ms,
                **link.impairments(),
            )
            for link in self.links
        )
        return Network(nodes=tuple(nodes), links=tuple(links))
