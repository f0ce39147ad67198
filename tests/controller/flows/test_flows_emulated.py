"""Real flows on one small emulation."""

import csv
import json
import socket
import struct
from collections import defaultdict
from contextlib import nullcontext
from statistics import median

import pytest

from benchmarks.drills import wait_for
from chainlane import load_result
from chainlane.flow_runs import one_lane_planner, play_on
from chainlane.sweeps.grid import load_sweep
from chainlane.sweeps.running import Runner, run_sweep
from controller.flows.runner import prepare
from controller.flows.traffic import FlowTraffic
from controller.runtime.emulator import namespaces
from mininet_scripts import linux
from mininet_scripts.emulation import Emulation, Setup
from tests.controller.flows.diamond import OPTIONS, WEB, diamond, planned
from topologies.errors import ChainlaneError

pytestmark = pytest.mark.emulation

IPV4 = 0x0800
SCENARIO = diamond(WEB | {"match": {"protocol": "tcp", "port": 80}, "symmetric": True})
SIZES = [1, 700, 1448, 9000, 40_000, 150_000]
TRACE = [{"start_s": 0.02 * i, "bytes": size} for i, size in enumerate(SIZES * 2)]


@pytest.fixture(scope="module")
def network():
    with Emulation(SCENARIO, OPTIONS, Setup(dilation=1)) as network:
        yield network


def play(network, scenario=SCENARIO, **asked):
    one_lane = one_lane_planner(scenario, OPTIONS)
    return play_on(network, prepare(FlowTraffic(**asked), planned(scenario), one_lane))


def sniffer(network, node):
    """Return a socket that gets each IP packet that reaches a host, with the kernel's stamp."""
    with namespaces(network.state, node) as descriptors:
        place = f"/proc/self/fd/{descriptors[0]}"
        sock = linux.socket_in(place, socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(IPV4))
    sock.setsockopt(socket.SOL_SOCKET, linux.SO_RCVBUFFORCE, 2**26)
    sock.setsockopt(socket.SOL_SOCKET, linux.SO_TIMESTAMPNS, 1)
    sock.setblocking(False)
    return sock


def segments(sock):
    """Yield each captured TCP segment's time, interface, ports, first byte's number and length."""
    while True:
        try:
            packet, stamps, _, (interface, *_) = sock.recvmsg(80, 64)
        except BlockingIOError:
            return
        seconds, nanoseconds = struct.unpack("qq", stamps[0][2])
        (length,) = struct.unpack_from("!2xH", packet)
        source, destination, number, offset = struct.unpack_from("!HHI4xB", packet, 20)
        if packet[9] == socket.IPPROTO_TCP:
            payload = length - 20 - 4 * (offset >> 4)
            yield seconds * 10**9 + nanoseconds, interface, {source, destination}, number, payload


@pytest.mark.parametrize(
    ("receiver", "asked"),
    [("d", {}), ("a", {"direction": "download", "handshake": False, "variants": ["plan"]})],
)
def test_reported_times_are_those_of_a_packet_capture(network, receiver, asked):
    with sniffer(network, receiver) as sock:
        run = play(network, trace=TRACE, **asked)
        captured = list(segments(sock))
    ends = [variant.began_ns for variant in run.variants[1:]] + [2**63]
    for variant, end_ns in zip(run.variants, ends, strict=True):
        errors_ms = []
        for flow, outcome in zip(run.flows, variant.outcomes, strict=True):
            arrivals = defaultdict(list)
            for ns, interface, ports, number, length in captured:
                if flow.port in ports and variant.began_ns <= ns < end_ns and length:
                    assert interface.startswith("chain") == (variant.name != "plain")
                    arrivals[number, length].append(ns)
            assert sum(length for _, length in arrivals) == flow.bytes
            whole_ns = max(min(copies) for copies in arrivals.values())
            errors_ms.append(
                outcome.ms - ((whole_ns - variant.began_ns) / 1e6 - flow.start_s * 1e3)
            )
        # No flow is reported before its last byte has come. A busy machine can wake a reader late.
        assert min(errors_ms) > -0.05
        assert median(errors_ms) < 1
        assert not variant.overall.unfinished


def test_a_flow_that_does_not_finish_is_counted_with_its_retransmissions(network):
    # Together they overflow the queues of both paths, and cannot end in time.
    trace = [{"start_s": 0, "bytes": 10**7}] * 40
    run = play(network, trace=trace, drain_s=0.8, variants=["plain"], congestion="reno")
    times = run.variant("plain").overall
    assert (times.unfinished, times.mean_ms) == (40, 800)
    assert times.retransmissions > 0
    assert "40 of 40 flows did not finish" in " ".join(run.warnings)


def test_a_port_that_is_taken_is_named(network):
    with network.socket("d", kind=socket.SOCK_STREAM) as taken:
        taken.bind(("", 80))
        taken.listen()
        with pytest.raises(ChainlaneError, match="cannot serve port 80 on d"):
            play(network, trace=TRACE, variants=["plan"])


def test_a_sweep_over_load_writes_its_flows_and_resumes(network, tmp_path, monkeypatch):
    monkeypatch.setattr("chainlane.sweeps.emulated.Emulation", lambda *_: nullcontext(network))
    scenario = tmp_path / "diamond.json"
    scenario.write_text(json.dumps(SCENARIO.to_json()))
    (tmp_path / "cdf.txt").write_text("5000 1\n")
    sweep, output = tmp_path / "sweep.yaml", tmp_path / "out.csv"
    sweep.write_text(
        f"{{scenario: {scenario.name}, sizes: cdf.txt, load: 0.2, seconds: 0.1, time_limit: 0.1}}"
    )
    (cell,) = run_sweep(load_sweep(sweep), output, Runner())
    assert (cell["status"], cell["capacity_mbps"], cell["offered_mbps"]) == ("ok", 10, 2)
    table = tmp_path / "out.flows.csv"
    written = table.read_text()
    rows = [row for row in csv.DictReader(written.splitlines()) if row["size_class"] == "all"]
    assert [(row["variant"], row["load"], row["flows"]) for row in rows] == [
        (name, "0.2", "5") for name in ("plan", "one-lane", "hashing", "plain")
    ]
    table.unlink()
    run_sweep(load_sweep(sweep), output, Runner())
    assert table.read_text() == written


def test_the_route_stores_its_run_and_leaves_the_plan_as_it_was(network, tmp_path):
    client = network.client
    network.install(before := planned(SCENARIO))
    answer = client.post("/v1/flows", {"trace": TRACE[:3], "variants": ["one-lane", "hashing"]})
    assert network.plan() == before
    (tmp_path / "answer.json").write_text(json.dumps(answer))
    run = load_result(tmp_path / "answer.json")
    assert run.variant("one-lane").plan.scenario.lanes == 1
    assert client.get(f"/v1/flows/{answer['id']}") == run.to_json()
    means = {variant.name: variant.overall.mean_ms for variant in run.variants}
    assert client.get("/v1/flows")[0]["mean_ms"] == means


def test_a_change_of_plan_voids_a_run_and_keeps_nothing_of_its_baseline(network):
    client, trace = network.client, [{"start_s": 0.7, "bytes": 1}]
    network.install(planned(SCENARIO))
    stored = client.get("/v1/flows")
    client.post("/v1/flows", {"trace": trace, "variants": ["hashing"], "wait": False})
    wait_for(lambda: network.plan().scenario.chains[0].spread == "flow")
    with pytest.raises(ChainlaneError, match="under way"):
        client.post("/v1/flows", {"trace": trace})
    client.post("/v1/reoptimize", {"window": 3})
    wait_for(lambda: network.status()["activity"] == "idle")
    scenario = network.plan().scenario
    assert (scenario.window, scenario.chains[0].spread) == (3, None)
    assert client.get("/v1/flows") == stored
