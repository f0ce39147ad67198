"""Supervised programs and the kernel's connections, with real agents."""

import os
import signal
import socket
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tests.vnf_agent.bed import Bed, Refused, commands, eventually
from tests.vnf_agent.model import CONTEXT, tcp, udp
from tests.vnf_agent.specs import route
from vnf_agent import functions
from vnf_agent.datapath import ip

pytestmark = pytest.mark.emulation
UDP = {"protocol": "udp", "port": 9}


@pytest.fixture(scope="module")
def shared():
    with Bed("ABC", mtu=1500) as bed:
        bed.start("ABC", "--allow-commands")
        yield bed


@pytest.fixture
def bed(shared):
    yield shared
    shared.assign([])


@pytest.fixture
def ends(bed):
    sender, receiver = (bed.hosts[node].socket(socket.AF_INET, socket.SOCK_DGRAM) for node in "AC")
    with sender, receiver:
        receiver.bind(("10.0.0.3", 9))
        sender.connect(("10.0.0.3", 9))
        yield sender, receiver


def assign(bed, type, **settings):
    bed.assign([route(1, "ABC", [{"type": type, "settings": settings}], match=UDP)])


def entry(bed):
    return bed.ask("B", "stats")["functions"][0]


def test_socat_is_a_wire(bed, ends):
    assign(
        bed, "program", mode="wire", command=["socat", "INTERFACE:source", "INTERFACE:destination"]
    )
    ends[0].send(data := bytes(range(250)) * 16)
    assert ends[1].recv(9999) == data
    assert entry(bed)["counters"] == {"forwarded": 3}


def test_a_program_that_cannot_start_is_refused_with_its_last_words(bed):
    with pytest.raises(Refused, match="its program ended with status 3: no such rule"):
        assign(bed, "program", command=["sh", "-c", "echo no such rule >&2; exit 3"])
    with pytest.raises(Refused, match="`absent` cannot be run: No such file"):
        assign(bed, "program", command=["absent"])
    with pytest.raises(Refused, match="its set-up command ended with status 1"):
        assign(bed, "linux", command=["false"])


def test_a_program_over_its_memory_is_restarted_and_closed_until_it_is_ready(bed, ends, tmp_path):
    (ready := tmp_path / "ready").touch()
    greedy = f"import os, time\nwhile os.path.exists({str(ready)!r}): time.sleep(0.01)\n"
    greedy += "if not os.path.exists('once'): open('once', 'w'); x = b'x' * 2**26\ntime.sleep(99)"
    command = [sys.executable, "-IS", "-c", greedy]
    assign(bed, "program", command=command, memory_mb=32, ready=["test", "-e", str(ready)])
    ends[0].send(b"before")
    assert ends[1].recv(9) == b"before"
    ready.unlink()
    assert eventually(lambda: "more than its 32 MB" in entry(bed).get("fault", ""))
    ends[0].send(b"meanwhile")
    assert eventually(lambda: bed.ask("B", "stats")["dropped"].get("function_down"))
    assert eventually(lambda: entry(bed)["counters"].get("restarts"))
    ready.touch()
    assert eventually(lambda: "fault" not in entry(bed))
    ends[0].send(b"after")
    assert ends[1].recv(9) == b"after"
    assert "chainlane: it used more than" in Path(entry(bed)["log"]).read_text()


def test_what_a_set_up_leaves_running_sees_the_traffic_and_is_restarted(bed, ends):
    tcpdump = f"tcpdump -lnAi source --immediate-mode not port {os.getpid() % 60000 + 10}"
    assign(bed, "linux", command=["sh", "-c", f"{tcpdump} &"])
    assert entry(bed)["fixed"] == "its program's memory"
    os.kill(commands()[tcpdump], signal.SIGKILL)
    assert eventually(
        lambda: (now := entry(bed))["counters"].get("restarts") and "fault" not in now
    )
    ends[0].send(b"overheard")
    assert eventually(lambda: "overheard" in Path(entry(bed)["log"]).read_text())


RULES = """table inet t {
    chain a { type nat hook prerouting priority -100; udp dport 8 dnat to :9; }
    chain b {
        type filter hook forward priority 0; policy drop;
        iifname source ct mark set 7 accept
        ct state established ct mark 7 accept
    }
    chain c {
        type nat hook postrouting priority 100
        ip protocol != tcp snat ip to 10.0.0.2 random
    }
}"""


def answer_to(packet):
    """Swapping addresses and ports leaves the checksums right."""
    body = packet[22:24] + packet[20:22] + packet[24:]
    if packet[9] == ip.ICMP:
        body = b"\0\0" + ip.checksum(packet[24:]).to_bytes(2) + packet[24:]
    return ip.build(packet[9], packet[16:20], packet[12:16], body)


def test_connections_of_each_kind_move_with_their_marks_and_translations():
    ping = ip.build(ip.ICMP, *(udp(b"")[at : at + 4] for at in (12, 16)), b"\x08\0\xf7\xf8\0\7\0\0")
    requests = udp(b"translated", 9), udp(b"twice", 8), ping, tcp(b"picked up")
    old, new = (functions.find("nftables")({"rules": RULES}, CONTEXT) for _ in range(2))
    with closing(old), closing(new):
        replies = [answer_to(old.process(request, False)) for request in requests]
        assert [new.process(reply, True) for reply in replies[:3]] == [None] * 3
        for _ in ("the trial", "for good"):
            new.import_state(old.export_state())
        back = [new.process(reply, True) for reply in replies]
        assert [packet[12:] for packet in back] == [answer_to(x)[12:] for x in requests]
        with pytest.raises(ValueError, match="damaged"):
            new.import_state(old.export_state()[:-9])
