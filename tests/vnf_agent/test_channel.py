import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import pytest

from vnf_agent.control import channel, handshake
from vnf_agent.control.channel import ChannelError
from vnf_agent.control.connection import parse_address
from vnf_agent.control.tls import TlsSocket


class Tap(socket.socket):
    """Remembers what it sends, and can hold it back."""

    written = b""
    silent = False

    def sendall(self, data):
        self.written += data
        if not self.silent:
            super().sendall(data)


@pytest.fixture
def ends():
    one, other = socket.socketpair()
    with Tap(fileno=one.detach()) as ours, Tap(fileno=other.detach()) as theirs:
        yield ours, theirs


def shake(ends, token="open sesame"):
    with ThreadPoolExecutor(2) as pool:
        return pool.submit(channel.accept, ends[0], "open sesame"), pool.submit(
            channel.connect, ends[1], token
        )


def test_messages_go_both_ways_and_cannot_be_read_on_the_way(ends):
    controller, agent = (side.result() for side in shake(ends))
    large = {"text": "é" * 500_000}
    threading.Thread(target=controller.send, args=[large]).start()
    assert agent.receive() == large
    agent.send({"id": "a secret setting"})
    assert controller.receive() == {"id": "a secret setting"}
    for secret in (b"sesame", b"secret setting", b"u00e9"):
        assert secret not in ends[0].written + ends[1].written


def test_many_threads_send_both_ways_at_once():
    one, other = socket.socketpair()
    sides = [side.result() for side in shake((one, other))]

    def send(side, thread):
        for n in range(100):
            side.send({"thread": thread, "n": n, "filler": "x" * (n * 997)})

    def receive(side):
        messages = [side.receive() for _ in range(300)]
        return [[m["n"] for m in messages if m["thread"] == thread] for thread in range(3)]

    with one, other, ThreadPoolExecutor(8) as pool:
        for side in sides:
            for thread in range(3):
                pool.submit(send, side, thread)
        assert list(pool.map(receive, sides)) == [[list(range(100))] * 3] * 2


def test_the_proofs_do_not_pass_a_relay_that_opens_tls(ends):
    """The relay has a certificate of its own, and hands on all that it decrypts unchanged."""
    to_agent, agents_end = socket.socketpair()
    context, deadline = handshake._identity.__wrapped__()[0], time.monotonic() + 10
    with to_agent, ThreadPoolExecutor(2) as pool:
        controller = pool.submit(channel.accept, ends[0], "token")
        agent = pool.submit(channel.connect, agents_end, "token")
        to_agent.sendall(greeting := ends[1].recv(100))
        ends[1].sendall(handshake.read_exactly(to_agent, len(greeting)))
        up = TlsSocket(ends[1], handshake._agent_context(), server_side=False)
        down = TlsSocket(to_agent, context, server_side=True)
        for side in (up, down):
            side.handshake(deadline)
        for source, target in ((up, down), (down, up), (up, down)):
            target.sendall(last := source.recv(100))
    assert last == bytes(32)  # Nothing that depends on the token.
    for side in (controller, agent):
        with pytest.raises(ChannelError, match="intercepting"):
            side.result()


@pytest.mark.parametrize(
    ("side", "protocol", "said"),
    [
        (channel.connect, 1, "controller is of an older release, with protocol 1"),
        (channel.connect, 99, "controller is of a newer release, with protocol 99"),
        (channel.accept, 99, "agent is of a newer release, with protocol 99"),
    ],
)
def test_another_release_is_named_and_told_ours(ends, side, protocol, said):
    ends[0].send(b"chainlane agent %d\n" % protocol + bytes(32))
    with pytest.raises(ChannelError, match=said):
        side(ends[1], "token")
    assert ends[1].written == b"chainlane agent %d\n" % handshake.PROTOCOL


def test_both_sides_learn_that_the_tokens_differ(ends):
    for side in shake(ends, "another"):
        with pytest.raises(ChannelError, match="different token"):
            side.result()


@pytest.mark.parametrize("fault", ["changed", "repeated", "reflected", "huge"])
def test_a_message_that_is_not_the_peers_next_ends_the_connection(ends, fault):
    controller, agent = (side.result() for side in shake(ends))
    for end in ends:
        end.written, end.silent = b"", True
    if fault == "huge":
        controller._sock.sendall(b"\xff" * 4)
    controller.send({"n": 1})
    agent.send({"n": 1})
    message = ends[0].written
    if fault == "repeated":
        ends[0].send(message)
        assert agent.receive() == {"n": 1}
    faulty = {"changed": message[:-1] + bytes([message[-1] ^ 1]), "reflected": ends[1].written}
    ends[0].send(faulty.get(fault, message))
    with pytest.raises(ChannelError, match="over the limit" if fault == "huge" else "TLS failed"):
        agent.receive()
    with pytest.raises(ChannelError, match="closed"):
        controller.receive()


def test_a_silent_peer_times_out(ends):
    with pytest.raises(ChannelError, match="timed out"):
        channel.accept(ends[0], "token", timeout=0.05)


def test_another_service_is_recognised(ends):
    ends[0].send(b"HTTP/1.1 400 Bad Request\r\n")
    with pytest.raises(ChannelError, match="not a Chainlane controller"):
        channel.connect(ends[1], "token")


def test_closing_wakes_the_reader(ends):
    controller = shake(ends)[0].result()
    threading.Timer(0.05, controller.close).start()
    with pytest.raises(ChannelError):
        controller.receive()


UNDER_EVENTLET = """
import eventlet; eventlet.monkey_patch()
import socket
from vnf_agent.control import channel
ours, theirs = socket.socketpair()
agent = eventlet.spawn(channel.connect, theirs, "token")
controller = channel.accept(ours, "token")
eventlet.spawn_after(0.05, controller.close)
try:
    controller.receive()
except channel.ChannelError as error:
    print(error, ours.fileno())
"""


def test_closing_wakes_a_green_reader():
    if not find_spec("eventlet"):
        pytest.skip("needs the ryu extra")
    said = subprocess.check_output([sys.executable, "-c", UNDER_EVENTLET], text=True, timeout=20)
    assert said == "the connection is closed -1\n"


def test_addresses():
    assert parse_address("[::1]:6654") == ("::1", 6654)
    assert parse_address("unix:/run/a:b") == "/run/a:b"
    for wrong in ("host", ":1", "host:0", "host:65536", "host:²", "unix:"):
        with pytest.raises(ValueError, match="HOST:PORT or unix:PATH"):
            parse_address(wrong)
