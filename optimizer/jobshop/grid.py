"""Time slots for the bound. Times off the grid round down, so the bound stays true."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optimizer.jobshop.params import PARAMS
from optimizer.jobshop.shop import Floats, Ints, Schedule, Shop, floats, ints
from optimizer.steps import common_step

_FARTHEST = 1e12
"""Longer times, in slots, are cut to this: whole numbers must stay exact."""


@dataclass(frozen=True)
class TimeGrid:
    """A shop whose times count slots from its first release."""

    shop: Shop
    slot_ms: float
    origin_ms: float
    slots: int
    """The horizon: later slots have no price."""
    rows: Ints
    """Each option's node, numbered among the nodes that host anything."""
    whole: bool
    """All times are whole slots."""
    quantum: float
    """The least total, in slots, is a multiple of this. 0 if nothing of the kind is known."""
    span: float
    """The slots of a typical operation."""
    cells: float
    """About how many numbers the pricing tables of all jobs hold."""

    def total(self, total_ms: float) -> float:
        """Return a total in slots."""
        return (total_ms - self.origin_ms * float(self.shop.weight.sum())) / self.slot_ms

    def lifted(self, bound: float) -> float:
        """Return the least possible total that is not under a bound, both in slots."""
        if self.quantum and math.isfinite(bound):
            quanta = bound / self.quantum
            return math.ceil(quanta - min(0.25, 1e-6 + 1e-10 * abs(quanta))) * self.quantum
        return bound

    def bound_ms(self, bound: float) -> float:
        """Return a bound in milliseconds, lifted."""
        return self.lifted(bound) * self.slot_ms + self.origin_ms * float(self.shop.weight.sum())


def typical_ms(shop: Shop, schedule: Schedule) -> float:
    """Return how long an operation takes on average."""
    return float(shop.ms[schedule.option].mean()) if shop.ops else 1.0


def make_grid(shop: Shop, schedule: Schedule, fineness: int) -> TimeGrid:
    """Return a grid to suit the schedule. Each step of `fineness` allows more slots."""
    origin, typical = float(shop.release.min()), typical_ms(shop, schedule)
    ends = schedule.start + shop.ms[schedule.option]
    horizon = (
        PARAMS.horizon_stretch * (ends.max(initial=origin) - origin)
        + PARAMS.horizon_margin_ops * typical
    )
    # A job's tables cover only the slots that it may wait through.
    waited = (ends - np.repeat(shop.release, np.diff(shop.first_op))).max(initial=typical)
    affordable = (
        PARAMS.table_cells
        * PARAMS.refinement**fineness
        / max(1, len(shop.node))
        * max(1, horizon / waited / 2)
    )
    hosts = _distinct(shop.node)
    # A quick bound is no use if its slots are nearly as long as the operations.
    at_a_pinch = horizon / max(
        PARAMS.min_slots,
        min(
            PARAMS.max_table_overrun * affordable,
            PARAMS.max_prices / max(PARAMS.min_priced_nodes, len(hosts)),
        ),
    )
    quick = min(horizon / affordable, typical / PARAMS.min_slots_per_op)
    finest = max(
        typical / (PARAMS.max_slots_per_op * PARAMS.refinement**fineness), quick, at_a_pinch
    )
    lags = shop.limited.lag if shop.limited else floats([])
    times = _distinct(np.concatenate([shop.ms, shop.lag, lags, shop.release - origin]))
    common = _common_step(times, max(finest / PARAMS.whole_step_divisor, at_a_pinch))
    if common and shop.ms.min(initial=common) < common / 2:
        common = None
    step = common or _least_loss(shop.ms[schedule.option], finest)

    def scaled(ms: Floats) -> Floats:
        slots = np.minimum(ms / step, _FARTHEST)
        return floats(np.round(slots) if common else slots)

    limited = shop.limited and replace(shop.limited, lag=scaled(lags))
    release, ms, lag = scaled(shop.release - origin), scaled(shop.ms), scaled(shop.lag)
    deadline = floats((shop.deadline - origin) / step)
    in_slots = replace(shop, release=release, deadline=deadline, ms=ms, lag=lag, limited=limited)
    rows = ints(np.searchsorted(hosts, shop.node))
    slots = math.ceil(horizon / step)
    span, cells = max(1.0, typical / step), len(shop.node) * min(slots, 2 * waited / step)
    quantum = common_step(shop.weight.tolist()) if common else 0.0
    return TimeGrid(in_slots, step, origin, slots, rows, bool(common), quantum, span, cells)


def _distinct(values: NDArray[Any]) -> NDArray[Any]:
    # On its first call np.unique imports a module, which takes longer than most proofs.
    rising = np.sort(values)
    return rising[np.diff(rising, prepend=-np.inf) > 0]


def _common_step(times: Floats, finest: float) -> float | None:
    """Return the longest step that all the times are multiples of, unless it is too fine.

    A time may be a hair over a multiple, since rounding down is safe, but not under it.
    """
    hair = min(1e-7, 1e-6 * finest)
    sizes = np.abs(times)
    if not (sizes > hair).any():
        return None
    step = float(sizes[sizes > hair].min())
    if abs((plain := round(step, 5)) - step) <= hair:
        step = plain
    while step >= finest:
        over = times - np.round(times / step) * step
        off = (over > hair) | (over < -1e-14 * np.maximum(sizes, step))
        if not off.any():
            return step
        parts = Fraction(float(times[off][0]) / step).limit_denominator(int(step / finest))
        if parts.denominator == 1:
            return None
        step /= parts.denominator
    return None


def _least_loss(durations: Floats, finest: float) -> float:
    """Return a step of about this length that takes little from the durations."""
    sample = durations[:: max(1, len(durations) // PARAMS.step_sample)]
    if not len(sample):
        return finest
    sizes = _distinct(sample)[:, None]
    parts = np.floor(sizes / (finest * np.linspace(1, PARAMS.step_range, PARAMS.step_candidates)))
    steps = np.append((sizes / np.maximum(parts, 1)).ravel(), finest)
    steps = _distinct(steps[(steps >= finest) & (steps <= 2 * finest)])[:, None]
    lost = (sample - np.floor(sample / steps + 1e-9) * steps).mean(axis=1)
    # Each hop loses half a slot as well, whatever the step.
    return float(steps[np.argmin(lost + steps[:, 0] / PARAMS.step_length_divisor), 0])
