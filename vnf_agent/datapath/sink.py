"""The end of a live stream: delivers the packets of all of a chain's versions in order."""

import math
from collections import Counter, deque
from collections.abc import Callable

from vnf_agent.datapath.header import GAP, BadFrame, Frame
from vnf_agent.datapath.reorder import Patience, Reorder
from vnf_agent.datapath.routes import LocalRoute


class Sink:
    """Follows the source's newest epoch: a source that restarts counts from 0 under a new one."""

    def __init__(
        self, patience: Patience, deliver: Callable[[bytes], bool], counts: Counter[str]
    ) -> None:
        self._deliver, self._counts = deliver, counts
        self.reorder = Reorder(0, patience, self._release, self._count_lost)
        self._epoch: int | None = None
        self._retired: deque[int] = deque(maxlen=64)
        self._heard = 0.0

    def push(self, route: LocalRoute, frame: Frame, now: float) -> None:
        """Take a frame of the route's last hop."""
        if frame.epoch != self._epoch and not self._follow(frame.epoch, now):
            raise BadFrame("stale")
        self._heard = now
        self.reorder.push(frame, route.spread[frame.hop], now)

    def has_passed(self, epoch: int, end: int, now: float) -> bool:
        """Say whether all numbers below `end` are delivered or given up."""
        if epoch != self._epoch and not self._follow(epoch, now):
            return True
        self.reorder.expect(end, now)
        return self.reorder.next >= end

    def advance(self, now: float) -> float | None:
        """Give up what is overdue. Return when to call again."""
        return self.reorder.advance(now)

    def _follow(self, epoch: int, now: float) -> bool:
        patience = self.reorder.patience
        if self._epoch is not None:
            # An epoch is a clock reading, and a source's clock can be set back. So an earlier
            # one is believed too, once the present one has fallen silent.
            silent = now - self._heard > patience.silent
            if epoch in self._retired or (epoch < self._epoch and not silent):
                return False
            self._retired.append(self._epoch)
            self.reorder.advance(math.inf)
        self._epoch, self._heard = epoch, now
        self.reorder = Reorder(0, patience, self._release, self._count_lost)
        return True

    def _release(self, frame: Frame, now: float) -> None:
        if frame.kind < GAP:
            self._counts["delivered" if self._deliver(frame.payload) else "lost"] += 1

    def _count_lost(self, count: int) -> None:
        self._counts["lost"] += count
