"""Our own `{nodes, links}` form, as people write it."""

from pydantic import Field

from topologies import limits
from topologies.network import Frozen, Impairments, Link, Name, Network, Node, NotNegative, Positive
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

    def network(self, rules: LinkRules) -> Network:
        """Fill in the defaults, and check the graph."""
        nodes = (Node(name=node) if isinstance(node, str) else node for node in self.nodes)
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
