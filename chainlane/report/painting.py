"""Shapes to PNG and PDF, through matplotlib."""

import math
import warnings
from collections.abc import Iterable
from functools import cache
from io import BytesIO
from itertools import groupby

import matplotlib.style
from matplotlib import figure as mpl
from matplotlib.collections import PathCollection
from matplotlib.font_manager import fontManager
from matplotlib.patches import BoxStyle
from matplotlib.path import Path
from matplotlib.patheffects import Stroke
from matplotlib.transforms import Affine2D, Transform

from chainlane_drawing.palette import PAPER
from chainlane_drawing.shapes import Box, Figure, Line, Point, Text, flatten
from chainlane_drawing.text import FONTS, printable

_PIXELS_PER_INCH = 96
_POINTS = 72 / _PIXELS_PER_INCH
_DPI = 300
_MOST_PIXELS = 40e6
_LONGEST_SIDE = 32_000
_FALLBACKS = ("DejaVu Sans", "Noto Sans CJK JP", "Hiragino Sans", "Arial Unicode MS")
_ALIGN = {"start": "left", "middle": "center", "end": "right"}
# Publishers refuse the default, Type 3 fonts. Dashes are lengths here, not multiples of a width.
_SETTINGS = {"pdf.fonttype": 42, "lines.scale_dashes": False, "path.simplify": False}


class MissingLetters(UserWarning):
    """No installed font has some letter of a name."""


def paint(figure: Figure, file_format: str) -> bytes:
    """Return the figure as `png` or `pdf`, the same whatever the user's matplotlib settings."""
    inches = figure.width / _PIXELS_PER_INCH, figure.height / _PIXELS_PER_INCH
    dpi = min(_DPI, math.sqrt(_MOST_PIXELS / math.prod(inches)), _LONGEST_SIDE / max(inches))
    metadata: dict[str, str | None] = {"Title": printable(figure.title)}
    if file_format == "pdf":
        metadata["CreationDate"] = None
    painted = BytesIO()
    with (
        matplotlib.style.context(["default", _SETTINGS]),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        canvas = mpl.Figure(figsize=inches)
        _draw(figure, canvas)
        canvas.savefig(painted, format=file_format, dpi=dpi, facecolor=PAPER, metadata=metadata)
    if any("missing from" in str(warning.message) for warning in caught):
        message = "no installed font has all the letters of the names; SVG keeps them"
        warnings.warn(message, MissingLetters, stacklevel=1)
    return painted.getvalue()


def _draw(figure: Figure, canvas: mpl.Figure) -> None:
    place = Affine2D().scale(1 / figure.width, -1 / figure.height).translate(0, 1)
    transform = place + canvas.transFigure
    # Shapes between two labels become one artist: thousands of artists would take seconds.
    runs = groupby(flatten(figure.shapes), key=lambda pair: isinstance(pair[0], Text))
    for order, (_, run) in enumerate(runs):
        outlines = []
        for shape, shift in run:
            if isinstance(shape, Text):
                _write(canvas, shape, shift, transform, order)
            else:
                outlines.append((shape, shift))
        if outlines:
            canvas.add_artist(_collection(outlines, transform, order))


@cache
def _fonts() -> tuple[list[str], float]:
    """Return the installed fonts to use, and a scale that keeps a wider one in its room."""
    installed = {font.name for font in fontManager.ttflist}
    families = [name for name in (*FONTS, *_FALLBACKS) if name in installed]
    return families, 1 if installed & set(FONTS) else 0.88


def _write(canvas: mpl.Figure, text: Text, shift: Point, transform: Transform, order: int) -> None:
    families, scale = _fonts()
    halos = [[Stroke(linewidth=3 * _POINTS, foreground=PAPER)]] if text.halo else []
    for effects in (*halos, []):
        canvas.text(
            text.x + shift[0],
            text.baseline + shift[1],
            printable(text.text),
            parse_math=False,
            family=families,
            size=text.size * _POINTS * scale,
            weight="bold" if text.bold else "normal",
            color=PAPER if effects else text.colour,
            ha=_ALIGN[text.anchor],
            va="baseline",
            path_effects=effects,
            transform=transform,
            zorder=order,
        )


def _collection(
    placed: Iterable[tuple[Line | Box, Point]], transform: Transform, order: int
) -> PathCollection:
    shapes, paths = [], []
    for shape, shift in placed:
        path = _path(shape)
        shapes.append(shape)
        paths.append(Path(path.vertices + shift, path.codes))  # type: ignore[operator]
    return PathCollection(
        paths,
        facecolors=[shape.fill or "none" for shape in shapes],
        edgecolors=[shape.stroke or "none" for shape in shapes],
        linewidths=[shape.width * _POINTS for shape in shapes],
        linestyles=[(0, [d * _POINTS for d in shape.dash] or None) for shape in shapes],
        joinstyle="round",
        capstyle="butt",
        transform=transform,
        zorder=order,
    )


def _path(shape: Line | Box) -> Path:
    if isinstance(shape, Line):
        closed = shape.fill is not None
        return Path([*shape.points, shape.points[0]] if closed else shape.points, closed=closed)
    x, y, w, h, radius = shape.x, shape.y, shape.w, shape.h, shape.radius
    if w == h == 2 * radius:
        return Path.circle((x + radius, y + radius), radius)
    if radius:
        return BoxStyle.Round(pad=0, rounding_size=radius)(x, y, w, h, 1)
    return Path([(x, y), (x + w, y), (x + w, y + h), (x, y + h), (x, y)], closed=True)
