"""Plans and runs in the Trace Event Format, which Perfetto opens. Times are model times."""

import json
from collections.abc import Sequence
from itertools import count
from typing import Any

from chainlane_drawing.facts import Facts
from chainlane_drawing.text import printable
from optimizer.plan import EPS, Plan
from optimizer.run import Run
from optimizer.simulator import Trace
from optimizer.timing import replay
from topologies.errors import InputError

Track = tuple[int, int]
"""What the format calls a process and a thread."""
_Slice = tuple[float, float, str, dict[str, Any]]
"""A start, an end, a name, and what Perfetto shows when it is picked."""


class TraceFile:
    """Groups of tracks, in the order in which they are added."""

    def __init__(self) -> None:
        self._events: list[dict[str, Any]] = []
        self._numbers = count(1)

    def group(self, name: str) -> int:
        """Add a group of tracks."""
        number = next(self._numbers)
        self._add("M", (number, 0), "process_name", args={"name": printable(name)})
        self._add("M", (number, 0), "process_sort_index", args={"sort_index": number})
        return number

    def track(self, group: int, name: str, slices: Sequence[_Slice]) -> Track:
        """Add a track whose slices follow one another."""
        track, free = (group, next(self._numbers)), float("-inf")
        self._add("M", track, "thread_name", args={"name": printable(name)})
        for start, end, label, details in sorted(slices, key=lambda x: x[:2]):
            # Rounding or noise must not make two overlap, or they would be read as nested.
            start = max(start, free)
            free = max(end, start)
            self._add("B", track, label, start, args=details)
            self._add("E", track, label, free)
        return track

    def instant(self, track: Track, name: str, ms: float) -> None:
        """Mark a moment on a track."""
        self._add("i", track, name, ms, s="t")

    def overlapping(self, group: int, name: str, slices: Sequence[_Slice]) -> None:
        """Add slices that may overlap. Perfetto stacks them under the one name."""
        for start, end, _, details in slices:
            own = {"cat": "chainlane", "id2": {"local": f"{next(self._numbers):#x}"}}
            self._add("b", (group, 0), name, start, args=details, **own)
            self._add("e", (group, 0), name, end, **own)

    def text(self) -> str:
        """Return the file's content."""
        document = {"displayTimeUnit": "ms", "traceEvents": self._events}
        return json.dumps(document, ensure_ascii=False, separators=(",", ":")) + "\n"

    def _add(self, phase: str, track: Track, name: str, ms: float = 0, **more: Any) -> None:
        # Perfetto drops what lies before time 0, where clock noise can put a first departure.
        place = {"pid": track[0], "tid": track[1], "ts": round(max(0, ms) * 1000, 3)}
        self._events.append({"ph": phase, "name": printable(name), **place, **more})


def add_plan(file: TraceFile, plan: Plan, prefix: str = "") -> None:
    """Add a plan's schedule, under its own timing."""
    _add_schedules(file, {"planned": Facts(plan)}, prefix)


def add_run(file: TraceFile, run: Run, prefix: str = "") -> None:
    """Add each chain as measured, and under it as predicted. An older run has only the latter."""
    predicted = Facts(replay(run.plan))
    if run.timeline is None:
        _add_schedules(file, {"predicted": predicted}, prefix)
        return
    traces = [
        Trace([*map(list, x.departures)], [*map(list, x.arrivals)], [*map(list, x.windows)])
        for x in run.timeline
    ]
    if [*map(_shape, traces)] != [*map(_shape, predicted.traces)]:
        raise InputError(f"{prefix}the run's timeline does not fit its plan")
    _add_schedules(file, {"measured": Facts(run.plan, traces), "predicted": predicted}, prefix)


def _shape(trace: Trace) -> object:
    return [[*map(len, part)] for part in (trace.departures, trace.arrivals, trace.windows)]


def _add_schedules(file: TraceFile, kinds: dict[str, Facts], prefix: str) -> None:
    plan = next(iter(kinds.values())).plan
    for c, chain in enumerate(plan.chains):
        for kind, facts in kinds.items():
            _add_chain(file, file.group(f"{prefix}chain {chain.name}, {kind}"), facts, c)
    for kind, facts in kinds.items():
        hosted = {node: functions for node, functions in facts.hosted.items() if functions}
        group = file.group(f"{prefix}nodes, {kind}") if hosted else 0
        for node, functions in hosted.items():
            names = ((f, f"{plan.chains[f.chain].name}: {f.type}") for f in functions)
            file.track(group, node, [(*span, name, {}) for f, name in names for span in f.windows])


def _add_chain(file: TraceFile, group: int, facts: Facts, c: int) -> None:
    chain, trace, functions = facts.scenario.chains[c], facts.traces[c], facts.functions(c)
    details = {"packets": chain.packets, "completion_ms": trace.completion_ms}
    whole = file.track(group, "batch", [(0, trace.completion_ms, chain.name, details)])
    if chain.deadline_ms is not None:
        file.instant(whole, "deadline", chain.deadline_ms)
    for h, (lanes, hop) in enumerate(
        zip(facts.transfers(c), facts.plan.chains[c].hops, strict=True)
    ):
        for lane, planned in zip(lanes, (x for x in hop.lanes if x.packets), strict=True):
            transfer = *lane.span, " → ".join(lane.path), {"packets": len(lane.arrivals)}
            track = file.track(group, f"lane {lane.name}", [transfer])
            for packet, ms in zip(planned.packets, lane.arrivals, strict=True):
                file.instant(track, f"packet {packet} arrives", ms)
        for function in functions[h : h + 1]:
            slices: list[_Slice] = [
                (*span, function.type, {"window": w}) for w, span in enumerate(function.windows)
            ]
            if function.span[0] > function.ready_ms + EPS:
                slices.append((function.ready_ms, function.span[0], "waits for the node", {}))
            file.track(group, f"{function.type} on {function.node}", slices)
