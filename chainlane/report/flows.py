"""The figures of flow runs."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from chainlane_drawing import flow_charts
from chainlane_drawing.flow_charts import Curve, Percentiles
from chainlane_drawing.shapes import Figure
from controller.flows.results import FlowRun
from controller.flows.traffic import VARIANTS

_TIME = "flow completion time (ms)"


@dataclass(frozen=True)
class FlowSection:
    """One flow run."""

    name: str
    run: FlowRun

    def figures(self, width: float) -> dict[str, Figure]:
        """Return its figures by their file names."""
        curves = [
            Curve(
                v.name, VARIANTS.index(v.name), flow_charts.cumulative([o.ms for o in v.outcomes])
            )
            for v in self.run.variants
        ]
        slowdown = "slowdown: time over that alone on one shortest path"
        return {
            "flow-times": flow_charts.percentiles_chart(
                "Completion times by size", self._by_class("ms"), _TIME, width
            ),
            "flow-slowdowns": flow_charts.percentiles_chart(
                "Slowdown by size", self._by_class("slowdown"), slowdown, width
            ),
            "flow-distribution": flow_charts.distribution_chart(
                "Distribution of completion times", curves, _TIME, width
            ),
        }

    def _by_class(self, unit: str) -> list[list[Percentiles]]:
        groups = defaultdict(list)
        for variant in self.run.variants:
            for times in variant.classes:
                figures = (getattr(times, f"{x}_{unit}") for x in ("mean", "median", "p95", "p99"))
                name, style = f"{times.name}: {variant.name}", VARIANTS.index(variant.name)
                groups[times.name].append(Percentiles(name, style, *figures))
        return list(groups.values())


def load_figures(sections: Sequence[FlowSection], width: float) -> dict[str, Figure]:
    """Return times against load, for runs that differ in nothing but their load and seed."""
    runs = [section.run for section in sections]
    if not runs or any(run.traffic.trace or _setting(run) != _setting(runs[0]) for run in runs):
        return {}
    by_load = defaultdict(list)
    for run in runs:
        by_load[run.traffic.load, run.traffic.mbps].append(run)
    if len(by_load) < 2:
        return {}

    def curves(figure: str) -> list[Curve]:
        return [
            Curve(
                name,
                VARIANTS.index(name),
                sorted(
                    (
                        mbps or (load or 0) * fmean(run.capacity.mbps for run in seeds),
                        fmean(getattr(run.variant(name).overall, figure) for run in seeds),
                    )
                    for (load, mbps), seeds in by_load.items()
                ),
            )
            for name in (variant.name for variant in runs[0].variants)
        ]

    return {
        f"flow-load-{key}": flow_charts.load_chart(
            f"{words.capitalize()} against load", curves(f"{key}_ms"), f"{words} (ms)", width
        )
        for key, words in (("mean", "mean time"), ("p99", "99th percentile"))
    }


def _setting(run: FlowRun) -> object:
    scenarios = {v.name: v.plan and v.plan.scenario for v in run.variants}
    traffic = run.traffic.model_dump(exclude={"load", "mbps", "seed", "variants"})
    return traffic, scenarios, run.dilation
