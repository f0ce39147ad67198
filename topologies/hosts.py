"""Choose the nodes that run functions."""

from collections.abc import Mapping

from topologies.network import Network, NodeSettings


def best_connected(network: Network, count: int) -> list[str]:
    """Return the nodes with the most links. Ties go by the order of the list."""
    return sorted(network.node, key=lambda name: -len(network.neighbours[name]))[:count]


def has_hosts(network: Network) -> bool:
    """Say whether any node runs functions."""
    return any(node.packets_per_ms for node in network.nodes)


def with_hosts(network: Network, speeds: Mapping[str, float]) -> Network:
    """Make exactly these nodes run functions, at these speeds."""
    changes = {name: NodeSettings(packets_per_ms=speeds.get(name)) for name in network.node}
    return with_settings(network, changes)


def with_settings(network: Network, changes: Mapping[str, NodeSettings]) -> Network:
    """Change the fields that each entry sets, even to None, and keep the others."""
    nodes = (
        node.replace(**changes[node.name].model_dump(exclude_unset=True))
        if node.name in changes
        else node
        for node in network.nodes
    )
    return network.replace(nodes=tuple(nodes))
