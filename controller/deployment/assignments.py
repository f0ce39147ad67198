"""What each agent is told of the versions."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

from controller.deployment.sites import sites_of
from controller.deployment.versions import Version
from controller.discovery.addresses import Addresses
from topologies.network import Arc, Network
from vnf_agent.control.protocol import HOST, Assign, LinkSpec, MatchSpec, RouteSpec
from vnf_agent.functions import names


def assignments(
    addresses: Addresses, versions: Iterable[Version], labels: Mapping[str, int], dilation: float
) -> dict[str, Assign]:
    """Return the whole assignment of every node."""
    assigned = {
        node: Assign(op="assign", node=node, dilation=dilation, routes=[], active=[], in_force=[])
        for node in addresses.dpid
    }
    paced: dict[str, set[Arc]] = {node: set() for node in assigned}
    for version in sorted(versions, key=lambda version: version.serial):
        route = _route(addresses, version, labels)
        for node in dict.fromkeys(version.stops):
            assigned[node]["routes"].append(route)
            assigned[node]["in_force"] += [version.route_id] * version.active
        if version.active:
            assigned[version.stops[0]]["active"].append(version.route_id)
        for lanes in version.lanes if version.chain.match else ():
            for lane in lanes:
                for end in (lane.path[0], lane.path[-1]):
                    paced[end].update(pairwise((HOST, *lane.path, HOST)))
    for node, arcs in paced.items():
        specs = (_link(addresses.network, *arc) for arc in sorted(arcs))
        assigned[node]["links"] = [spec for spec in specs if spec]
    return assigned


def _link(network: Network, a: str, b: str) -> LinkSpec | None:
    if link := network.arcs.get((a, b)):
        return LinkSpec(a=a, b=b, mbps=link.mbps, delay_ms=link.delay_ms)
    if HOST in (a, b) and (node := network.node.get(a or b)) and node.host_mbps:
        return LinkSpec(a=a, b=b, mbps=node.host_mbps, delay_ms=0)
    return None


def _route(addresses: Addresses, version: Version, labels: Mapping[str, int]) -> RouteSpec:
    chain, stops = version.chain, version.stops
    functions = chain.functions[::-1] if version.reverse else chain.functions
    match, coded = None, names()
    if chain.match:
        fields = chain.match.reversed() if version.reverse else chain.match
        match = MatchSpec(
            protocol=fields.protocol,
            source=addresses.address[stops[0]],
            destination=addresses.address[stops[-1]],
            port=fields.port if isinstance(fields.port, int) else None,
            source_port=fields.source_port if isinstance(fields.source_port, int) else None,
        )
    route = RouteSpec(
        id=version.route_id,
        chain=chain.name,
        stream=version.stream,
        reverse=version.reverse,
        packets=chain.packets,
        window=version.window,
        forward=version.forward,
        packet_bytes=version.packet_bytes,
        stops=list(stops),
        addresses=[addresses.address[stop] for stop in stops],
        functions=[
            {
                "type": function.type,
                "settings": function.settings or {},
                "packet_ms": packet_ms,
                "needs_code": bool(match and (function.settings or function.type in coded)),
            }
            for function, packet_ms in zip(functions, version.packet_ms, strict=True)
        ],
        hops=[
            [
                {
                    "label": labels[version.lane_key(h, i)],
                    "packets": list(lane.packets),
                    "path": list(lane.path),
                }
                for i, lane in enumerate(lanes)
            ]
            for h, lanes in enumerate(version.lanes)
        ],
        match=match,
        door=labels[version.door_key] if match else 0,
        diverted=version.diverted,
        hands_back=version.hands_back,
        spread=chain.spread or "packet",
        symmetric=chain.symmetric,
    )
    sites = sites_of(version, addresses)
    for position, (spec, site) in enumerate(zip(route["functions"], sites, strict=True)):
        spec["placement"] = version.placement(position)
        if site:
            spec["site"] = site
    return route
