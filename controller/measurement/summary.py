"""Set measured traces beside the prediction."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from statistics import median, median_low

from optimizer.breakdown import breakdown
from optimizer.plan import Plan, lateness_ms
from optimizer.run import Breakdown, ChainResult, ChainTimeline, Run
from optimizer.simulator import Trace, simulate
from optimizer.timing import choices_of, replay, traces_of

_MOST_TIMED = 20_000
"""Packets times hops. A larger timeline would add over 0.4 MB to each stored run."""


def summarize(
    plan: Plan, repeats: Sequence[Sequence[Trace]], dilation: float, noise: Mapping[str, float]
) -> Run:
    """Return the run for a plan's measured traces, given by repeat and then by chain."""
    played = replay(plan)
    choices, predictions = choices_of(played), traces_of(played)

    def parts(c: int, trace: Trace) -> Breakdown:
        split = asdict(breakdown(played.scenario, c, choices.routes[c], trace, predictions[c]))
        return Breakdown(**{name: round(ms, 4) + 0.0 for name, ms in split.items()})

    chains = []
    for c, chain in enumerate(played.chains):
        traces = [repeat[c] for repeat in repeats]
        samples = tuple(round(trace.completion_ms, 4) for trace in traces)
        middle = sorted(traces, key=lambda trace: trace.completion_ms)[(len(traces) - 1) // 2]
        wanted = played.scenario.chains[c]
        missed = sum(lateness_ms(wanted, ms) is not None for ms in samples)
        chains.append(
            ChainResult(
                name=chain.name,
                predicted_ms=chain.completion_ms,
                measured_ms=median(samples),
                samples_ms=samples,
                spread_ms=round(max(samples) - min(samples), 4),
                late_ms=lateness_ms(wanted, median(samples)),
                late_repeats=None if wanted.deadline_ms is None else missed,
                packets_sent=min(len(trace.departures[0]) for trace in traces),
                packets_delivered=min(len(trace.arrivals[-1]) for trace in traces),
                predicted=parts(c, predictions[c]),
                measured=parts(c, middle),
            )
        )
    total_ms = played.scenario.total_ms
    totals = tuple(
        round(total_ms(trace.completion_ms for trace in repeat), 4) for repeat in repeats
    )
    typical = repeats[totals.index(median_low(totals))]
    is_small = sum(len(hop) for trace in typical for hop in trace.arrivals) <= _MOST_TIMED
    flipped = simulate(played.scenario, choices, reverse_ties=True)
    return Run(
        dilation=dilation,
        predicted_total_ms=played.total_ms,
        measured_total_ms=round(total_ms(chain.measured_ms for chain in chains), 6),
        total_samples_ms=totals,
        reversed_ties_total_ms=round(total_ms(trace.completion_ms for trace in flipped), 9),
        noise={name: round(value, 4) for name, value in noise.items()},
        chains=tuple(chains),
        timeline=tuple(map(_timeline, typical)) if is_small else None,
        plan=plan,
    )


def _timeline(trace: Trace) -> ChainTimeline:
    def rounded(times: Iterable[float]) -> list[float]:
        return [round(ms, 4) for ms in times]

    return ChainTimeline.model_validate(
        {
            "departures": [*map(rounded, trace.departures)],
            "arrivals": [*map(rounded, trace.arrivals)],
            "windows": [[*map(rounded, spans)] for spans in trace.windows],
        }
    )
