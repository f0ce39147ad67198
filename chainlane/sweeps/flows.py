"""Cells that play TCP flows: their columns and rows."""

from typing import Any

from controller.flows.results import FlowRun, SizeClassTimes
from controller.flows.traffic import FlowTraffic

FLOW_KEYS = ("sizes", "direction", "congestion", "handshake", "seconds", "load", "mbps")
"""The keys of a sweep that describe flows, which are also columns of its cells."""
_FIGURES = tuple(name for name in SizeClassTimes.model_fields if name != "name")
FLOW_CELL_COLUMNS = (*FLOW_KEYS, "capacity_mbps", "offered_mbps")
FLOW_COLUMNS = ("cell", "seed", *FLOW_CELL_COLUMNS, "variant", "size_class", *_FIGURES)


def flow_settings(traffic: FlowTraffic | None) -> dict[str, Any]:
    """Return the columns that say what a cell plays."""
    if not traffic or not traffic.sizes:
        return {}
    return {key: getattr(traffic, key) for key in FLOW_KEYS} | {"sizes": traffic.sizes.name}


def flow_rows(run: FlowRun) -> list[dict[str, Any]]:
    """Return a row for each size class of each variant."""
    return [
        {"variant": variant.name, "size_class": times.name, **times.model_dump(exclude={"name"})}
        for variant in run.variants
        for times in variant.classes
    ]
