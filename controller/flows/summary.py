"""From single flows to figures by size class, and to warnings."""

from collections import Counter
from collections.abc import Iterator, Sequence
from math import inf

import numpy as np

from controller.flows.results import FlowOutcome, ScheduledFlow, SizeClassTimes, VariantRun

SMALL = "under 10 kB"
SIZE_CLASSES = {
    "all": (0, inf),
    SMALL: (0, 10_000),
    "10 to 100 kB": (10_000, 100_000),
    "100 kB to 1 MB": (100_000, 1_000_000),
    "1 MB and over": (1_000_000, inf),
}
_TOLERATED_LATENESS = 0.1
"""The generator's 99th percentile, as a share of the median flow's time."""


def by_size_class(
    flows: Sequence[ScheduledFlow], outcomes: Sequence[FlowOutcome]
) -> tuple[SizeClassTimes, ...]:
    """Return the times of each class that has flows.

    An unfinished flow counts with the time that it was waited for: leaving it out would reward
    a variant for its worst flows.
    """
    classes = []
    for name, (least, beyond) in SIZE_CLASSES.items():
        pairs = [(f, o) for f, o in zip(flows, outcomes, strict=True) if least <= f.bytes < beyond]
        if pairs:
            classes.append(
                SizeClassTimes(
                    name=name,
                    flows=len(pairs),
                    unfinished=sum(bool(o.unfinished) for _, o in pairs),
                    retransmissions=sum(o.retransmissions for _, o in pairs),
                    **_figures("ms", [o.ms for _, o in pairs]),
                    **_figures("slowdown", [o.ms / f.ideal_ms for f, o in pairs]),
                )
            )
    return tuple(classes)


def _figures(unit: str, values: list[float]) -> dict[str, float]:
    figures = np.mean(values), *np.percentile(values, (50, 95, 99))
    named = zip(("mean", "median", "p95", "p99"), figures, strict=True)
    return {f"{name}_{unit}": round(float(value), 3) for name, value in named}


def lateness(outcomes: Sequence[FlowOutcome]) -> dict[str, float]:
    """Return how late the generator started its flows."""
    late = [outcome.late_ms for outcome in outcomes]
    return {"late_p99_ms": round(float(np.percentile(late, 99)), 3), "late_most_ms": max(late)}


def warnings_on(variant: VariantRun, offered_mbps: float) -> Iterator[str]:
    """Yield what a reader of a variant's figures must know."""
    if reasons := Counter(o.unfinished for o in variant.outcomes if o.unfinished):
        why = ", ".join(f"{reason}: {count:,}" for reason, count in reasons.most_common())
        yield (
            f"{reasons.total():,} of {len(variant.outcomes):,} flows did not finish ({why}), "
            "so the times are lower bounds"
        )
    if offered_mbps > variant.capacity.mbps:
        yield (
            f"{variant.capacity.bottleneck} is overloaded above {variant.capacity.mbps:.4g} "
            "Mbit/s, so the times grow with the length of the run"
        )
    late_ms = variant.noise["late_p99_ms"]
    if late_ms > _TOLERATED_LATENESS * variant.overall.median_ms:
        yield f"the generator started 1% of the flows {late_ms:.2g} ms late or more"
    stall_ms = variant.noise.get("link_stall_ms", 0)
    if stall_ms > variant.overall.mean_ms:
        yield f"the machine held the links up for {stall_ms:.0f} ms, longer than a mean flow takes"
