"""The three networks of the paper's evaluation, with its 10 Mbit/s, 1 ms links."""

from collections.abc import Callable, Iterable, Mapping

from topologies.network import Arc, Link, Network, Node


def _network(names: Iterable[str], speeds: Mapping[str, float], pairs: Iterable[Arc]) -> Network:
    return Network(
        nodes=tuple(Node(name=name, packets_per_ms=speeds.get(name)) for name in names),
        links=tuple(Link(a=a, b=b, mbps=10, delay_ms=1) for a, b in pairs),
    )


def _numbered(prefix: str, pairs: str) -> list[Arc]:
    ends = (pair.split("-") for pair in pairs.split())
    return [(prefix + a, prefix + b) for a, b in ends]


def small() -> Network:
    """Six nodes and eleven links."""
    pairs = _numbered("n", "1-2 1-3 2-3 2-4 3-4 3-5 4-5 4-6 5-6 1-4 3-6")
    return _network((f"n{i}" for i in range(1, 7)), {"n2": 1, "n3": 2, "n4": 0.5}, pairs)


def atlanta() -> Network:
    """SNDlib's Atlanta: 15 nodes and 22 links."""
    pairs = _numbered(
        "N",
        "1-6 1-7 1-8 2-3 2-5 2-6 3-5 3-8 4-5 4-6 6-13 "
        "7-10 7-14 8-9 8-15 9-10 9-12 9-15 10-12 11-13 11-14 13-14",
    )
    speeds = {"N1": 0.5, "N2": 1, "N6": 0.5, "N7": 1, "N8": 2, "N9": 2}
    return _network((f"N{i}" for i in range(1, 16)), speeds, pairs)


def datacenter() -> Network:
    """Four core, six aggregation and six edge switches, with 42 links."""
    core, aggregation, edge = (
        [f"{tier}{i + 1}" for i in range(count)] for tier, count in (("c", 4), ("a", 6), ("e", 6))
    )
    pairs = [(c, a) for c in core for a in aggregation]
    pairs += [(aggregation[(i + step) % 6], e) for i, e in enumerate(edge) for step in range(3)]
    speeds = {"c1": 0.5, "c2": 0.5, "c3": 1, "c4": 2, "a2": 2, "a5": 0.5}
    return _network(core + aggregation + edge, speeds, pairs)


BUILT_IN: dict[str, Callable[[], Network]] = {
    "small": small,
    "atlanta": atlanta,
    "datacenter": datacenter,
}
