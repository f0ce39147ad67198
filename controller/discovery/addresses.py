"""Which switch and which host address belong to each node."""

from controller.discovery.survey import Findings, merged
from topologies.network import Network


class Addresses:
    """In a declared network the defaults are Mininet's: the nth node is switch `sn` with host `hn`.

    A node whose default address is another's own has no host. In a network that is discovered,
    `dpid` and `address` keep the nodes that have gone, since versions may still name them.
    """

    def __init__(self, declared: Network, findings: Findings | None = None) -> None:
        self.dpid: dict[str, int] = {}
        self.address: dict[str, str] = {}
        self.update(declared, findings or Findings())

    def update(self, declared: Network, findings: Findings) -> None:
        """Take what is now declared, and what has been found."""
        network = merged(declared, findings)
        dpid = {node.name: node.dpid or n for n, node in enumerate(network.nodes, 1)}
        address = _given(network) if declared.discover else network.addresses
        # Other threads read these, so each is replaced whole, and `network` last.
        self.dpid, self.address = self.dpid | dpid, self.address | address
        self.node_of = {number: name for name, number in dpid.items()}
        self.node_at = {text: name for name, text in address.items()}
        self.reserved = frozenset(_given(declared).values())
        """The addresses that the scenario spells out."""
        self.declared, self.findings, self.network = declared, findings, network

    def current(self, node: str) -> str | None:
        """Return the address of a node's host, if it has one now."""
        address = self.address.get(node)
        return address if address and self.node_at.get(address) == node else None


def _given(network: Network) -> dict[str, str]:
    return {node.name: node.address for node in network.nodes if node.address}
