"""A program that keeps its core awake, and steps aside while others do that.

Once real-time work has starved a runnable program for most of a second, the kernel stops that work
for 50 ms to run it. That would stall the very switches that this one serves.
"""

import time
from collections import deque

_WINDOW_S, _STEP_S, _REST_S = 0.5, 0.001, 0.5
_LEAST_SHARE = 0.15
"""Three times the share below which the kernel steps in."""


def spin_until_starved() -> None:
    """Return as soon as the last window has left this program too little of the core."""
    readings = deque([(time.monotonic(), time.thread_time())])
    while True:
        now = time.monotonic()
        if now - readings[-1][0] < _STEP_S:
            continue
        readings.append((now, ran := time.thread_time()))
        while readings[1][0] < now - _WINDOW_S:
            readings.popleft()
        then, ran_then = readings[0]
        if now - then >= _WINDOW_S and ran - ran_then < _LEAST_SHARE * (now - then):
            return


if __name__ == "__main__":
    while True:
        spin_until_starved()
        time.sleep(_REST_S)
