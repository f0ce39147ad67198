"""When each flow starts, on which chain, and with how many bytes."""

from collections.abc import Sequence
from random import Random

from controller.flows.capacity import shortest_path
from controller.flows.results import ScheduledFlow
from controller.flows.traffic import MOST_FLOWS, FlowTraffic, TracedFlow
from controller.flows.variants import matched_ports
from optimizer.scenario import Chain, Scenario
from topologies.errors import InputError, unknown

_CLIENT_PORTS = range(10_000, 65_536)


def schedule(
    scenario: Scenario, chains: Sequence[Chain], traffic: FlowTraffic, capacity_mbps: float
) -> tuple[ScheduledFlow, ...]:
    """Return the flows in the order of their starts. `traffic` has its defaults filled in."""
    random = Random(traffic.seed)
    wanted = traffic.trace or _drawn(traffic, capacity_mbps, random)
    taken = matched_ports(scenario)
    ports = [port for port in _CLIENT_PORTS if port not in taken]
    if len(wanted) > len(ports):
        raise InputError(f"the chains' matches leave ports for only {len(ports):,} flows")
    random.shuffle(ports)
    paths = {chain.name: shortest_path(scenario, chain) for chain in chains}
    # SYN and SYN-ACK, a download's request, and the data.
    trips = 2 * traffic.handshake + (traffic.direction == "download") + 1
    flows = []
    for i, flow in enumerate(wanted):
        name = flow.chain or chains[i % len(chains)].name
        if name not in paths:
            raise InputError(f"the trace names an {unknown('TCP chain', name, paths)}")
        delay_ms, mbps = paths[name]
        ideal_ms = max(1e-6, round(trips * delay_ms + flow.bytes * 8 / mbps / 1000, 6))
        flows.append(
            ScheduledFlow(
                chain=name, start_s=flow.start_s, bytes=flow.bytes, port=ports[i], ideal_ms=ideal_ms
            )
        )
    return tuple(sorted(flows, key=lambda flow: flow.start_s))


def _drawn(traffic: FlowTraffic, capacity_mbps: float, random: Random) -> list[TracedFlow]:
    """Draw Poisson arrivals, given their count, and one size from each equal slice of the CDF.

    Sizes are heavy-tailed: drawn independently, those of a short run can offer half or twice the
    load that was asked for.
    """
    assert traffic.sizes and traffic.seconds
    mbps = traffic.mbps or (traffic.load or 0) * capacity_mbps
    count = round(mbps * 1e6 / 8 * traffic.seconds / traffic.sizes.mean_bytes)
    asked = f"{traffic.seconds:g} s of {traffic.sizes.name} sizes at {mbps:.4g} Mbit/s"
    if count < 1:
        raise InputError(f"{asked} hold no flow: give more seconds or a higher load")
    if count > MOST_FLOWS:
        raise InputError(
            f"{asked} are {count:,} flows, and the limit is {MOST_FLOWS:,}: "
            "give fewer seconds or a lower load"
        )
    sizes = [traffic.sizes.quantile((i + random.random()) / count) for i in range(count)]
    random.shuffle(sizes)
    return [
        TracedFlow(start_s=round(random.random() * traffic.seconds, 6), bytes=size)
        for size in sizes
    ]


def offered_mbps(flows: Sequence[ScheduledFlow], traffic: FlowTraffic) -> float:
    """Return the payload's rate. A trace counts as lasting to its last start, and at least 1 s."""
    seconds = traffic.seconds or max(1, flows[-1].start_s)
    return round(sum(flow.bytes for flow in flows) * 8 / 1e6 / seconds, 6)
