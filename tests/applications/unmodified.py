"""Traffic through examples/unmodified.yaml, for the tests and for a benchmark."""

import hashlib
import json
import os
import random
import re
import resource
import selectors
import signal
import socket
import struct
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from threading import Event, Thread

from benchmarks.drills import wait_for
from chainlane.files.scenario import load_scenario
from controller.runtime import emulator
from mininet_scripts.emulation import Emulation, Setup
from mininet_scripts.linux import SO_RCVBUFFORCE, socket_in
from optimizer.interface import Options

EXAMPLE = Path(__file__).parents[2] / "examples/unmodified.yaml"
CLIENT, SERVER = "10.0.0.1", "10.0.0.5"
_SO_TIMESTAMPNS, _TCP_REPAIR = 35, 19
_AT_ONCE, _FIRST_PORT = 50, 10_000
_LONGEST_S = 200


def emulate():
    setup = Setup(dilation=1, allow_commands=True)
    return Emulation(load_scenario(EXAMPLE), Options(time_limit=0.1), setup)


def chain(network, name):
    return next(entry for entry in network.status()["chains"] if entry["name"] == name)


def mirror(network):
    """Install the plan with `left` and `right` exchanged. Return what that changed."""
    plan = network.plan().to_json()
    other = {"left": "right", "right": "left"}
    text = re.sub("left|right", lambda found: other[found[0]], json.dumps(plan["chains"]))
    return network.client.request("PUT", "/v1/plan", plan | {"chains": json.loads(text)})["change"]


def drain(network, name="office"):
    """Drain the node of a chain's first function for a moment. Return what that changed."""
    node = chain(network, name)["nodes"][0]
    change = network.client.request("PUT", f"/v1/drained/{node}")["change"]
    assert node not in chain(network, name)["nodes"]
    network.client.request("DELETE", f"/v1/drained/{node}")
    return change


def tracked(network, name="office"):
    """Return the fewest connections that one of a chain's functions tracks, a heartbeat later."""
    time.sleep(1.2)
    details = network.client.get(f"/v1/chains/{name}")["details"]
    return min((entry or {}).get("tracked_connections", 0) for entry in details)


def folder(network, name):
    return network.state / "functions" / f"{name}.0@tools"


def kill_program(network, name):
    """End a chain's program with SIGKILL. Return the time."""
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            is_ours = (process / "cwd").readlink() == folder(network, name)
            if is_ours and b"warden" not in (process / "cmdline").read_bytes():
                os.kill(int(process.name), signal.SIGKILL)
                return time.time()
    raise AssertionError(f"no program runs for {name}")


class Datagrams(ExitStack):
    """Numbered datagrams from the client to the server, for as long as the block lasts."""

    def __init__(self, network, port, per_second=1000, last_wait_s=0.5):
        super().__init__()
        self._sender, self._receiver = (
            self.enter_context(network.socket(node)) for node in ("client", "server")
        )
        self._receiver.bind((SERVER, port))
        self._receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 28)
        self._receiver.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._port, self._gap_s, self._stop = port, 1 / per_second, Event()
        self.sent, self.arrived = [], []
        """When each was sent. Each that came, with the kernel's time for that."""
        self._thread = Thread(target=self._send)
        self._thread.start()
        self.callback(self._finish, last_wait_s)

    def receive(self, wait_s=0.0):
        self._receiver.settimeout(wait_s)
        with suppress(TimeoutError, BlockingIOError):
            while len(self.arrived) < len(self.sent):
                data, ((*_, stamp),), *_ = self._receiver.recvmsg(99, 99)
                seconds, nanoseconds = struct.unpack("qq", stamp)
                self.arrived.append((int(data.strip(b"<>")), seconds + nanoseconds / 1e9))
        return self.arrived

    def first_sent_after(self, moment):
        """Wait for a datagram that was sent after that moment, and return when it came."""
        later = lambda: [at for number, at in self.receive() if self.sent[number] > moment]  # noqa: E731
        return wait_for(later)[0]

    def numbers(self):
        return [number for number, _ in self.arrived]

    def delays_s(self, since=0, until=float("inf")):
        sent = self.sent
        return [at - sent[number] for number, at in self.arrived if since <= sent[number] < until]

    def _send(self):
        while len(self.sent) * self._gap_s < _LONGEST_S and not self._stop.wait(self._gap_s):
            self.sent.append(time.time())
            self._sender.sendto(b"<%d>" % (len(self.sent) - 1), (SERVER, self._port))

    def _finish(self, wait_s):
        self._stop.set()
        self._thread.join()
        self.receive(wait_s)


class Connections(ExitStack):
    """Open TCP connections from the client to the server.

    Both ends forget all but about `kept` of them without a word, so they take no descriptors, and
    functions go on tracking them.
    """

    def __init__(self, network, port, count, kept=1000):
        super().__init__()
        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        listener = self.enter_context(network.socket("server", kind=socket.SOCK_STREAM))
        listener.bind((SERVER, port))
        listener.listen(count)
        listener.settimeout(20)
        self.clients, self.servers = [], []
        with emulator.namespaces(network.state, "client") as (client, *_):
            for batch, opened in enumerate(range(0, count, _AT_ONCE)):
                clients = [
                    self._keep(
                        socket_in(f"/proc/self/fd/{client}", socket.AF_INET, socket.SOCK_STREAM, 0)
                    )
                    for _ in range(min(_AT_ONCE, count - opened))
                ]
                # The kernel would use a forgotten connection's port again.
                for number, sock in enumerate(clients, _FIRST_PORT + opened):
                    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                    sock.bind((CLIENT, number))
                    sock.connect_ex((SERVER, port))
                servers = [self._keep(listener.accept()[0]) for _ in clients]
                if batch % max(1, count // kept) == 0:
                    self.clients += clients
                    self.servers += servers
                    continue
                for sock in (*clients, *servers):
                    sock.setsockopt(socket.IPPROTO_TCP, _TCP_REPAIR, 1)
                    sock.close()

    def _keep(self, sock):
        sock.setblocking(False)
        # Closing them must not flood the chain for long.
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        return self.enter_context(sock)

    def echo(self, goes_on, block_bytes=4000):
        """Have the server echo random blocks, at least one on each connection, while `goes_on()`.

        Return how many connections got back the SHA-256 that they sent, and the bytes.
        """
        chance, total = random.Random(1), 0
        digests = {sock: (hashlib.sha256(), hashlib.sha256()) for sock in self.clients}
        owed, unused = {}, list(self.clients)

        def send(sock):
            digests[sock][0].update(block := chance.randbytes(block_bytes))
            sock.sendall(block)
            owed[sock] = block_bytes

        with selectors.DefaultSelector() as selector:
            for sock in (*self.clients, *self.servers):
                selector.register(sock, selectors.EVENT_READ)
            while owed or unused:
                while unused and len(owed) < _AT_ONCE:
                    send(unused.pop())
                ready = selector.select(20)
                assert ready, f"{len(owed)} connections have stalled"
                for sock in (key.fileobj for key, _ in ready):
                    data = sock.recv(1 << 16)
                    if sock not in digests:
                        sock.sendall(data)
                        continue
                    digests[sock][1].update(data)
                    owed[sock], total = owed[sock] - len(data), total + len(data)
                    if not owed[sock]:
                        send(sock) if goes_on() else owed.pop(sock)
        return sum(sent.digest() == got.digest() for sent, got in digests.values()), total
