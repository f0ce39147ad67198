"""Which switch and which host address belong to each node of the scenario."""

from topologies.network import Network, default_address


class Addresses:
    """The defaults are Mininet's own: the nth node is switch `sn` with host `hn`."""

    def __init__(self, network: Network) -> None:
        self.network = network
        numbered = list(enumerate(network.nodes, 1))
        self.dpid = {node.name: node.dpid or n for n, node in numbered}
        self.address = {node.name: node.address or default_address(n) for n, node in numbered}
        self.node_of = {dpid: name for name, dpid in self.dpid.items()}
