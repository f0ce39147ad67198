"""Match fields with masks, in the form in which a switch reports them."""

from ipaddress import IPv4Network, IPv6Network

from controller.rules.table import Value


def prefix(name: str, network: IPv4Network | IPv6Network) -> dict[str, Value]:
    """Return the field that matches a prefix, or none if that is every address."""
    address = str(network.network_address)
    if network.prefixlen == network.max_prefixlen:
        return {name: address}
    return {name: (address, str(network.netmask))} if network.prefixlen else {}
