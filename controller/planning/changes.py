"""What differs between two plans, and whether a plan from elsewhere can be installed."""

from typing import Literal

from pydantic import Field

from controller.planning.intent import SETTINGS
from optimizer.errors import InvalidPlan
from optimizer.plan import ChainPlan, Plan
from optimizer.scenario import Scenario
from optimizer.timing import choices_of, timed
from optimizer.validate import validate
from topologies.errors import ChainlaneError
from topologies.network import Frozen

Kind = Literal["added", "removed", "moved", "rerouted", "retimed"]


class ChainChange(Frozen):
    """One chain that differs. A chain that is only `retimed` keeps its rules."""

    name: str
    kind: Kind
    before: tuple[str, ...] = Field(description="The nodes of its functions")
    after: tuple[str, ...]


class Change(Frozen):
    """What a plan changes, against the one in force before it."""

    before_ms: float
    after_ms: float
    gain_ms: float
    chains: tuple[ChainChange, ...]


def change(before: Plan | None, after: Plan) -> Change:
    """Compare two plans."""
    old = {chain.name: chain for chain in before.chains} if before else {}
    new = {chain.name: chain for chain in after.chains}
    pairs = ((name, old.get(name), new.get(name)) for name in new | old)
    chains = tuple(
        ChainChange(name=name, kind=_kind(was, now), before=_nodes(was), after=_nodes(now))
        for name, was, now in pairs
        if was != now
    )
    total = before.total_ms if before else 0
    gain = round(total - after.total_ms, 9)
    return Change(before_ms=total, after_ms=after.total_ms, gain_ms=gain, chains=chains)


def _nodes(chain: ChainPlan | None) -> tuple[str, ...]:
    return tuple(placed.node for placed in chain.functions) if chain else ()


def _kind(was: ChainPlan | None, now: ChainPlan | None) -> Kind:
    if not was or not now:
        return "added" if now else "removed"
    if _nodes(was) != _nodes(now):
        return "moved"
    return "retimed" if [h.lanes for h in was.hops] == [h.lanes for h in now.hops] else "rerouted"


def fitted(plan: Plan, scenario: Scenario) -> Plan:
    """Return the plan for this scenario's network and chains, or say why it does not fit."""
    validate(plan)
    if plan.scenario.chains != scenario.chains:
        ours, its = ({c.name: c for c in s.chains} for s in (scenario, plan.scenario))
        names = [name for name in ours | its if ours.get(name) != its.get(name)]
        how = f"they differ in {', '.join(names[:5])}" if names else "their order differs"
        raise ChainlaneError(f"the plan is not for the chains that are up now: {how}")
    ours_now, theirs = scenario.topology, plan.scenario.topology
    if ours_now.node == theirs.node and ours_now.arcs == theirs.arcs:
        return plan
    try:
        settings = {name: getattr(plan.scenario, name) for name in SETTINGS}
        moved = plan.replace(scenario=scenario.replace(**settings))
        validate(moved)
    except InvalidPlan as error:
        why = str(error).removeprefix("invalid plan: ")
        raise ChainlaneError(f"the plan does not fit the network as it is now: {why}") from None
    # The bound was for another network.
    return timed(moved.scenario, choices_of(moved), plan.solver)
