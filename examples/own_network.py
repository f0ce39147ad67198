"""Your own Mininet script, with Chainlane as its controller. Start the controller first:

    sudo .venv/bin/chainlane controller examples/own_network.yaml --state /tmp/ring \\
        --agents unix:/tmp/ring/agents.sock
    sudo .venv/bin/python examples/own_network.py /tmp/ring

It uses the machine's Open vSwitch, and its links have no rate or delay.
"""

import sys
from functools import partial
from pathlib import Path

from mininet.cli import CLI
from mininet.log import setLogLevel
from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController
from own_topology import Ring

NODES = {"h1": "west", "h2": "north", "h3": "east", "h4": "south"}


def main(state: Path) -> None:
    """Start the network with an agent on each host, and offer the prompt."""
    setLogLevel("output")
    net = Mininet(
        topo=Ring(),
        switch=partial(OVSSwitch, datapath="user", protocols="OpenFlow13"),
        controller=partial(RemoteController, ip="127.0.0.1", port=6653),
    )
    agents = []
    try:
        net.start()
        for host in net.hosts:
            command = [sys.executable, "-P", "-m", "chainlane", "agent"]
            command += ["--node", NODES[host.name], "--interface", f"{host}-eth0"]
            command += ["--controller", f"unix:{state}/agents.sock"]
            command += ["--token-file", f"{state}/agent-token"]
            agents.append(host.popen(command, stdout=None, stderr=None))
        CLI(net)
    finally:
        for agent in agents:
            agent.terminate()
        net.stop()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
