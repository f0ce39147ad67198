"""Carry the state of moving functions from their old agents to their new ones."""

import logging
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from typing import Any

from controller.deployment.agents import AgentConnection, Agents
from controller.deployment.versions import Move, Rollout, Version
from controller.errors import AgentError, StateStuck
from controller.planning.mobility import Mobility
from optimizer.scenario import Function, Scenario
from optimizer.validate import can_run
from vnf_agent import functions
from vnf_agent.control.protocol import Export, Import

log = logging.getLogger(__name__)
_QUIET_MS = 100.0
"""How long switches may go on steering to a first agent after they have confirmed another."""
_REMEMBERED_S = 600.0
"""How long a failure is warned of, and keeps its function from being moved again."""


class Mover:
    """The state passes through the controller, which cannot change it: the agents seal it."""

    def __init__(self, agents: Agents) -> None:
        self._agents = agents
        self._stuck: dict[tuple[str, str], tuple[float, str]] = {}
        """By chain and placement: when a trial failed, and the state that it was for."""
        self._warnings: dict[tuple[str, str], tuple[float, str]] = {}

    def try_out(self, coming: Rollout, scenario: Scenario) -> None:
        """Copy the state of functions that could also stay, and raise if one must."""
        agents, chains = self._agents.connected(), {chain.name: chain for chain in scenario.chains}
        moves = {}
        for move in coming.moves:
            traits, free = _traits(move, coming), Function(type=move.type)
            may_stay = can_run(scenario.topology, chains[move.chain], free, move.origin)
            if traits.needs_trial and may_stay and {move.origin, move.node} <= agents.keys():
                moves[move] = str(traits.movable)
        failures = self._carry(list(moves), (), final=False)
        for move, why in failures.items():
            text = f"{_name(move)} stays on {move.origin}, as its state cannot move: {why}"
            self._stuck[move.chain, move.placement] = time.monotonic(), moves[move]
            self._warn(move, text)
        for move in failures:
            raise StateStuck(self._warnings[move.chain, move.placement][1])

    def finish(self, rollout: Rollout) -> list[str]:
        """Hand over for good, once senders use the new versions. Return what has been lost."""
        failures = self._carry(rollout.moves, rollout.versions, final=True)
        for move, why in failures.items():
            text = f"{_name(move)} has lost state on its way to {move.node}: {why}"
            # No connection depends on a built-in table, and a dead node has warnings of its own.
            if _traits(move, rollout).needs_trial or move.origin in self._agents.connected():
                self._warn(move, text)
            failures[move] = text
        return list(failures.values())

    def warnings(self) -> list[str]:
        """Return the recent failures."""
        return list(_recent(self._warnings).values())

    def mobility(self, rollout: Rollout) -> Mobility:
        """Return what the planner must know of the functions in force."""
        agents, fixed = self._agents.connected(), _recent(self._stuck)
        for agent in agents.values():
            fixed |= reported(agent, "fixed")
        stuck = {
            (version.chain.name, index): fixed[key]
            for version in (rollout.active() if fixed else ())
            for index in range(len(version.nodes))
            if (key := (version.chain.name, version.placement(index))) in fixed
        }
        return Mobility(frozenset(agents), stuck)

    def _warn(self, move: Move, text: str) -> None:
        log.warning("%s", text)
        now = time.monotonic()
        for known in (self._stuck, self._warnings):
            for key in known.keys() - _recent(known).keys():
                del known[key]
        self._warnings[move.chain, move.placement] = now, text

    def _carry(
        self, moves: Sequence[Move], versions: Sequence[Version], final: bool
    ) -> dict[Move, str]:
        """Return why each failed that did. All agents work at once, as packets may be waiting."""
        agents, failures = self._agents.connected(), {}
        exports: dict[Move, Future[Any]] = {}
        imports: dict[Move, Future[Any]] = {}
        for move in moves:
            if missing := {move.origin, move.node} - agents.keys():
                failures[move] = f"no agent is connected on {min(missing)}"
            else:
                exports[move] = agents[move.origin].ask(_export(move, versions, agents))
        for move, export in exports.items():
            try:
                state = agents[move.origin].answer(export)
            except AgentError as error:
                failures[move] = str(error)
                continue
            request = Import(
                op="import", chain=move.chain, placement=move.heir, state=state, final=final
            )
            imports[move] = agents[move.node].ask(request)
        for move, answer in imports.items():
            try:
                agents[move.node].answer(answer)
            except AgentError as error:
                failures[move] = str(error)
        return failures


def reported(agent: AgentConnection, field: str) -> dict[tuple[str, str], str]:
    """Return a field of an agent's functions, by chain and placement, where they have it."""
    entries = agent.counters["functions"] if agent.counters else ()
    return {(x["chain"], x["placement"]): str(x[field]) for x in entries if field in x}


def _export(
    move: Move, versions: Sequence[Version], agents: Mapping[str, AgentConnection]
) -> Export:
    after, quiet_ms = {}, 0.0
    own = [version for version in versions if version.chain.name == move.chain]
    firsts = {version.reverse: version.stops[0] for version in own if version.active}
    for version in _feeding(move, own, agents):
        marks, route = agents[version.stops[0]].marks, str(version.route_id)
        if route not in marks or firsts.get(version.reverse) != version.stops[0]:
            quiet_ms = _QUIET_MS
        if marks.get(route) is not None:
            after[route] = marks[route]
    return Export(
        op="export",
        chain=move.chain,
        placement=move.placement,
        heir=move.heir,
        after=after,
        quiet_ms=quiet_ms,
    )


def _feeding(
    move: Move, versions: Iterable[Version], agents: Mapping[str, AgentConnection]
) -> Iterator[Version]:
    """Yield the versions on which packets can still reach the old instance."""
    for version in versions:
        for position in range(len(version.nodes)):
            before = set(version.stops[: position + 1])
            if version.placement(position) == move.placement and before <= agents.keys():
                yield version


def _traits(move: Move, rollout: Rollout) -> functions.Traits:
    chain = next(version.chain for version in rollout.active() if version.chain.name == move.chain)
    return functions.traits(move.type, chain.functions[move.index].settings)


def _name(move: Move) -> str:
    return f"chain {move.chain!r}: {move.type}"


def _recent(noted: Mapping[tuple[str, str], tuple[float, str]]) -> dict[tuple[str, str], str]:
    oldest = time.monotonic() - _REMEMBERED_S
    return {key: text for key, (when, text) in dict(noted).items() if when > oldest}
