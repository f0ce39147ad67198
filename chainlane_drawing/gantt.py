"""Gantt charts: of all chains, of one chain's lanes, and of the nodes."""

from collections.abc import Sequence

from chainlane_drawing import palette
from chainlane_drawing.axes import Chart, Key, Row, swatch
from chainlane_drawing.facts import Facts, LaneSpan, Processing, Span
from chainlane_drawing.overlays import hop_key
from chainlane_drawing.shapes import Figure, Line, Shape, ShapeGroup, Text, dot
from chainlane_drawing.text import number, width_of
from optimizer.plan import EPS
from topologies.normalize import counted

_AXIS = "time (ms)"
_WINDOW_KEY = (swatch(palette.WINDOW), "window")
_WAIT = swatch(palette.WAIT, palette.WAIT_EDGE, palette.DOTTED)
MOST_IN_FULL = 45
"""With more chains than this, rows are thinner and name no nodes."""


def chains_chart(facts: Facts, width: float = 1100, marked: int | None = None) -> Figure:
    """One row a chain: its lanes above, its windows and waits below."""
    chains = facts.plan.chains
    notes = [number(chain.completion_ms) for chain in chains]
    chart = Chart([chain.name for chain in chains], notes, facts.end_ms, width, timed=True)
    rows = [_chain_row(chart, facts, c) for c in range(len(chains))]
    if marked is not None and len(rows) > 1:
        y = rows[marked].height / 2
        rows[marked].shapes.append(Line([(3, y - 5), (9, y), (3, y + 5)], None, fill=palette.INK))
    hops = {h for chain in chains for h, hop in enumerate(chain.hops) if hop.lanes}
    key: Key = [*hop_key(hops), _WINDOW_KEY, (_WAIT, "wait"), (_end(9, -6, 6), "complete")]
    return chart.figure(f"Schedule of {counted(len(chains), 'chain')}", rows, _AXIS, key)


def chain_chart(facts: Facts, c: int, width: float = 480) -> Figure:
    """One row for each lane and function of a chain, with each packet's arrival."""
    functions, holds = facts.functions(c), facts.holds(c)
    steps: list[LaneSpan | Processing] = []
    for h, lanes in enumerate(facts.transfers(c)):
        steps += [*lanes, *functions[h : h + 1]]
    names = [
        f"{s.name} ×{len(s.arrivals)}" if isinstance(s, LaneSpan) else f"{s.type} on {s.node}"
        for s in steps
    ]
    ends = [number(step.span[1]) for step in steps]
    chart = Chart(names, ends, facts.traces[c].completion_ms, width, timed=True)
    rows = []
    for step in steps:
        if isinstance(step, LaneSpan):
            # Arrivals closer than a dot's width would only make a smear.
            marks = {round(chart.x(ms) / 5): chart.x(ms) for ms in sorted(step.arrivals)}
            shapes = [*_waits(chart, [holds[step.hop]], 5, 12), _transfer(chart, step, 5, 12)]
            shapes += [dot((x, 11), 2.8, palette.PAPER, palette.INK) for x in marks.values()]
        else:
            shapes = _processing(chart, step, 3, 16)
        rows.append(Row(22, shapes))
    arrival = dot((9, 0), 2.8, palette.PAPER, palette.INK)
    key: Key = [(arrival, "packet arrives"), _WINDOW_KEY, (_WAIT, "wait")]
    return chart.figure(f"Schedule of chain {facts.plan.chains[c].name}", rows, _AXIS, key)


def nodes_chart(facts: Facts, width: float = 1100) -> Figure:
    """One row a node: which chain holds it when."""
    hosted = {node: functions for node, functions in facts.hosted.items() if functions}
    notes = [f"{facts.busy_ms(node) / (facts.end_ms or 1):.0%} busy" for node in hosted]
    chart = Chart(list(hosted), notes, facts.end_ms, width, timed=True)
    rows = []
    for functions in hosted.values():
        shapes: list[Shape] = []
        for function in functions:
            name = facts.plan.chains[function.chain].name
            start, end = map(chart.x, function.span)
            parts: list[Shape] = [
                chart.bar(function.span, 3, 20, palette.GRID, palette.MUTED),
                *_waits(chart, function.stalls, 17, 6),
                *_windows(chart, function, 17, 6),
            ]
            if width_of(name, 11) + 3 < end - start:
                parts.append(Text((start + end) / 2, 10.5, name, 11, anchor="middle"))
            tooltip = f"{name}: {function.type}, {_times(function.span)}"
            shapes.append(ShapeGroup(parts, tooltip, {"chain": function.chain}))
        rows.append(Row(26, shapes))
    key: Key = [
        (swatch(palette.GRID, palette.MUTED), "held by a chain"),
        _WINDOW_KEY,
        (_WAIT, "waiting for packets"),
    ]
    return chart.figure(f"Schedule of {counted(len(rows), 'node')}", rows, _AXIS, key)


def _chain_row(chart: Chart, facts: Facts, c: int) -> Row:
    full = len(facts.traces) <= MOST_IN_FULL
    hops = [lanes for lanes in facts.transfers(c) if lanes]
    functions, holds = facts.functions(c), facts.holds(c)
    hop_h = max(12 if full else 7, 2.5 * max(map(len, hops), default=0))
    function_h = 13 if full else 6
    hop_tracks = _tracks(
        [(min(t.span[0] for t in lanes), max(t.span[1] for t in lanes)) for lanes in hops]
    )
    tracks = _tracks([(function.ready_ms, function.span[1]) for function in functions])
    below = 3 + (max(hop_tracks, default=0) + 1) * (hop_h + 1)
    height = below + (max(tracks, default=0) + 1) * (function_h + 1) + (2 if full else 0)
    shapes = _waits(chart, holds, 3, hop_h)
    for lanes, track in zip(hops, hop_tracks, strict=True):
        each = hop_h / len(lanes)
        for lane in lanes:
            y = 3 + track * (hop_h + 1) + lane.lane * each
            shapes.append(_transfer(chart, lane, y, each - 1))
    for f, (function, track) in enumerate(zip(functions, tracks, strict=True)):
        y = below + track * (function_h + 1)
        shapes += _processing(chart, function, y, function_h)
        later = [
            g.ready_ms
            for g, t in zip(functions[f + 1 :], tracks[f + 1 :], strict=True)
            if t == track
        ]
        left = chart.x(function.span[1]) + 4
        right = min(map(chart.x, later), default=chart.right)
        if full and left + width_of(function.node, 10.5) < right:
            shapes.append(Text(left, y + function_h / 2, function.node, 10.5))
    chain = facts.plan.chains[c]
    shapes.append(_end(chart.x(chain.completion_ms), 1, below))
    tooltip = f"{chain.name}: complete at {number(chain.completion_ms)} ms"
    return Row(height, shapes, tooltip, {"chain": c})


def _tracks(spans: Sequence[Span]) -> list[int]:
    """Stack what overlaps, as hops and functions do when windows are forwarded one by one."""
    ends: list[float] = []
    tracks = []
    for start, end in spans:
        track = next((t for t, free in enumerate(ends) if free <= start + EPS), len(ends))
        ends[track : track + 1] = [end]
        tracks.append(track)
    return tracks


def _times(span: Span) -> str:
    return f"{number(span[0])} to {number(span[1])} ms"


def _end(x: float, top: float, bottom: float) -> Line:
    return Line([(x, top), (x, bottom)], palette.INK, 2)


def _transfer(chart: Chart, lane: LaneSpan, y: float, h: float) -> Shape:
    colour = palette.tint(palette.hop_colour(lane.hop), 0.6 if lane.lane % 2 else 1)
    tooltip = f"Lane {lane.name}: {counted(len(lane.arrivals), 'packet')}, {_times(lane.span)}"
    return ShapeGroup([chart.bar(lane.span, y, h, colour)], tooltip)


def _waits(chart: Chart, spans: Sequence[Span], y: float, h: float) -> list[Shape]:
    return [
        chart.bar(span, y + 0.4, h - 0.8, palette.WAIT, palette.WAIT_EDGE, palette.DOTTED)
        for span in spans
        if chart.x(span[1]) - chart.x(span[0]) > 0.5
    ]


def _windows(chart: Chart, function: Processing, y: float, h: float) -> list[Shape]:
    """Draw the windows, joining neighbours that are too narrow to tell apart."""
    joined: list[Span] = []
    for start, end in function.windows:
        if joined and chart.x(start) - chart.x(joined[-1][0]) < 3:
            joined[-1] = joined[-1][0], end
        else:
            joined.append((start, end))
    edge = palette.PAPER if chart.x(joined[0][1]) - chart.x(joined[0][0]) >= 3 else None
    return [chart.bar(span, y, h, palette.WINDOW, edge) for span in joined]


def _processing(chart: Chart, function: Processing, y: float, h: float) -> list[Shape]:
    waits = _waits(chart, [(function.ready_ms, function.span[0]), *function.stalls], y, h)
    tooltip = f"{function.type} on {function.node}: {_times(function.span)}"
    return [ShapeGroup([*waits, *_windows(chart, function, y, h)], tooltip)]
