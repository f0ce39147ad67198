"""Results for people to read."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich.cells import cell_len

from chainlane_drawing.text import printable
from optimizer.plan import Plan
from optimizer.timing import replay

if TYPE_CHECKING:
    from chainlane.comparisons.results import Comparison
    from optimizer.run import Run

_STOPS = {
    "time": "it stopped at its time limit, which --time-limit raises",
    "interrupt": "it was interrupted",
    "finished": "its method ended with no proof",
}
_RUN_KEY = """\
range       The slowest repeat less the fastest.
The last five split the measured time along the chain's critical path:
transfer    On links, as if no other chain used them.   queueing    The rest of the time on links.
waiting     For a node that another chain holds.        processing  In functions.
held back   Before the chain's release, or because the plan delays a departure."""


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print columns that are never cut or wrapped. A header that starts with > aligns right."""
    lines = [
        [name.removeprefix(">") for name in header],
        *([_cell(x) for x in row] for row in rows),
    ]
    widths = [max(cell_len(line[i]) for line in lines) for i in range(len(header))]
    for line in lines:
        pads = (" " * (width - cell_len(text)) for text, width in zip(line, widths, strict=True))
        cells = zip(header, line, pads, strict=True)
        print("  ".join(pad + x if h.startswith(">") else x + pad for h, x, pad in cells).rstrip())


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.2f}"
    return "-" if value is None else printable(str(value))


def _off_by(value: float | None, reference: float) -> str | None:
    return f"{value / reference - 1:+.1%}" if value is not None and reference else None


def verdict(plan: Plan) -> str:
    """Return a plan's total and what is proved of it."""
    text = f"Total {plan.total_ms:.6g} ms under {plan.timing} timing"
    if plan.optimal:
        text += ", proved optimal"
    elif plan.bound_ms is not None:
        text += f"; the optimum is at most {plan.gap:.2%} lower (bound {plan.bound_ms:.6g} ms)"
    why = f"; {_STOPS[plan.stop]}" if plan.stop in _STOPS else ""
    return f"{text}. Solved by {plan.solver} in {plan.solve_s:.2f} s{why}."


def print_plan(plan: Plan) -> None:
    """Print each chain's stops, lanes and completion time."""
    rows = []
    for chain, planned in zip(plan.scenario.chains, plan.chains, strict=True):
        placed = zip(chain.functions, planned.functions, strict=True)
        stops = [chain.source, *(f"{f.type}@{at.node}" for f, at in placed), chain.destination]
        splits = ("+".join(str(len(lane.packets)) for lane in hop.lanes) for hop in planned.hops)
        lanes = ", ".join(split or "-" for split in splits)
        rows.append((chain.name, planned.completion_ms, " → ".join(stops), lanes))
    print_table(("chain", ">done ms", "stops", "packets by lane, per hop"), rows)
    if plan.node_loads:
        print()
        loads = ((node, f"{load:.0%}") for node, load in plan.node_loads.items())
        print_table(("node", ">planned load"), loads)
    print(f"\n{verdict(plan)}")
    _print_misses(plan)
    if plan.timing == "batch" and sum(chain.packets for chain in plan.scenario.chains) < 20_000:
        played = replay(plan)
        print(f"On real queues (packet timing) this plan takes {played.total_ms:.6g} ms.")
        _print_misses(played, "On real queues, ")


def _print_misses(plan: Plan, where: str = "") -> None:
    for chain in plan.late:
        print(f"{where}{chain.name} misses its deadline by {chain.late_ms:.6g} ms.")


def print_run(run: Run) -> None:
    """Print predicted beside measured times, and where the measured time went."""
    header = "chain", ">predicted", ">measured", ">error", ">range", ">packets"
    parts = ">transfer", ">queueing", ">waiting", ">processing", ">held back"
    rows: list[Sequence[object]] = [
        (
            chain.name,
            chain.predicted_ms,
            chain.measured_ms,
            _off_by(chain.measured_ms, chain.predicted_ms),
            chain.spread_ms,
            f"{chain.packets_delivered}/{chain.packets_sent}",
            *dict(chain.measured).values(),
        )
        for chain in run.chains
    ]
    predicted, measured, totals = (
        run.predicted_total_ms,
        run.measured_total_ms,
        run.total_samples_ms,
    )
    total = "total", predicted, measured, _off_by(measured, predicted), max(totals) - min(totals)
    print_table((*header, *parts), [*rows, (*total, *[""] * 6)])
    print(f"\n{_RUN_KEY}")
    how = f", on the {run.datapath} datapath" if run.datapath else ""
    how += "" if run.ties_settled else ", with no help on ties"
    print(f"\nModel milliseconds: median of {len(totals)}, at dilation {run.dilation:g}{how}.")
    print(verdict(run.plan))
    _print_measured_misses(run)


def _print_measured_misses(run: Run, where: str = "") -> None:
    for chain in run.chains:
        if chain.late_repeats:
            repeats = f"{chain.late_repeats} of {len(chain.samples_ms)} repeats"
            by = f", by {chain.late_ms:.6g} ms in the median" if chain.late_ms else ""
            print(f"{where}{chain.name} missed its deadline in {repeats}{by}.")


def print_comparison(comparison: Comparison) -> None:
    """Print each way's total against the first."""
    first = comparison.entries[0]
    rows = [
        (
            entry.name,
            entry.predicted_total_ms,
            entry.measured_total_ms,
            _off_by(entry.measured_total_ms, entry.predicted_total_ms),
            _off_by(
                entry.measured_total_ms or entry.predicted_total_ms,
                first.measured_total_ms or first.predicted_total_ms,
            ),
            f"{entry.plan.gap:.1%} ({entry.plan.timing})" if entry.plan.gap is not None else None,
        )
        for entry in comparison.entries
    ]
    header = "plan", ">predicted ms", ">measured ms", ">error", f">against {first.name}", "gap"
    print_table(header, rows)
    for entry in comparison.entries:
        if entry.run:
            _print_measured_misses(entry.run, f"With {entry.name}, ")
        elif any(chain.deadline_ms is not None for chain in entry.plan.scenario.chains):
            _print_misses(replay(entry.plan), f"With {entry.name}, ")
    if first.run:
        print(f"\nModel milliseconds, at dilation {first.run.dilation:g}.")
