"""Bring the switches' tables to what is wanted, by sending only the difference."""

import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from controller.errors import SwitchError
from controller.openflow.switch import Switch
from controller.rules.compiler import discovery_rules
from controller.rules.table import Change, Table, Tables, difference

FIRST_CHUNK, LARGEST_CHUNK = 16, 64
CHUNK_S = 0.25
"""Rules go in chunks that a switch takes about this long over, so that probes get a turn."""


@dataclass
class _Known:
    table: Table | None = None
    """What the switch has confirmed, or None if it must be read."""
    whole: bool = False
    """It has all that it was last meant to have."""
    chunk: int = FIRST_CHUNK
    fresh: bool | None = None
    """It came with no rules that carry traffic, and no plan has been made with it since."""


class Installer:
    """Remembers what each switch has confirmed, and reads the table of any that it is unsure of."""

    def __init__(self, listens: Callable[[Switch, bool], None]) -> None:
        self._listens = listens
        """Hears of each switch that has the rules for probes, and whether it came empty."""
        self._known: WeakKeyDictionary[Switch, _Known] = WeakKeyDictionary()
        self.sent: Counter[str] = Counter()
        self.rules = 0

    def converge(
        self, switches: Mapping[str, Switch], wanted: Tables | None
    ) -> dict[str, SwitchError]:
        """Install the tables, or with None only add the rules for discovery.

        One switch that fails does not hold the others back. Return the failures by node.
        """
        failures: dict[str, SwitchError] = {}
        targets, steps = {}, {}
        for node, switch in switches.items():
            known = self._known.setdefault(switch, _Known())
            try:
                have, known.table = known.table or switch.read_table(), None
            except SwitchError as error:
                failures[node] = error
                continue
            if known.fresh is None:
                known.fresh = have.flows.keys() <= discovery_rules().flows.keys()
            if wanted is None:
                targets[switch] = Table(have.flows | discovery_rules().flows, have.groups)
            else:
                targets[switch] = wanted[node]
            steps[switch] = difference(have, targets[switch])
        for step, name in enumerate(("add", "redirect", "remove")):
            due = {s: changes[step] for s, changes in steps.items() if s.node not in failures}
            failures |= self._send(due, name)
        for node, switch in switches.items():
            known, done = self._known[switch], node not in failures
            known.table = targets[switch] if done else None
            known.whole = done and (known.whole or wanted is not None)
            if done:
                self._listens(switch, bool(known.fresh))
        self.rules = sum(map(len, targets.values()))
        return failures

    def is_whole(self, switch: Switch) -> bool:
        """Say whether the switch has confirmed its whole table."""
        return self._known.get(switch, _Known()).whole

    def is_fresh(self, switch: Switch) -> bool:
        """Say whether the switch is known to have carried no traffic before we took it."""
        return bool(self._known.get(switch, _Known()).fresh)

    def mark_in_use(self) -> None:
        """From now on, no switch that is known is fresh."""
        for known in list(self._known.values()):
            known.fresh = known.fresh and False

    def miscounts(self, switch: Switch) -> bool:
        """Say whether the switch last reported another number of flows than it has confirmed."""
        table = self._known.get(switch, _Known()).table
        return table is not None and switch.flow_count not in (None, len(table.flows))

    def audit(self, switches: Mapping[str, Switch]) -> dict[str, int]:
        """Read the tables again, and return how many rules someone else changed on each node."""
        changed = {}
        for node, switch in switches.items():
            known = self._known.get(switch, _Known())
            confirmed, known.table = known.table, None
            if confirmed:
                try:
                    known.table = switch.read_table()
                except SwitchError:
                    continue
                if count := sum(map(len, difference(known.table, confirmed))):
                    changed[node], known.whole = count, False
        return changed

    def _send(self, due: Mapping[Switch, list[Change]], step: str) -> dict[str, SwitchError]:
        failures = {}
        while due := {s: changes for s, changes in due.items() if changes}:
            began = time.monotonic()
            chunks = {s: changes[: self._known[s].chunk] for s, changes in due.items()}
            barriers = {switch: switch.send_changes(chunk) for switch, chunk in chunks.items()}
            for switch, chunk in chunks.items():
                self.sent[step] += len(chunk)
                try:
                    switch.confirm(barriers[switch])
                    due[switch] = due[switch][len(chunk) :]
                except SwitchError as error:
                    failures[switch.node], due[switch] = error, []
                fitting = int(len(chunk) * CHUNK_S / max(time.monotonic() - began, 1e-6))
                self._known[switch].chunk = max(1, min(fitting, LARGEST_CHUNK))
        return failures
