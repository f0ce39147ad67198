"""Each of the paper's claims beside our figure, with a verdict that follows from its interval."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf

from chainlane.sweeps.cells import Row
from chainlane.sweeps.paper.estimates import (
    Estimate,
    change,
    geometric,
    increase,
    pairs,
    reduction,
    reductions,
    where,
)
from chainlane.sweeps.paper.experiments import LONG_BATCH, WINDOWS, WORKS
from topologies.normalize import counted

Results = Mapping[str, Sequence[Row]]

ABOUT = 3.0
"""The paper says "about". A reduction may fall short of its figure by this many points."""
LEVEL = 0.5
"""A change of less than this many percent is none."""
ONE_LANE, GREEDY = {"lanes": 1}, {"solver": "greedy"}
_READ_BY_US = ("greedy", "occg", "ecfcg")
"""The paper leaves parts of these methods open. docs/paper.md lists our choices."""
_LANES = {2: 22, 3: 30}
_LANES_IN_THE_CENTRE = {2: 22, 3: 29}


@dataclass(frozen=True)
class Claim:
    """The claim is that the true mean lies between `least` and `most`."""

    source: str
    what: str
    paper: str
    ours: Estimate | None
    least: float = -inf
    most: float = inf
    unit: str = "%"
    cut_short: int = 0
    """Cells behind the figure that stopped at their time limit."""
    our_reading: bool = False
    """The figure rests on our version of a method that the paper leaves partly open."""

    @property
    def verdict(self) -> str:
        """`holds` needs the whole interval inside the claim, `does not hold` all of it outside."""
        if not self.ours:
            return "not measured"
        low, high = self.ours.low, self.ours.high
        if low is None or high is None:
            return "unclear"
        if self.least <= low and high <= self.most:
            return "holds"
        return "does not hold" if high < self.least or low > self.most else "unclear"

    @property
    def conclusion(self) -> str:
        """The verdict, but `not reproduced` where our reading may be why a claim fails."""
        failed = self.verdict == "does not hold"
        return "not reproduced" if failed and self.our_reading else self.verdict

    @property
    def figure(self) -> str:
        """Our mean and its interval, as text."""
        if not self.ours:
            return "-"
        digits = 2 if self.unit == "×" else 1
        mean, low, high = (
            None if value is None else f"{round(value, digits) + 0:.{digits}f}"
            for value in (self.ours.mean, self.ours.low, self.ours.high)
        )
        return f"{mean}{self.unit}" + (f" ({low} to {high})" if low else "")


def claims(results: Results) -> list[Claim]:
    """Judge the claims. One whose sweep is missing is `not measured`."""
    judges = (_lanes, _methods, _greedy, _windows, _work, _measured)
    return [claim for judge in judges for claim in judge(defaultdict(list, results))]


def _gain(
    source: str, what: str, paper: int, rows: Sequence[Row], ours: Row, base: Row, column: str
) -> Claim:
    found = reduction(rows, ours, base, column)
    claim = Claim(source, what, f"{paper}%", found, least=paper - ABOUT)
    used = [row for pair in pairs(rows, ours, base) for row in pair]
    # The packet search is meant to use all its time.
    stopped = sum(row["stop"] == "time" and row["timing"] == "batch" for row in used)
    our_reading = any(row["solver"] in _READ_BY_US for row in used)
    return replace(claim, cut_short=stopped, our_reading=our_reading)


def _lanes(results: Results) -> Iterator[Claim]:
    small, centre = results["table4-optimum"], results["fig6a"]
    for source, place, rows, figures, column in (
        ("Table IV", "small network", small, _LANES, "total_ms"),
        ("Fig. 6a", "data centre", centre, _LANES_IN_THE_CENTRE, "total_ms"),
        (
            "Fig. 6a",
            "the same plans on queues",
            centre,
            _LANES_IN_THE_CENTRE,
            "predicted_ms",
        ),
    ):
        for lanes, paper in figures.items():
            what = f"{lanes} lanes against 1, {place}"
            yield _gain(source, what, paper, rows, {"lanes": lanes}, ONE_LANE, column)
    for most, batches in ((6, "3 to 6"), (LONG_BATCH, str(LONG_BATCH))):
        rows = where(results["fig6-queues"], packets_max=most)
        for lanes, paper in _LANES_IN_THE_CENTRE.items():
            what = f"{lanes} lanes against 1, planned for queues, {batches} packets"
            yield _gain("Fig. 6a", what, paper, rows, {"lanes": lanes}, ONE_LANE, "total_ms")


def _methods(results: Results) -> Iterator[Claim]:
    def finished(name: str) -> list[Row]:
        return [row for row in where(results[name]) if row["stop"] != "time"]

    for solver in ("occg", "ecfcg"):
        over = increase(finished("table4"), {"solver": solver}, {"solver": "cg"})
        what = f"{solver.upper()} over the optimum"
        yield Claim("Table IV", what, "0%", over, most=LEVEL, our_reading=True)
    for source, place, paper, rows in (
        ("Table IV", "small network", "1 to 2×", finished("table4")),
        ("Fig. 5", "Atlanta, 1 lane", "over 1×", where(finished("fig5"), lanes=1)),
        ("Fig. 5", "Atlanta, 2 lanes", "up to 14×", where(finished("fig5"), lanes=2)),
    ):
        both = pairs(rows, {"solver": "occg"}, {"solver": "ecfcg"})
        # With one chain the two criteria never come into play.
        ratio = geometric((a["seed"], a["cpu_s"] / b["cpu_s"]) for a, b in both if a["chains"] > 1)
        what = f"OCCG's time over ECFCG's, {place}"
        yield Claim(source, what, paper, ratio, least=1, unit="×", our_reading=True)


def _greedy(results: Results) -> Iterator[Claim]:
    for name, solver, label in (("fig5-optimum", "cg", "the optimum"), ("fig5", "ecfcg", "ECFCG")):
        rows = results[name]
        for paper, what, ours in (
            (24 if solver == "ecfcg" else 25, "1 lane", {"lanes": 1}),
            (35, "2 lanes", {"lanes": 2}),
            (42, "2 lanes, 12 chains", {"lanes": 2, "chains": 12}),
        ):
            what = f"{label} against greedy, {what}"
            yield _gain("Fig. 5", what, paper, rows, ours | {"solver": solver}, GREEDY, "total_ms")


def _windows(results: Results) -> Iterator[Claim]:
    def rise(lanes: int, before: int, after: int) -> Estimate | None:
        return increase(results["fig6b"], {"lanes": lanes, "window": after}, {"window": before})

    first, last = WINDOWS[0], WINDOWS[-1]
    what = f"delay from window {first} to 5, 1 lane"
    yield Claim("Fig. 6b", what, "no change", rise(1, first, 5), -LEVEL, LEVEL)
    for lanes in (2, 3):
        what = f"delay from window {first} to 5, {lanes} lanes"
        yield Claim("Fig. 6b", what, "rises", rise(lanes, first, 5), least=LEVEL)
    what = f"delay from window 4 to {last}, 3 lanes"
    yield Claim("Fig. 6b", what, "levels off", rise(3, 4, last), -LEVEL, LEVEL)


def _work(results: Results) -> Iterator[Claim]:
    light, heavy = WORKS[0], WORKS[-1]
    for lanes, base in ((2, 1), (3, 2)):
        before, after = (
            reductions(results["fig7"], {"lanes": lanes, "work": work}, {"lanes": base})
            for work in (light, heavy)
        )
        what = f"gain of {lanes} lanes over {base}, from work {light:g} to {heavy:g}"
        paper = "25% to 0.03%" if base == 1 else "shrinks"
        yield Claim("Fig. 7", what, paper, change(after, before), most=-LEVEL, unit=" points")


def _measured(results: Results) -> Iterator[Claim]:
    rows = results["mininet"]
    for timing, plans in (("batch", "the paper's timing"), ("packet", "packet timing")):
        for lanes, paper in _LANES_IN_THE_CENTRE.items():
            what = f"{lanes} lanes against 1, planned by {plans}"
            ours = {"timing": timing, "lanes": lanes, "solver": "cg"}
            yield _gain("Mininet", what, paper, rows, ours, ONE_LANE, "measured_ms")
    for lanes, paper in ((1, 25), (2, 35)):
        ours = {"timing": "batch", "lanes": lanes, "solver": "cg"}
        what = f"the optimum against greedy, {counted(lanes, 'lane')}"
        yield _gain("Mininet", what, paper, rows, ours, GREEDY | ONE_LANE, "measured_ms")
