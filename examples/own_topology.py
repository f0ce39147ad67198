"""A ring of four switches with a chord, for plain Mininet. It matches own_network.yaml.

sudo mn --custom examples/own_topology.py --topo ring \\
    --switch ovs,datapath=user,protocols=OpenFlow13 --controller remote
"""

from typing import Any

from mininet.node import Host
from mininet.topo import Topo


class ChecksummingHost(Host):
    """Open vSwitch's userspace datapath does not finish checksums that a host has offloaded."""

    def config(self, **params: Any) -> Any:
        self.cmd(f"ethtool -K {self.defaultIntf()} tx off")
        return super().config(**params)


class Ring(Topo):
    """The scenario's nth node is the switch with dpid n, and its host has the address 10.0.0.n."""

    def build(self) -> None:
        for n in range(1, 5):
            self.addLink(self.addHost(f"h{n}", cls=ChecksummingHost), self.addSwitch(f"s{n}"))
        for a, b in ((1, 2), (2, 3), (3, 4), (4, 1), (1, 3)):
            self.addLink(f"s{a}", f"s{b}")


topos = {"ring": Ring}
