"""Totals that never go back, from counters that start afresh with each agent and function."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from threading import Lock
from typing import Any

from vnf_agent.control.protocol import Counters

FunctionKey = tuple[str, int, str]
"""A chain, a place in it, and the type there. It stays the same when the function moves."""


@dataclass
class _Seen:
    """What has been booked of one agent's process."""

    chains: dict[str, dict[str, int]] = field(default_factory=dict)
    dropped: dict[str, int] = field(default_factory=dict)
    instances: dict[object, dict[str, int]] = field(default_factory=dict)


class Ledger:
    """Any thread may use it. What an agent counts in its last second dies with it."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._boots: dict[str, str] = {}
        self._seen: dict[str, _Seen] = {}
        self._chains: dict[str, Counter[str]] = defaultdict(Counter)
        self._nodes: dict[str, Counter[str]] = defaultdict(Counter)
        self._dropped: dict[str, Counter[str]] = defaultdict(Counter)
        self._functions: dict[FunctionKey, Counter[str]] = defaultdict(Counter)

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
                self._book(entry, earlier.get(_identity(entry), {}))
            for entry in counters["functions"]:
                booked = seen.instances[_identity(entry)] = earlier.get(_identity(entry), {})
                self._book(entry, booked)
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

    def function(self, key: FunctionKey) -> dict[str, int]:
        """Return a function's own counters, over all of its instances."""
        with self._lock:
            return dict(self._functions.get(key, {}))

    def _book(self, entry: Mapping[str, Any], booked: dict[str, int]) -> None:
        key = entry["chain"], entry["index"], entry["type"]
        self._functions[key].update(_grown(booked, entry["counters"]))


def _identity(entry: Mapping[str, Any]) -> object:
    return entry.get("instance") or (entry["chain"], entry["index"], entry["type"])


def _grown(booked: dict[str, int], counts: Mapping[str, int]) -> dict[str, int]:
    """Return what is new in the counts, and note them as booked. A fall books nothing."""
    if booked == counts:
        return {}
    grown = {name: max(0, count - booked.get(name, 0)) for name, count in counts.items()}
    booked.update(counts)
    return grown
