"""What differs between two plans, and whether a plan from elsewhere can be installed."""

from collections.abc import Iterator, Sequence
from typing import Literal

from pydantic import Field

from controller.planning.admission import cautions
from controller.planning.differences import difference
from controller.planning.intent import SETTINGS, Intent
from controller.planning.mobility import Mobility, StateLoss
from optimizer.errors import InvalidPlan
from optimizer.load.usage import loads_of, shortfalls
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
    detail: str = Field(default="", description="What differs, for a person to read")


class LoadChange(Frozen):
    """A node's or a link's load with each plan, both at the traffic that is now planned for."""

    name: str
    before: float
    after: float


class Change(Frozen):
    """What a plan changes, against the one in force before it."""

    before_ms: float
    after_ms: float
    gain_ms: float
    comparable: bool = Field(
        default=True, description="Both totals are for the same chains, so the gain means something"
    )
    chains: tuple[ChainChange, ...]
    edits: tuple[str, ...] = Field(default=(), description="Of chains, settings and the network")
    loads: tuple[LoadChange, ...] = Field(default=(), description="The busiest first")
    lost_state: tuple[StateLoss, ...] = Field(default=(), description="Of running functions")
    warnings: tuple[str, ...] = ()


def change(
    before: Plan | None,
    after: Plan,
    asked_before: Intent,
    asked: Intent,
    warnings: Sequence[str],
    mobility: Mobility,
) -> Change:
    """Compare two plans, and what was asked for with each."""
    old = {chain.name: chain for chain in before.chains} if before else {}
    new = {chain.name: chain for chain in after.chains}
    wanted = {chain.name: chain for chain in after.scenario.chains}
    pairs = ((name, old.get(name), new.get(name)) for name in new | old)
    chains = tuple(
        ChainChange(
            name=name,
            kind=_kind(was, now),
            before=_nodes(was),
            after=_nodes(now),
            detail=difference(was, now, wanted.get(name)),
        )
        for name, was, now in pairs
        if was != now
    )
    total = before.total_ms if before else 0
    gain = round(total - after.total_ms, 9)
    known = {chain.name: chain for chain in asked_before.scenario.chains}
    edited = [chain for chain in asked.scenario.chains if known.get(chain.name) != chain]
    was = loads_of(before, asked.measured).named() if before else {}
    loads = loads_of(after, asked.measured)
    will = loads.named()
    busiest = sorted(was | will, key=lambda name: -max(was.get(name, 0), will.get(name, 0)))
    return Change(
        before_ms=total,
        after_ms=after.total_ms,
        gain_ms=gain,
        comparable=before is not None and _work(before) == _work(after),
        chains=chains,
        edits=tuple(_edits(asked_before.scenario, asked.scenario)),
        loads=tuple(
            LoadChange(name=x, before=was.get(x, 0), after=will.get(x, 0)) for x in busiest
        ),
        lost_state=tuple(mobility.losses(before, after)),
        warnings=(*warnings, *cautions(edited), *shortfalls(after.scenario, loads.nodes)),
    )


def _work(plan: Plan) -> object:
    return plan.scenario.chains, plan.timing, plan.scenario.packet_bytes


def _edits(before: Scenario, after: Scenario) -> Iterator[str]:
    for name in SETTINGS:
        if getattr(before, name) != getattr(after, name):
            yield f"{name}: {getattr(before, name)} → {getattr(after, name)}"
    for kind, by_name in (
        ("node", lambda scenario: scenario.topology.node),
        ("link", lambda scenario: {f"{x.a}–{x.b}": x for x in scenario.topology.links}),
        ("chain", lambda scenario: {chain.name: chain for chain in scenario.chains}),
    ):
        old, new = by_name(before), by_name(after)
        for name in new | old:
            if name not in old or name not in new:
                yield f"{kind} {name}: {'added' if name in new else 'removed'}"
            elif old[name] != new[name]:
                keys = (key for key, value in new[name] if value != getattr(old[name], key))
                yield f"{kind} {name}: {', '.join(keys)} changed"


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
