"""The operator's changes as requests, so that a preview is of the very change that is made."""

from controller.planning.requests import Request
from optimizer.scenario import Chain


def add(chains: tuple[Chain, ...]) -> Request:
    """Add chains: all or none."""
    return Request(f"add {_named(chains)}", lambda intent: intent.with_chains(chains))


def replace(chains: tuple[Chain, ...]) -> Request:
    """Replace chains by their names: all or none."""
    return Request(f"set {_named(chains)}", lambda intent: intent.with_replaced(chains))


def remove(name: str) -> Request:
    """Remove a chain."""
    return Request(f"remove {name}", lambda intent: intent.without_chain(name))


def drain(node: str, drained: bool) -> Request:
    """Keep functions off a node, or end that."""
    reason = f"{'drain' if drained else 'undrain'} {node}"
    return Request(reason, lambda intent: intent.with_drained(node, drained))


def _named(chains: tuple[Chain, ...]) -> str:
    return chains[0].name if len(chains) == 1 else f"{len(chains)} chains"
