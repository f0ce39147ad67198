"""Plain `mn` against a controller that is told nothing: pings, a fat tree, and measured delays.

Needs root. Name parts to run only those: stock, running, fat-tree, atlanta.
"""

import json
import random
import re
import sys
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import chainlane
from benchmarks import wan
from benchmarks.stock import EXAMPLES, in_private_machine, mn
from optimizer.timing import choices_of, timed
from topologies.generators import fat_tree
from topologies.normalize import LinkRules

_TOPOLOGY = """
import json
import random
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
from itertools import product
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
_PORT_MBPS = 10_000
"""What Mininet's ports say, so that the true rates are those that can be discovered."""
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
    """Discover Atlanta with unequal delays, and time the plan for what was found on the truth."""
    example = chainlane.load_scenario(EXAMPLES / "atlanta.yaml")
    for discover, seed in product((wan.on_separate_switches, wan.on_stock_mininet), range(3)):
        draw = random.Random(seed)
        links = [
            link.replace(mbps=_PORT_MBPS, delay_ms=round(draw.uniform(0.5, 20), 1))
            for link in example.topology.links
        ]
        declared = example.replace(topology=example.topology.replace(links=links))
        found = discover(declared.topology)
        errors = [(abs(found.arcs[x.a, x.b].delay_ms - x.delay_ms), x.delay_ms) for x in links]
        within = sum(error <= max(0.5, 0.1 * true) for error, true in errors)
        plan = chainlane.plan(declared.replace(topology=found), time_limit=2)
        total_ms = timed(declared, choices_of(plan), plan.solver).total_ms
        best_ms = chainlane.plan(declared, time_limit=2).total_ms
        print(
            f"Atlanta {discover.__name__.replace('_', ' ')}, seed {seed}: "
            f"{within} of {len(links)} delays within 10% or 0.5 ms, the "
            f"worst off by {max(errors)[0]:.2f} ms. Its plan takes {total_ms:.1f} ms, "
            f"and the declared network's {best_ms:.1f} ms: {total_ms / best_ms - 1:+.1%}"
        )


if __name__ == "__main__":
    parts = {"stock": stock, "running": running, "fat-tree": large, "atlanta": atlanta}
    for part in sys.argv[1:] or parts:
        parts[part]()
