import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import pytest

from vnf_agent.control import channel
from vnf_agent.control.channel import ChannelError
from vnf_agent.control.connection import parse_address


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


def test_messages_go_both_ways_and_the_token_does_not(ends):
    controller, agent = (side.result() for side in shake(ends))
    large = {"text": "é" * 500_000}
    threading.Thread(target=controller.send, args=[large]).start()
    assert agent.receive() == large
    agent.send({"id": 1})
    assert controller.receive() == {"id": 1}
    assert b"sesame" not in ends[0].written + ends[1].written


def test_both_sides_learn_that_the_tokens_differ(ends):
    for side in shake(ends, "another"):
        with pytest.raises(ChannelError, match="different token"):
            side.result()


@pytest.mark.parametrize("fault", ["changed", "repeated", "reflected", "huge"])
def test_a_message_that_is_not_the_peers_next_ends_the_connection(ends, fault):
    controller, agent = (side.result() for side in shake(ends))
    for end in ends:
        end.written, end.silent = b"", True
    controller.send({"n": 1})
    agent.send({"n": 1})
    message = ends[0].written
    if fault == "repeated":
        ends[0].send(message)
        assert agent.receive() == {"n": 1}
    faulty = {"changed": message[:-2] + b"2}", "reflected": ends[1].written, "huge": b"\xff" * 36}
    ends[0].send(faulty.get(fault, message))
    with pytest.raises(ChannelError, match="over the limit" if fault == "huge" else "changed"):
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
