"""Results, sorted into the sections of a report."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from chainlane.comparisons.results import Comparison
from chainlane_drawing.charts import Total, totals_chart
from chainlane_drawing.facts import Facts
from chainlane_drawing.network import Map
from chainlane_drawing.shapes import Figure
from optimizer.errors import InvalidPlan
from optimizer.plan import Plan
from optimizer.run import Run
from optimizer.validate import validate
from topologies.errors import InputError

Result = Plan | Run | Comparison
_AXIS = "sum of completion times (ms)"


@dataclass(frozen=True)
class Section:
    """One plan, and its run if it was measured."""

    name: str
    plan: Plan
    run: Run | None
    total: Total
    """What it is compared by."""

    @cached_property
    def facts(self) -> Facts:
        """The plan's times."""
        return Facts(self.plan)

    @cached_property
    def map(self) -> Map:
        """The plan's network, laid out."""
        return Map(self.plan.scenario.topology)

    def bound_chart(self) -> Figure:
        """The plan's total against its bound, both under the plan's own timing."""
        total = Total(self.plan.solver, self.plan.total_ms, self.plan.bound_ms)
        return totals_chart("Total and lower bound", [total], _AXIS, 550)


def sections_of(named: Iterable[tuple[str, Result]]) -> list[Section]:
    """Give each plan, run and entry of a comparison a section. Refuse invalid plans."""
    results = list(named)
    sections = []
    for name, result in results:
        if isinstance(result, Comparison):
            for entry in result.entries:
                title = f"{name}: {entry.name}" if len(results) > 1 else entry.name
                times = entry.predicted_total_ms, entry.measured_total_ms
                sections.append(_section(title, entry.plan, entry.run, times))
        elif isinstance(result, Run):
            times = result.predicted_total_ms, result.measured_total_ms
            sections.append(_section(name, result.plan, result, times))
        else:
            sections.append(_section(name, result, None, None))
    return sections


def comparison_chart(sections: list[Section], width: float = 720) -> Figure:
    """All sections' totals."""
    return totals_chart("Totals compared", [section.total for section in sections], _AXIS, width)


def _section(
    name: str, plan: Plan, run: Run | None, on_queues: tuple[float, float | None] | None
) -> Section:
    try:
        validate(plan)
    except InvalidPlan as error:
        raise InputError(f"{name}: {error}") from None
    if on_queues is None:
        label = name if plan.timing == "packet" else f"{name} (batch timing)"
        return Section(name, plan, None, Total(label, plan.total_ms, plan.bound_ms))
    predicted, measured = on_queues
    # A bound for batch timing says nothing about a total on real queues.
    bound = plan.bound_ms if plan.timing == "packet" else None
    samples = run.total_samples_ms if run else ()
    return Section(name, plan, run, Total(name, predicted, bound, measured, samples))
