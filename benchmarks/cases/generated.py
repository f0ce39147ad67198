"""The cases that are built from a seed when they are needed, because their files would be long."""

from collections.abc import Callable
from functools import partial
from itertools import combinations, cycle
from random import Random

from optimizer.generate import PAPER_LINKS, Workload, generate
from optimizer.scenario import Chain, Function, Rules, Scenario
from topologies.load import load_topology
from topologies.network import Link, Network, Node

TYPES = ("firewall", "dpi", "monitor", "encrypt")
LONGEST_OPERATION_MS = 99
"""The classic job-shop instances draw their times from 1 to 99."""
INSTANT_MBPS = 1e9
"""A job shop has no transport, so its links must take no time to speak of."""


def backbone(topology: str, chains: int) -> Scenario:
    """Draw the paper's workload on a TopoHub network. Each host runs three of the four types."""
    network = load_topology(topology, rules=PAPER_LINKS)
    scenario = generate(network, Workload(chains=chains, types=TYPES), rules=Rules(timing="batch"))
    hosts = [node.name for node in scenario.topology.nodes if node.packets_per_ms]
    lacks = {name: TYPES[n % len(TYPES)] for n, name in enumerate(hosts)}
    nodes = tuple(
        node.replace(functions=tuple(kind for kind in TYPES if kind != lacks[node.name]))
        if node.name in lacks
        else node
        for node in scenario.topology.nodes
    )
    return scenario.replace(topology=scenario.topology.replace(nodes=nodes))


def germany(
    chains: int, mbps: tuple[float, ...] = (10,), rate_mbps: float = 0, longer: int = 1
) -> Scenario:
    """Vary germany50's case: links take these rates in turn, and batches are `longer` times."""
    scenario = backbone("sndlib/germany50", chains)
    links = (link.replace(mbps=rate) for link, rate in zip(scenario.topology.links, cycle(mbps)))
    varied = (c.replace(rate_mbps=rate_mbps, packets=longer * c.packets) for c in scenario.chains)
    network = scenario.topology.replace(links=tuple(links))
    return scenario.replace(topology=network, chains=tuple(varied))


def job_shop(jobs: int, machines: int) -> Scenario:
    """Draw a job shop: each chain of one packet visits every node once, in an order of its own."""
    # Python keeps only random() the same from version to version.
    draw = Random(0).random
    hosts = [Node(name=f"m{m}", packets_per_ms=1, functions=(f"f{m}",)) for m in range(machines)]
    nodes = (Node(name="in"), Node(name="out"), *hosts)
    links = tuple(
        Link(a=a.name, b=b.name, mbps=INSTANT_MBPS, delay_ms=0) for a, b in combinations(nodes, 2)
    )
    chains = tuple(
        Chain(
            name=f"j{job}",
            source="in",
            destination="out",
            packets=1,
            functions=tuple(
                Function(type=f"f{m}", work=1 + int(draw() * LONGEST_OPERATION_MS))
                for m in sorted(range(machines), key=lambda _: draw())
            ),
        )
        for job in range(1, jobs + 1)
    )
    network = Network(nodes=nodes, links=links)
    return Scenario(topology=network, chains=chains, timing="batch", lanes=1, window=1)


GENERATED: dict[str, Callable[[], Scenario]] = {
    "germany50-12": partial(backbone, "sndlib/germany50", 12),
    "germany50-200": partial(backbone, "sndlib/germany50", 200),
    "germany50-200-rates": partial(germany, 200, mbps=(5, 10, 20)),
    "germany50-200-reserved": partial(germany, 200, rate_mbps=0.5),
    "germany50-200-bulk": partial(germany, 200, longer=100),
    "germany50-20-bulk": partial(germany, 20, longer=100),
    "america-1000": partial(backbone, "backbone/north_america_nosc", 1000),
    "jobshop-10x5": partial(job_shop, 10, 5),
}
