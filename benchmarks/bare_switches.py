"""A line of userspace switches on bare veth pairs: the most that this machine's switches carry."""

import json
import os
import subprocess
import tempfile
import time
from contextlib import ExitStack
from itertools import pairwise

from benchmarks.drills import wait_for
from mininet_scripts import linux, switch
from tests.vnf_agent.bed import Namespace

_ADDRESSES = "10.0.0.1", "10.0.0.2"


def _start_switch(stack: ExitStack, space: Namespace) -> None:
    """Give it the allocator, the buffers and the priority of the emulation's switches."""
    folder = stack.enter_context(tempfile.TemporaryDirectory())
    quiet = {"env": {**os.environ, "OVS_RUNDIR": folder}, "stderr": subprocess.DEVNULL}
    space.run(f"ovsdb-tool create {folder}/db")
    space.spawn("ovsdb-server", f"{folder}/db", f"--remote=punix:{folder}/db.sock", **quiet)
    wait_for(lambda: os.path.exists(f"{folder}/db.sock"))
    daemon = space.spawn(*switch.allocator(), "ovs-vswitchd", f"unix:{folder}/db.sock", **quiet)
    os.setpriority(os.PRIO_PROCESS, daemon.pid, -5)
    linux.set_real_time(daemon.pid, False)
    space.run(
        f"export OVS_RUNDIR={folder}; ovs-vsctl --timeout=20 init -- add-br s "
        "-- set Bridge s datapath_type=netdev fail_mode=secure "
        "-- add-port s west -- add-port s east"
        "; ovs-ofctl add-flow s in_port=west,actions=east"
        "; ovs-ofctl add-flow s in_port=east,actions=west"
    )
    for sock in linux.frame_sockets(daemon.pid):
        linux.tune_packet_socket(sock, switch.BUFFER_BYTES)


def goodput_mbps(switches: int, seconds: int, skipped: int, congestion: str) -> float:
    """Return what one TCP connection delivers through the line, after its first seconds."""
    with ExitStack() as stack:
        client, *between, server = line = [Namespace(stack) for _ in range(switches + 2)]
        for left, right in pairwise(line):
            left.run(f"ip link add east up type veth peer west netns {right.pid}")
            right.run("ip link set west up")
        for host, device, address in zip(
            (client, server), ("east", "west"), _ADDRESSES, strict=True
        ):
            # The userspace datapath does not finish offloaded checksums.
            host.run(f"ip address add {address}/24 dev {device}; ethtool -K {device} tx off")
        for space in between:
            _start_switch(stack, space)
        server.spawn("iperf3", "-s", stdout=subprocess.DEVNULL)
        time.sleep(0.5)
        flags = f"-C {congestion} -t {seconds} -O {skipped} --json"
        result = json.loads(client.run(f"iperf3 -c {_ADDRESSES[1]} {flags}"))
    return float(result["end"]["sum_received"]["bits_per_second"]) / 1e6
