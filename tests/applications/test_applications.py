import subprocess

import pytest

from tests.applications import traffic
from tests.applications.traffic import address, counted, curl, run, web_server

pytestmark = pytest.mark.emulation

TIMED_OUT = 28
"""curl's exit status."""
SEALED_HOP = 1
"""Replies meet `decrypt` first, and `encrypt` next."""


@pytest.fixture(scope="module")
def captures(tmp_path_factory):
    return tmp_path_factory.mktemp("captures")


@pytest.fixture(scope="module")
def network(captures):
    with traffic.emulate(captures) as network:
        yield network


def ping(network, source, destination, *flags):
    target = address(network, destination)
    return run(network, source, "ping", "-c1", "-W2", *flags, target).returncode == 0


def status_of(command):
    return subprocess.run(command, stdout=subprocess.DEVNULL, timeout=30).returncode


def test_a_file_arrives_intact_and_sealed_while_its_chain_moves(network, captures, tmp_path):
    fetched = traffic.fetch(network, tmp_path, 1_500_000, moving=True)
    assert fetched.intact
    assert len({tuple(nodes) for nodes in fetched.placements}) >= 3
    hops = traffic.plain_text_by_hop(network, captures)
    frames, readable = hops[SEALED_HOP]
    assert frames > 1000 and readable == 0
    assert hops[0][1] > 1000


def test_a_denied_port_and_a_signature_are_blocked(network, tmp_path):
    (tmp_path / "open").write_text("for all to read")
    (tmp_path / "closed").write_text("this is top secret")
    with web_server(network, tmp_path, 8080), web_server(network, tmp_path, 8081):
        assert status_of(curl(network, 8080, "open", "--max-time", "10")) == 0
        assert status_of(curl(network, 8081, "open", "--max-time", "1")) == TIMED_OUT
        assert status_of(curl(network, 8080, "closed", "--max-time", "1")) == TIMED_OUT
    assert counted(network, "web", "filtered") >= 2


def test_one_connection_gets_more_than_two_links_can_carry(network):
    assert traffic.set_lanes(network, 3) == [3, 3]
    assert traffic.goodput_mbps(network, 5201, seconds=3, skipped=1) > 4


def test_nftables_judges_pings_both_ways(network):
    assert ping(network, "e3", "e6")
    assert not ping(network, "e3", "e6", "-s600")
    assert not ping(network, "e6", "e3")
    assert ping(network, "e3", "e1", "-s3000")


def test_nothing_goes_round_a_chain_whose_source_has_no_agent(network):
    network.kill("agent", "e3")
    assert not ping(network, "e3", "e6")
    assert ping(network, "e3", "e1")
    network.start("agent", "e3")
    assert any(ping(network, "e3", "e6") for _ in range(8))
