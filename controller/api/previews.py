"""Show what a change would do, and then do exactly that."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterator
from dataclasses import replace
from threading import Lock
from typing import TYPE_CHECKING

from controller.api import actions, edits
from controller.api.schemas import ChangedPlan, LinkState, Preview, Proposal, Restart
from controller.errors import NotFound
from controller.planning.changes import Change
from controller.planning.intent import Intent
from controller.planning.requests import Request, Result
from optimizer.plan import Plan
from optimizer.scenario import Scenario, claims_of

if TYPE_CHECKING:
    from controller.service import Service

_KEPT = 16
_Confirm = Callable[[], ChangedPlan]


class Previews:
    """The newest previews, each of which can be confirmed once."""

    def __init__(self, service: Service) -> None:
        self._service, self._lock = service, Lock()
        self._waiting: dict[int, _Confirm] = {}

    def make(self, proposal: Proposal) -> Preview:
        """Work a change out, and change nothing."""
        actions.require_ready(self._service)
        if proposal.link:
            return self._of_link(proposal.link)
        if proposal.restart:
            return self._of_restart(proposal.restart)
        service, request = self._service, self._request(proposal)
        before = service.deployer.state.intent.scenario
        result = actions.served(service, replace(request, dry_run=True))

        def confirm() -> ChangedPlan:
            return actions.changed(service, Request(request.reason, alone=result.confirm))

        effects = tuple(_unguarded(before, result))
        return self._kept(request.reason, result.plan, result.change, effects, confirm)

    def confirm(self, number: int) -> ChangedPlan:
        """Do what a preview has shown."""
        with self._lock:
            confirm = self._waiting.pop(number, None)
        if not confirm:
            raise NotFound("this preview has been used or has expired: preview the change again")
        return confirm()

    def _request(self, proposal: Proposal) -> Request:
        if proposal.add:
            return edits.add(proposal.add)
        if proposal.set:
            return edits.replace(proposal.set)
        if proposal.remove:
            return edits.remove(proposal.remove)
        if proposal.drain:
            return actions.draining(self._service, proposal.drain)
        if proposal.undrain:
            return edits.drain(proposal.undrain, False)
        coordinator = self._service.coordinator
        return Request("rollback", alone=lambda: coordinator.roll_back(dry_run=True))

    def _of_link(self, link: LinkState) -> Preview:
        service, name = self._service, f"link {link.a}–{link.b}"
        actions.check_link(service, link)
        confirm = self._leaving_the_plan(lambda: actions.set_link(service, link))
        if link.up:
            effect = "Once it has stayed up, the controller plans again, and chains may move."
            return self._kept(f"mend {name}", self._in_force(), None, (effect,), confirm)

        def without_link(intent: Intent) -> Intent:
            network = intent.scenario.topology
            cut = network.arcs[link.a, link.b]
            rest = tuple(other for other in network.links if other != cut)
            return intent.changed(topology=network.replace(links=rest))

        before = self._in_force()
        result = actions.served(service, Request(f"cut {name}", without_link, dry_run=True))
        left = {chain.name for chain in result.plan.chains}
        effects = (
            *(f"Chain {c.name!r} goes down." for c in before.chains if c.name not in left),
            "Packets on the link are lost, and the switches take their detours.",
            "The repair is then solved afresh, so it may differ from this one.",
        )
        # Nothing refuses a failure, and the scenario keeps the link.
        warnings = tuple(x for x in result.change.warnings if "would be refused" not in x)
        change = result.change.replace(edits=(), warnings=warnings)
        return self._kept(f"cut {name}", result.plan, change, effects, confirm)

    def _of_restart(self, restart: Restart) -> Preview:
        service = self._service
        actions.check_restart(service, restart)
        effect = {
            "agent": "Its functions start with no state, and the packets in it are lost.",
            "switch": "It starts with empty tables, and forwards once it has its rules again.",
        }[restart.program]
        effects = effect, "Once it has stayed up, the controller plans again, and chains may move."
        confirm = self._leaving_the_plan(lambda: actions.restart(service, restart))
        summary = f"restart the {restart.program} of {restart.node}"
        return self._kept(summary, self._in_force(), None, effects, confirm)

    def _leaving_the_plan(self, act: Callable[[], None]) -> _Confirm:
        def confirm() -> ChangedPlan:
            act()
            return ChangedPlan(**dict(self._in_force()))

        return confirm

    def _in_force(self) -> Plan:
        assert self._service.deployer.plan
        return self._service.deployer.plan

    def _kept(
        self,
        summary: str,
        plan: Plan,
        change: Change | None,
        effects: tuple[str, ...],
        confirm: _Confirm,
    ) -> Preview:
        # Not counted up, or after a restart an old page could confirm someone else's change.
        number = 1 + secrets.randbelow(2**53 - 1)
        with self._lock:
            self._waiting = dict([*self._waiting.items(), (number, confirm)][-_KEPT:])
        return Preview(
            **dict(plan), change=change, preview=number, summary=summary, effects=effects
        )


def _unguarded(before: Scenario, result: Result) -> Iterator[str]:
    """Name the chains that go, and those that let go of some of their traffic."""
    edited_parts = set(result.change.edits)
    after = {chain.name: chain for chain in result.plan.scenario.chains}
    bare = "then passes no function, unless another chain takes it"
    for chain in before.chains:
        if f"chain {chain.name}: removed" in edited_parts:
            traffic = f", and its traffic {bare}" if chain.match else ""
            yield f"Chain {chain.name!r} is deleted{traffic}."
        elif (edited := after.get(chain.name, chain)) != chain:
            had, has = (claims_of([x], before.topology) for x in (chain, edited))
            if not all(any(a.traffic.common(b.traffic) == a.traffic for b in has) for a in had):
                yield f"Chain {chain.name!r} no longer takes some of its traffic, which {bare}."
