"""Keep functions on given nodes, by a scenario in which no other node can host them."""

from collections.abc import Collection, Mapping

from optimizer.choices import Choices, Task
from optimizer.scenario import Scenario
from topologies.errors import InputError

Pins = Mapping[Task, Collection[str]]
"""The nodes that each of some functions may run on."""


def declared_pins(scenario: Scenario) -> Pins:
    """Return the functions that name their node."""
    return {
        (c, f): [function.node]
        for c, chain in enumerate(scenario.chains)
        for f, function in enumerate(chain.functions)
        if function.node
    }


def keeps_pins(choices: Choices, pins: Pins) -> bool:
    """Say whether every pinned function is on one of its nodes."""
    return all(choices.routes[c].nodes[f] in nodes for (c, f), nodes in pins.items())


def pinned(scenario: Scenario, pins: Pins) -> Scenario:
    """Return the scenario with a new function type for each set of nodes, which only they host.

    Raises InputError if a pin leaves a function no host that its chain can reach.
    """
    network = scenario.topology
    used = {function.type for chain in scenario.chains for function in chain.functions}
    hosted = {node.name: sorted(filter(node.hosts, used)) for node in network.nodes}
    types: dict[frozenset[str], str] = {}
    functions = [list(chain.functions) for chain in scenario.chains]
    for (c, f), nodes in pins.items():
        chain, function = scenario.chains[c], functions[c][f]
        hosts = frozenset(
            name
            for name in nodes
            if network.component.get(name) == network.component[chain.source]
            and network.node[name].hosts(function.type)
        )
        if not hosts:
            raise InputError(
                f"chain {chain.name!r}: {function.type!r} is pinned to no node that can run it"
            )
        if hosts not in types:
            kind = f"pin {len(types)}"
            while kind in used:
                kind += "+"
            types[hosts] = kind
            for name in hosts:
                hosted[name].append(kind)
        functions[c][f] = function.replace(type=types[hosts], node=None)
    hosting = tuple(
        node.replace(functions=tuple(hosted[node.name])) if node.packets_per_ms else node
        for node in network.nodes
    )
    chains = tuple(
        chain.replace(functions=tuple(own))
        for chain, own in zip(scenario.chains, functions, strict=True)
    )
    return scenario.replace(topology=network.replace(nodes=hosting), chains=chains)
