"""One direction of a link: a queue that sends one frame at a time, then delays it."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

Rank = tuple[int, int, int]
"""A measured packet's chain, hop and number."""

QUEUE_FRAMES = 100
"""How much other traffic may wait for a link. Measured packets are never dropped."""

TIE_SHARE = 0.2
"""No tie is wider than this share of a frame's sending time."""


class QueuedFrame(NamedTuple):
    """A frame as it reached the link."""

    arrived_ns: int
    rank: Rank | None
    data: bytes


@dataclass
class Pace:
    """What all links share."""

    dilation: float = 1
    tie_ns: int = 0
    """Measured packets that reach a link this close together are a tie."""


@dataclass
class Fifo:
    """Pure: it takes arrival times, and says when frames are due at the far end."""

    mbps: float
    delay_ms: float
    pace: Pace
    frames: deque[QueuedFrame] = field(default_factory=deque)
    _sent_at: deque[int] = field(default_factory=deque)
    _free_ns: int = 0

    def accept(self, frame: QueuedFrame) -> int | None:
        """Return when the next frame beyond those already here is due, or None if it is full."""
        while self._sent_at and self._sent_at[0] <= frame.arrived_ns:
            self._sent_at.popleft()
        if not frame.rank and len(self._sent_at) >= QUEUE_FRAMES:
            return None
        sending_ns = round(len(frame.data) * 8000 / self.mbps * self.pace.dilation)
        self._free_ns = max(self._free_ns, frame.arrived_ns) + sending_ns
        self._sent_at.append(self._free_ns)
        self.frames.insert(self._place(frame, min(self.pace.tie_ns, TIE_SHARE * sending_ns)), frame)
        return self._free_ns + round(self.delay_ms * 1e6 * self.pace.dilation)

    def _place(self, frame: QueuedFrame, tie_ns: float) -> int:
        """Settle a tie as the model does. Left to jitter, its winner would change with each run."""
        place = len(self.frames)
        while place and frame.rank:
            ahead = self.frames[place - 1]
            tied = frame.arrived_ns - ahead.arrived_ns < tie_ns
            if not (tied and ahead.rank and ahead.rank > frame.rank):
                break
            place -= 1
        return place

    def clear(self) -> int:
        """Lose all that is on the link, and return how many frames that was."""
        lost = len(self.frames)
        self.frames.clear()
        self._sent_at.clear()
        self._free_ns = 0
        return lost
