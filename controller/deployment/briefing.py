"""What agents are told beside their routes: of moves, translated traffic and fragments."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from ipaddress import IPv4Network, IPv6Network, ip_address

from controller.deployment.translations import traffic_of
from controller.deployment.versions import Rollout, Version
from controller.discovery.survey import Host
from controller.rules.guards import Guard
from controller.rules.steering import sorters, sorting_key
from optimizer.scenario import Scenario
from optimizer.traffic import Span, Traffic
from vnf_agent.control.protocol import Assign, ClaimSpec, RouteSpec, TrafficSpec

_Ends = tuple[int, Span, Span]
_ALL_IPV6 = 0, 2**128 - 1


def brief(
    assigned: Mapping[str, Assign],
    rollout: Rollout,
    scenario: Scenario,
    guards: Sequence[Guard],
    labels: Mapping[str, int],
    owners: Mapping[str, Host],
) -> None:
    """Add to the assignments of a rollout's versions."""
    for move in rollout.moves:
        assigned[move.node].setdefault("awaiting", []).append((move.chain, move.heir))
    active = {(v.chain.name, v.reverse): v for v in rollout.versions if v.active}
    routes = {route["id"]: route for x in assigned.values() for route in x["routes"]}
    for version in rollout.versions:
        if version.rewriters:
            # All of a version's stops hold the same object.
            routes[version.route_id]["traffic"] = _spec(traffic_of(version, scenario))
            _add_translations(assigned, rollout, version, active.get((version.chain.name, False)))
            _add_addresses(assigned, version, routes[version.route_id], scenario)
    by_ends: dict[_Ends, list[Guard]] = defaultdict(list)
    for guard in (guard for guard in guards if guard.kind != "errors"):
        by_ends[_ends(guard.traffic)].append(guard)
    for node, own in sorters(rollout.versions, guards).items():
        assigned[node]["sorting_door"] = labels[sorting_key(node)]
        rivals = sorted(_rivals(own, by_ends), key=lambda x: (x.kind != "match", -x.rank))
        versions = (active.get((guard.chain, guard.reverse)) for guard in rivals)
        claims = [
            ClaimSpec(traffic=_spec(guard.traffic), door=labels[version.door_key] if version else 0)
            for guard, version in zip(rivals, versions, strict=True)
        ]
        # The switches drop the like IPv6 between two hosts, and so must whoever sorts it for them.
        sorts_ipv6 = any(guard.traffic.version == 6 for guard in own)
        hosts = guards if sorts_ipv6 else [guard for guard in rivals if guard.needs_sorting]
        assigned[node]["claims"] = [*claims, *_like_ipv6(hosts, owners)]


def _add_translations(
    assigned: Mapping[str, Assign], rollout: Rollout, version: Version, current: Version | None
) -> None:
    is_alike = current and version.takes_same_traffic(current)
    # An old version with another match is on its way out, and nothing is learned for it.
    if version.chain.symmetric and (is_alike or not current or version.serial > current.serial):
        kinds = rollout.translations.get(version.chain.name, ()) if is_alike else ()
        specs = [_spec(kind.reversed() if version.reverse else kind) for kind in kinds]
        for node in (version.stops[0], version.stops[-1]):
            assigned[node].setdefault("translations", {})[str(version.route_id)] = specs


def _add_addresses(
    assigned: Mapping[str, Assign], version: Version, route: RouteSpec, scenario: Scenario
) -> None:
    sites = [function["site"] for function in route["functions"] if "site" in function]
    if not sites or version.reverse:
        return
    ip_version, taken = traffic_of(version, scenario).version, scenario.topology.addresses.values()
    addresses = [
        address
        for site in sites
        for address in site["addresses"]
        if ip_address(address).version == ip_version and address not in taken
        # Otherwise the destination's agent gives its host a route.
        if version.hands_back or address != site["unrouted"]
    ]
    # An agent does not hear its own host ask, so two answer.
    for node in list(dict.fromkeys(version.stops))[:2] if addresses else ():
        assigned[node]["answers_for"] = sorted({*assigned[node].get("answers_for", ()), *addresses})


def _rivals(own: Sequence[Guard], by_ends: Mapping[_Ends, list[Guard]]) -> Iterator[Guard]:
    """Yield the guards whose addresses overlap those of `own`. Single hosts need no search."""
    wanted = dict.fromkeys(_ends(guard.traffic) for guard in own)
    wide = [ends for ends in wanted if _is_wide(ends)]
    for ends, guards in by_ends.items():
        if ends in wanted or any(_meet(ends, x) for x in (wanted if _is_wide(ends) else wide)):
            yield from guards
        elif ends[0] == 6 and any(guard.hosts for guard in own):
            yield from guards  # Two hosts' IPv6 may be from any address.


def _ends(traffic: Traffic) -> _Ends:
    return traffic.version, traffic.sources, traffic.destinations


def _is_wide(ends: _Ends) -> bool:
    return any(low < high for low, high in ends[1:])


def _meet(one: _Ends, other: _Ends) -> bool:
    spans = zip(one[1:], other[1:], strict=True)
    return one[0] == other[0] and all(a[0] <= b[1] and b[0] <= a[1] for a, b in spans)


def _like_ipv6(guards: Iterable[Guard], owners: Mapping[str, Host]) -> Iterator[ClaimSpec]:
    """The steering has replaced the sender's Ethernet address, so these hold for any sender."""
    for guard in guards:
        if guard.hosts:
            like = guard.traffic._replace(version=6, sources=_ALL_IPV6, destinations=_ALL_IPV6)
            claim = ClaimSpec(traffic=_spec(like), door=0)
            if receiver := owners.get(guard.hosts[1]):
                claim["mac"] = receiver.mac
            yield claim


def _spec(traffic: Traffic) -> TrafficSpec:
    def prefix(span: Span) -> str:
        free = (span[1] - span[0]).bit_length()
        if traffic.version == 4:
            return str(IPv4Network((span[0], 32 - free)))
        return str(IPv6Network((span[0], 128 - free)))

    return TrafficSpec(
        protocol=traffic.protocol,
        source=prefix(traffic.sources),
        destination=prefix(traffic.destinations),
        source_ports=traffic.source_ports,
        ports=traffic.ports,
    )
