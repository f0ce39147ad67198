"""Tell when the machine, and not the modelled network, limits the traffic."""

import time
from contextlib import suppress
from pathlib import Path

from mininet_scripts.links import LATE_NS
from topologies.network import Frozen

_LATE_SHARE = 0.05
"""More late frames than this shift a flow's time, and not only its tail."""
_BUSY_CORES = 0.6
"""The emulation's share of all cores. The applications and the kernel need the rest."""
_BUSY_PROGRAM = 0.8
"""The share of the time that one program runs or waits for a core."""


class Usage(Frozen):
    """An emulation's counters at one moment. Times are real seconds."""

    at_s: float
    cores: int
    dilation: float
    running_s: dict[str, float]
    """By program: its time on a core."""
    waiting_s: dict[str, float]
    """By program: its time in the queue for a core."""
    sending_s: dict[str, float]
    """By direction of a link: its time spent sending."""
    frames: int
    late_frames: int
    overruns: dict[str, int]
    """By program: the frames that its sockets had no room for."""


def core_times(pid: int) -> tuple[float, float]:
    """Return the seconds that a process has run, and that its first thread has waited for a core.

    That thread moves the frames. Others wait at no cost to them, and take their counts along when
    they end.
    """
    with suppress(OSError):
        waited_ns = int(Path(f"/proc/{pid}/schedstat").read_text().split()[1])
        clock = ~pid << 3 | 2  # As `clock_getcpuclockid` gives it, which Python lacks.
        return time.clock_gettime(clock), waited_ns / 1e9
    return 0, 0


def machine_limits(before: Usage, after: Usage) -> list[str]:
    """Return each sign that the machine held the traffic back between two moments."""
    seconds = max(after.at_s - before.at_s, 1e-9)

    def growth(field: str) -> dict[str, float]:
        old, new = getattr(before, field), getattr(after, field)
        # A program that was started again counts from 0.
        return {k: v - old.get(k, 0) if v >= old.get(k, 0) else v for k, v in new.items()}

    found = [
        f"{name} fell behind and dropped {count:,.0f} frames"
        for name, count in growth("overruns").items()
        if count
    ]
    frames, late = after.frames - before.frames, after.late_frames - before.late_frames
    if late > _LATE_SHARE * frames:
        late_ms = LATE_NS / 1e6 * max(1, after.dilation)
        found.append(f"{late / max(frames, late):.0%} of frames left over {late_ms:g} ms late")
    running, waiting = growth("running_s"), growth("waiting_s")
    # Switches spend spare time on smaller batches, so a busy machine limits only emptier links.
    fullest = max(growth("sending_s").values(), default=0) / seconds
    beside = f"while the fullest link was {fullest:.0%} full"
    share = sum(running.values()) / seconds / after.cores
    busy = {name: min(1, (ran + waiting[name]) / seconds) for name, ran in running.items()}
    busiest = max(busy, key=busy.__getitem__)
    if share > max(_BUSY_CORES, fullest):
        found.append(f"the emulation took {share:.0%} of the {after.cores} cores, {beside}")
    elif busy[busiest] > _BUSY_PROGRAM > fullest:
        found.append(f"{busiest} was busy {busy[busiest]:.0%} of the time, {beside}")
    return found
