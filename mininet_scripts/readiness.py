"""Tell a start that is slow from one that is stuck."""

import math
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from topologies.errors import ChainlaneError
from topologies.network import Arc

PATIENCE_S = 60.0
"""How long a start may go without progress, beside the solver's own time."""
_MOST_NAMES = 5


class Patience:
    """Runs out when nothing new has been seen for a while."""

    def __init__(self, seconds: float, now: float) -> None:
        self._seconds, self._progress_at = seconds, now
        self._seen: set[object] = set()

    def note(self, sign: object, waiting_for: str, now: float) -> None:
        """Take a sign of how far the start has got. A return to an earlier one is no progress."""
        if sign not in self._seen:
            self._seen.add(sign)
            self._progress_at = now
        elif now - self._progress_at > self._seconds:
            raise ChainlaneError(
                f"the emulation made no progress for {self._seconds:.0f} s, "
                f"while waiting for {waiting_for}"
            )


def controller_progress(status: dict[str, Any], cut: Collection[Arc]) -> tuple[object, str]:
    """Return a sign of how far a controller has got, and what it is waiting for."""
    never = set(map(frozenset, cut))
    down = [(x["a"], x["b"]) for x in status["links"] if not x["up"]]
    missing = {
        "switches": [node["name"] for node in status["nodes"] if not node["switch"]],
        "agents": [node["name"] for node in status["nodes"] if not node["agent"]],
        "links": ["–".join(link) for link in down if frozenset(link) not in never],
    }
    solve = status["progress"] or {}
    sign = (
        *map(len, missing.values()),
        *(status[key] for key in ("activity", "rules", "plan_id")),
        *(solve.get(key) for key in ("total_ms", "bound_ms")),
    )
    if status["activity"] != "discovering":
        return sign, f"the controller, which is {status['activity']}"
    parts = [f"the {kind} {_some(names)}" for kind, names in missing.items() if names]
    return sign, "; ".join(parts) or "the switch ports of the hosts"


def process_progress(processes: Path) -> tuple[object, str]:
    """The same before the controller answers, from the `/proc` of the emulation's namespace.

    Page faults count loading and running commands, but neither idling nor spinning.
    """
    faults, waiting_for = 0, "Mininet to build the network"
    with suppress(OSError):
        for process in processes.glob("[0-9]*"):
            with suppress(OSError):
                is_controller = b"\0-m\0controller\0" in (process / "cmdline").read_bytes()
                if is_controller:
                    waiting_for = "the controller to answer"
                if is_controller or process.name == "1":
                    # Its own and its ended children's, minor and major: see proc_pid_stat(5).
                    fields = (process / "stat").read_text().rpartition(")")[2].split()
                    faults += sum(map(int, fields[7:11]))
    # In steps of a hundred, since even an idle interpreter touches a new page now and then.
    return math.ceil(faults / 100), waiting_for


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")
