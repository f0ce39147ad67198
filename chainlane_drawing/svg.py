"""Shapes to SVG. It uses no style attribute, so pages can forbid inline styles."""

from collections.abc import Sequence
from html import escape

from markupsafe import Markup

from chainlane_drawing.palette import PAPER
from chainlane_drawing.shapes import Box, Figure, Line, Shape, ShapeGroup, Text
from chainlane_drawing.text import FONTS, printable


def to_svg(figure: Figure) -> Markup:
    """Return the figure as an element that is also a complete SVG file."""
    width, height = _n(figure.width), _n(figure.height)
    return Markup(
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" '
        f'width="{width}" height="{height}" role="img" aria-label="{_text(figure.title)}" '
        f'font-family="{", ".join(FONTS)}, sans-serif" stroke-linejoin="round">'
        f'<rect width="{width}" height="{height}" fill="{PAPER}"/>{_all(figure.shapes)}</svg>'
    )


def to_layer(shapes: Sequence[Shape]) -> Markup:
    """Return shapes for a page to move into a figure. The wrapper makes HTML read them as SVG."""
    return Markup(f"<svg data-overlay>{_all(shapes)}</svg>")


def _n(value: float, fine: bool = False) -> str:
    """Write a length. What a page can stretch is `fine`."""
    return (
        f"{value:.3f}".rstrip("0").removesuffix(".") if fine else f"{value:.1f}".removesuffix(".0")
    )


def _text(text: str) -> str:
    return escape(printable(text))


def _paint(shape: Line | Box) -> str:
    paint = f'fill="{shape.fill or "none"}"'
    if shape.stroke:
        paint += f' stroke="{shape.stroke}" stroke-width="{_n(shape.width)}"'
    if shape.dash:
        paint += f' stroke-dasharray="{" ".join(map(_n, shape.dash))}"'
    return paint


def _all(shapes: Sequence[Shape], fine: bool = False) -> str:
    return "".join(_one(shape, fine) for shape in shapes)


def _one(shape: Shape, fine: bool) -> str:
    match shape:
        case Line():
            points = " ".join(f"{_n(x, fine)},{_n(y)}" for x, y in shape.points)
            return f'<path d="M{points}{"Z" if shape.fill else ""}" {_paint(shape)}/>'
        case Box():
            place = f'x="{_n(shape.x, fine)}" y="{_n(shape.y)}"'
            size = f'width="{_n(shape.w, fine)}" height="{_n(shape.h)}"'
            if fine and shape.true_w is not None:
                size += f' data-width="{_n(shape.true_w, fine)}"'
            corner = f' rx="{_n(shape.radius)}"' if shape.radius else ""
            return f"<rect {place} {size}{corner} {_paint(shape)}/>"
        case Text():
            font = f'x="{_n(shape.x, fine)}" y="{_n(shape.baseline)}" font-size="{_n(shape.size)}"'
            if shape.anchor != "start":
                font += f' text-anchor="{shape.anchor}"'
            if shape.bold:
                font += ' font-weight="bold"'
            words = _text(shape.text)
            # A second copy, because several vector editors ignore `paint-order`.
            halo = f'<text {font} fill="{PAPER}" stroke="{PAPER}" stroke-width="3">{words}</text>'
            return f'{halo if shape.halo else ""}<text {font} fill="{shape.colour}">{words}</text>'
        case ShapeGroup():
            marks = "".join(f' data-{k}="{_text(str(value))}"' for k, value in shape.data.items())
            if any(shape.shift):
                marks += f' transform="translate({_n(shape.shift[0])} {_n(shape.shift[1])})"'
            tooltip = f"<title>{_text(shape.tooltip)}</title>" if shape.tooltip else ""
            inner = _all(shape.shapes, fine or "timed" in shape.data)
            return f"<g{marks}>{tooltip}{inner}</g>"
