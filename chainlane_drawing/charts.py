"""Charts of totals, measurements and load."""

from collections.abc import Sequence
from dataclasses import dataclass

from chainlane_drawing import palette
from chainlane_drawing.axes import Chart, Key, Row, swatch
from chainlane_drawing.facts import Facts
from chainlane_drawing.gantt import MOST_IN_FULL
from chainlane_drawing.shapes import Figure, Line, Shape, ShapeGroup, Text, dot
from chainlane_drawing.text import number, shorten
from optimizer.run import Breakdown, Run
from topologies.normalize import counted

MOST_LINKS = 20
_BAR = palette.tint(palette.SKY, 0.6)
_PARTS = (
    ("held_ms", "held back", "H", palette.GRID),
    ("transfer_ms", "transfer", "T", palette.SKY),
    ("queueing_ms", "queueing", "Q", palette.ORANGE),
    ("waiting_ms", "waiting for a node", "W", palette.WAIT),
    ("processing_ms", "processing", "P", palette.WINDOW),
)


@dataclass(frozen=True)
class Total:
    """A predicted time, with what else is known about it."""

    name: str
    predicted_ms: float
    bound_ms: float | None = None
    measured_ms: float | None = None
    samples_ms: Sequence[float] = ()


def totals_chart(title: str, totals: Sequence[Total], axis: str, width: float = 720) -> Figure:
    """Bars for predictions, with each bound, and each measurement's median and range."""
    values = (v for t in totals for v in (t.predicted_ms, t.measured_ms or 0, *t.samples_ms))
    chart = Chart(
        [t.name for t in totals], [_note(t) for t in totals], max(values, default=0), width
    )
    height, inset = (30, 6) if len(totals) <= MOST_IN_FULL else (16, 2)
    y = height / 2
    rows = []
    for total in totals:
        shapes: list[Shape] = [
            chart.bar((0, total.predicted_ms), inset, height - 2 * inset, _BAR, palette.BLUE)
        ]
        if total.bound_ms is not None:
            shapes.append(_bound(chart.x(total.bound_ms), y))
        if total.measured_ms is not None:
            samples = total.samples_ms or (total.measured_ms,)
            low, high = chart.x(min(samples)), chart.x(max(samples))
            shapes.append(_spread(low, chart.x(total.measured_ms), high, y))
        rows.append(Row(height, shapes, f"{total.name}: {_note(total)}"))
    key: list[tuple[Shape | None, str]] = [(swatch(_BAR, palette.BLUE), "predicted")]
    if any(total.bound_ms is not None for total in totals):
        key.append((_bound(9, 0), "lower bound"))
    if any(total.measured_ms is not None for total in totals):
        key.append((_spread(0, 9, 18, 0), "measured: median, least and most"))
    return chart.figure(title, rows, axis, key)


def measured_chart(run: Run, width: float = 720) -> Figure:
    """Each chain's predicted completion against its samples."""
    totals = [Total(c.name, c.predicted_ms, None, c.measured_ms, c.samples_ms) for c in run.chains]
    return totals_chart("Predicted and measured times", totals, "completion time (ms)", width)


def breakdown_chart(run: Run, width: float = 720) -> Figure:
    """Where each chain's time went: predicted above, measured below."""
    both = [(chain.predicted, chain.measured) for chain in run.chains]
    most = max((sum(_parts(split)) for pair in both for split in pair), default=0)
    chart = Chart([chain.name for chain in run.chains], [""] * len(both), most, width)
    rows = []
    for pair in both:
        shapes: list[Shape] = []
        for y, kind, split in zip((2.5, 15.5), ("Predicted", "Measured"), pair, strict=True):
            start = 0.0
            for (_, name, letter, colour), ms in zip(_PARTS, _parts(split), strict=True):
                if ms:
                    bar = chart.bar((start, start + ms), y, 12, colour, palette.PAPER)
                    mark = [_letter(bar.x + bar.w / 2, y + 6, letter, colour)] if bar.w > 11 else []
                    shapes.append(ShapeGroup([bar, *mark], f"{kind} {name}: {number(ms)} ms"))
                start += ms
        rows.append(Row(30, shapes))
    key: Key = [
        (ShapeGroup([swatch(colour), _letter(9, 0, letter, colour)]), name)
        for _, name, letter, colour in _PARTS
    ]
    key = [*key, (None, "predicted above, measured below")]
    return chart.figure("Where the time goes", rows, "time on the critical path (ms)", key)


def links_chart(facts: Facts, width: float = 720) -> Figure:
    """How long the busiest directions of links send."""
    loads = facts.loads[:MOST_LINKS]
    names = [" → ".join(shorten(end, width * 0.12, 12) for end in load.arc) for load in loads]
    notes = [
        f"{counted(load.packets, 'packet')}, {load.busy_ms / facts.end_ms:.0%}"
        + (f", {load.reserved_mbps / load.mbps:.0%} reserved" if load.reserved_mbps else "")
        for load in loads
    ]
    chart = Chart(names, notes, max((load.busy_ms for load in loads), default=0), width)
    rows = [
        Row(18, [chart.bar((0, load.busy_ms), 3, 12, _BAR, palette.BLUE)], " → ".join(load.arc))
        for load in loads
    ]
    axis = f"time spent sending (ms), and its share of the plan's {number(facts.end_ms)} ms"
    return chart.figure("Load on the busiest links", rows, axis)


def _note(total: Total) -> str:
    note = number(total.predicted_ms)
    if total.measured_ms is not None:
        note += f" → {number(total.measured_ms)}"
    return note


def _parts(split: Breakdown) -> list[float]:
    # Clock noise can make a measured part slightly negative, which a bar cannot show.
    return [max(0.0, getattr(split, field)) for field, *_ in _PARTS]


def _letter(x: float, y: float, letter: str, ground: str) -> Text:
    colour = palette.PAPER if ground == palette.WINDOW else palette.INK
    return Text(x, y, letter, 9, colour, "middle")


def _bound(x: float, y: float) -> Line:
    return Line(
        [(x, y - 6), (x + 5, y), (x, y + 6), (x - 5, y)], palette.INK, 1.2, fill=palette.PAPER
    )


def _spread(low: float, median: float, high: float, y: float) -> ShapeGroup:
    ends = [Line([(x, y - 5), (x, y + 5)], palette.INK, 1.3) for x in (low, high)]
    line = Line([(low, y), (high, y)], palette.INK, 1.3)
    return ShapeGroup([line, *ends, dot((median, y), 3.8, palette.VERMILION, palette.PAPER)])
