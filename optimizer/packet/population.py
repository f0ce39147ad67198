"""How plans rank, and how a population of them evolves."""

import random
from collections.abc import Callable, Iterable, Sequence

from optimizer.packet.engine import Solution


def rank(solution: Solution) -> tuple[float, tuple[int, float], float]:
    """Return a key by which better solutions sort first."""
    return round(solution.overload_mbps, 7), solution.lateness, solution.total_ms


def evolve(
    members: Sequence[Solution],
    progress: Iterable[float],
    heats_ms: tuple[float, float],
    anneal: Callable[[Solution, float, Sequence[Solution]], Solution],
    draw: random.Random,
) -> list[Solution]:
    """Reheat one member in each round, which borrows chains from the others. Return them ranked.

    `progress` rises from 0 to 1 over the rounds, and the worst members drop out as it does.
    """
    members, size, (coolest, hottest) = list(members), len(members), heats_ms
    for done in progress:
        members.sort(key=rank)
        chosen = draw.randrange(min(size, max(2, round(size * (1 - done)))))
        donors = members[:chosen] + members[chosen + 1 :]
        hot_ms = coolest * (hottest / coolest) ** draw.random()
        members[chosen] = anneal(members[chosen], hot_ms, donors)
    return sorted(members, key=rank)
