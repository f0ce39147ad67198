"""Decide when the solver's process has hung. Pure."""

FROZEN_S = 1.5
"""A solver that should be done, and has used no processor time for this long, is frozen."""
GRACE_S = 2.0
"""How long a busy solver may overrun, beyond what the job's size and the machine explain."""
START_S = 300.0
"""How long a busy new process may take to load, on the slowest machine."""
_LONGEST_STEP_S = 0.25


class Watchdog:
    """Time counts only while the controller runs, so its own pause condemns no solver."""

    def __init__(self, limit_s: float, now: float) -> None:
        self._limit_s, self._looked_at = limit_s, now
        self._waited_s = self._idle_s = 0.0
        self._due_s, self._grace_s, self._cpu = limit_s, START_S, -1

    def started(self, slack_s: float) -> None:
        """Note that the job has begun, and how much longer than its limit it may take."""
        self._due_s, self._grace_s = self._waited_s + self._limit_s, GRACE_S + slack_s

    def interrupted(self) -> None:
        """Note that the solver was told to stop now."""
        self._limit_s, self._due_s = 0, min(self._due_s, self._waited_s)

    def verdict(self, cpu: int, now: float) -> str | None:
        """Take the process's count of processor time, and say what is wrong with it, if so."""
        step, self._looked_at = min(now - self._looked_at, _LONGEST_STEP_S), now
        self._waited_s += step
        self._idle_s, self._cpu = self._idle_s + step if cpu == self._cpu else 0, cpu
        if self._waited_s > self._due_s and self._idle_s > FROZEN_S:
            return "froze"
        return "overran its time limit" if self._waited_s > self._due_s + self._grace_s else None
