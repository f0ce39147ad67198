"""Tell a controller that cannot see from a network that has failed. Pure."""

from collections.abc import Mapping

STALL_S = 4.0
"""After a longer pause of this process, switches may have hung up on it."""
WAKING_S = 2.0
"""How long it takes after a pause to learn which of them have."""
SILENT_S = 2.0
"""A switch that has owed an answer for this long cannot be seen."""
MEMORY_S = 3.0
"""Switches that leave within this time of each other have left together."""


class Sight:
    """The controller is blind after a pause, and while most switches are out of reach at once.

    The cause is then far more likely in the control plane, and the switches still forward.
    """

    def __init__(self) -> None:
        self._ticked_at: float | None = None
        self._connected_at: dict[str, float] = {}
        self._blind_until = float("-inf")

    def tick(self, lags: Mapping[str, float], now: float) -> None:
        """Call this several times a second."""
        self.blind_until(lags, now)
        self._ticked_at = now

    def blind_until(self, lags: Mapping[str, float], now: float) -> float:
        """Return when the latest blindness ends. `lags` is each connected switch's, in seconds."""
        if self._ticked_at is not None and now - self._ticked_at > STALL_S:
            self._blind_until = now + WAKING_S
        recent = {node: at for node, at in self._connected_at.items() if now - at < MEMORY_S}
        self._connected_at = recent | dict.fromkeys(lags, now)
        if 2 * sum(lag < SILENT_S for lag in lags.values()) < len(self._connected_at):
            self._blind_until = max(self._blind_until, now)
        return self._blind_until
