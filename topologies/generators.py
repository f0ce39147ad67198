"""Data-centre fabrics of any size."""

from itertools import product

from topologies import limits
from topologies.errors import InputError
from topologies.normalize import LinkRules, Listed, RawTopology, Topology, finish


def fat_tree(k: int, rules: LinkRules) -> Topology:
    """The switches of a k-ary fat tree: k pods of k switches, under (k/2)² core switches."""
    if k < 2 or k % 2:
        raise InputError(f"a fat tree needs an even number of pods, not {k}")
    half = k // 2
    _require_room(5 * half**2, k**3 // 2)
    tiers = {"core": half**2, "agg": k * half, "edge": k * half}
    pairs = []
    for pod, i, j in product(range(k), range(half), range(half)):
        aggregation = f"agg{pod * half + i + 1}"
        pairs += [
            (f"core{i * half + j + 1}", aggregation),
            (aggregation, f"edge{pod * half + j + 1}"),
        ]
    return _fabric(tiers, pairs, rules)


def leaf_spine(leaves: int, spines: int, rules: LinkRules) -> Topology:
    """Every leaf joined to every spine."""
    if not leaves or not spines:
        raise InputError("a leaf-spine fabric needs at least one leaf and one spine")
    _require_room(leaves + spines, leaves * spines)
    pairs = [(f"spine{s + 1}", f"leaf{i + 1}") for s in range(spines) for i in range(leaves)]
    return _fabric({"spine": spines, "leaf": leaves}, pairs, rules)


def _require_room(nodes: int, links: int) -> None:
    if nodes > limits.NODES or links > limits.LINKS:
        raise InputError(
            f"that makes {nodes:,} nodes and {links:,} links; "
            f"the limits are {limits.NODES:,} and {limits.LINKS:,}"
        )


def _fabric(tiers: dict[str, int], pairs: list[tuple[str, str]], rules: LinkRules) -> Topology:
    raw = RawTopology(links=[Listed(a, b) for a, b in pairs], geographic=False)
    for level, (tier, count) in enumerate(tiers.items(), 1):
        for i in range(count):
            point = round((i + 0.5) / count, 6), round(1 - level / (len(tiers) + 1), 6)
            raw.add_node(f"{tier}{i + 1}", f"{tier}{i + 1}", point, None)
    return Topology(finish(raw, rules).network, ends=tuple(raw.labels)[-count:])
