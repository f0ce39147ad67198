"""Guards: the traffic that a switch drops if it comes bare, and not through its chain."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from optimizer.scenario import Chain, Match


class Guard(NamedTuple):
    """One direction of one chain's traffic."""

    source: str
    destination: str
    match: Match


def guards_of(chains: Iterable[Chain]) -> list[Guard]:
    """Return the guards of chains, whether they are up or down."""
    guards = []
    for chain in chains:
        if chain.match:
            guards.append(Guard(chain.source, chain.destination, chain.match))
            if chain.symmetric:
                guards.append(Guard(chain.destination, chain.source, chain.match.reversed()))
    return guards


def common_guards(before: Iterable[Guard], after: Iterable[Guard]) -> list[Guard]:
    """Return guards for just the traffic that is chained both before and after a change."""
    earlier = defaultdict(list)
    for source, destination, match in before:
        earlier[source, destination].append(match)
    return [
        Guard(source, destination, _intersection(match, other))
        for source, destination, match in after
        for other in earlier[source, destination]
        if match.overlaps(other)
    ]


def _intersection(a: Match, b: Match) -> Match:
    return a.replace(port=a.port or b.port, source_port=a.source_port or b.source_port)
