"""Operations under continuous traffic. A benchmark times them, and tests check their loss."""

import heapq
import random
import re
import select
import socket
import struct
import subprocess
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from threading import Event, Thread
from typing import Any, Self

import chainlane
from mininet_scripts.emulation import Emulation

ATLANTA = Path(__file__).parent.parent / "examples/atlanta.yaml"
_DATAGRAM = struct.Struct("!HI200x")
_LONGEST_S = 1800
_DENIED_PORT = 6999
_LONGEST_LAG_S = 0.05
"""A sender that was held up for longer does not make up for it in a burst."""


def with_traffic(scenario: chainlane.Scenario) -> chainlane.Scenario:
    """Return the scenario with a UDP port for each chain, and no `encrypt` that nothing undoes."""
    chains = tuple(
        chain.replace(
            match=chainlane.Match(protocol="udp", port=7000 + c),
            functions=tuple("monitor" if f.type == "encrypt" else f for f in chain.functions),
        )
        for c, chain in enumerate(scenario.chains)
    )
    return scenario.replace(chains=chains)


def firewalled(chain: chainlane.Chain, also: int = 1) -> chainlane.Chain:
    """Return the chain with all UDP going through a firewall that denies one port, and another."""
    rules = [{"action": "deny", "port": port} for port in (_DENIED_PORT, also)]
    firewall = chainlane.Function(type="firewall", settings={"rules": rules})
    return chain.replace(match=chainlane.Match(protocol="udp"), functions=(firewall, "monitor"))


def wait_for(condition: Callable[[], Any], seconds: float = 30) -> Any:
    """Return the condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"it did not happen within {seconds} s")
        time.sleep(0.02)
    return value


def wait_until_calm(network: Emulation, seconds: float = 60) -> dict[str, Any]:
    """Return the status once all is up and planned for, and no old version is left."""

    def calm() -> dict[str, Any] | None:
        status = network.status()
        busy = status["warnings"] or status["draining"] or status["activity"] != "idle"
        whole = status["ready"] and not busy and all(c["state"] == "up" for c in status["chains"])
        links = len(network.client.get("/v1/plan")["scenario"]["topology"]["links"])
        return status if whole and links == len(status["links"]) else None

    return dict(wait_for(calm, seconds))


def shell(network: Emulation, script: str) -> str:
    """Run a script where the switches' own tools work, and return its output."""
    command = network.command(network.scenario.topology.nodes[0].name, "sh", "-ec", script)
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout


def rules(network: Emulation) -> set[str]:
    """Return the flows and groups as Open vSwitch's own tool shows them, each after its switch."""
    switches = " ".join(f"s{n + 1}" for n in range(len(network.scenario.topology.nodes)))
    dump = (
        "ovs-ofctl -O OpenFlow13 --no-stats dump-flows $s; ovs-ofctl -O OpenFlow13 dump-groups $s"
    )
    text = shell(network, f'for s in {switches}; do ({dump}) | sed "s/^/$s/"; done')
    return {line for line in text.splitlines() if "reply" not in line}


def rules_sent(network: Emulation) -> int:
    """Return how many rule changes the controller has sent since it started."""
    counts = re.findall(
        r"^chainlane_rule_changes_total\S+ (\S+)", network.client.get("/metrics"), re.M
    )
    assert len(counts) == 3
    return round(sum(map(float, counts)))


class Traffic:
    """Numbered datagrams through each chain, from ordinary sockets on the hosts.

    With `denied`, each has a twin to the port that `firewalled` denies.
    """

    def __init__(self, network: Emulation, per_second: float = 40, denied: bool = False) -> None:
        self._chains = network.scenario.chains
        self.per_second = [per_second] * len(self._chains)
        """By chain. It may be changed at any time."""
        address = {node["name"]: node["address"] for node in network.status()["nodes"]}
        self._senders = [network.socket(chain.source) for chain in self._chains]
        self._receivers = [network.socket(chain.destination) for chain in self._chains]
        self._targets = [(address[x.destination], 7000 + c) for c, x in enumerate(self._chains)]
        for receiver, target in zip(self._receivers, self._targets, strict=True):
            receiver.bind(target)
            receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        self._traps = {x.destination: network.socket(x.destination) for x in self._chains if denied}
        for node, trap in self._traps.items():
            trap.bind((address[node], _DENIED_PORT))
        self.leaked = 0
        """How many denied datagrams arrived."""
        self.sent: dict[tuple[int, int], float] = {}
        """When each datagram left, by chain and number."""
        self.received: list[tuple[int, int]] = []
        self._stop_sending, self._stop_receiving = Event(), Event()
        self._threads = Thread(target=self._send), Thread(target=self._receive)

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        try:
            wait_for(lambda: len({c for c, _ in list(self.received)}) == len(self._chains), 5)
        except TimeoutError:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_sending.set()
        self._threads[0].join()
        with suppress(TimeoutError):
            wait_for(lambda: len(self.received) >= len(self.sent), 3)
        time.sleep(0.2)  # Duplicates would come last.
        self._stop_receiving.set()
        self._threads[1].join()
        for sock in (*self._senders, *self._receivers, *self._traps.values()):
            sock.close()

    @property
    def lost(self) -> set[tuple[int, int]]:
        """The datagrams that never came."""
        return self.sent.keys() - set(self.received)

    @property
    def duplicated(self) -> int:
        """How many came more than once."""
        return len(self.received) - len(set(self.received))

    @property
    def reordered(self) -> int:
        """How many came after a later one of their chain."""
        by_chain = sorted(self.received, key=lambda datagram: datagram[0])
        return sum(first > second for first, second in pairwise(by_chain))

    def _send(self) -> None:
        began, count = time.monotonic(), len(self._chains)
        turns = [(began + c / count / rate, c, 0) for c, rate in enumerate(self.per_second)]
        heapq.heapify(turns)
        while not self._stop_sending.is_set() and turns[0][0] < began + _LONGEST_S:
            due, c, number = turns[0]
            time.sleep(max(0, due - time.monotonic()))
            now = self.sent[c, number] = time.monotonic()
            self._senders[c].sendto(_DATAGRAM.pack(c, number), self._targets[c])
            if self._traps:
                self._senders[c].sendto(b"denied", (self._targets[c][0], _DENIED_PORT))
            due = max(due, now - _LONGEST_LAG_S) + 1 / self.per_second[c]
            heapq.heapreplace(turns, (due, c, number + 1))

    def _receive(self) -> None:
        while not self._stop_receiving.is_set():
            for sock in select.select([*self._receivers, *self._traps.values()], [], [], 0.05)[0]:
                data = sock.recv(2048, socket.MSG_DONTWAIT)
                if sock in self._receivers:
                    self.received.append(_DATAGRAM.unpack(data))
                else:
                    self.leaked += 1


def reoptimize_often(network: Emulation, count: int) -> list[Counter[str]]:
    """Swing between greedy and good plans. Return how many chains each update changed, by kind."""
    changes = []
    for i in range(count):
        body = {"solver": "cg" if i % 2 else "greedy", "seed": i, "time_limit": 0.05}
        answer = network.client.post("/v1/reoptimize", body)
        changes.append(Counter(chain["kind"] for chain in answer["change"]["chains"]))
    return changes


@dataclass
class Cut:
    """One link's failure."""

    chains: set[int]
    """Those with a lane on the link."""
    began: float
    done: float
    """Both ends have lost their carrier."""
    frames_on_link: int
    replan_s: float


def cut_each_link(network: Emulation) -> list[Cut]:
    """Cut and mend the links in turn."""
    cuts = []
    for link in network.scenario.topology.links:
        wait_until_calm(network)
        ends = {link.a, link.b}
        chains = {
            c
            for c, chain in enumerate(network.plan().chains)
            for hop in chain.hops
            for lane in hop.lanes
            if ends in map(set, pairwise(lane.path))
        }
        began = time.monotonic()
        frames = network.set_link(link.a, link.b, up=False)
        done = time.monotonic()
        wait_for(lambda link=link: link not in network.plan().scenario.topology.links)
        wait_for(lambda: network.status()["activity"] == "idle")
        cuts.append(Cut(chains, began, done, frames, time.monotonic() - began))
        network.set_link(link.a, link.b, up=True)
    return cuts


def kill_during_updates(network: Emulation, rounds: int) -> list[float]:
    """Kill the controller while it installs a plan. Return the seconds of each restart."""
    chance, restarts = random.Random(0), []
    for i in range(rounds):
        body = {"solver": "cg" if i % 2 else "greedy", "time_limit": 0.05, "wait": False}
        before = network.status()["plan_id"]
        network.client.post("/v1/reoptimize", body)
        while (status := network.status())["activity"] != "installing" and status[
            "plan_id"
        ] == before:
            pass
        time.sleep(chance.uniform(0, 0.05))
        network.kill("controller")
        began = time.monotonic()
        network.start("controller")
        network.wait_until_ready()
        restarts.append(time.monotonic() - began)
        wait_until_calm(network)
    return restarts
