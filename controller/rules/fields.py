"""Match fields with masks, in the form in which a switch reports them."""

from collections.abc import Iterator
from ipaddress import IPv4Network, IPv6Network

from controller.rules.table import Value
from optimizer.traffic import ALL_PORTS, Span


def prefix(name: str, network: IPv4Network | IPv6Network) -> dict[str, Value]:
    """Return the field that matches a prefix, or none if that is every address."""
    address = str(network.network_address)
    if network.prefixlen == network.max_prefixlen:
        return {name: address}
    return {name: (address, str(network.netmask))} if network.prefixlen else {}


def addresses(name: str, version: int, span: Span) -> dict[str, Value]:
    """Return the field for a span of addresses that is a prefix."""
    free = (span[1] - span[0]).bit_length()
    if version == 4:
        return prefix(name, IPv4Network((span[0], 32 - free)))
    return prefix(name, IPv6Network((span[0], 128 - free)))


def ports(name: str, span: Span) -> Iterator[dict[str, Value]]:
    """Yield the fewest fields that together match a span of ports."""
    low, high = span
    if span == ALL_PORTS:
        yield {}
        return
    while low <= high:
        size = min(low & -low, 1 << (high - low + 1).bit_length() - 1)
        yield {name: low if size == 1 else (low, 0x10000 - size)}
        low += size
