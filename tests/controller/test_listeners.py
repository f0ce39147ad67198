"""A real controller's three listeners, on both frameworks and without root."""

import socket
import time
from contextlib import ExitStack, suppress
from importlib.util import find_spec

import pytest

from benchmarks.drills import wait_for
from benchmarks.scripted import FLOW_MOD, ScriptedSwitch, lone_controller
from benchmarks.tls_echoes import echoes
from controller.api.server import PLACES
from vnf_agent.control import channel


@pytest.fixture(scope="module", params=["os-ken", "ryu"])
def controller(request, tmp_path_factory):
    if request.param == "ryu" and not find_spec("ryu"):
        pytest.skip("needs the ryu extra")
    with lone_controller(tmp_path_factory.mktemp("lone"), request.param, tls=True) as running:
        yield running
        assert "Traceback" not in running.log()


def first_node(controller):
    return controller.api.get("/v1/status", timeout=5)["nodes"][0]


@pytest.fixture
def connect(controller):
    wait_for(lambda: not first_node(controller)["switch"])
    with ExitStack() as stack:
        yield lambda **options: ScriptedSwitch(
            stack.enter_context(controller.dial(controller.openflow_port)), 1, **options
        )


def answer(switches, seconds=0.0, until=lambda: True):
    """Keep the switches answering for that long, and then until something holds."""
    began = time.monotonic()
    while time.monotonic() < began + seconds or not until():
        assert time.monotonic() < began + 20
        for switch in switches:
            switch.sock.settimeout(0.01)
            with suppress(TimeoutError):
                switch.step()


def until_in_use(switch, *others):
    answer([switch, *others], until=lambda: FLOW_MOD in switch.seen)
    answer([switch, *others], 0.05)


def test_echoes_over_tls_drop_no_switch(controller):
    assert echoes(controller, 4000) == (4000, 0)


def test_a_switch_lasts_as_long_as_one_of_its_main_connections(controller, connect):
    until_in_use(first := connect())
    second, third, helper = connect(), connect(), connect(auxiliary_id=1)
    second.sock.close()
    answer([first, third, helper], 0.1)
    assert first_node(controller)["switch"]
    assert FLOW_MOD not in third.seen
    first.sock.close()
    until_in_use(third, helper)
    assert first_node(controller)["switch"]
    third.sock.close()
    answer([helper], until=lambda: not first_node(controller)["switch"])
    assert FLOW_MOD not in helper.seen


def test_a_silent_connection_gives_way_to_a_new_one(controller, connect):
    until_in_use(connect())
    until_in_use(connect())
    assert first_node(controller)["switch"]


def test_idle_clients_beyond_all_places_do_not_shut_out_the_api(controller):
    with ExitStack() as stack:
        address = "127.0.0.1", controller.api_port
        idle = [stack.enter_context(socket.create_connection(address)) for _ in range(PLACES + 50)]
        with controller.dial(controller.api_port) as sock:
            sock.sendall(b"GET /healthz HTTP/1.0\r\n\r\n")
            assert sock.recv(12) == b"HTTP/1.1 503"
        idle[0].settimeout(5)
        assert idle[0].recv(1) == b""


def test_an_agent_is_taken_and_one_of_the_first_release_is_named_once(controller, monkeypatch):
    monkeypatch.chdir(controller.folder)
    for _ in range(3):
        with socket.socket(socket.AF_UNIX) as sock:
            sock.connect("agents.sock")
            assert sock.recv(18) != b"chainlane agent 1\n"  # On this, such an agent hangs up.
    with socket.socket(socket.AF_UNIX) as sock:
        sock.connect("agents.sock")
        agent = channel.connect(sock, (controller.folder / "agent-token").read_text().strip())
        agent.send({"node": first_node(controller)["name"]})
        assert "op" in agent.receive()
    wait_for(lambda: "an agent of the first release" in controller.log())
    assert controller.log().count("refused an agent") < 3
