"""What a solver decides. All times follow from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from optimizer.plan import Lane

Task = tuple[int, int]
"""A function, as (chain's index in the scenario, function's index in the chain)."""


@dataclass(frozen=True)
class Route:
    """One chain's placements, and each hop's lanes and earliest departure."""

    nodes: tuple[str, ...]
    lanes: tuple[tuple[Lane, ...], ...]
    holds_ms: tuple[float, ...] = ()
    """Counted from time 0. Empty if every hop leaves as soon as it can."""


@dataclass(frozen=True)
class Choices:
    """A route for each chain of the scenario, and the order of the functions on each node."""

    routes: Sequence[Route]
    order: Mapping[str, Sequence[Task]]


def order_by_start(
    routes: Sequence[Route], starts_ms: Sequence[Sequence[float]]
) -> dict[str, list[Task]]:
    """Return each node's functions, sorted by the given start times."""
    order: dict[str, list[Task]] = {}
    timed = ((ms, c, f) for c, starts in enumerate(starts_ms) for f, ms in enumerate(starts))
    for _, c, f in sorted(timed):
        order.setdefault(routes[c].nodes[f], []).append((c, f))
    return order
