"""Link load, from the switches' port counters."""

import time

from controller.discovery.switches import Discovery
from controller.errors import SwitchError
from topologies.network import Arc


class LoadMeter:
    """Keeps each arc's rate between the last two polls."""

    def __init__(self, discovery: Discovery) -> None:
        self._discovery = discovery
        self._readings: dict[Arc, tuple[float, int]] = {}
        self._mbps: dict[Arc, float] = {}

    def poll(self) -> None:
        """Read every switch's counters."""
        wiring, readings, mbps = self._discovery.wiring(), {}, {}
        for node, switch in self._discovery.switches().items():
            try:
                sent, now = switch.read_sent_bytes(), time.monotonic()
            except SwitchError:
                continue
            for there in self._discovery.addresses.network.neighbours.get(node, ()):
                count = sum(sent.get(port, 0) for port in wiring.exits((node, there)))
                then, before = self._readings.get((node, there), (now - 1, count))
                readings[node, there] = now, count
                mbps[node, there] = max(0, count - before) * 8e-6 / (now - then)
        self._readings, self._mbps = readings, mbps

    def share(self, arc: Arc, dilation: float) -> float:
        """Return the share of the arc's rate that is in use."""
        link = self._discovery.addresses.network.arcs.get(arc)
        return round(min(1.0, self._mbps.get(arc, 0) * dilation / link.mbps), 4) if link else 0
