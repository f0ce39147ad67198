"""What the guests run. Each part saves what it saw in /results, for test_kernel.py to judge."""

import json
import os
import re
import secrets
import subprocess
import sys
import time
import traceback
from functools import partial
from pathlib import Path

CHAINLANE = [sys.executable, "-m", "chainlane"]
RING = "examples/own_network.yaml"
NETEM_MS = 20
FILE_BYTES = 200_000
STEERED = {
    "name": "web",
    "source": "west",
    "destination": "east",
    "packets": 4,
    "symmetric": True,
    "match": {
        "protocol": "tcp",
        "port": "8000-8001",
        "source": "10.0.0.5",
        "destination": "10.0.0.6",
    },
    "functions": [{"type": "firewall", "settings": {"rules": [{"action": "deny", "port": 8001}]}}],
}
TOKEN = secrets.token_hex(16)


def output(*command):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def machine():
    """What an emulation could leave behind. Kernel threads have no command line."""
    programs = [file.read_text() for file in Path("/proc").glob("[0-9]*/cmdline")]
    return [
        output("ip", "-br", "link"),
        output("ovs-dpctl", "show"),
        sorted(filter(None, programs)),
    ]


def atlanta():
    module = Path("/sys/module/openvswitch")
    loaded_before = module.exists()
    flags = "--time-limit=0.5", "--repeat=1", "--json"
    run = output(*CHAINLANE, "run", "examples/atlanta.yaml", *flags)
    return {"run": json.loads(run), "module": [loaded_before, module.exists()]}


def emulation():
    import chainlane
    from benchmarks import drills

    def answers(source, target):
        command = network.command(source, "ping", "-c1", "-W1", target)
        return subprocess.run(command, capture_output=True).returncode == 0

    def cached_labels():
        flows = drills.shell(
            network, "ovs-appctl -t /run/openvswitch/s1.switch.ctl dpctl/dump-flows"
        )
        return re.findall(r"eth_type\(0x88b5\).*packets:(\d+)", flows)

    seen = {"before": machine()}
    with chainlane.emulate(RING, datapath="kernel", dilation=100, time_limit=0.2) as network:
        seen["status"] = network.status()
        seen["outside"] = machine()[:2]
        seen["plan"] = network.measure(1).plan.to_json()
        seen["cached"] = cached_labels()
        seen["through_chain"] = answers("west", "10.0.0.3")
        first = network.plan().chains[0].hops[0].lanes[0].path[:2]
        network.set_link(*first, up=False)
        seen["after_cut"] = drills.wait_for(lambda: answers("west", "10.0.0.3"))
        seen["before_kill"] = answers("south", "10.0.0.3")
        network.kill("switch", "south")
        seen["after_kill"] = answers("south", "10.0.0.3")
        network.start("switch", "south")
        seen["after_start"] = drills.wait_for(lambda: answers("south", "10.0.0.3"), 60)
    return seen | {"after": machine()}


def stock_mininet():
    from mininet.link import TCLink
    from mininet.net import Mininet
    from mininet.node import OVSSwitch, RemoteController

    from benchmarks.drills import wait_for
    from controller.api.client import Client, Unreachable

    state = Path("/run/chainlane")
    subprocess.run(
        """mkdir -p /run/openvswitch; ovsdb-tool create /run/db
        ovsdb-server /run/db --remote=punix:/run/openvswitch/db.sock --detach --pidfile
        ovs-vsctl --no-wait init; ovs-vswitchd --detach --pidfile""",
        shell=True,
        check=True,
    )
    agents = f"unix:{state}/agents.sock"
    flags = f"--state={state}", f"--agents={agents}", "--time-limit=0.2", "--settle=60"
    os.environ.update(CHAINLANE_TOKEN=TOKEN, CHAINLANE_AGENT_TOKEN=TOKEN[::-1])
    subprocess.Popen([*CHAINLANE, "controller", RING, *flags])
    client = Client("127.0.0.1:8080", TOKEN)
    net = Mininet(switch=partial(OVSSwitch, protocols="OpenFlow13"), link=TCLink)
    net.addController(RemoteController("c0", ip="127.0.0.1", port=6653))
    for n in range(1, 5):
        net.addLink(net.addHost(f"h{n}"), net.addSwitch(f"s{n}"))
    for a, b in ((1, 2), (2, 3), (3, 4), (4, 1), (1, 3)):
        net.addLink(f"s{a}", f"s{b}", bw=100, delay=f"{NETEM_MS}ms")
    served = list(net.hosts)
    client_host, server_host = net.addHost("h5"), net.addHost("h6")
    net.addLink(client_host, "s1")
    net.addLink(server_host, "s3")
    net.start()
    for host, node in zip(served, ("west", "north", "east", "south"), strict=True):
        flags = f"--node={node}", f"--interface={host}-eth0", f"--controller={agents}"
        host.popen([sys.executable, "-m", "vnf_agent", *flags], stdout=None, stderr=None)

    def status():
        try:
            return client.get("/v1/status")
        except Unreachable:
            return {"ready": False}

    def counted(chain, name):
        counters = (node["counters"] or {"chains": {}} for node in status()["nodes"])
        return sum(x["chains"].get(chain, {}).get(name, 0) for x in counters)

    def steered():
        return counted("web", "filtered") and counted("web", "delivered")

    wait_for(lambda: time.sleep(0.5) or status()["ready"], 120)
    seen = {"status": status(), "ping_loss": net.ping(served, timeout=5)}
    seen |= {
        "delivered": wait_for(lambda: counted("pings", "delivered")),
        "run": client.post("/v1/runs", {"repeat": 1}),
        "qdiscs": output("tc", "qdisc", "show"),
        "datapaths": output("ovs-dpctl", "dump-dps"),
    }
    client.post("/v1/chains", STEERED)
    return seen | {"fetched": fetched(client_host, server_host), "steered": wait_for(steered)}


def fetched(client, server):
    """The bytes that each port gives a host with no agent, and with its offloads on."""
    Path("/run/file").write_bytes(bytes(FILE_BYTES))
    for port in (8000, 8001):
        server.cmd(f"busybox httpd -p {port} -h /run")
    curl = "curl -s --noproxy '*' --connect-timeout 2 -m 30 -o /dev/null -w %{size_download}"
    return [int(client.cmd(f"{curl} http://{server.IP()}:{port}/file")) for port in (8000, 8001)]


if __name__ == "__main__":
    for part in sys.argv[1:]:
        print(f"{part} starts at {time.monotonic():.0f} s", flush=True)
        try:
            Path(f"/results/{part}.json").write_text(json.dumps(globals()[part]()))
        except Exception:
            traceback.print_exc()
        print(f"{part} ends at {time.monotonic():.0f} s", flush=True)
