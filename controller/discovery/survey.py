"""What discovery has found, as it is stored, and the network that follows from it. Pure."""

from functools import lru_cache
from typing import Literal, NamedTuple

from topologies.network import DeclaredLink, Frozen, Link, Network, Node

End = tuple[str, int]
"""A node and a port of its switch."""


class Host(NamedTuple):
    """An Ethernet address, and where it was last seen."""

    mac: str
    node: str
    port: int
    addresses: tuple[str, ...] = ()
    """The IPv4 addresses that it has claimed by ARP."""
    sought: bool = False
    """Something was sent to it, so each switch has a route."""
    checksums: Literal["unseen", "fine", "unfinished"] = "unseen"
    """Of its TCP."""

    @property
    def end(self) -> End:
        """Its place."""
        return self.node, self.port


class Findings(Frozen):
    """The nodes and links of a network that is not declared. A rate of a link may be unknown."""

    nodes: tuple[Node, ...] = ()
    links: tuple[tuple[str, str, float | None, float], ...] = ()
    """The two nodes, in order, Mbit/s and the delay in ms."""


class Survey(Frozen):
    """What a restart must know, to arrive at the rules that the switches hold."""

    findings: Findings = Findings()
    hosts: tuple[Host, ...] = ()
    owners: tuple[tuple[str, Host], ...] = ()
    """By node, the host that holds its address."""
    peers: tuple[tuple[str, int, str], ...] = ()
    """Each port that has led to a switch, with that switch."""


@lru_cache(maxsize=4)
def _merged(declared: Network, findings: Findings) -> Network:
    rules = declared.discover
    assert rules
    taken = {node.address for node in declared.nodes}
    nodes = []
    for node in findings.nodes:
        found = node.model_dump(exclude={"address"} if node.address in taken else None)
        given = declared.node.get(node.name, Node(name=node.name)).model_dump(exclude_none=True)
        nodes.append(Node.model_validate(found | given | {"dpid": node.dpid}))
    written = {frozenset((link.a, link.b)): link for link in rules.links}
    links = []
    for a, b, mbps, delay_ms in findings.links:
        own = written.get(frozenset((a, b)), DeclaredLink(a=a, b=b))
        rate = rules.mbps or own.mbps or mbps or rules.default_mbps
        delay = next(x for x in (rules.delay_ms, own.delay_ms, delay_ms) if x is not None)
        links.append(Link(a=a, b=b, mbps=rate, delay_ms=delay))
    return Network(nodes=tuple(nodes), links=tuple(links), discover=None if nodes else rules)


def merged(declared: Network, findings: Findings) -> Network:
    """Return the network to plan on. Whatever the scenario declares wins."""
    return _merged(declared, findings) if declared.discover else declared
