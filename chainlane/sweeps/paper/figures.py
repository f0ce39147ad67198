"""The paper's figures from our rows. Each series has a colour, a marker and a dash of its own."""

import io
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chainlane.files.atomic import write_bytes
from chainlane.sweeps.cells import Row
from chainlane.sweeps.paper.claims import GREEDY, ONE_LANE, Results
from chainlane.sweeps.paper.estimates import (
    Estimate,
    average,
    geometric,
    increase,
    reduction,
    where,
)
from chainlane_drawing.palette import BLUE, GREEN, GRID, INK, MUTED, ORANGE, PURPLE, VERMILION
from topologies.normalize import counted

FORMATS = ("png", "svg", "pdf")
Style = tuple[str, str, str]
Measure = Callable[[list[Row]], Estimate | None]

_LANES: dict[int, Style] = {1: (MUTED, "s", ":"), 2: (BLUE, "o", "-"), 3: (VERMILION, "^", "--")}
_SOLVERS: dict[str, tuple[str, Style]] = {
    "greedy": ("greedy", (MUTED, "s", ":")),
    "milp": ("MILP", (PURPLE, "D", "-.")),
    "occg": ("OCCG", (ORANGE, "v", "--")),
    "ecfcg": ("ECFCG", (GREEN, "^", "-.")),
    "cg": ("cg (optimum)", (BLUE, "o", "-")),
}
_TOTAL = "total delay (ms)"


def write_figures(results: Results, folder: Path) -> list[Path]:
    """Draw each figure that has rows, and return the files."""
    drawings = {"table4": _table4, "fig5": _fig5, "fig6": _fig6, "fig7": _fig7, "mininet": _mininet}
    written = []
    with rc_context({"font.size": 10, "pdf.fonttype": 42, "svg.hashsalt": "chainlane"}):
        for name, draw in drawings.items():
            if not any(where(rows) for key, rows in results.items() if key.startswith(name)):
                continue
            figure = Figure(layout="constrained")
            draw(figure, defaultdict(list, results))
            _finish(figure)
            for kind in FORMATS:
                data = io.BytesIO()
                figure.savefig(data, format=kind, dpi=130)
                figure.set_layout_engine("none")  # The first save has laid it out.
                written.append(folder / f"{name}.{kind}")
                write_bytes(written[-1], data.getvalue())
    return written


def _panels(figure: Figure, rows: int, columns: int) -> list[Axes]:
    figure.set_size_inches(4.1 * columns, 3.2 * rows + 0.3)
    return list(figure.subplots(rows, columns, squeeze=False).flat)


def _finish(figure: Figure) -> None:
    for axes in figure.axes:
        axes.grid(color=GRID, axis="y")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(edgecolor="none", framealpha=0.9, fontsize=9, handlelength=3)
    note = "Means over seeds, with 95% confidence intervals."
    if any(line.get_gid() == "stopped" for axes in figure.axes for line in axes.lines):
        note += " A ring marks a point at which some cell reached its time limit."
    figure.supxlabel(note, fontsize=9, color=MUTED)


def _curve(
    axes: Axes, rows: Sequence[Row], x: str, measure: Measure, label: str, style: Style
) -> None:
    groups = {at: where(rows, **{x: at}) for at in sorted({row[x] for row in rows})}
    points = {at: found for at, group in groups.items() if (found := measure(group))}
    if not points:
        return
    colour, marker, dash = style
    means = [point.mean for point in points.values()]
    below = [0 if p.low is None else p.mean - p.low for p in points.values()]
    above = [0 if p.high is None else p.high - p.mean for p in points.values()]
    axes.plot(
        list(points),
        means,
        color=colour,
        marker=marker,
        ls=dash,
        ms=9 if marker == "x" else 5,
        label=label,
    )
    axes.errorbar(list(points), means, (below, above), fmt="none", color=colour, lw=0.8, capsize=2)
    for at, point in points.items():
        if any(row["stop"] == "time" for row in groups[at]):
            axes.plot(at, point.mean, "o", ms=11, mfc="none", mec=colour, mew=0.8, gid="stopped")
    if x == "work":
        axes.set_xscale("log")
        axes.minorticks_off()
    axes.set_xticks(list(points), [f"{at:g}" for at in points])


def _by_solver(total: Axes, time: Axes, rows: Sequence[Row], title: str) -> None:
    def seconds(group: list[Row]) -> Estimate | None:
        return geometric((row["seed"], row["cpu_s"]) for row in group)

    for solver, (label, style) in _SOLVERS.items():
        own = where(rows, solver=solver)
        _curve(total, own, "chains", _total, label, style)
        _curve(time, own, "chains", seconds, f"_{label}", style)
    total.set(title=title, xlabel="chains", ylabel=_TOTAL, ylim=(0, None))
    time.set(title=title, xlabel="chains", ylabel="processor time (s)", yscale="log")


def _total(group: list[Row]) -> Estimate | None:
    return average(group, "total_ms")


def _totals(axes: Axes, rows: Sequence[Row], x: str) -> None:
    for lanes, style in _LANES.items():
        _curve(axes, where(rows, lanes=lanes), x, _total, counted(lanes, "lane"), style)
    axes.set(ylabel=_TOTAL)


def _gains(
    axes: Axes, rows: Sequence[Row], x: str, ours: Row, base: Row, column: str = "total_ms"
) -> None:
    for lanes, style in _LANES.items():
        if lanes != base.get("lanes"):
            gain = partial(reduction, ours=ours | {"lanes": lanes}, base=base, column=column)
            used = [row for row in rows if row["lanes"] in (lanes, base.get("lanes"))]
            _curve(axes, used, x, gain, counted(lanes, "lane"), style)
    axes.axhline(0, color=INK, lw=0.6)
    axes.set(xlabel=x, ylabel=f"reduction against {'greedy' if base == GREEDY else '1 lane'} (%)")


def _table4(figure: Figure, results: Results) -> None:
    panels = _panels(figure, 2, 3)
    for i, lanes in enumerate(_LANES):
        title = f"Small network, {counted(lanes, 'lane')}"
        _by_solver(panels[i], panels[i + 3], where(results["table4"], lanes=lanes), title)


def _fig5(figure: Figure, results: Results) -> None:
    panels = _panels(figure, 2, 3)
    for i, lanes in enumerate((1, 2)):
        title = f"Atlanta, {counted(lanes, 'lane')}"
        _by_solver(panels[i], panels[i + 3], where(results["fig5"], lanes=lanes), title)
    rows = results["fig5-optimum"]
    _curve(panels[2], where(rows, **GREEDY, lanes=1), "chains", _total, "greedy", (INK, "x", "-."))
    _totals(panels[2], where(rows, solver="cg"), "chains")
    panels[2].set(title="The optimum, on more seeds", xlabel="chains", ylim=(0, None))
    _gains(panels[5], rows, "chains", {"solver": "cg"}, GREEDY)
    panels[5].set(title="The optimum, on more seeds")


def _fig6(figure: Figure, results: Results) -> None:
    totals, gains, queued, windows, rises, planned = _panels(figure, 2, 3)
    _totals(totals, results["fig6a"], "chains")
    totals.set(title="(a) Data centre", xlabel="chains", ylim=(0, None))
    _gains(gains, results["fig6a"], "chains", {}, ONE_LANE)
    gains.set(title="Gain under the paper's timing")
    _gains(queued, results["fig6a"], "chains", {}, ONE_LANE, "predicted_ms")
    queued.set(title="The same plans on queues")
    both = [*gains.get_ylim(), *queued.get_ylim()]
    for axes in (gains, queued):
        axes.set_ylim(min(both), max(both))
    searched = [row | {"stop": None} for row in results["fig6-queues"]]
    _gains(planned, searched, "packets_max", {}, ONE_LANE)
    planned.set(title="Planned for queues, 6 chains", xlabel="packets in the longest batch")
    _totals(windows, results["fig6b"], "window")
    windows.set(title="(b) Window length, 6 chains", xlabel="window (packets)", ylim=(0, None))
    for lanes, style in _LANES.items():
        rows = where(results["fig6b"], lanes=lanes)
        _curve(rises, rows, "window", partial(_rise, rows), counted(lanes, "lane"), style)
    rises.set(title="Cost of a longer window", xlabel="window (packets)")
    rises.set(ylabel="delay over that of window 1 (%)")


def _rise(rows: list[Row], group: list[Row]) -> Estimate | None:
    return increase(rows, {"window": group[0]["window"]}, {"window": 1}) if group else None


def _fig7(figure: Figure, results: Results) -> None:
    totals, gains = _panels(figure, 1, 2)
    _totals(totals, results["fig7"], "work")
    _gains(gains, results["fig7"], "work", {}, ONE_LANE)
    for axes in (totals, gains):
        axes.set(title="Data centre, 6 chains", xlabel="work (× processing time per packet)")


def _mininet(figure: Figure, results: Results) -> None:
    panels = _panels(figure, 1, 2)
    rows = results["mininet"]
    for axes, timing in zip(panels, ("batch", "packet"), strict=True):
        own = [row | {"stop": None} for row in where(rows, solver="cg", timing=timing)]
        series = (
            ("measured_ms", "measured", (VERMILION, "o", "-")),
            ("predicted_ms", "predicted on queues", (BLUE, "x", "none")),
            ("total_ms", "the paper's timing", (GREEN, "^", ":")),
        )
        for column, label, style in series:
            if column != "total_ms" or timing == "batch":
                _curve(axes, own, "lanes", partial(average, column=column), label, style)
        if greedy := average(where(rows, **GREEDY), "measured_ms"):
            axes.axhline(greedy.mean, color=MUTED, ls="-.", label="greedy, measured")
        title = "Planned by the paper's timing" if timing == "batch" else "Planned for queues"
        axes.set(title=title, xlabel="lanes", ylabel=_TOTAL)
    top = max(axes.get_ylim()[1] for axes in panels)
    for axes in panels:
        axes.set_ylim(0, 1.5 * top)  # Room for the legend.
