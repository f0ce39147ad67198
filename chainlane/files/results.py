"""Saved plans, runs, comparisons and flow runs."""

from pathlib import Path
from typing import Any

from chainlane.comparisons.results import Comparison
from controller.flows.results import FlowRun
from optimizer.errors import InvalidPlan
from optimizer.plan import Plan
from optimizer.run import Run
from optimizer.scenario import Scenario
from optimizer.validate import validate
from topologies import limits
from topologies.errors import BadLine, in_file, unknown
from topologies.parsing.binding import located
from topologies.parsing.document import Document, parse_json
from topologies.parsing.text import read_text

Result = Plan | Run | Comparison | FlowRun

_KINDS: dict[str, type[Result]] = {
    "entries": Comparison,
    "variants": FlowRun,
    "plan": Run,
    "total_ms": Plan,
}
"""By a key that only this kind has."""
_ADDED_BY_THE_API = ("id", "change", "preview", "summary", "effects")


def load_result(path: Path) -> Result:
    """Read whichever kind of result the file holds, and check its plans."""
    with in_file(path):
        document, kind, data = _open(path)
        if kind is Plan and "scenario" not in data:
            raise BadLine("this plan does not hold its scenario, so it cannot stand alone")
        return _checked(kind, data, document)


def load_plan(path: Path, scenario: Scenario | None = None) -> Plan:
    """Read a plan, or a run's plan. `scenario` completes one that holds only chains and a total."""
    with in_file(path):
        document, kind, data = _open(path)
        if kind is not Plan or "scenario" in data:
            result = _checked(kind, data, document)
            if isinstance(result, Comparison | FlowRun):
                raise BadLine("this is a comparison of several plans; give one plan or one run")
            return result.plan if isinstance(result, Run) else result
        if scenario is None:
            raise BadLine("this plan does not hold its scenario, so give the scenario too")
        with located(document):
            given = {"solver": "external", "timing": scenario.timing, "scenario": scenario}
            plan = _in_order(Plan.model_validate(given | data), scenario)
            return _under_a_timing_that_fits(plan, stated="timing" in data)


def _open(path: Path) -> tuple[Document, type[Result], dict[str, Any]]:
    document = parse_json(read_text(Path(path), limit=limits.RESULT_BYTES))
    data = document.data if isinstance(document.data, dict) else {}
    kind = next((kind for key, kind in _KINDS.items() if key in data), None)
    if kind is None:
        hint = "; it looks like a scenario" if "topology" in data else ""
        raise BadLine(f"this is not a saved plan, run or comparison{hint}")
    _require_known_versions(kind, data)
    return document, kind, {k: v for k, v in data.items() if k not in _ADDED_BY_THE_API}


def _require_known_versions(kind: type[Result], data: Any) -> None:
    if not isinstance(data, dict):
        return
    version, newest = data.get("version"), kind.model_fields["version"].default
    if isinstance(version, int) and version > newest:
        name = "flow run" if kind is FlowRun else kind.__name__.lower()
        raise BadLine(
            f"the {name}'s format is version {version}, and this Chainlane "
            f"reads up to version {newest}. Upgrade it to read the file"
        )
    entries = data.get("entries") or data.get("variants")
    for holder in [data, *(entries if isinstance(entries, list) else [])]:
        if isinstance(holder, dict):
            _require_known_versions(Plan, holder.get("plan"))
            _require_known_versions(Run, holder.get("run"))


def _checked(kind: type[Result], data: dict[str, Any], document: Document) -> Result:
    with located(document):
        result = kind.model_validate(data)
    if isinstance(result, Comparison):
        plans = [entry.plan for entry in result.entries]
    elif isinstance(result, FlowRun):
        plans = [variant.plan for variant in result.variants if variant.plan]
    else:
        plans = [result.plan if isinstance(result, Run) else result]
    for plan in plans:
        try:
            validate(plan)
        except InvalidPlan as error:
            raise BadLine(str(error)) from None
    return result


def _in_order(plan: Plan, scenario: Scenario) -> Plan:
    places = {chain.name: i for i, chain in enumerate(scenario.chains)}
    planned = {chain.name for chain in plan.chains}
    if strangers := planned - places.keys():
        raise BadLine(
            f"the plan is for another scenario: {unknown('chain', min(strangers), places)}"
        )
    if missing := places.keys() - planned:
        raise BadLine(f"the plan leaves out the chain {min(missing)!r}")
    return plan.replace(chains=tuple(sorted(plan.chains, key=lambda chain: places[chain.name])))


def _under_a_timing_that_fits(plan: Plan, stated: bool) -> Plan:
    """A bare plan need not say which rule timed it, so the other rule gets a try as well."""
    other = "batch" if plan.timing == "packet" else "packet"
    complaints = []
    for timing in [plan.timing] if stated else [plan.timing, other]:
        forward = plan.scenario.forward if timing == "packet" else "batch"
        scenario = plan.scenario.replace(timing=timing, forward=forward)
        # Nothing here can check another program's bound.
        timed = plan.replace(timing=timing, scenario=scenario, bound_ms=None, optimal=False)
        try:
            validate(timed)
        except InvalidPlan as error:
            complaints.append(str(error))
        else:
            return timed
    raise BadLine(complaints[0])
