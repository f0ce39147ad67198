"""A ring of four switches with a chord, for plain Mininet. It matches own_network.yaml.

    sudo mn --custom examples/own_topology.py --topo ring --link ring \\
        --switch ovs,datapath=user,protocols=OpenFlow13 --controller remote
"""

from typing import Any

from mininet.link import Link
from mininet.topo import Topo


class Ring(Topo):
    """The scenario's nth node is the switch with dpid n, and its host has the address 10.0.0.n."""

    def build(self) -> None:
        for n in range(1, 5):
            self.addLink(self.addHost(f"h{n}"), self.addSwitch(f"s{n}"))
        for a, b in ((1, 2), (2, 3), (3, 4), (4, 1), (1, 3)):
            self.addLink(f"s{a}", f"s{b}")


class ChecksummedLink(Link):
    """Open vSwitch's userspace datapath does not finish checksums that a host has offloaded."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for interface in (self.intf1, self.intf2):
            interface.cmd(f"ethtool -K {interface} tx off")


topos = {"ring": Ring}
links = {"ring": ChecksummedLink}
