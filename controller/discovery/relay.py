"""Where to send a frame that the switches have no route for. Pure."""

from collections import Counter

from controller.discovery.hosts import HostTable
from controller.discovery.survey import End
from controller.discovery.wiring import Wiring

FLOODS_PER_S, MUTE_S, _MOST_MUTED = 20, 2.0, 256
"""A stream for an unknown address is dropped in the switches for a while, to spare us."""


class Relay:
    """The controller hands such frames to edge ports itself.

    They cross no link between switches, so they cannot loop while those take new routes.
    """

    def __init__(self) -> None:
        self._floods: Counter[str] = Counter()
        self._second = 0
        self._muted_until: dict[str, float] = {}

    def ports(
        self, came_by: End, frame: bytes, table: HostTable, wiring: Wiring, now: float
    ) -> list[End]:
        """Return the ports that get the frame. None lies beyond a cut in the network."""
        destination, sender = frame[:6].hex(":"), table.hosts.get(frame[6:12].hex(":"))
        if host := table.seek(destination):
            ends = wiring.edge.ports & {host.end}
        elif self._may_flood(destination, now):
            ends = wiring.edge.ports
        else:
            return []
        reached = _reached(came_by[0], wiring)
        return sorted(end for end in ends - {came_by, sender and sender.end} if end[0] in reached)

    def muted(self, now: float) -> frozenset[str]:
        """Return the addresses that the switches should drop."""
        self._muted_until = {mac: end for mac, end in self._muted_until.items() if now < end}
        return frozenset(self._muted_until)

    def _may_flood(self, destination: str, now: float) -> bool:
        if int(now) != self._second:
            self._second, self._floods = int(now), Counter()
        self._floods[destination] += 1
        if self._floods[destination] > FLOODS_PER_S and len(self._muted_until) < _MOST_MUTED:
            self._muted_until.setdefault(destination, now + MUTE_S)
        return self._floods[destination] <= FLOODS_PER_S


def _reached(start: str, wiring: Wiring) -> set[str]:
    reached, size = {start}, 0
    while size < (size := len(reached)):
        reached |= {b for a, b in wiring.arcs if a in reached}
    return reached
