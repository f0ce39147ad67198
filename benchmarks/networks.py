"""Plain `mn` against a controller that is told nothing: pings, a fat tree, and measured delays.

Needs root. Name parts to run only those: stock, running, fat-tree, atlanta.
"""

import json
import random
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import chainlane
from benchmarks.stock import EXAMPLES, in_private_machine, mn
from optimizer.timing import choices_of, timed
from topologies.generators import fat_tree
from topologies.network import Network
from topologies.normalize import LinkRules

_TOPOLOGY = """
import json
from mininet.topo import Topo

class Given(Topo):
    def build(self):
        switches, hosts, links = json.load(open("given.json"))
        for n, name in enumerate(switches, 1):
            self.addSwitch(name, dpid=f"{n:x}")
        for n, switch in enumerate(hosts, 1):
            self.addLink(self.addHost(f"h{n}"), switch)
        for a, b in links:
            self.addLink(a, b)

topos = {"given": Given}
"""
_WAIT = """
import time
from pathlib import Path
from controller.api.client import Client

began = time.monotonic()
api = Client(*(Path(name).read_text().strip() for name in ("api.url", "token")))
while True:
    status = api.get("/v1/status")
    links = sum(link["up"] for link in status["links"])
    if status["ready"] and status["activity"] == "idle" and links == 256:
        break
    time.sleep(0.5)
print(f"ready after {time.monotonic() - began:.1f} s with {status['rules']} rules")
"""
_CONTROLLER = "chainlane controller --agents unix:agents.sock 2> log &\n"


def stock() -> None:
    """Run `pingall` as soon as `mn` has started."""
    for topology in ("single,3", "linear,3", "tree,depth=2,fanout=3", "torus,3,3"):
        with TemporaryDirectory() as folder:
            script = _CONTROLLER + mn(f"--topo {topology} --controller remote", "pingall")
            print(topology, *re.findall(r"Results: (.*)", in_private_machine(Path(folder), script)))


def running() -> None:
    """Count what the switches send the controller, but for probes, while a flow runs."""
    dump = "for s in s1 s2 s3; do ovs-ofctl -O OpenFlow13 dump-flows $s; done"
    count = (
        f"sh sleep 1.5; echo up $({dump} | grep CONTROLLER | grep -v =40000 | grep -o 'n_pa[^,]*')"
    )
    commands = f"h1 ping -qc2 h3\n{count}\nh1 ping -qc500 -i.004 h3\n{count}"
    with TemporaryDirectory() as folder:
        script = _CONTROLLER + mn("--topo linear,3 --controller remote", commands)
        output = in_private_machine(Path(folder), script)
    before, after = (sum(map(int, re.findall(r"\d+", x))) for x in re.findall("up n_.*", output))
    answered = re.findall(r"(\d+) received", output)[-1]
    print(f"frames sent up: {before} to learn the hosts, {after - before} in {answered} more pings")


def large() -> None:
    """Time a fat tree's start, from the moment at which its switches are given the controller."""
    network = fat_tree(8, LinkRules()).network
    hosts = [name for name in network.node if name.startswith("edge") for _ in range(4)]
    links = [(link.a, link.b) for link in network.links]
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "given.py").write_text(_TOPOLOGY)
        (folder / "given.json").write_text(json.dumps([list(network.node), hosts, links]))
        (folder / "wait.py").write_text(_WAIT)
        connect = " -- ".join(f"set-controller {node} tcp:127.0.0.1:6653" for node in network.node)
        (folder / "connect").write_text(f"ovs-vsctl --no-wait {connect}; python wait.py")
        commands = "sh sh connect\nh1 ping -qc3 h128"
        options = "--custom given.py --topo given --controller remote,port=6699"
        # The switches' own ports would each send IPv6's start-up chatter.
        script = "sysctl -qw net.ipv6.conf.default.disable_ipv6=1\n" + _CONTROLLER
        output = in_private_machine(folder, script + mn(options, commands), 230)
    print("fat tree:", *re.findall(r"ready after.*|\d+ packets transmitted, \d+ received", output))


def atlanta() -> None:
    """Discover an emulated Atlanta with unequal delays, and plan its chains on both versions."""
    declared, draw = chainlane.load_scenario(EXAMPLES / "atlanta.yaml"), random.Random(1)
    links = [x.replace(delay_ms=round(draw.uniform(1, 20), 1)) for x in declared.topology.links]
    declared = declared.replace(topology=declared.topology.replace(links=links), timing="batch")
    found = _discovered(declared.topology)
    pairs = [(link.delay_ms, found.arcs[link.a, link.b].delay_ms) for link in links]
    within = sum(abs(got - true) <= max(0.5, 0.1 * true) for true, got in pairs)
    worst = max(abs(got - true) for true, got in pairs)
    print(f"Atlanta: {within} of {len(pairs)} delays within 10% or 0.5 ms; worst {worst:.2f} ms")
    measured = [x.replace(delay_ms=got) for x, (_, got) in zip(links, pairs, strict=True)]
    plan = chainlane.plan(declared.replace(topology=declared.topology.replace(links=measured)))
    total, best = (
        timed(declared, choices_of(plan), "cg").total_ms,
        chainlane.plan(declared).total_ms,
    )
    print(f"its plan takes {total:g} ms on the true network, and the declared one's {best:g} ms")


def _discovered(network: Network) -> Network:
    """Hand an emulation's switches to a second controller. Its links delay frames with no netem."""
    nothing = chainlane.Scenario(topology=network, chains=())
    with TemporaryDirectory() as folder, chainlane.emulate(nothing, dilation=1) as emulation:
        emulation.kill("controller")
        own, python = next(iter(network.node)), f"{sys.executable} -m chainlane"
        script = f"""
        export CHAINLANE_STATE={folder}
        for n in $(seq {len(network.nodes)}); do
            ovs-ofctl -O OpenFlow13 del-flows s$n
            ovs-vsctl --db=unix:/run/openvswitch/s$n.db.sock set-controller s$n tcp:172.31.0.1:6699
        done
        nsenter -n -t 1 {python} controller --openflow 172.31.0.1:6699 --api 127.0.0.1:0 \\
            --agents unix:{folder}/agents.sock & controller=$!
        for i in $(seq 60); do
            nsenter -n -t 1 {python} status --json > {folder}/status.json &&
                [ $(grep -o '"up": true' {folder}/status.json | wc -l) = {len(network.links)} ] &&
                grep -q '"ready": true' {folder}/status.json && break
            sleep 2
        done
        nsenter -n -t 1 {python} discovered -o {folder}/found.yaml; kill $controller
        """
        subprocess.run(emulation.command(own, "sh", "-c", script), check=True, capture_output=True)
        found = chainlane.load_scenario(Path(folder, "found.yaml")).topology
    name = {f"s{n}": node for n, node in enumerate(network.node, 1)}
    return network.replace(links=[x.replace(a=name[x.a], b=name[x.b]) for x in found.links])


if __name__ == "__main__":
    parts = {"stock": stock, "running": running, "fat-tree": large, "atlanta": atlanta}
    for part in sys.argv[1:] or parts:
        parts[part]()
