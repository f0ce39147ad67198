"""Networks with long links, for a controller that is told nothing.

Each function returns what it has found, as soon as it is ready with all links and agents. Not every
kernel has netem, so the delays come from the link emulator.
"""

import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import chainlane
from benchmarks.stock import in_private_machine, mn
from controller.runtime import emulator
from mininet_scripts.network import CONTROLLER
from topologies.network import Network

_TOPOLOGY = """
import json
from mininet.topo import Topo

class Wan(Topo):
    def build(self):
        network, wire = json.load(open("network.json")), self.addHost("wire", ip=None)
        for n, node in enumerate(network["nodes"], 1):
            self.addLink(self.addHost(f"h{n}"), self.addSwitch(node["name"], dpid=f"{n:x}"))
        for link in network["links"]:
            self.addLink(wire, link["a"])
            self.addLink(wire, link["b"])

topos = {"wan": Wan}
"""
_WIRE = """
import json, socket
from pathlib import Path
from mininet_scripts import linux
from mininet_scripts.link_emulator import LinkEmulator

emulator, (control, _) = LinkEmulator(), socket.socketpair()
for n, link in enumerate(json.load(open("network.json"))["links"]):
    ends = [f"wire-eth{2 * n}", f"wire-eth{2 * n + 1}"]
    emulator.shape(ends, [0, 0], mbps=link["mbps"], delay_ms=link["delay_ms"])
linux.sharpen_timers()
linux.set_real_time(0, True)
Path("wired").touch()
emulator.serve(control)
"""
_AGENT = "agent --controller unix:agents.sock --token-file agent-token"
_WAIT = """
import sys, time
from pathlib import Path
from controller.api.client import Client

api = Client(*(Path(name).read_text().strip() for name in ("api.url", "token")))
while True:
    status, nodes = api.get("/v1/status"), api.get("/v1/topology")["nodes"]
    counts = sum(x["up"] for x in status["links"]), sum("packets_per_ms" in x for x in nodes)
    if status["ready"] and counts == tuple(map(int, sys.argv[1:])):
        break
    time.sleep(0.5)
"""


def on_separate_switches(network: Network) -> Network:
    """Hand an emulation's emptied switches, each a daemon of its own, to a second controller."""
    nothing, own = (
        chainlane.Scenario(topology=network, chains=()),
        f"{sys.executable} -Pm chainlane",
    )
    servers = [node for node in network.nodes if node.packets_per_ms]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        emulation = stack.enter_context(chainlane.emulate(nothing, dilation=1))
        emulation.kill("controller")
        for node in network.node:
            emulation.kill("agent", node)
        # As in a measurement of batches, so that the links keep their times.
        emulator.call(emulation.state, "begin", batches=True)

        def shell(node: str, script: str) -> list[str]:
            return emulation.command(node, "sh", "-c", f"cd {folder}; {script}")

        (folder / "wait.py").write_text(_WAIT)
        # The emulation's first process has the network on which switches reach a controller.
        beside = "nsenter -n -t 1 env CHAINLANE_STATE=."
        script = f"""
        {beside} {own} controller --openflow {CONTROLLER}:6699 --agents unix:agents.sock &
        until [ -e agents.sock ]; do sleep 0.1; done
        for n in $(seq {len(network.nodes)}); do
            ovs-ofctl -O OpenFlow13 del-flows s$n
            ovs-vsctl --db=unix:/run/openvswitch/s$n.db.sock \\
                set-controller s$n tcp:{CONTROLLER}:6699
        done
        {beside} {sys.executable} wait.py {len(network.links)} {len(servers)}
        {beside} {own} discovered -o found.yaml
        """
        for node in servers:
            agent = f"{own} {_AGENT} --interface $(grep -o 'h[0-9]*-eth0' /proc/net/dev)"
            wait = "until [ -e agents.sock ]; do sleep 0.1; done"
            command = shell(
                node.name, f"{wait}; {agent} --packets-per-ms {node.packets_per_ms} 2>> agents.log"
            )
            stack.callback(subprocess.Popen(command, stderr=subprocess.DEVNULL).terminate)
        with (folder / "log").open("w") as log:
            command = shell(servers[0].name, script)
            subprocess.run(command, check=True, stdout=log, stderr=log, timeout=60)
        found = chainlane.load_scenario(folder / "found.yaml").topology
    name = {f"s{n}": node for n, node in enumerate(network.node, 1)}
    return found.replace(
        nodes=[node.replace(name=name[node.name]) for node in found.nodes],
        links=[link.replace(a=name[link.a], b=name[link.b]) for link in found.links],
    )


def on_stock_mininet(network: Network) -> Network:
    """Run plain `mn`, whose switches share one daemon. Each link passes through one more host."""
    agent = f"chainlane {_AGENT}"
    agents = [
        f"h{n} {agent} --interface h{n}-eth0 --packets-per-ms {node.packets_per_ms} 2> h{n}.log &"
        for n, node in enumerate(network.nodes, 1)
        if node.packets_per_ms
    ]
    connect = " -- ".join(f"set-controller {node} tcp:127.0.0.1:6653" for node in network.node)
    commands = [
        "wire python wire.py &",
        "sh until [ -e wired ]; do sleep 0.1; done",
        f"sh ovs-vsctl --no-wait {connect}",
        *agents,
        f"sh python wait.py {len(network.links)} {len(agents)}",
        "sh chainlane discovered -o found.yaml",
    ]
    with TemporaryDirectory() as name:
        folder = Path(name)
        files = {"wan.py": _TOPOLOGY, "wire.py": _WIRE, "wait.py": _WAIT}
        for file, text in (files | {"network.json": json.dumps(network.to_json())}).items():
            (folder / file).write_text(text)
        script = (
            "sysctl -qw net.ipv6.conf.default.disable_ipv6=1\n"
            "chainlane controller --agents unix:agents.sock 2> log &\n"
        )
        options = "--custom wan.py --topo wan --controller remote,port=6699"
        in_private_machine(folder, script + mn(options, "\n".join(commands)), 60)
        return chainlane.load_scenario(folder / "found.yaml").topology
