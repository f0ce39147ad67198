"""Finding room for labels."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import product

from chainlane_drawing.shapes import Point

_CELL = 48
Area = tuple[float, float, float, float]
"""Left, top, right and bottom."""


def area(centre: Point, w: float, h: float) -> Area:
    """Return the area of that size round a point."""
    return centre[0] - w / 2, centre[1] - h / 2, centre[0] + w / 2, centre[1] + h / 2


def around(centre: Point, clear: float, w: float, h: float) -> list[Point]:
    """Return eight places for a label that keeps `clear` of a point, the best first."""
    sides = ((0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1))
    return [
        (
            centre[0] + dx * (w / 2 + clear * (0.7 if dy else 1)),
            centre[1] + dy * (h / 2 + clear * (0.7 if dx else 1)),
        )
        for dx, dy in sides
    ]


class Room:
    """The areas of a figure that are taken. One with a `base` adds to it without changing it."""

    def __init__(self, width: float, height: float, base: "Room | None" = None) -> None:
        self.width, self.height, self.base = width, height, base
        self._cells: dict[tuple[int, int], list[tuple[Area, float]]] = defaultdict(list)

    def take(self, taken: Area, weight: float = 1) -> None:
        """Mark an area. Covering one of lower weight is a smaller fault."""
        for cell in _cells(taken):
            self._cells[cell].append((taken, weight))

    def take_line(self, a: Point, b: Point, weight: float) -> None:
        """Mark the ground along a line."""
        steps = min(40, math.ceil(math.dist(a, b) / 12))
        for step in range(1, steps):
            t = step / steps
            self.take(area((a[0] + (b[0] - a[0]) * t, a[1] + (b[1] - a[1]) * t), 9, 9), weight)

    def cost(self, wanted: Area) -> float:
        """Return the weighted area that a label there would cover."""
        left, top, right, bottom = wanted
        near = {entry for cell in _cells(wanted) for entry in self._cells.get(cell, ())}
        covered = sum(
            (min(right, x1) - max(left, x0)) * (min(bottom, y1) - max(top, y0)) * weight
            for (x0, y0, x1, y1), weight in near
            if x0 < right and left < x1 and y0 < bottom and top < y1
        )
        return covered + (self.base.cost(wanted) if self.base else 0)

    def best(self, places: Iterable[Point], w: float, h: float) -> tuple[Point, float]:
        """Return the first of the places that cover least, moved into the figure, and its cost."""
        found, least = (0.0, 0.0), math.inf
        for x, y in places:
            place = (
                min(max(x, w / 2 + 2), self.width - w / 2 - 2),
                min(max(y, h / 2 + 2), self.height - h / 2 - 2),
            )
            # A later place must be clearly better, since the order is the order of preference.
            if (cost := round(self.cost(area(place, w, h)), 3)) < 0.8 * least:
                found, least = place, cost
            if not least:
                break
        return found, least


def _cells(of: Area) -> Iterator[tuple[int, int]]:
    left, top, right, bottom = (int(edge // _CELL) for edge in of)
    return product(range(left, right + 1), range(top, bottom + 1))
