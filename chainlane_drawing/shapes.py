"""What figures are made of. Lengths are CSS pixels, and y grows downwards."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from chainlane_drawing.palette import INK

Point = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Line:
    """An open line, or with `fill` a polygon."""

    points: Sequence[Point]
    stroke: str | None = INK
    width: float = 1
    dash: tuple[float, ...] = ()
    fill: str | None = None


@dataclass(frozen=True, slots=True)
class Box:
    """A rectangle, from its top left corner."""

    x: float
    y: float
    w: float
    h: float
    fill: str | None = None
    stroke: str | None = None
    width: float = 1
    dash: tuple[float, ...] = ()
    radius: float = 0
    true_w: float | None = None
    """Of a bar that is drawn wider, so that it can be seen."""


@dataclass(frozen=True, slots=True)
class Text:
    """One line of text, whose middle is at height `y`."""

    x: float
    y: float
    text: str
    size: float = 12
    colour: str = INK
    anchor: Literal["start", "middle", "end"] = "start"
    bold: bool = False
    halo: bool = False

    @property
    def baseline(self) -> float:
        """Renderers agree on the baseline, but not on the middle."""
        return self.y + 0.35 * self.size


@dataclass(frozen=True, slots=True)
class ShapeGroup:
    """Shapes that move together. Pages show the tooltip and find the group by its data."""

    shapes: Sequence["Shape"]
    tooltip: str = ""
    data: Mapping[str, str | int] = field(default_factory=dict)
    shift: Point = (0, 0)


Shape = Line | Box | Text | ShapeGroup


@dataclass(frozen=True, slots=True)
class Figure:
    """A drawing on white. Its title is for screen readers and file properties."""

    title: str
    width: float
    height: float
    shapes: Sequence[Shape]


def dot(centre: Point, radius: float, fill: str | None, stroke: str | None = None) -> Box:
    """Return a circle."""
    x, y = centre
    return Box(x - radius, y - radius, 2 * radius, 2 * radius, fill, stroke, 1.4, radius=radius)


def flatten(
    shapes: Sequence[Shape], shift: Point = (0, 0)
) -> Iterator[tuple[Line | Box | Text, Point]]:
    """Yield each plain shape in painting order, with the shift that its groups add up to."""
    for shape in shapes:
        if isinstance(shape, ShapeGroup):
            yield from flatten(shape.shapes, (shift[0] + shape.shift[0], shift[1] + shape.shift[1]))
        else:
            yield shape, shift


def side_by_side(title: str, left: Figure, right: Figure) -> Figure:
    """Join two figures, centred on one another."""
    height = max(left.height, right.height)
    parts = [
        ShapeGroup(left.shapes, shift=(0, (height - left.height) / 2)),
        ShapeGroup(right.shapes, shift=(left.width, (height - right.height) / 2)),
    ]
    return Figure(title, left.width + right.width, height, parts)
