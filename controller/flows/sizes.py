"""Distributions of flow sizes."""

from bisect import bisect_left
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from topologies.errors import Misfit
from topologies.network import NUMBER, Frozen, Name

MOST_BYTES = 10**12
MOST_POINTS = 100_000
Point = tuple[
    Annotated[float, Field(ge=0, le=MOST_BYTES), NUMBER],
    Annotated[float, Field(ge=0, le=1), NUMBER],
]


class SizeDistribution(Frozen):
    """A cumulative distribution that is linear between its points."""

    name: Name
    points: tuple[Point, ...] = Field(
        min_length=1,
        max_length=MOST_POINTS,
        description="Bytes, and the share of flows that are no larger",
    )

    @model_validator(mode="after")
    def _is_cumulative(self) -> Self:
        for i, (before, point) in enumerate(pairwise(self.points), 1):
            if point[0] < before[0]:
                raise Misfit(f"the sizes fall, from {before[0]:g} to {point[0]:g}", "points", i)
            if point[1] < before[1]:
                raise Misfit("the share falls, so it is not cumulative", "points", i)
        if self.points[-1][1] != 1:
            raise Misfit("the last share must be 1", "points", len(self.points) - 1)
        if self.mean_bytes < 1:
            raise Misfit("the mean size is under one byte", "points", len(self.points) - 1)
        return self

    @property
    def mean_bytes(self) -> float:
        """The mean size. Flows up to the first point's share all have its size."""
        size, share = self.points[0]
        return size * share + sum((a + b) / 2 * (q - p) for (a, p), (b, q) in pairwise(self.points))

    def quantile(self, share: float) -> int:
        """Return the size that this share of flows does not exceed, and at least one byte."""
        i = bisect_left(self.points, share, key=lambda point: point[1])
        if i == 0:
            return max(1, round(self.points[0][0]))
        (a, p), (b, q) = self.points[i - 1 : i + 1]
        return max(1, round(a + (b - a) * (share - p) / (q - p)))


def _published(name: str, kilobytes_by_percent: dict[float, float]) -> SizeDistribution:
    points = ((round(kb * 1000), percent / 100) for percent, kb in kilobytes_by_percent.items())
    return SizeDistribution(name=name, points=((0, 0), *points))


# docs/flows.md credits those who measured these, and those who tabulated them.
# fmt: off
PUBLISHED: dict[str, SizeDistribution] = {
    # Alizadeh et al., "Data Center TCP (DCTCP)", SIGCOMM 2010.
    "websearch": _published("websearch", {
        15: 10, 20: 20, 30: 30, 40: 50, 53: 80, 60: 200, 70: 1e3, 80: 2e3, 90: 5e3, 97: 1e4,
        100: 3e4,
    }),
    # Greenberg et al., "VL2", SIGCOMM 2009.
    "datamining": _published("datamining", {
        10: 0.18, 20: 0.216, 30: 0.56, 40: 0.9, 50: 1.1, 60: 1.87, 70: 3.16, 80: 10, 90: 400,
        95: 3160, 98: 1e5, 100: 1e6,
    }),
    # Roy et al., "Inside the Social Network's (Datacenter) Network", SIGCOMM 2015.
    "hadoop": _published("hadoop", {
        1: 0.1, 2: 0.2, 5: 0.3, 15: 0.35, 20: 0.4, 30: 0.5, 40: 0.6, 50: 0.7, 60: 1, 67: 2, 70: 7,
        72: 30, 82: 50, 87: 80, 90: 120, 95: 300, 97.5: 1e3, 99: 2e3, 100: 1e4,
    }),
}
# fmt: on
