"""Guards: the traffic that no switch forwards bare. It goes to its chain, or nowhere."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Literal, NamedTuple

from controller.discovery.frames import IPV4, IPV6
from controller.discovery.survey import Host
from controller.rules import fields
from controller.rules import priorities as at
from controller.rules.table import GUARDING, FlowKey, Value
from optimizer.scenario import Scenario, claims_of
from optimizer.traffic import ALL_PORTS, Traffic, standings

_PROTOCOLS = {"icmp": 1, "tcp": 6, "udp": 17}
ICMPV6, _IPV6_FRAGMENT = 58, 44
_ERROR_TYPES = {4: (3, 11, 12), 6: (1, 2, 3, 4)}
"""Of ICMP: unreachable, too big, time exceeded and parameter problem."""
Fields = dict[str, Value]


class Guard(NamedTuple):
    """One direction of one chain's traffic."""

    chain: str
    reverse: bool
    traffic: Traffic
    rank: int
    hosts: tuple[str, str] | None
    """The two nodes, if the match means their hosts and names no address."""
    kind: Literal["match", "replies", "errors"] = "match"
    """The others are for translated traffic: its replies, and ICMP errors for its destinations."""

    @property
    def needs_sorting(self) -> bool:
        """Whether the switches cannot tell its fragments from other traffic's."""
        return self.kind != "errors" and any(_unsure(self.traffic, self.traffic.version))


def guards_of(scenario: Scenario) -> list[Guard]:
    """Return the guards of all chains, whether they are up or down."""
    claims, chains = claims_of(scenario.chains, scenario.topology), {}
    for chain in scenario.chains:
        if chain.match and not (chain.match.source or chain.match.destination):
            chains[chain.name, False] = chain.source, chain.destination
            chains[chain.name, True] = chain.destination, chain.source
    return [
        Guard(claim.chain, claim.reverse, claim.traffic, standing.rank, chains.get(claim[:2]))
        for claim, standing in zip(claims, standings(claims), strict=True)
    ]


def common_guards(before: Iterable[Guard], after: Iterable[Guard]) -> list[Guard]:
    """Return the later guards, cut down to the traffic that is chained before the change too."""
    earlier = {guard.traffic for guard in before}
    return [
        guard._replace(traffic=common)
        for guard in after
        for traffic in ([guard.traffic] if guard.traffic in earlier else earlier)
        if (common := guard.traffic.common(traffic))
    ]


def matching(guard: Guard) -> Iterator[tuple[FlowKey, bool]]:
    """Yield a guard's flows, each with whether its packets are sure to be the chain's."""
    traffic, name = guard.traffic, f"ipv{guard.traffic.version}"
    ends = fields.addresses(f"{name}_dst", traffic.version, traffic.destinations)
    if guard.kind == "errors":
        icmp = _kind(traffic._replace(protocol="icmp"), traffic.version)
        for number in _ERROR_TYPES[traffic.version]:
            error = {f"icmpv{traffic.version}_type": number}
            yield FlowKey.of(at.ERRORS, GUARDING, **ends, **icmp, **error), True
        return
    ends |= fields.addresses(f"{name}_src", traffic.version, traffic.sources)
    priority = at.GUARDS + guard.rank if guard.kind == "match" else at.TRANSLATED
    for above in _sure(traffic, traffic.version):
        yield FlowKey.of(priority, GUARDING, **ends, **above), True
    for above in _unsure(traffic, traffic.version):
        yield FlowKey.of(priority, GUARDING, **ends, **above), False


def hosts_ipv6(
    guard: Guard, owners: Mapping[str, Host]
) -> Iterator[tuple[FlowKey, bool, str | None]]:
    """Yield as `matching` for the like IPv6 between two hosts, with the one node to get it, if any.

    It would go round a chain that knows the hosts only by their IPv4 addresses.
    """
    sides = dict(zip(("eth_src", "eth_dst"), guard.hosts or (), strict=False))
    macs = {field: owners[node].mac for field, node in sides.items() if node in owners}
    # Until a host has been seen, any on its switch may be the one.
    unseen = next((node for node in sides.values() if node not in owners), None)
    for above in _sure(guard.traffic, 6) if sides else ():
        yield FlowKey.of(at.HOSTS_IPV6, GUARDING, **macs, **above), True, unseen
    for above in _unsure(guard.traffic, 6) if sides and guard.needs_sorting else ():
        yield FlowKey.of(at.HOSTS_IPV6_FRAGMENTS, GUARDING, **macs, **above), False, unseen


def _kind(traffic: Traffic, version: int) -> Fields:
    name, kind = traffic.protocol, dict[str, Value](eth_type=IPV4 if version == 4 else IPV6)
    if name != "any":
        kind["ip_proto"] = ICMPV6 if (name, version) == ("icmp", 6) else _PROTOCOLS[name]
    return kind


def _sure(traffic: Traffic, version: int) -> Iterator[Fields]:
    for source in fields.ports(f"{traffic.protocol}_src", traffic.source_ports):
        for destination in fields.ports(f"{traffic.protocol}_dst", traffic.ports):
            yield _kind(traffic, version) | source | destination


def _unsure(traffic: Traffic, version: int) -> Iterator[Fields]:
    if (traffic.source_ports, traffic.ports) != (ALL_PORTS, ALL_PORTS):
        # A switch reads a fragment's ports as 0.
        yield _kind(traffic, version) | {f"{traffic.protocol}_dst": 0}
    if version == 6 and traffic.protocol != "any":
        # In all but IPv6's first fragment, it does not read the protocol either.
        yield {"eth_type": IPV6, "ip_proto": _IPV6_FRAGMENT}
