"""Unmodified applications on the hosts of an emulated network."""

import hashlib
import json
import struct
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from chainlane.files.scenario import load_scenario
from mininet_scripts.emulation import Emulation, Setup
from optimizer.interface import Options
from vnf_agent.control.protocol import ETHERTYPE
from vnf_agent.datapath.header import HEADER_BYTES

EXAMPLE = Path(__file__).parents[2] / "examples/applications.yaml"
MARKER = b"plain text, line"
# `python -m http.server` would wait for a name server, which the emulation does not have.
WEB_SERVER = """
import os, socketserver, sys
from http.server import SimpleHTTPRequestHandler
os.chdir(sys.argv[1])
socketserver.ThreadingTCPServer.allow_reuse_address = True
server = socketserver.ThreadingTCPServer(("", int(sys.argv[2])), SimpleHTTPRequestHandler)
print("ready", flush=True)
server.serve_forever()
"""


def emulate(capture=None):
    setup = Setup(dilation=1, capture=capture)
    return Emulation(load_scenario(EXAMPLE), Options(time_limit=0.3), setup)


def address(network, node):
    return next(entry["address"] for entry in network.status()["nodes"] if entry["name"] == node)


def run(network, node, *command):
    return subprocess.run(
        network.command(node, *command), capture_output=True, text=True, timeout=60
    )


@contextmanager
def serving(network, node, *command):
    """Run a server, which is ready once it has printed its first line."""
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(network.command(node, *command), **output) as server:
        try:
            assert server.stdout.readline()
            yield
        finally:
            server.terminate()


def web_server(network, folder, port):
    return serving(network, "e5", sys.executable, "-c", WEB_SERVER, str(folder), str(port))


def curl(network, port, name, *flags):
    url = f"http://{address(network, 'e5')}:{port}/{name}"
    return network.command("e2", "curl", "-q", "--noproxy", "*", "-sf", *flags, url)


def goodput_mbps(network, port, seconds, skipped, congestion="cubic", block="8K"):
    """What one TCP connection delivers from e1 to e4, after its first seconds."""
    with serving(network, "e4", "iperf3", "-s", "-p", str(port), "--forceflush"):
        # Small blocks, because the receiver counts only whole ones.
        flags = "-p", str(port), "-t", str(seconds), "-O", str(skipped), "-l", block, "--json"
        done = run(network, "e1", "iperf3", "-c", address(network, "e4"), "-C", congestion, *flags)
    assert done.returncode == 0, done.stdout[-300:] + done.stderr
    return json.loads(done.stdout)["end"]["sum_received"]["bits_per_second"] / 1e6


def set_lanes(network, lanes):
    """Re-optimize, and return the bulk chain's lanes on each hop."""
    network.client.post("/v1/reoptimize", {"lanes": lanes})
    return [len(hop.lanes) for hop in network.plan().chains[0].hops]


class Fetch(NamedTuple):
    intact: bool
    completion_s: float
    placements: list


def fetch(network, folder, size, moving):
    """Fetch a text with curl. With `moving`, the chain's nodes are drained in turn meanwhile."""
    text = b"".join(b"%s %d\n" % (MARKER, line) for line in range(size // len(MARKER)))[:size]
    (folder / "text").write_bytes(text)
    flags = "--max-time", "60", "-o", str(folder / "fetched"), "-w", "%{time_total}"
    placements, drained = [web_nodes(network)], []
    with (
        web_server(network, folder, 8080),
        subprocess.Popen(curl(network, 8080, "text", *flags), stdout=subprocess.PIPE) as client,
    ):
        while moving and client.poll() is None:
            drained.append(placements[-1][2 + len(placements) % 2])
            network.client.request("PUT", f"/v1/drained/{drained[-1]}")
            placements.append(web_nodes(network))
            # Each stays drained for the next move, or the chain could go between just two plans.
            if len(drained) > 1:
                network.client.request("DELETE", f"/v1/drained/{drained.pop(0)}")
        for node in drained:
            network.client.request("DELETE", f"/v1/drained/{node}")
        completion_s = float(client.communicate()[0])
    digests = {hashlib.sha256(data).digest() for data in (text, (folder / "fetched").read_bytes())}
    return Fetch(client.returncode == 0 and len(digests) == 1, completion_s, placements)


def web_nodes(network):
    return [placed.node for placed in network.plan().chains[1].functions]


def captured(folder):
    """Yield every frame of every link's capture."""
    for path in folder.glob("*.pcap"):
        data, at = path.read_bytes(), 24
        while at + 16 <= len(data):
            (size,) = struct.unpack_from("<8xI", data, at)
            yield data[at + 16 : at + 16 + size]
            at += 16 + size


def plain_text_by_hop(network, folder):
    """For each hop of the web chain's replies: its frames on links, and those with the text."""
    server = bytes(map(int, address(network, "e5").split(".")))
    found = {}
    for frame in captured(folder):
        if frame[12:14] == ETHERTYPE.to_bytes(2) and frame[HEADER_BYTES + 12 :][:4] == server:
            frames, readable = found.get(hop := int.from_bytes(frame[24:26]), (0, 0))
            found[hop] = frames + 1, readable + (MARKER in frame)
    return found


def counted(network, chain, name):
    """Sum a counter over all agents, once their next heartbeats have brought it."""
    time.sleep(1.2)
    nodes = network.status()["nodes"]
    return sum(node["counters"]["chains"].get(chain, {}).get(name, 0) for node in nodes)
