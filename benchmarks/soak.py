"""Edits, cuts, kills and pauses at random, under allowed and denied traffic. Needs root.

Usage: python -m benchmarks.soak [--seconds 300] [--seed 0]

It fails if a denied datagram arrives, or if a chain shows as up and delivers nothing for longer
than the detection time that docs/operations.md states.
"""

import argparse
import random
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import groupby, pairwise
from subprocess import CalledProcessError
from threading import Event, Thread

import chainlane
from benchmarks import drills
from mininet_scripts.emulation import Emulation, Program

DETECTION_S = 7.0
_CHAINS, _MOST_FAULTS = 4, 3
_Cure = Callable[[], object]


class Chaos:
    """Each step is one edit, or one fault that is cured some seconds later."""

    def __init__(self, network: Emulation, seed: int) -> None:
        self._network, self._random = network, random.Random(seed)
        self._scenario = network.scenario
        self._cures: dict[object, tuple[float, _Cure]] = {}
        self.done: Counter[str] = Counter()

    def step(self) -> None:
        self.cure(time.monotonic())
        edits = [self._set, self._set, self._apply, self._reoptimize, self._drain]
        faults = [self._cut, self._cut, self._kill, self._pause, self._wipe]
        action = self._random.choice(edits + faults * (len(self._cures) < _MOST_FAULTS))
        try:
            self.done[action()] += 1
        except chainlane.ChainlaneError:
            self.done["refused or timed-out edit"] += 1
        time.sleep(self._random.uniform(0.3, 2))

    def cure(self, now: float) -> None:
        for thing, (due, cure) in list(self._cures.items()):
            if due <= now:
                cure()
                del self._cures[thing]

    def _ask(self, method: str, path: str, body: object = None) -> None:
        self._network.client.request(method, path, body, timeout=3)

    def _edited(self, chain: chainlane.Chain) -> chainlane.Chain:
        return drills.firewalled(chain, also=self._random.randrange(1, 1000))

    def _set(self) -> str:
        chain = self._edited(self._random.choice(self._scenario.chains))
        self._ask("PUT", f"/v1/chains/{chain.name}", chain.to_json())
        return "set"

    def _apply(self) -> str:
        chains = tuple(map(self._edited, self._scenario.chains))
        scenario = self._scenario.replace(chains=chains, lanes=self._random.randint(1, 3))
        self._ask("PUT", "/v1/scenario", {"scenario": scenario.to_json()})
        return "apply"

    def _reoptimize(self) -> str:
        solver = self._random.choice(["cg", "greedy"])
        self._ask("POST", "/v1/reoptimize", {"solver": solver, "time_limit": 0.2})
        return "reoptimize"

    def _drain(self) -> str:
        hosts = [node.name for node in self._scenario.topology.nodes if node.packets_per_ms]
        method = self._random.choice(["PUT", "DELETE", "DELETE"])
        self._ask(method, f"/v1/drained/{self._random.choice(hosts)}")
        return "drain or undrain"

    def _hurt(self, thing: object, harm: _Cure, cure: _Cure, seconds: float) -> None:
        if thing not in self._cures:
            harm()
            self._cures[thing] = time.monotonic() + seconds, cure

    def _cut(self) -> str:
        link = self._random.choice(self._scenario.topology.links)
        set_link = partial(self._network.set_link, link.a, link.b)
        seconds = self._random.uniform(1, 8)
        self._hurt(link, partial(set_link, False), partial(set_link, True), seconds)
        return "cut"

    def _program(self) -> tuple[Program, str]:
        kinds: list[Program] = ["agent", "agent", "switch", "switch", "controller"]
        kind = self._random.choice(kinds)
        nodes = list(self._scenario.topology.node)
        return kind, "" if kind == "controller" else self._random.choice(nodes)

    def _kill(self) -> str:
        program, network = self._program(), self._network
        harm, cure = partial(network.kill, *program), partial(network.start, *program)
        self._hurt(program, harm, cure, self._random.uniform(0.5, 6))
        return f"kill {program[0]}"

    def _pause(self) -> str:
        pause = partial(self._network.pause, *(program := self._program()))
        self._hurt(program, pause, partial(pause, False), self._random.choice([1, 4, 14]))
        return f"pause {program[0]}"

    def _wipe(self) -> str:
        n, node = self._random.choice(list(enumerate(self._scenario.topology.node, 1)))
        if ("switch", node) not in self._cures:
            with suppress(CalledProcessError):  # A switch that has just been started again.
                drills.shell(self._network, f"ovs-ofctl -t2 -O OpenFlow13 del-flows s{n}")
        return "del-flows"


def longest_lie(shown: Sequence[tuple[float, bool]], delivered: Iterable[float]) -> float:
    """Return the longest time for which a chain showed as up, and nothing sent then arrived."""
    longest, times = 0.0, sorted(delivered)
    for up, samples in groupby(shown, key=lambda sample: sample[1]):
        if up:
            first, *rest = (at for at, _ in samples)
            last = max([first, *rest])
            marks = [first, *(at for at in times if first < at < last), last]
            longest = max(longest, *(b - a for a, b in pairwise(marks)))
    return longest


def watch(network: Emulation, shown: list[tuple[float, list[bool]]], stop: Event) -> None:
    """Note which chains show as up. A controller that does not answer shows none."""
    while not stop.wait(0.2):
        ups = [False] * _CHAINS
        with suppress(chainlane.ChainlaneError):
            ups = [c["state"] == "up" for c in network.client.get("/v1/status", 1)["chains"]]
        shown.append((time.monotonic(), ups))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    scenario = chainlane.load_scenario(drills.ATLANTA)
    scenario = scenario.replace(chains=tuple(map(drills.firewalled, scenario.chains[:_CHAINS])))
    shown: list[tuple[float, list[bool]]] = []
    stop = Event()
    with chainlane.emulate(scenario, dilation=1, time_limit=0.2) as network:
        chaos = Chaos(network, given.seed)
        with drills.Traffic(network, per_second=20, denied=True) as traffic:
            Thread(target=watch, args=(network, shown, stop), daemon=True).start()
            end = time.monotonic() + given.seconds
            while time.monotonic() < end:
                chaos.step()
            chaos.cure(float("inf"))
            stop.set()
        drills.wait_until_calm(network, 90)
        with drills.Traffic(network) as afterwards:
            time.sleep(1)
    lie = max(
        longest_lie(
            [(at, ups[c]) for at, ups in shown],
            (traffic.sent[datagram] for datagram in traffic.received if datagram[0] == c),
        )
        for c in range(_CHAINS)
    )
    up = sum(sum(ups) for _, ups in shown) / len(shown) / _CHAINS
    print(", ".join(f"{count} × {what}" for what, count in sorted(chaos.done.items())))
    print(
        f"allowed: {len(traffic.sent)} sent, {len(traffic.lost)} lost, {traffic.duplicated} twice"
    )
    print(f"denied: {len(traffic.sent)} sent, {traffic.leaked} arrived")
    print(f"shown as up: {up:.0%} of the time, and at most {lie:.1f} s with nothing delivered")
    print(f"afterwards: {len(afterwards.sent)} sent, {len(afterwards.lost)} lost")
    if traffic.leaked or lie > DETECTION_S or afterwards.lost:
        sys.exit("Missed")


if __name__ == "__main__":
    main()
