"""Puts a live stream back in order, and decides when a missing packet is lost."""

import heapq
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from vnf_agent.datapath.header import GAP, BadFrame, Frame

CAPACITY = 4096
"""How far ahead of a missing packet the stream may run before that packet is given up."""
_JOINED_LATE = 64
"""A gap this long before the first packet means that the stream ran before this agent did."""


class Patience(NamedTuple):
    """How long to wait for a missing packet, in seconds."""

    silent: float
    """When nothing is known of it: its lane may only be slow."""
    overtaken: float
    """When a later packet has come by the same lane. Only a failover lets it still arrive."""


def span(frame: Frame) -> int:
    """Return how many numbers a frame stands for."""
    return 1 if frame.kind < GAP else int.from_bytes(frame.payload)


class Reorder:
    """Hands each number from `start` on, once and in order, to `release` or to `skip`.

    It gives `count_lost` the skipped numbers' count, unless they were sent before its time.
    """

    def __init__(
        self,
        start: int,
        patience: Patience,
        release: Callable[[Frame, float], None],
        count_lost: Callable[[int], None],
        skip: Callable[[int, int, float], None] = lambda start, count, now: None,
    ) -> None:
        self.next, self.patience = start, patience
        self._release, self._count_lost, self._skip = release, count_lost, skip
        self._start: int | None = start
        """None once a frame has been released."""
        self._held: dict[int, tuple[Frame, float]] = {}
        self._numbers: list[int] = []
        """The held numbers, as a heap."""
        self._lanes: dict[tuple[int, int], tuple[Sequence[int], deque[tuple[int, float]]]] = {}
        """By a route's first number and a label: its turns, and what is held of it since when."""
        self._filled = 0.0
        """When a packet last came in its turn. While that goes on, a lane is slow, not dead."""
        self._awaited, self._awaited_since = start, 0.0

    @property
    def waiting(self) -> bool:
        """Whether a packet is known to be missing."""
        return bool(self._held) or self.next < self._awaited

    def push(self, frame: Frame, labels: Sequence[int], now: float) -> None:
        """Take a frame. Number n travels on the lane `labels[n % len(labels)]`."""
        number = frame.number
        if number == self.next:
            self._filled = now
            self._pass(frame, now)
            if self._held:
                self._flush(now)
        elif number < self.next:
            rest = number + span(frame) - self.next
            if rest <= 0:
                raise BadFrame("duplicate")
            self.push(frame._replace(number=self.next, payload=rest.to_bytes(8)), labels, now)
        elif number in self._held:
            raise BadFrame("duplicate")
        else:
            self._held[number] = frame, now
            heapq.heappush(self._numbers, number)
            lane = frame.first, labels[number % len(labels)]
            if lane not in self._lanes:
                self._lanes[lane] = labels, deque(maxlen=CAPACITY)
            self._lanes[lane][1].append((number, now))
            if len(self._held) > CAPACITY:
                self._give_up(self._numbers[0], now)

    def expect(self, end: int, now: float) -> None:
        """Note that all numbers below `end` were sent, so that a lost tail is given up too."""
        if end > self._awaited:
            self._awaited, self._awaited_since = end, now

    def advance(self, now: float) -> float | None:
        """Give up what is overdue. Return when to call again, or None if nothing is missing."""
        while self.waiting:
            end = self._numbers[0] if self._held else self._awaited
            since = self._held[end][1] if self._held else self._awaited_since
            if self.next < self._awaited:
                since = min(since, self._awaited_since)
            due = max(since, self._filled) + self.patience.silent
            if due <= now or (self._held and end - self.next > CAPACITY):
                self._give_up(end, now)
                continue
            lost = self.next
            while lost < end and (passed := self._overtaken(lost)) is not None:
                if passed + self.patience.overtaken > now:
                    due = min(due, passed + self.patience.overtaken)
                    break
                lost += 1
            if lost == self.next:
                return due
            self._give_up(lost, now)
        return None

    def _overtaken(self, number: int) -> float | None:
        """Return when a later packet came by this one's lane."""
        for (first, label), (labels, held) in self._lanes.items():
            if first <= number and labels[number % len(labels)] == label:
                while held and held[0][0] < number:
                    held.popleft()
                if held:
                    return held[0][1]
        return None

    def _pass(self, frame: Frame, now: float) -> None:
        self._start = None
        self.next += span(frame)
        self._release(frame, now)

    def _give_up(self, end: int, now: float) -> None:
        start, self.next = self.next, end
        known = self._numbers[0] if self._numbers else end
        if self._start is None or known - self._start < _JOINED_LATE:
            self._count_lost(end - start)
        self._skip(start, end - start, now)
        self._flush(now)

    def _flush(self, now: float) -> None:
        while self._numbers and self._numbers[0] <= self.next:
            frame, _ = self._held.pop(heapq.heappop(self._numbers))
            if frame.number == self.next:
                self._pass(frame, now)
        if not self._held:
            self._lanes.clear()
        elif len(self._lanes) > 64:
            self._lanes = {
                lane: entry
                for lane, entry in self._lanes.items()
                if entry[1] and entry[1][-1][0] > self.next
            }
