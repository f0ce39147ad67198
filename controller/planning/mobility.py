"""Which functions must stay where they are, and which state a change of plan loses."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from pydantic import Field

from optimizer.plan import Plan
from optimizer.scenario import Chain, Function, Scenario
from optimizer.validate import can_run
from topologies.network import Frozen
from vnf_agent import functions


class StateLoss(Frozen):
    """State of a function that does not outlive a change."""

    chain: str
    index: int = Field(description="The function's place in the chain before the change, from 0")
    type: str
    node: str
    state: str = Field(description="What is lost")
    cause: str

    def __str__(self) -> str:
        return f"chain {self.chain!r}: {self.type} on {self.node} loses {self.state}: {self.cause}"


@dataclass(frozen=True)
class Mobility:
    """What is known of the running functions, beyond their types and settings."""

    reachable: Collection[str] | None = None
    """The nodes whose agent can be asked for state, or None for all."""
    stuck: Mapping[tuple[str, int], str] = field(default_factory=dict)
    """By chain and index in the plan in force: state that has turned out not to be movable."""

    def held(self, scenario: Scenario, in_force: Plan | None) -> Scenario:
        """Pin each function whose state cannot move to its node, if that can still run it."""
        running, chains = _running(in_force), []
        for chain in scenario.chains:
            pinned = list(chain.functions)
            before, nodes = running.get(chain.name, (None, ()))
            for f, p in enumerate(predecessors(before, chain)) if before else ():
                if p is None or pinned[f].node or not self._fixed(chain.name, p, pinned[f]):
                    continue
                if can_run(scenario.topology, chain, pinned[f], nodes[p]):
                    pinned[f] = pinned[f].replace(node=nodes[p])
            same = tuple(pinned) == chain.functions
            chains.append(chain if same else chain.replace(functions=tuple(pinned)))
        return (
            scenario if tuple(chains) == scenario.chains else scenario.replace(chains=tuple(chains))
        )

    def losses(self, before: Plan | None, after: Plan) -> Iterator[StateLoss]:
        """Yield the state that is lost if one plan replaces the other."""
        planned = _running(after)
        for name, (chain, nodes) in _running(before).items():
            heir, places = planned.get(name, (None, ()))
            heirs = {p: f for f, p in enumerate(predecessors(chain, heir))} if heir else {}
            for p, (function, node) in enumerate(zip(chain.functions, nodes, strict=True)):
                if p in heirs and places[heirs[p]] == node:
                    continue
                fixed = self._fixed(name, p, function)
                lost = [fixed, functions.traits(function.type, function.settings).movable]
                if not heir:
                    cause = "its chain is removed or down"
                elif p not in heirs:
                    is_edit = any(other.type == function.type for other in heir.functions)
                    cause = "its settings change" if is_edit else "it is removed"
                elif self.reachable is not None and node not in self.reachable:
                    cause = f"it moves to {places[heirs[p]]}, and its agent is gone"
                else:
                    lost, cause = [fixed], f"it cannot follow to {places[heirs[p]]}"
                if state := " and ".join(dict.fromkeys(filter(None, lost))):
                    yield StateLoss(
                        chain=name, index=p, type=function.type, node=node, state=state, cause=cause
                    )

    def _fixed(self, chain: str, index: int, function: Function) -> str | None:
        stuck = self.stuck.get((chain, index))
        return stuck or functions.traits(function.type, function.settings).fixed


def released(plan: Plan, held: Scenario, asked: Scenario) -> Plan:
    """Return a plan for `held` as one for `asked`, for which its bound says nothing."""
    if held is asked:
        return plan
    planned = {chain.name for chain in plan.chains}
    chains = tuple(chain for chain in asked.chains if chain.name in planned)
    stop = "finished" if plan.optimal else plan.stop
    scenario = plan.scenario.replace(chains=chains)
    return plan.replace(scenario=scenario, bound_ms=None, optimal=False, stop=stop)


def moves_held(plan: Plan, held: Scenario) -> bool:
    """Say whether a plan puts a function elsewhere than `held` has it."""
    planned = _running(plan)
    return any(
        function.node not in (None, node)
        for chain in held.chains
        if chain.name in planned
        for function, node in zip(chain.functions, planned[chain.name][1], strict=True)
    )


def predecessors(before: Chain, after: Chain) -> list[int | None]:
    """For each function, return the one that it continues: the next with its type and settings."""
    left = dict(enumerate(before.functions)) if before.match and after.match else {}
    found = []
    for function in after.functions:
        alike = (p for p, old in left.items() if _identity(old) == _identity(function))
        found.append(p := next(alike, None))
        if p is not None:
            del left[p]
    return found


def _identity(function: Function) -> object:
    return function.type, function.settings or {}


def _running(plan: Plan | None) -> dict[str, tuple[Chain, Sequence[str]]]:
    """Return the chains that carry applications' traffic, each with its functions' nodes."""
    pairs = zip(plan.scenario.chains, plan.chains, strict=True) if plan else ()
    return {c.name: (c, [x.node for x in planned.functions]) for c, planned in pairs if c.match}
