"""Charts of flow completion times. They span decades, so their scales are logarithmic."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from chainlane_drawing import palette
from chainlane_drawing.axes import Chart, Key, Row, draw_key, ticks
from chainlane_drawing.shapes import Box, Figure, Line, Point, Shape, ShapeGroup, Text, dot
from chainlane_drawing.text import number

_LEAST = 1e-3
"""What a logarithmic scale draws in place of anything smaller."""
_CDF_STEPS = 400
_PLOT_HEIGHT = 250


@dataclass(frozen=True)
class Percentiles:
    """One variant's figures for one size class. `style` picks its colour."""

    name: str
    style: int
    mean: float
    median: float
    p95: float
    p99: float


@dataclass(frozen=True)
class Curve:
    """One variant's line. `style` picks its colour and its dashes."""

    name: str
    style: int
    points: Sequence[Point]


class _Decades:
    """A logarithmic scale between round values."""

    def __init__(self, values: Sequence[float]) -> None:
        least, most = max(min(values), _LEAST), max(*values, _LEAST)
        powers = range(math.floor(math.log10(least)) - 1, math.ceil(math.log10(most)) + 2)
        factors = (1, 2, 5) if most / least < 300 else (1,)
        rounds = [factor * 10.0**power for power in powers for factor in factors]
        low, high = max(r for r in rounds if r < least), min(r for r in rounds if r > most)
        self.marks = [r for r in rounds if low <= r <= high]

    def share(self, value: float) -> float:
        low, high = self.marks[0], self.marks[-1]
        return math.log(max(value, low) / low) / math.log(high / low)


class _Linear:
    """A scale from zero."""

    def __init__(self, most: float) -> None:
        self._most = most or 1
        self.marks = ticks(self._most, 420)

    def share(self, value: float) -> float:
        return value / self._most


class _LogChart(Chart):
    def __init__(
        self, names: Sequence[str], notes: Sequence[str], values: Sequence[float], width: float
    ) -> None:
        super().__init__(names, notes, max(values), width)
        self._decades = _Decades(values)

    def x(self, value: float) -> float:
        return self.left + (self.right - self.left) * self._decades.share(value)

    def marks(self) -> list[float]:
        return self._decades.marks


def percentiles_chart(
    title: str, groups: Sequence[Sequence[Percentiles]], axis: str, width: float = 720
) -> Figure:
    """A bar from the median to the 95th percentile, a line on to the 99th, and the mean."""
    entries = [entry for group in groups for entry in group]
    values = [value for e in entries for value in (e.mean, e.median, e.p99)]
    notes = [f"mean {number(entry.mean)}" for entry in entries]
    chart = _LogChart([entry.name for entry in entries], notes, values, width)
    rows = []
    for group in groups:
        for entry in group:
            figures = entry.median, entry.p95, entry.p99, entry.mean
            marks = _whisker(9, palette.hop_colour(entry.style), *map(chart.x, figures))
            if entry is group[0]:
                marks.append(Line([(4, 0), (width - 4, 0)], palette.MUTED, 0.8))
            tip = "{}: median {}, 95th {}, 99th {}, mean {}"
            rows.append(Row(18, marks, tip.format(entry.name, *map(number, figures))))
    bar, _, mean = _whisker(0, palette.MUTED, 0, 18, 18, 9)
    line = _whisker(0, palette.MUTED, 0, 0, 18, 9)[1]
    key: Key = [(bar, "median to 95th percentile"), (line, "to the 99th"), (mean, "mean")]
    return chart.figure(title, rows, axis, key)


def _whisker(
    y: float, colour: str, median: float, p95: float, p99: float, mean: float
) -> list[Shape]:
    return [
        Box(median, y - 5, max(p95 - median, 1), 10, palette.tint(colour, 0.45), colour, 0.8),
        Line([(p95, y), (p99, y), (p99, y - 4), (p99, y + 4)], colour, 1.3),
        dot((mean, y), 3.5, palette.INK, palette.PAPER),
    ]


def cumulative(values: Sequence[float]) -> list[Point]:
    """Return the steps of an empirical distribution, thinned out where there are many."""
    ordered, points, below = sorted(values), [], 0.0
    count = len(ordered)
    for rank in sorted({1, *(math.ceil(count * i / _CDF_STEPS) for i in range(1, _CDF_STEPS + 1))}):
        points += [(ordered[rank - 1], below), (ordered[rank - 1], below := 100 * rank / count)]
    return points


def distribution_chart(
    title: str, curves: Sequence[Curve], axis: str, width: float = 720
) -> Figure:
    """Cumulative distributions, in percent."""
    across = _Decades([x for curve in curves for x, _ in curve.points])
    return _plot(title, curves, (across, _Linear(100)), (axis, "% of flows"), width, dots=False)


def load_chart(title: str, curves: Sequence[Curve], axis: str, width: float = 720) -> Figure:
    """A time against the offered rate."""
    points = [point for curve in curves for point in curve.points]
    scales = _Linear(1.05 * max(x for x, _ in points)), _Decades([y for _, y in points])
    return _plot(title, curves, scales, ("load (Mbit/s)", axis), width, dots=True)


def _plot(
    title: str,
    curves: Sequence[Curve],
    scales: tuple[_Decades | _Linear, _Decades | _Linear],
    axes: tuple[str, str],
    width: float,
    dots: bool,
) -> Figure:
    def stroke(curve: Curve, points: Sequence[Point]) -> Line:
        return Line(points, palette.hop_colour(curve.style), 1.8, palette.lane_dash(curve.style))

    key: Key = [(stroke(curve, [(0, 0), (18, 0)]), curve.name) for curve in curves]
    shapes, top = draw_key(key, 10, 6, width - 10)
    shapes.append(Text(10, top + 12, axes[1]))
    left, right, bottom = 56, width - 26, top + 30 + _PLOT_HEIGHT

    def x(value: float) -> float:
        return left + (right - left) * scales[0].share(value)

    def y(value: float) -> float:
        return bottom - _PLOT_HEIGHT * scales[1].share(value)

    for mark in scales[0].marks:
        shapes.append(Line([(x(mark), bottom - _PLOT_HEIGHT), (x(mark), bottom)], palette.GRID))
        shapes.append(Text(x(mark), bottom + 12, number(mark), 11, palette.MUTED, "middle"))
    for mark in scales[1].marks:
        shapes.append(Line([(left, y(mark)), (right, y(mark))], palette.GRID))
        shapes.append(Text(left - 7, y(mark), number(mark), 11, palette.MUTED, "end"))
    shapes.append(Line([(left, bottom), (right, bottom)], palette.MUTED))
    for curve in reversed(curves):
        points = [(x(a), y(b)) for a, b in curve.points]
        marks = [dot(p, 3.2, palette.hop_colour(curve.style)) for p in points if dots]
        shapes.append(ShapeGroup([stroke(curve, points), *marks], curve.name))
    shapes.append(Text((left + right) / 2, bottom + 30, axes[0], anchor="middle"))
    return Figure(title, width, bottom + 44, shapes)
