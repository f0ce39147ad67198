"""Turn what changes in the controller into events."""

from __future__ import annotations

import time
from collections import Counter, defaultdict
from collections.abc import Iterable
from threading import RLock
from typing import TYPE_CHECKING, Any

from controller.api.chain_status import chain_faults
from controller.api.status_warnings import other_warnings
from controller.events import conditions
from controller.events.conditions import Condition
from controller.events.log import EventKind, EventLog
from controller.planning.requests import Result
from topologies.errors import listed
from topologies.normalize import counted

if TYPE_CHECKING:
    from controller.service import Service

_MOST_AT_ONCE = 12
"""More changes of one kind make a single event, so that they do not push all others out."""
_MOST_NAMES = 256
"""By which such an event can be found."""
_NEEDS_NO_STATE = ("firewall", "dpi", "monitor")
"""No connection breaks when these lose their tables, so that is no warning."""
_STARTING_S = 10.0
"""For so long, it is no news that switches have yet to connect."""
_SHARE = 0.02
"""The most of the controller's time that goes into judging chains, of which there may be many."""
_LONGEST_PAUSE_S = 10.0
"""A look may also be slow because the whole controller stood still."""


class EventWatch:
    """Compares the present with its last look. So no part needs to know of the log."""

    def __init__(self, service: Service, events: EventLog) -> None:
        self._service, self._events, self._lock = service, events, RLock()
        self._known: dict[str, dict[str, Condition]] = {}
        """By group and subject."""
        self._seen: object = None
        self._warnings: set[str] = set()
        self._functions: dict[str, dict[object, dict[str, Any]]] = {}
        """By node and instance, what its agent has said of each function."""
        self._restored: Counter[str] = Counter()
        self._judge_at = self._started_at = time.monotonic()
        self._was_ready = False

    def look(self) -> None:
        """Log what has changed."""
        service = self._service
        with self._lock:
            self._look_at_network()
            # In the middle of an update, a new chain has yet to reach its agents.
            if time.monotonic() < self._judge_at or service.coordinator.activity == "installing":
                return
            began = time.monotonic()
            if service.reconciler.has_settled or began > self._started_at + _STARTING_S:
                self._look_at_warnings()
            if service.ready:
                self._look_at_functions()
                self._look_at_chains()
            self._judge_at = began + min((time.monotonic() - began) / _SHARE, _LONGEST_PAUSE_S)

    def installed(self, result: Result, reason: str) -> None:
        """Log a plan that has come into force, after what has led to it."""
        change, total = result.change, f"{result.plan.total_ms:.6g} ms in total"
        edits = f". Edits: {listed(change.edits, 5)}" if change.edits else ""
        moved = [chain for chain in change.chains if chain.kind != "retimed"]
        edited = [c.name for c in result.plan.scenario.chains if _is_edited(c.name, change.edits)]
        with self._lock:
            self._look_at_network()
            text = f"plan {result.id} is in force, with {total}. Reason: {reason}{edits}"
            self._events.add("info", "plan", text, *edited[:_MOST_AT_ONCE])
            if len(moved) > _MOST_AT_ONCE:
                kinds = Counter(chain.kind for chain in moved)
                told = ", ".join(f"{count} {kind}" for kind, count in kinds.items())
                names = (chain.name for chain in moved[:_MOST_NAMES])
                self._events.add("info", "chain", f"chains in plan {result.id}: {told}", *names)
            for chain in moved if len(moved) <= _MOST_AT_ONCE else ():
                verb = _VERBS[chain.kind].format(result.id)
                text = f"chain {chain.name!r} {verb}{': ' * bool(chain.detail)}{chain.detail}"
                self._events.add("info", "chain", text, chain.name, *chain.before, *chain.after)
            self._tell(
                Condition("function", "", (x.chain, x.node), str(x), x.type in _NEEDS_NO_STATE)
                for x in change.lost_state
            )

    def _look_at_network(self) -> None:
        service = self._service
        reconciler, network = service.reconciler, service.addresses.network
        if not reconciler.has_settled:
            return
        wiring, served = reconciler.world.wiring, service.deployer.served & network.node.keys()
        agents = served, set(service.agents.connected()), reconciler.held_agents()
        if self._seen != (seen := (network, wiring, wiring.held, wiring.edge.hosts, agents)):
            found = (
                *conditions.of_network(network, wiring),
                *conditions.of_agents(*agents, service.agents.fell_silent),
            )
            self._seen, now = seen, {x.subject: x for x in found}
            gone = (x for key, x in self._known.get("network", {}).items() if key not in now)
            self._tell(x._replace(state="is forgotten", is_well=True) for x in gone)
            self._compare("network", now)
        restored = service.deployer.restored.copy()
        for node, count in (restored - self._restored).items():
            text = f"the switch of {node} had {counted(count, 'wrong or missing rule')}: restored"
            self._events.add("warning", "switch", text, node)
        self._restored = restored

    def _look_at_chains(self) -> None:
        service = self._service
        if not self._was_ready:
            self._was_ready, world = True, service.reconciler.world
            nodes, links = len(world.wiring.switches), len(world.wiring.arcs) // 2
            found = f"{counted(nodes, 'node')}, {counted(links, 'link')}"
            text = f"ready, with {found} and {counted(len(world.agents), 'agent')}"
            self._events.add("info", "controller", text)
        now = {}
        health, plan = service.deployer.health(), service.deployer.plan
        faults = chain_faults(service, health, plan)
        if service.coordinator.activity == "installing" or plan is not service.deployer.plan:
            return
        for name, fault in faults.items():
            state = f"is down: {fault}" if fault else "is up"
            now[name] = Condition("chain", f"chain {name!r}", (name,), state, not fault)
        self._compare("chains", now, tells_of_new=False)

    def _look_at_functions(self) -> None:
        """A program is often back within a look, so its count of restarts tells."""
        for node, agent in self._service.agents.connected().items():
            if agent.counters:
                entries = {entry.get("instance"): entry for entry in agent.counters["functions"]}
                # What an agent tells first has happened before this controller's time.
                before, self._functions[node] = self._functions.get(node, entries), entries
                for key, entry in entries.items():
                    self._tell(conditions.mishaps(node, before.get(key), entry))

    def _look_at_warnings(self) -> None:
        warnings = other_warnings(self._service)
        new = [text for text in dict.fromkeys(warnings) if text not in self._warnings]
        over = sorted(self._warnings.difference(warnings))
        self._tell(Condition("controller", "", (), text, False) for text in new)
        self._tell(Condition("controller", "no longer so:", (), text) for text in over)
        self._warnings = set(warnings)

    def _compare(self, group: str, now: dict[str, Condition], tells_of_new: bool = True) -> None:
        """At the first look, only what is amiss is news."""
        tells_of_new = tells_of_new and group in self._known
        known, self._known[group] = self._known.get(group, {}), now
        self._tell(
            x
            for key, x in now.items()
            if known.get(key) != x and (key in known or tells_of_new or not x.is_well)
        )

    def _tell(self, changed: Iterable[Condition]) -> None:
        groups: dict[tuple[EventKind, bool], list[Condition]] = defaultdict(list)
        for condition in changed:
            groups[condition.kind, condition.is_well].append(condition)
        for (kind, is_well), found in groups.items():
            told = [(str(x), x.about) for x in found]
            if len(found) > _MOST_AT_ONCE:
                names = tuple(name for x in found[:_MOST_NAMES] for name in x.about)
                told = [(f"{found[0]}; and {len(found) - 1:,} more such changes", names)]
            for text, about in told:
                self._events.add("info" if is_well else "warning", kind, text, *about)


_VERBS = {
    "added": "is in plan {}",
    "removed": "is not in plan {}",
    "moved": "moved in plan {}",
    "rerouted": "was rerouted in plan {}",
}


def _is_edited(chain: str, edits: tuple[str, ...]) -> bool:
    return len(edits) <= _MOST_AT_ONCE and any(x.startswith(f"chain {chain}: ") for x in edits)
