"""Seeded scenarios. The defaults are those of the paper's Table III."""

import re
from bisect import bisect
from collections.abc import Mapping, Sequence
from itertools import accumulate
from random import Random
from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from optimizer.scenario import Chain, Function, Packets, Rules, Scenario
from topologies import limits
from topologies.errors import InputError, quoted
from topologies.hosts import best_connected, has_hosts, with_hosts
from topologies.network import NUMBER, Arc, Frozen, Name, Network, Positive
from topologies.normalize import LinkRules, Topology

PAPER_LINKS = LinkRules(mbps=10, delay_ms=1)
Length = Annotated[int, Field(ge=0, le=limits.FUNCTIONS), NUMBER]


class Workload(Frozen):
    """What to draw. A pair is a range that includes both its ends."""

    chains: Annotated[int, Field(ge=1, le=limits.CHAINS), NUMBER] = 12
    packets: tuple[Packets, Packets] = (3, 6)
    functions: tuple[Length, Length] = (1, 2)
    types: tuple[Name, ...] = Field(default=("firewall", "dpi", "monitor"), min_length=1)
    work: Positive = 1
    hosts: Annotated[int, Field(ge=1, le=limits.NODES), NUMBER] | None = None
    """By default the network's own, or if it has none, a third of its nodes."""
    speeds: tuple[Positive, ...] = Field(default=(0.5, 1, 2), min_length=1)
    demands: StrictBool = False
    """Draw the ends in proportion to the topology's demands."""

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        for name, (low, high) in (("packets", self.packets), ("functions", self.functions)):
            if low > high:
                raise ValueError(f"{name}: the range {low}-{high} must start at its lower end")
        return self


def span(text: str) -> tuple[int, int]:
    """Read `6` or `3-6` as a range."""
    found = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:(?:-|–|\.\.)\s*([0-9]{1,9})\s*)?", text)
    if not found:
        raise InputError(f"expected a whole number or a range such as 3-6, not {quoted(text)}")
    low, high = int(found[1]), int(found[2] or found[1])
    if low > high:
        raise InputError(f"the range {low}-{high} must start at its lower end")
    return low, high


def generate(
    topology: Topology,
    workload: Workload | None = None,
    seed: int = 0,
    rules: Rules | None = None,
) -> Scenario:
    """Draw a scenario in which every chain has a route.

    Each chain and each of its aspects has a stream of its own. So more chains extend the
    scenario, and another batch size or work leaves the ends and the functions as they were.
    """
    workload, network = workload or Workload(), topology.network
    if workload.demands and not topology.demands:
        raise InputError("the topology lists no demands to draw from; SNDlib's files do")
    if workload.hosts or not has_hosts(network):
        network = _choose_hosts(network, workload, Random(f"{seed} hosts"))
    types = _hosted_types(network, workload)
    usable = set(types if workload.functions[1] else network.component.values())
    ends = _Ends(network, usable, topology.ends, topology.demands if workload.demands else {})
    chains = []
    for i in range(1, workload.chains + 1):
        source, destination = ends.draw(Random(f"{seed} ends {i}"))
        random = Random(f"{seed} functions {i}")
        count = _between(random, *workload.functions)
        kinds = _shuffled(random, types.get(network.component[source], ()))
        chains.append(
            Chain(
                name=f"s{i}",
                source=source,
                destination=destination,
                packets=_between(Random(f"{seed} packets {i}"), *workload.packets),
                functions=tuple(
                    Function(type=kinds[f % len(kinds)], work=workload.work) for f in range(count)
                ),
            )
        )
    return Scenario(topology=network, chains=tuple(chains), **dict(rules or Rules()))


# Python keeps only random() the same from version to version, so every draw goes through it.
def _between(random: Random, low: int, high: int) -> int:
    return low + int(random.random() * (high - low + 1))


def _shuffled(random: Random, items: Sequence[str]) -> list[str]:
    return sorted(items, key=lambda _: random.random())


def _choose_hosts(network: Network, workload: Workload, random: Random) -> Network:
    count = workload.hosts or max(1, round(len(network.nodes) / 3))
    if count > len(network.nodes):
        raise InputError(f"cannot choose {count} hosts from {len(network.nodes)} nodes")
    names, speeds = _shuffled(random, best_connected(network, count)), workload.speeds
    return with_hosts(network, {name: speeds[i % len(speeds)] for i, name in enumerate(names)})


def _hosted_types(network: Network, workload: Workload) -> dict[str, list[str]]:
    """Map each component that can run some of the types to those types."""
    hosted: dict[str, dict[str, None]] = {}
    for kind in workload.types:
        for node in network.nodes:
            if node.hosts(kind):
                hosted.setdefault(network.component[node.name], {})[kind] = None
    if not hosted and workload.functions[1]:
        raise InputError(f"no node hosts any of the types {', '.join(workload.types)}")
    return {component: list(kinds) for component, kinds in hosted.items()}


class _Ends:
    """Draws a source and another node that it can reach."""

    def __init__(
        self, network: Network, usable: set[str], edge: Sequence[str], demands: Mapping[Arc, float]
    ) -> None:
        self.component = component = network.component
        members: dict[str, list[str]] = {}
        for name in edge if len(edge) > 1 else network.node:
            if component[name] in usable:
                members.setdefault(component[name], []).append(name)
        self.peers: dict[str, list[str]] = {}
        for part, names in members.items():
            # An end that runs functions would make its hop vanish, and the lanes with it.
            plain = [name for name in names if not network.node[name].packets_per_ms]
            if len(names) > 1:
                self.peers[part] = plain if len(plain) > 1 else names
        self.sources = [name for names in self.peers.values() for name in names]
        wanted = {
            (a, b): weight
            for (a, b), weight in demands.items()
            if component[a] == component[b] and component[a] in self.peers
        }
        self.pairs, self.weights = list(wanted), list(accumulate(wanted.values()))
        if not (self.pairs if demands else self.sources):
            what = "the two ends of any demand" if demands else "two nodes"
            raise InputError(f"no path joins {what} and a node that runs functions")

    def draw(self, random: Random) -> Arc:
        if self.pairs:
            return self.pairs[bisect(self.weights, random.random() * self.weights[-1])]
        source = self.sources[_between(random, 0, len(self.sources) - 1)]
        peers = self.peers[self.component[source]]
        other = peers[_between(random, 0, len(peers) - 2)]
        return source, peers[-1] if other == source else other
