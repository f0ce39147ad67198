"""Totals that never go back, from counters that start afresh with each agent and function."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from threading import Lock
from typing import Any

from optimizer.scenario import Chain
from vnf_agent.control.protocol import Counters

_FunctionKey = tuple[str, str, int]
"""A chain, a type, and how many of that type come before. Moves and most edits keep it."""


@dataclass
class _Booked:
    """What has been booked of one instance of a function."""

    key: _FunctionKey
    counts: dict[str, int] = field(default_factory=dict)


@dataclass
class _Seen:
    """What has been booked of one agent's process."""

    chains: dict[str, dict[str, int]] = field(default_factory=dict)
    dropped: dict[str, int] = field(default_factory=dict)
    instances: dict[object, _Booked] = field(default_factory=dict)


class Ledger:
    """Any thread may use it. What an agent counts in its last second dies with it."""

    def __init__(self, chains: Callable[[], Sequence[Chain]]) -> None:
        self._lock, self._wanted = Lock(), chains
        self._boots: dict[str, str] = {}
        self._seen: dict[str, _Seen] = {}
        self._chains: dict[str, Counter[str]] = defaultdict(Counter)
        self._nodes: dict[str, Counter[str]] = defaultdict(Counter)
        self._dropped: dict[str, Counter[str]] = defaultdict(Counter)
        self._functions: dict[_FunctionKey, Counter[str]] = defaultdict(Counter)

    def note(self, node: str, counters: Counters) -> bool:
        """Book what an agent has counted since last time. Say whether it is another process."""
        recent = counters.get("recent")
        boot = recent["boot"] if recent else node
        with self._lock:
            before, self._boots[node] = self._boots.get(node, boot), boot
            if before not in self._boots.values():
                del self._seen[before]
            seen = self._seen.setdefault(boot, _Seen())
            for chain, counts in counters["chains"].items():
                if grown := _grown(seen.chains.setdefault(chain, {}), counts):
                    self._chains[chain].update(grown)
                    self._nodes[node].update(grown)
            self._dropped[node].update(_grown(seen.dropped, counters["dropped"]))
            earlier, seen.instances = seen.instances, {}
            for entry in recent["ended"] if recent else ():
                self._book(entry, earlier)
            for entry in counters["functions"]:
                seen.instances[_identity(entry)] = self._book(entry, earlier)
        return before != boot

    def chain(self, name: str) -> Counter[str]:
        """Return a chain's counts on all nodes that it has ever used."""
        with self._lock:
            return Counter(self._chains.get(name, ()))

    def node(self, name: str) -> Counter[str]:
        """Return all chains' counts on a node."""
        with self._lock:
            return Counter(self._nodes.get(name, ()))

    def dropped(self, node: str) -> dict[str, int]:
        """Return a node's drops by reason."""
        with self._lock:
            return dict(self._dropped.get(node, {}))

    def function(self, chain: Chain, index: int) -> dict[str, int]:
        """Return a function's own counters, over all of its instances."""
        key = _key(chain.name, chain.functions[index].type, index, chain)
        with self._lock:
            return dict(self._functions.get(key, {}))

    def _book(self, entry: Mapping[str, Any], earlier: Mapping[object, _Booked]) -> _Booked:
        if not (booked := earlier.get(_identity(entry))):
            chain = next((x for x in self._wanted() if x.name == entry["chain"]), None)
            booked = _Booked(_key(entry["chain"], entry["type"], entry["index"], chain))
        inherited = entry.get("inherited", {})
        own = {name: count - inherited.get(name, 0) for name, count in entry["counters"].items()}
        self._functions[booked.key].update(_grown(booked.counts, own))
        return booked


def _key(name: str, type: str, index: int, chain: Chain | None) -> _FunctionKey:
    before = chain.functions[:index] if chain else ()
    return name, type, sum(function.type == type for function in before)


def _identity(entry: Mapping[str, Any]) -> object:
    return entry.get("instance") or (entry["chain"], entry["index"], entry["type"])


def _grown(booked: dict[str, int], counts: Mapping[str, int]) -> dict[str, int]:
    """Return what is new in the counts, and note them as booked. A fall books nothing."""
    if booked == counts:
        return {}
    grown = {name: max(0, count - booked.get(name, 0)) for name, count in counts.items()}
    booked.update(counts)
    return grown
