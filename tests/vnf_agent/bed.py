"""Real agents in network namespaces of their own, joined by a bridge that switches on labels."""

import ctypes
import os
import socket
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from tests.vnf_agent.specs import address_of, arm, ends_of
from vnf_agent.control import channel
from vnf_agent.control.protocol import LABEL_PREFIX

TOKEN = "the test's token"


class Refused(Exception):
    pass


def eventually(condition, seconds=10):
    deadline = time.monotonic() + seconds
    while not (result := condition()) and time.monotonic() < deadline:
        time.sleep(0.01)
    return result


def commands():
    """Map the command line of each process to its id."""
    rows = subprocess.check_output(["ps", "-ww", "-eo", "pid=,args="], text=True).splitlines()
    return {command: int(pid) for pid, command in (row.split(None, 1) for row in rows)}


class Namespace:
    """Held by a process that ends when this one does."""

    def __init__(self, stack):
        self._stack = stack
        pipe = subprocess.PIPE
        holder = subprocess.Popen(["unshare", "--net", "cat"], stdin=pipe, stdout=pipe, bufsize=0)
        stack.enter_context(holder).stdin.write(b"x")
        assert holder.stdout.read(1) == b"x"
        self.pid = holder.pid
        self._enter = [
            "setpriv",
            "--pdeathsig",
            "KILL",
            "nsenter",
            f"--net=/proc/{self.pid}/ns/net",
        ]

    def run(self, script, text=""):
        command = [*self._enter, "sh", "-ec", script]
        done = subprocess.run(command, input=text, text=True, capture_output=True, timeout=20)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def spawn(self, *command, **options):
        process = self._stack.enter_context(subprocess.Popen([*self._enter, *command], **options))
        self._stack.callback(process.kill)
        return process

    def socket(self, *arguments):
        def inside():
            with open(f"/proc/{self.pid}/ns/net") as namespace:
                assert ctypes.CDLL(None).setns(namespace.fileno(), 0) == 0
            return socket.socket(*arguments)

        with ThreadPoolExecutor(1) as thread:
            sock = self._stack.enter_context(thread.submit(inside).result())
        sock.settimeout(10)
        return sock


class Bed(ExitStack):
    """One host for each letter of `nodes`, and this process as their controller."""

    def __init__(self, nodes, mtu=9000):
        super().__init__()
        self.folder = self.enter_context(tempfile.TemporaryDirectory())
        self.path = f"{self.folder}/agents"
        self._listener = self.enter_context(socket.socket(socket.AF_UNIX))
        self._listener.bind(self.path)
        self._listener.listen()
        self._listener.settimeout(20)
        self.switch = Namespace(self)
        self.switch.run("ip link add br0 up type bridge")
        self.hosts = {node: Namespace(self) for node in nodes}
        self.agents, self.channels, self.boots = {}, {}, {}
        self._events = {node: [] for node in nodes}
        for node, host in self.hosts.items():
            self.switch.run(
                f"ip link add {node} mtu {mtu} up master br0 type veth "
                f"peer eth0 mtu {mtu} netns {host.pid}"
            )
            host.run(
                f"ip link set lo up; ip address add {address_of(node)}/8 dev eth0; "
                "ip link set eth0 up; echo 1 > /proc/sys/net/ipv4/conf/all/rp_filter"
            )

    def spawn_agent(self, node, *flags, token=TOKEN, **options):
        return self.hosts[node].spawn(
            *(sys.executable, "-P", "-m", "vnf_agent", "--node", node, "--interface", "eth0"),
            *("--controller", f"unix:{self.path}", *flags),
            env={**os.environ, "CHAINLANE_AGENT_TOKEN": token, "CHAINLANE_STATE": self.folder},
            **options,
        )

    def start(self, nodes, *flags):
        for node in nodes:
            self.agents[node] = self.spawn_agent(node, *flags, stderr=subprocess.DEVNULL)
        self.admit(len(nodes))

    def admit(self, count):
        for _ in range(count):
            sock = self._listener.accept()[0]
            connection = channel.accept(sock, TOKEN)
            sock.settimeout(20)
            self.callback(connection.close)
            hello = connection.receive()
            self.channels[hello["node"]], self.boots[hello["node"]] = connection, hello["boot"]

    def ask(self, node, op, **fields):
        self.channels[node].send({"id": 7, "op": op, **fields})
        while "event" in (answer := self.channels[node].receive()):
            self._events[node].append(answer)
        assert answer["id"] == 7
        if "error" in answer:
            raise Refused(answer["error"])
        return answer["result"]

    def assign(self, routes, active=None, dilation=1, nodes=None, links=(), **more):
        """Return the sources' marks."""
        entries = [
            f"fdb replace {(LABEL_PREFIX + label.to_bytes(4)).hex(':')} dev {node} master static\n"
            for label, node in ends_of(routes).items()
        ]
        self.switch.run("bridge -batch -", "".join(entries))
        active = [spec["id"] for spec in routes] if active is None else active
        marks = {}
        for node in nodes or sorted(self.channels, reverse=True):
            mine = [spec for spec in routes if node in spec["stops"]]
            fields = {"dilation": dilation, "routes": mine, "active": active, "links": links}
            marks |= self.ask(node, "assign", **fields, **more)["marks"]
        return marks

    def measure(self, routes, run=1, lead_s=0.2, **fields):
        """Return model time 0 and each node's report."""
        epoch_ns = time.time_ns() + round(lead_s * 1e9)
        for node in self.channels:
            self.ask(node, **arm(node, routes, epoch_ns, run=run, **fields))
        for node, connection in self.channels.items():
            events = self._events[node]
            assert (events.pop() if events else connection.receive()) == {
                "event": "done",
                "run": run,
            }
        return epoch_ns, {node: self.ask(node, "collect", run=run) for node in self.channels}
