"""The addresses of functions that run in a namespace."""

import hashlib
from ipaddress import IPv4Network, IPv6Address, ip_address, ip_network

from controller.deployment.versions import Version
from controller.discovery.addresses import Addresses
from optimizer.scenario import Match
from vnf_agent import functions
from vnf_agent.control.protocol import SiteSpec

_OWN_IPV4 = IPv4Network("198.18.0.0/15")
"""RFC 2544 keeps it for devices under test, so no host has one."""
_OWN_IPV6 = int(IPv6Address("fdc4:a171:a2c4::"))


def sites_of(version: Version, addresses: Addresses) -> list[SiteSpec | None]:
    """Return each function's site, in the order that the version passes them."""
    forward = version.reversed() if version.reverse else version
    chain, sites = version.chain, list[SiteSpec | None]()
    for index, function in enumerate(chain.functions):
        traits = functions.traits(function.type, function.settings) if chain.match else None
        if not (traits and traits.has_site and chain.match):
            sites.append(None)
            continue
        # It must not follow from the node, the settings or other types: they can change.
        number = [other.type for other in chain.functions[:index]].count(function.type)
        digest = hashlib.sha256(ascii((chain.name, function.type, number)).encode()).digest()
        chance = int.from_bytes(digest[:8])
        given = {ip_address(address).version: address for address in traits.addresses}
        ipv4 = str(_OWN_IPV4[1 + chance % (_OWN_IPV4.num_addresses - 2)])
        # A destination with no agent gets no route to it, but can reach the function's host.
        borrows = 4 not in given and (chain.match.destination or forward.agentless[1])
        sites.append(
            SiteSpec(
                addresses=list(({4: ipv4, 6: _ipv6(chain.match, chance)} | given).values()),
                unrouted=None if 4 in given else ipv4,
                borrowed=addresses.address[forward.nodes[index]] if borrows else None,
                sources=chain.match.source or addresses.address[chain.source],
            )
        )
    return sites[::-1] if version.reverse else sites


def _ipv6(match: Match, chance: int) -> str:
    """A subnet has room to spare, and there the destination finds it with no route."""
    prefixes = (ip_network(x) for x in (match.destination, match.source) if x and ":" in x)
    subnets = (
        int(prefix.network_address) >> 64 << 64 for prefix in prefixes if prefix.prefixlen >= 64
    )
    return str(IPv6Address(next(subnets, _OWN_IPV6) | chance))
