from collections import Counter

import pytest

from optimizer.generate import Workload, generate
from optimizer.validate import obstacle
from topologies.errors import InputError
from topologies.load import load_topology
from topologies.normalize import LinkRules, Listed, RawTopology, Topology, finish

ATLANTA = load_topology("atlanta")


def test_the_defaults_are_the_papers():
    scenario = generate(load_topology("fat-tree:4"), Workload(chains=200))
    assert {chain.packets for chain in scenario.chains} == {3, 4, 5, 6}
    assert {len(chain.functions) for chain in scenario.chains} == {1, 2}
    assert {node.packets_per_ms for node in scenario.topology.nodes} == {None, 0.5, 1, 2}
    assert {chain.source for chain in scenario.chains} == {f"edge{i}" for i in range(1, 9)}
    assert all(chain.source != chain.destination for chain in scenario.chains)


def test_a_seed_keeps_its_meaning():
    chain = generate(load_topology("datacenter")).chains[0]
    assert (chain.source, chain.destination, chain.packets) == ("e4", "e1", 6)
    assert generate(ATLANTA, seed=1) != generate(ATLANTA, seed=2)


def test_one_parameter_changes_one_thing():
    base = generate(ATLANTA).chains
    assert generate(ATLANTA, Workload(chains=20)).chains[:12] == base
    bulk = generate(ATLANTA, Workload(packets=(24, 24))).chains
    assert bulk == tuple(chain.replace(packets=24) for chain in base)


def test_every_chain_has_a_route_in_a_broken_network():
    raw = RawTopology(labels={"alone": "alone"})
    for a, b in ("ab", "bc", "bd", "xy"):
        raw.add_link(Listed(a, b), new_nodes=True)
    scenario = generate(finish(raw, LinkRules()), Workload(chains=50, hosts=1))
    assert not any(obstacle(scenario.topology, chain) for chain in scenario.chains)


def test_ends_follow_the_demands():
    topology = Topology(ATLANTA.network, {("N1", "N2"): 9, ("N3", "N4"): 1})
    chains = generate(topology, Workload(chains=500, demands=True)).chains
    counts = Counter((chain.source, chain.destination) for chain in chains)
    assert counts.keys() == topology.demands.keys()
    assert counts["N1", "N2"] == pytest.approx(450, abs=25)
    with pytest.raises(InputError, match="no demands"):
        generate(ATLANTA, Workload(demands=True))
