"""Sets of IP packets, and which of two that overlap takes a packet."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

Span = tuple[int, int]
"""The lowest and the highest value."""
ALL_PORTS = 0, 65535


class Traffic(NamedTuple):
    """The packets whose fields all lie in these spans."""

    version: int
    protocol: str
    sources: Span
    destinations: Span
    source_ports: Span
    ports: Span

    def common(self, other: "Traffic") -> "Traffic | None":
        """Return the packets that are in both, if there are any."""
        protocols = {self.protocol, other.protocol} - {"any"}
        if self.version != other.version or len(protocols) > 1:
            return None
        spans = []
        for a, b in zip(self[2:], other[2:], strict=True):
            spans.append((max(a[0], b[0]), min(a[1], b[1])))
            if spans[-1][0] > spans[-1][1]:
                return None
        return Traffic(self.version, next(iter(protocols), "any"), *spans)

    def reversed(self) -> "Traffic":
        """Return the replies."""
        return Traffic(*self[:2], self.destinations, self.sources, self.ports, self.source_ports)

    def size(self) -> int:
        """Return a number that is smaller for each proper part."""
        size = 256 if self.protocol == "any" else 1
        for low, high in self[2:]:
            size *= high - low + 1
        return size


class Claim(NamedTuple):
    """The traffic that one direction of a chain asks for."""

    chain: str
    reverse: bool
    priority: int
    traffic: Traffic

    def beats(self, other: "Claim") -> bool:
        """Say whether it takes the packets that both ask for. Requests beat their own replies."""
        if self.chain == other.chain:
            return other.reverse
        if self.priority != other.priority:
            return self.priority > other.priority
        return self.traffic.common(other.traffic) == self.traffic != other.traffic


class Standing(NamedTuple):
    """A claim's rank is above those of all that it beats."""

    rank: int
    is_beaten: bool


class Ambiguous(Exception):
    """Some packets fit two claims, and nothing decides between them."""

    def __init__(self, first: Claim, second: Claim) -> None:
        self.first, self.second = first, second


@lru_cache(maxsize=8)
def standings(claims: tuple[Claim, ...]) -> tuple[Standing, ...]:
    """Return each claim's standing, or raise Ambiguous."""
    rivals = defaultdict(list)
    for i, j in _overlapping(claims):
        rivals[i].append(j)
        rivals[j].append(i)
    ranks, beaten = [0] * len(claims), set()
    strength = {i: (x.priority, -x.traffic.size(), -x.reverse) for i in rivals if (x := claims[i])}
    for i in sorted(rivals, key=strength.__getitem__):
        for j in rivals[i]:
            a, b = claims[i], claims[j]
            if i < j and not (a.beats(b) or b.beats(a)):
                # A third claim may take all that the two have in common.
                both = a.traffic.common(b.traffic)
                stronger = (claims[k] for k in rivals[i] if claims[k].beats(a))
                if not any(
                    both and x.beats(b) and x.traffic.common(both) == both for x in stronger
                ):
                    raise Ambiguous(a, b)
            if strength[j] < strength[i]:
                ranks[i] = max(ranks[i], ranks[j] + 1)
                beaten.add(j)
    return tuple(Standing(rank, i in beaten) for i, rank in enumerate(ranks))


def _overlapping(claims: Sequence[Claim]) -> Iterator[tuple[int, int]]:
    for i, j in _candidates([claim.traffic for claim in claims], range(len(claims)), 2):
        if claims[i].traffic.common(claims[j].traffic):
            yield i, j


def _candidates(
    traffic: Sequence[Traffic], group: Sequence[int], field: int
) -> Iterator[tuple[int, int]]:
    """Yield each pair that may overlap, once. Thousands of chains have too many to try all."""
    if field == len(Traffic._fields):
        yield from ((i, j) for n, i in enumerate(group) for j in group[:n])
        return
    alike: dict[Span, list[int]] = defaultdict(list)
    for i in group:
        alike[traffic[i][field]].append(i)  # type: ignore[index]
    still_open: list[Span] = []
    for span in sorted(alike):
        still_open = [earlier for earlier in still_open if earlier[1] >= span[0]]
        yield from ((i, j) for x in still_open for i in alike[x] for j in alike[span])
        if len(alike[span]) > 1:
            yield from _candidates(traffic, alike[span], field + 1)
        still_open.append(span)
