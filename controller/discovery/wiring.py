"""The network as discovered."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from controller.discovery.survey import End, Findings, Host, merged
from topologies.network import Arc, Network


@dataclass(frozen=True)
class Edge:
    """The ports that lead to hosts, and the hosts on them. No plan depends on it."""

    ports: frozenset[End] = frozenset()
    full: frozenset[End] = frozenset()
    """The ports on which no more hosts are learned."""
    hosts: tuple[Host, ...] = ()
    owners: Mapping[str, Host] = field(default_factory=dict)
    """By node, the host that holds its address."""
    protected: frozenset[str] = frozenset()
    """The addresses that only their owners may claim."""
    muted: frozenset[str] = frozenset()
    """Unknown destinations whose frames are dropped for now."""


@dataclass(frozen=True)
class Wiring:
    """A snapshot, by the nodes' names."""

    switches: frozenset[str] = frozenset()
    hosts: Mapping[str, int] = field(default_factory=dict)
    """The port that each node's own host was last seen on."""
    live_hosts: frozenset[str] = frozenset()
    ports: Mapping[Arc, int] = field(default_factory=dict)
    """The port that each arc leaves by. Dead links stay, because lanes may still name them."""
    arcs: frozenset[Arc] = frozenset()
    """Both directions of each link that is up and may be used."""
    undeclared: frozenset[Arc] = frozenset()
    """Links on the wire that a declared network lacks, once each."""
    dark: frozenset[Arc] = frozenset()
    """The arcs whose switch has lost the carrier, and so takes detours by itself."""
    cables: Mapping[Arc, tuple[int, ...]] = field(default_factory=dict)
    """All ports of each arc that has several cables."""
    held: Mapping[Arc, float] = field(default_factory=dict, compare=False)
    """The arcs that are back, and count once they have stayed for so many seconds."""
    findings: Findings = field(default_factory=Findings)
    edge: Edge = field(default_factory=Edge, compare=False)

    def network(self, declared: Network) -> Network:
        """Return the network without the links that are not up."""
        whole = merged(declared, self.findings)
        links = tuple(link for link in whole.links if (link.a, link.b) in self.arcs)
        return whole if len(links) == len(whole.links) else whole.replace(links=links)

    def exits(self, arc: Arc) -> tuple[int, ...]:
        """Return the ports that an arc leaves by, as far as known."""
        return self.cables.get(arc) or ((self.ports[arc],) if arc in self.ports else ())
