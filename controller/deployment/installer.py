"""Bring the switches' tables to what is wanted, by sending only the difference."""

from collections import Counter
from collections.abc import Mapping
from weakref import WeakKeyDictionary

from controller.errors import SwitchError
from controller.openflow.switch import Switch
from controller.rules.compiler import discovery_rules
from controller.rules.table import Table, Tables, difference


class Installer:
    """Remembers what each switch has confirmed, and reads the table of any that it is unsure of."""

    def __init__(self) -> None:
        self._confirmed: WeakKeyDictionary[Switch, Table] = WeakKeyDictionary()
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
            try:
                have = self._confirmed.pop(switch, None) or switch.read_table()
            except SwitchError as error:
                failures[node] = error
                continue
            if wanted is None:
                targets[switch] = Table(have.flows | discovery_rules().flows, have.groups)
            else:
                targets[switch] = wanted[node]
            steps[switch] = difference(have, targets[switch])
        for step, name in enumerate(("add", "redirect", "remove")):
            due = {switch: changes[step] for switch, changes in steps.items() if changes[step]}
            barriers = {switch: switch.send_changes(changes) for switch, changes in due.items()}
            for switch, barrier in barriers.items():
                self.sent[name] += len(due[switch])
                try:
                    switch.confirm(barrier)
                except SwitchError as error:
                    failures[switch.node] = error
                    del steps[switch]
        self._confirmed.update({switch: targets[switch] for switch in steps})
        self.rules = sum(map(len, targets.values()))
        return failures

    def audit(self, switches: Mapping[str, Switch]) -> dict[str, int]:
        """Read the tables again, and return how many rules someone else changed on each node."""
        changed = {}
        for node, switch in switches.items():
            if confirmed := self._confirmed.pop(switch, None):
                try:
                    found = self._confirmed[switch] = switch.read_table()
                except SwitchError:
                    continue
                if count := sum(map(len, difference(found, confirmed))):
                    changed[node] = count
        return changed
