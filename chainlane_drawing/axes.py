"""The frame that all charts share: a key, named rows, and a scale from zero."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from chainlane_drawing import palette
from chainlane_drawing.shapes import Box, Figure, Line, Shape, ShapeGroup, Text
from chainlane_drawing.text import number, shorten, width_of

Key = Sequence[tuple[Shape | None, str]]
"""Samples, each 18 wide and centred on y = 0, with their meanings."""

_ROWS_PER_SCALE = 30
_THINNEST = 0.8


def swatch(fill: str, stroke: str | None = None, dash: tuple[float, ...] = ()) -> Box:
    """Return a key's sample of a bar."""
    return Box(0, -5, 18, 10, fill, stroke, dash=dash)


def draw_key(key: Key, left: float, top: float, right: float) -> tuple[list[Shape], float]:
    """Lay a key out in lines, and return it with the height at which it ends."""
    shapes: list[Shape] = []
    x, y = left, top + 9
    for sample, meaning in key:
        indent = 23 if sample else 0
        width = indent + width_of(meaning, 11.5)
        if x > left and x + width > right:
            x, y = left, y + 18
        words = Text(indent, 0, meaning, 11.5, palette.MUTED)
        shapes.append(ShapeGroup([sample, words] if sample else [words], shift=(x, y)))
        x += width + 15
    return shapes, y + 9 if key else top


def ticks(most: float, room: float) -> list[float]:
    """Return round values from 0 to `most`, about 70 pixels apart."""
    rough = most / max(2, room / 70)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough * 0.999)
    return [i * step for i in range(int(most / step + 1e-9) + 1)]


@dataclass
class Row:
    """A row of a chart. Its shapes count y from its top, and its note stands at the right."""

    height: float
    shapes: list[Shape] = field(default_factory=list)
    tooltip: str = ""
    data: dict[str, str | int] = field(default_factory=dict)


class Chart:
    """Rows against one horizontal scale, each with a name at the left and a note at the right.

    A page can zoom one that is `timed`: web/zoom.js finds its parts by their data.
    """

    def __init__(
        self,
        names: Sequence[str],
        notes: Sequence[str],
        most: float,
        width: float,
        timed: bool = False,
    ) -> None:
        self._timed = timed
        self.names = [shorten(name, width * 0.27, 12) for name in names]
        self.notes, self.width = notes, width
        self.most = most * 1.01 if most > 1e-9 else 1
        self.left = 20 + max((width_of(name, 12) for name in self.names), default=0)
        self.right = width - 22 - max((width_of(note, 11.5) for note in notes), default=0)

    def x(self, value: float) -> float:
        """Return where a value lies."""
        return self.left + (self.right - self.left) * max(value, 0) / self.most

    def marks(self) -> list[float]:
        """Return the values that the scale names."""
        return ticks(self.most, self.right - self.left)

    def bar(
        self,
        span: tuple[float, float],
        y: float,
        h: float,
        fill: str,
        stroke: str | None = None,
        dash: tuple[float, ...] = (),
    ) -> Box:
        """Return a bar that stays visible however short it is."""
        start, end = map(self.x, span)
        w = max(end - start, _THINNEST)
        return Box(
            start, y, w, h, fill, stroke, 0.8, dash, 0, None if w > _THINNEST else end - start
        )

    def figure(self, title: str, rows: Sequence[Row], axis: str, key: Key = ()) -> Figure:
        """Put the rows in their frame."""
        shapes, y = draw_key(key, 10, 6, self.width - 10)
        y += 8
        marks = self.marks()
        # A long chart repeats its scale, so that one is in view wherever it is scrolled to.
        block = _ROWS_PER_SCALE if len(rows) > 1.5 * _ROWS_PER_SCALE else max(1, len(rows))
        for first in range(0, max(1, len(rows)), block):
            part = range(first, min(first + block, len(rows)))
            if len(rows) > block / 2 > 8 and not first:
                shapes += self._scale(marks, y + 4)
                y += 14
            for i in part:
                shapes.append(self._row(i, rows[i], y, marks))
                y += rows[i].height
            shapes.append(Line([(self.left, y), (self.right, y)], palette.MUTED))
            shapes += self._scale(marks, y + 11)
            y += 22
        shapes.append(Text((self.left + self.right) / 2, y + 6, axis, anchor="middle"))
        shapes += self._marked([], axis=f"{self.left} {self.right} {self.most}")
        return Figure(title, self.width, y + 20, shapes)

    def _scale(self, marks: list[float], y: float) -> list[Shape]:
        values = [
            Text(self.x(mark), y, number(mark), 11, palette.MUTED, "middle") for mark in marks
        ]
        return self._marked(values, scale="")

    def _marked(self, shapes: Sequence[Shape], **data: str) -> list[Shape]:
        return [ShapeGroup(shapes, data=data)] if self._timed else list(shapes)

    def _row(self, i: int, row: Row, y: float, marks: list[float]) -> ShapeGroup:
        middle = row.height / 2
        grid = [Box(self.x(mark) - 0.5, 0, 1, row.height, palette.GRID) for mark in marks]
        shapes: list[Shape] = [
            Box(4, 0, self.width - 8, row.height, palette.PAPER if i % 2 else palette.STRIPE),
            *self._marked(grid, grid=""),
            Text(self.left - 9, middle, self.names[i], anchor="end"),
            *self._marked(row.shapes, timed=""),
            Text(self.width - 10, middle, self.notes[i], 11.5, palette.MUTED, "end"),
        ]
        return ShapeGroup(shapes, row.tooltip, row.data, (0, y))
