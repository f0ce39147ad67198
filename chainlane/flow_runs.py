"""Play TCP flows on an emulated network that lasts for just that."""

from collections.abc import Callable
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

from chainlane.emulated_runs import QUICK, StatusListener
from chainlane.files.flows import load_sizes, load_trace
from controller.flows.results import FlowRun
from controller.flows.runner import FlowProgramme, FlowRunner, prepare, require_congestion_control
from controller.flows.traffic import FlowTraffic
from controller.flows.variants import carriers, opened_to_flows
from mininet_scripts.emulation import Emulation, Setup
from mininet_scripts.prerequisites import require_all
from optimizer.interface import Options
from optimizer.plan import Plan
from optimizer.scenario import Scenario
from optimizer.solve import solve
from topologies.parsing.binding import bind_options

Announce = Callable[[str], None]


def traffic_of(note: Announce, **given: Any) -> FlowTraffic:
    """Check a command's or a call's arguments, and read the files that they name."""
    if isinstance(given.get("sizes"), str | PathLike):
        given["sizes"] = load_sizes(given["sizes"])
    if isinstance(given.get("trace"), str | PathLike):
        given["trace"] = load_trace(Path(given["trace"]), note)
    return bind_options(FlowTraffic, **{k: v for k, v in given.items() if v is not None})


def one_lane_planner(scenario: Scenario, options: Options) -> Callable[[], Plan]:
    """Return a call that plans the one-lane baseline, once, with the plan's own time limit."""
    return cache(lambda: solve(scenario.replace(lanes=1), options))


def play_once(
    scenario: Scenario,
    options: Options,
    traffic: FlowTraffic,
    setup: Setup,
    watch: StatusListener,
    announce: Announce,
) -> FlowRun:
    """Plan, start a network, and play the flows through each variant."""
    scenario = opened_to_flows(scenario, traffic.direction)
    carriers(scenario, traffic.direction)
    require_congestion_control(traffic.congestion)
    require_all()
    announce("planning")
    programme = prepare(traffic, solve(scenario, options), one_lane_planner(scenario, options))
    announce("starting the network")
    with Emulation(scenario, QUICK, setup, watch) as network:
        return play_on(network, programme, announce)


def play_on(
    network: Emulation, programme: FlowProgramme, announce: Announce = lambda _: None
) -> FlowRun:
    """Play on a running emulation of the programme's scenario."""
    status = network.status()
    addresses = {node["name"]: node["address"] for node in status["nodes"]}
    runner = FlowRunner(network.state, addresses, status["dilation"], network.install, announce)
    run = runner.play(programme)
    return run.replace(datapath=network.datapath, warnings=(*status["warnings"], *run.warnings))
