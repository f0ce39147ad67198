"""Means over seeds, with 95% confidence intervals."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from math import cos, exp, log, pi, sqrt, tan
from statistics import fmean, stdev

from chainlane.sweeps.cells import Row

INSTANCE = (
    "topology",
    "seed",
    "chains",
    "packets_max",
    "work",
    "window",
    "lanes",
    "timing",
    "solver",
)
"""The keys that the experiments vary."""


@dataclass(frozen=True)
class Estimate:
    """One seed gives no interval."""

    mean: float
    low: float | None
    high: float | None
    seeds: int

    def mapped(self, rising: Callable[[float], float]) -> "Estimate":
        """Return the estimate on another scale."""
        low, high = (None if end is None else rising(end) for end in (self.low, self.high))
        return Estimate(rising(self.mean), low, high, self.seeds)


@cache
def t_975(freedom: int) -> float:
    """Return the 97.5% quantile of Student's t."""
    # With t = √ν tan θ, the density is proportional to cos θ ^ (ν − 1) on a finite range.
    steps = 20_000
    width = pi / 2 / steps
    weights = [cos((i + 0.5) * width) ** (freedom - 1) for i in range(steps)]
    left, i = 0.95 * sum(weights), 0
    while left > weights[i]:
        left, i = left - weights[i], i + 1
    return sqrt(freedom) * tan((i + left / weights[i]) * width)


def over_seeds(values: Iterable[tuple[int, float]]) -> Estimate | None:
    """Average each seed's values first: they share their chains, so they are not independent."""
    by_seed: dict[int, list[float]] = defaultdict(list)
    for seed, value in values:
        by_seed[seed].append(value)
    means = [fmean(own) for own in by_seed.values()]
    if len(means) < 2:
        return Estimate(means[0], None, None, 1) if means else None
    mean, margin = fmean(means), t_975(len(means) - 1) * stdev(means) / sqrt(len(means))
    return Estimate(mean, mean - margin, mean + margin, len(means))


def where(rows: Iterable[Row], **wanted: object) -> list[Row]:
    """Return the finished rows with these values."""
    wanted["status"] = "ok"
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def average(rows: Sequence[Row], column: str) -> Estimate | None:
    """Return a column's mean."""
    return over_seeds((row["seed"], row[column]) for row in where(rows))


def geometric(values: Iterable[tuple[int, float]]) -> Estimate | None:
    """Return the geometric mean, which suits running times and their ratios."""
    found = over_seeds((seed, log(max(value, 1e-4))) for seed, value in values)
    return found and found.mapped(exp)


def pairs(rows: Sequence[Row], ours: Row, base: Row) -> list[tuple[Row, Row]]:
    """Pair each row that has `ours` with the one that differs from it only by having `base`."""
    index = {tuple(row[key] for key in INSTANCE): row for row in where(rows)}
    partners = (
        (row, index.get(tuple((row | base)[k] for k in INSTANCE))) for row in where(rows, **ours)
    )
    return [(row, other) for row, other in partners if other]


def reductions(
    rows: Sequence[Row], ours: Row, base: Row, column: str = "total_ms"
) -> list[tuple[int, float]]:
    """Return each pair's seed, and by what percentage `ours` is lower than `base`."""
    return [(a["seed"], 100 * (1 - a[column] / b[column])) for a, b in pairs(rows, ours, base)]


def reduction(
    rows: Sequence[Row], ours: Row, base: Row, column: str = "total_ms"
) -> Estimate | None:
    """Return the mean percentage by which `ours` is lower than `base`."""
    return over_seeds(reductions(rows, ours, base, column))


def increase(rows: Sequence[Row], ours: Row, base: Row) -> Estimate | None:
    """Return the mean percentage by which the total of `ours` is higher than that of `base`."""
    return over_seeds((seed, 0 - lower) for seed, lower in reductions(rows, ours, base))


def change(after: list[tuple[int, float]], before: list[tuple[int, float]]) -> Estimate | None:
    """Return the mean difference between two figures that each seed has once."""
    earlier = dict(before)
    return over_seeds((seed, value - earlier[seed]) for seed, value in after if seed in earlier)
