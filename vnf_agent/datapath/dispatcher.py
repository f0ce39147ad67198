"""Hands generated frames to the measurement that they belong to."""

from collections import Counter, deque
from collections.abc import Callable, Mapping

from vnf_agent.control.protocol import Report
from vnf_agent.datapath.header import BadFrame, Frame
from vnf_agent.datapath.routes import LocalRoute
from vnf_agent.measurement.batches import Measurement

EARLY_FRAMES = 4096
"""How many frames of a measurement are kept until this node is armed for it."""


class Dispatcher:
    """Holds no socket and no thread, and counts what it drops."""

    def __init__(self, dropped: Counter[str]) -> None:
        self._dropped = dropped
        self.routes: Mapping[int, LocalRoute] = {}
        self.measurement: Measurement | None = None
        self._on_done: Callable[[], None] | None = None
        self._early: deque[tuple[Frame, int]] = deque()
        self._ended: deque[int] = deque(maxlen=64)

    def receive(self, frame: Frame, stamp_ns: int) -> None:
        """Take a generated frame, with the kernel's time of its arrival."""
        try:
            route = self.routes.get(frame.route)
            if not route:
                raise BadFrame("stale")
            if frame.hop not in route.ending or route.is_local(frame.hop):
                raise BadFrame("misrouted")
            self._measure(frame, stamp_ns)
        except BadFrame as error:
            self._dropped[str(error)] += 1

    def arm(self, measurement: Measurement, on_done: Callable[[], None]) -> None:
        """Begin a measurement, in place of any that was not collected."""
        if self.measurement:
            self._ended.append(self.measurement.epoch)
        self.measurement, self._on_done = measurement, on_done
        while self._early:
            frame, stamp_ns = self._early.popleft()
            try:
                if frame.epoch != measurement.epoch:
                    raise BadFrame("stale")
                measurement.receive(frame, stamp_ns)
            except BadFrame as error:
                self._dropped[str(error)] += 1

    def collect(self, run: int) -> Report:
        """End a measurement, finished or not."""
        measurement = self.measurement
        if not measurement or measurement.run != run:
            raise ValueError(f"run {run} is not armed here; the agent may have restarted")
        self.measurement = None
        self._ended.append(measurement.epoch)
        return measurement.report()

    def advance_measurement(self) -> int | None:
        """Do what is due in the measurement. Return when to call again, on its clock."""
        if not self.measurement:
            return None
        due = self.measurement.advance()
        if self._on_done and self.measurement.done:
            self._on_done()
            self._on_done = None
        return due

    def _measure(self, frame: Frame, stamp_ns: int) -> None:
        if self.measurement and frame.epoch == self.measurement.epoch:
            self.measurement.receive(frame, stamp_ns)
        elif frame.epoch in self._ended:
            raise BadFrame("stale")
        else:
            self._early.append((frame, stamp_ns))
            if len(self._early) > EARLY_FRAMES:
                self._early.popleft()
                raise BadFrame("stale")
