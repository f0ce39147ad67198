"""What our rules have dropped in each switch, by reason."""

from collections import Counter, defaultdict

from controller.discovery.switches import Discovery
from controller.errors import SwitchError
from controller.rules import priorities as at
from controller.rules.table import GUARDING, FlowKey

_REASONS = {
    at.NEVER: "stray",
    at.FORGED: "forged",
    at.IPV6_UNICAST: "forged",
    at.HOSTS_IPV6: "unchained_ipv6",
    at.ASTRAY: "no_path",
    at.UNICAST: "no_path",
    at.MUTED: "unknown_host",
}
"""Other rules drop only our own probes, and copies of frames that come by the tree too."""


class SwitchDrops:
    """What a rule drops in its last second goes with it."""

    def __init__(self, discovery: Discovery) -> None:
        self._discovery = discovery
        self._booked: dict[str, dict[FlowKey, tuple[float, int]]] = {}
        self._totals: dict[str, Counter[str]] = defaultdict(Counter)

    def poll(self) -> None:
        """Read the counters of every switch's dropping rules."""
        for node, switch in self._discovery.switches().items():
            try:
                readings = switch.read_drops()
            except SwitchError:
                continue
            booked, self._booked[node] = self._booked.get(node, {}), readings
            grown: Counter[str] = Counter()
            for key, (age_s, count) in readings.items():
                age_before_s, before = booked.get(key, (0, 0))
                is_same_rule = age_s >= age_before_s and count >= before
                if reason := _reason(key):
                    grown[reason] += count - before * is_same_rule
            self._totals[node] = self._totals[node] + grown

    def of(self, node: str) -> dict[str, int]:
        """Return a switch's drops by reason."""
        return dict(self._totals.get(node, {}))


def _reason(key: FlowKey) -> str | None:
    return _REASONS.get(key.priority, "chain_down" if key.table == GUARDING else None)
