"""From the agents' reports to traces, or to the place where packets were lost."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from controller.deployment.versions import Version
from optimizer.simulator import Trace
from topologies.errors import ChainlaneError
from vnf_agent.control.protocol import Report


class PacketsLost(ChainlaneError):
    """A batch did not reach its destination whole."""


def traces(
    versions: Sequence[Version], reports: Mapping[str, Report], epoch_ns: int, dilation: float
) -> list[Trace]:
    """Return each chain's trace in model milliseconds, or raise PacketsLost."""
    faults = [fault for version in versions if (fault := _fault(version, reports))]
    if faults:
        # A chain that lost a packet blocks its nodes, and others then only wait.
        lost = [text for is_cause, text in faults if is_cause] or [text for _, text in faults]
        more = f"; and {len(lost) - 3} more chains" if len(lost) > 3 else ""
        raise PacketsLost("; ".join(lost[:3]) + more)

    def model(readings: Iterable[int]) -> list[float]:
        return [(ns - epoch_ns) / 1e6 / dilation for ns in readings]

    return [
        Trace(
            [model(_read(v, reports, "departures", h)) for h in range(len(v.lanes))],
            [model(_read(v, reports, "arrivals", h)) for h in range(len(v.lanes))],
            [
                [(start, end) for start, end in map(model, _read(v, reports, "windows", f))]
                for f in range(len(v.nodes))
            ],
        )
        for v in versions
    ]


def _read(version: Version, reports: Mapping[str, Report], kind: str, index: int) -> Any:
    node = version.stops[index + (kind != "departures")]
    route: Any = reports[node]["routes"].get(str(version.route_id), {})
    return route.get(kind, {}).get(str(index)) or [None] * version.chain.packets


def _fault(version: Version, reports: Mapping[str, Report]) -> tuple[bool, str] | None:
    """Return whether the chain itself lost packets, and what happened to it."""
    name, stops, count = version.chain.name, version.stops, version.chain.packets
    for h, lanes in enumerate(version.lanes):
        place = f"chain {name!r} timed out on hop {h + 1} ({stops[h]} → {stops[h + 1]})"
        sent, came = (_read(version, reports, kind, h) for kind in ("departures", "arrivals"))
        if lost := {p for p in range(count) if sent[p] is not None and came[p] is None}:
            paths = " and ".join("–".join(lane.path) for lane in lanes if lost & {*lane.packets})
            return True, f"{place}: {len(lost)} of {count} packets were lost on lane {paths}"
        if None in sent:
            return False, f"{place}: {stops[h]} never sent {sent.count(None)} of {count} packets"
    if corrupt := reports[stops[-1]]["routes"][str(version.route_id)]["corrupt"]:
        return True, f"chain {name!r}: {corrupt} packets reached {stops[-1]} with a wrong payload"
    return None
