"""The network as discovered."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from topologies.network import Arc, Network


@dataclass(frozen=True)
class Wiring:
    """A snapshot, by the scenario's node names."""

    switches: frozenset[str] = frozenset()
    hosts: Mapping[str, int] = field(default_factory=dict)
    """The port that each node's host was last seen on."""
    live_hosts: frozenset[str] = frozenset()
    ports: Mapping[Arc, int] = field(default_factory=dict)
    """The port that each arc leaves by. Dead links stay, because lanes may still name them."""
    arcs: frozenset[Arc] = frozenset()
    """Both directions of each declared link that is up."""
    undeclared: frozenset[Arc] = frozenset()
    """Links on the wire that the scenario gives no rate for, once each."""
    dark: frozenset[Arc] = frozenset()
    """The arcs whose switch has lost the carrier, and so takes detours by itself."""

    def network(self, declared: Network) -> Network:
        """Return the declared network without the links that are not up."""
        links = tuple(link for link in declared.links if (link.a, link.b) in self.arcs)
        return declared if len(links) == len(declared.links) else declared.replace(links=links)
