"""The steps in which a scenario's times move."""

from optimizer.packet.params import PARAMS
from optimizer.scenario import Scenario
from optimizer.steps import common_step

_PER_MS = 10**6


def link_times(scenario: Scenario) -> set[float]:
    """Return every link's send time and delay."""
    size = scenario.packet_bytes
    return {ms for link in scenario.topology.links for ms in (link.packet_ms(size), link.delay_ms)}


def node_times(scenario: Scenario) -> set[float]:
    """Return the release times, and the time of every window on every node."""
    speeds = {node.packets_per_ms for node in scenario.topology.nodes if node.packets_per_ms}
    loads = {
        packets * function.work
        for chain in scenario.chains
        for packets in (min(scenario.window, chain.packets), chain.packets % scenario.window)
        for function in chain.functions
    }
    releases = {chain.release_ms for chain in scenario.chains}
    return releases | {load / speed for load in loads for speed in speeds}


def tick_ms(scenario: Scenario) -> float:
    """Return the grid for the evaluator's calendar and for holds. Any is right; some are fast."""
    sends = [link.packet_ms(scenario.packet_bytes) for link in scenario.topology.links]
    send = min(sends, default=1.0)
    links = link_times(scenario) | {send / 2}
    for times in (links | node_times(scenario), links):
        if (step := common_step(times)) >= send / PARAMS.max_ticks_per_send:
            return step
    return max(1, round(send / 2 * _PER_MS)) / _PER_MS
