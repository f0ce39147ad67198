"""Plan service chains over parallel paths, install them with OpenFlow, and measure them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from chainlane.api import compare, emulate, flows, from_mininet, load_scenario, plan, run
from optimizer.errors import InvalidPlan, NoPlan
from optimizer.plan import Plan
from optimizer.scenario import Chain, Function, Match, Scenario
from optimizer.timing import replay
from optimizer.validate import validate
from topologies.errors import ChainlaneError, InputError
from topologies.network import Link, Network, Node

if TYPE_CHECKING:
    from chainlane.comparisons.results import Comparison
    from chainlane.files.results import load_result
    from chainlane.report import write_figures, write_perfetto, write_report
    from controller.flows.results import FlowRun
    from optimizer.run import Run

__all__ = [
    "Chain",
    "ChainlaneError",
    "Comparison",
    "FlowRun",
    "Function",
    "InputError",
    "InvalidPlan",
    "Link",
    "Match",
    "Network",
    "NoPlan",
    "Node",
    "Plan",
    "Run",
    "Scenario",
    "compare",
    "emulate",
    "flows",
    "from_mininet",
    "load_result",
    "load_scenario",
    "plan",
    "replay",
    "run",
    "validate",
    "write_figures",
    "write_perfetto",
    "write_report",
]

# Imported on first use, because every command would otherwise wait for them.
_LAZY = {
    "Comparison": "chainlane.comparisons.results",
    "FlowRun": "controller.flows.results",
    "Run": "optimizer.run",
    "load_result": "chainlane.files.results",
    "write_figures": "chainlane.report",
    "write_perfetto": "chainlane.report",
    "write_report": "chainlane.report",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'chainlane' has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)
