"""A function's network namespace: two interfaces, its addresses and routes, and its connections.

It has no name. Its descriptors and its programs alone keep it, so it ends with the instance, even
if the agent is killed.
"""

import ctypes
import os
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from ipaddress import ip_network

from vnf_agent.control.protocol import SiteSpec
from vnf_agent.datapath import netlink, system
from vnf_agent.datapath.packets import connection_requests
from vnf_agent.errors import HostError

SIDES = "source", "destination"
_CLONE_NEWNET = 0x40000000
_OWN_MAC = "06:c4:00:00:00:0{}"
"""As in core/port.hpp."""
_LARGEST_MTU = 65535 - 14
_QUEUE_PACKETS = 4096
_GET_CONNECTIONS, _DELETE_CONNECTIONS, _ALL_FAMILIES = 0x101, 0x102, bytes(4)
_BATCH_BYTES = 64 << 10
"""Well within a socket's default buffer."""


class Namespace:
    """Making one moves the calling thread into it, for good."""

    def __init__(self, mode: str, ethernet: bool, site: SiteSpec | None, mtu: int) -> None:
        if ctypes.CDLL(None, use_errno=True).unshare(_CLONE_NEWNET):
            cause = os.strerror(ctypes.get_errno())
            raise HostError(f"cannot make a network namespace ({cause}); it needs CAP_SYS_ADMIN")
        routes = mode == "router"
        versions = (4, 6) if routes and system.has_ipv6() else (4,) if routes else ()
        _configure(routes)
        with ExitStack() as stack:
            self.sides: list[int] = []
            for name in SIDES:
                self.sides.append(system.open_tun(name, ethernet=ethernet))
                stack.callback(os.close, self.sides[-1])
            self._devices = stack.enter_context(open("/proc/thread-self/net/dev"))
            system.ip(*_links(ethernet), *(_routes(4, site, mtu) if routes else ()))
            if 6 in versions:
                # Only now, or the interfaces would announce joining the routers' group.
                system.write_setting("ipv6/conf/all/forwarding", 1)
                system.ip(*_routes(6, site, mtu), version=6)
            self._count = None
            with suppress(OSError):  # The kernel has not loaded connection tracking.
                self._count = os.open("/proc/sys/net/netfilter/nf_conntrack_count", os.O_RDONLY)
                stack.callback(os.close, self._count)
            self._tracking: netlink.Netlink | OSError
            try:
                self._tracking = netlink.Netlink(netlink.NETFILTER)
                stack.callback(self._tracking.close)
            except OSError as error:  # Only a move needs it.
                self._tracking = error
            self.close = stack.pop_all().close
        self._is_filled = False

    def overflow(self) -> int:
        """Return how many packets found an interface's queue full."""
        self._devices.seek(0)
        return system.sending_drops(self._devices.read(), *SIDES)

    def tracked(self) -> int:
        """Return how many connections it tracks."""
        return 0 if self._count is None else int(os.pread(self._count, 32, 0))

    def connections(self) -> bytes:
        """Return the tracked connections, with their NAT, as the kernel dumps them."""
        return b"".join(self._kernel().dump(_GET_CONNECTIONS, _ALL_FAMILIES))

    def restore(self, connections: bytes) -> None:
        """Track these connections, in the place of any that were restored before."""
        if self._is_filled:
            self._kernel().ask(_DELETE_CONNECTIONS, netlink.ACK, _ALL_FAMILIES)
        self._is_filled = bool(connections)
        for requests in connection_requests(connections, _BATCH_BYTES):
            self._kernel().tell(requests)

    def _kernel(self) -> netlink.Netlink:
        if isinstance(self._tracking, OSError):
            raise self._tracking
        return self._tracking


def _configure(routes: bool) -> None:
    # A new namespace may have copied the host's settings.
    settings = {"ipv4/ip_forward": int(routes), "ipv4/icmp_ratelimit": 0}
    for scope in ("all", "default"):
        settings[f"ipv4/conf/{scope}/rp_filter"] = settings[f"ipv4/conf/{scope}/send_redirects"] = 0
        settings[f"ipv4/conf/{scope}/accept_local"] = 1
        if system.has_ipv6():
            settings[f"ipv6/conf/{scope}/forwarding"] = 0
            settings[f"ipv6/conf/{scope}/disable_ipv6"] = int(not routes)
    if system.has_ipv6():
        # With no link-local address, the interfaces send nothing of their own.
        settings |= {"ipv6/conf/default/addr_gen_mode": 1, "ipv6/icmp/ratelimit": 0}
    for name, value in settings.items():
        system.write_setting(name, value)


def _links(ethernet: bool) -> Iterator[str]:
    yield "link set lo up"
    for side, name in enumerate(SIDES):
        mac = f"address {_OWN_MAC.format(side)} arp off" if ethernet else ""
        size = f"mtu {_LARGEST_MTU if ethernet else 65535} txqueuelen {_QUEUE_PACKETS}"
        yield f"link set dev {name} {mac} multicast off {size} up"


def _routes(version: int, site: SiteSpec | None, mtu: int) -> Iterator[str]:
    """Yield what makes it a router from each side to the other."""
    source, destination = SIDES
    own = [x for x in (site["addresses"] if site else ()) if ip_network(x).version == version]
    if site and site["borrowed"] and version == 4:
        yield f"address add {site['borrowed']} dev {destination}"
        yield f"route del local {site['borrowed']} dev {destination} table local"
    for address in own:
        yield from (
            f"address add {address} dev {name} {'nodad' * (version == 6)}" for name in SIDES
        )
    yield f"route add default dev {destination}"
    yield f"route add default dev {source} table 1"
    yield f"rule add iif {destination} table 1"
    # What it sends itself must fit the chain. Routes that its user adds come first.
    local = f"mtu {mtu} table 2" + (f" src {own[0]}" if own else "")
    yield f"route add default dev {destination} {local}"
    if site and (sources := ip_network(site["sources"])).version == version and sources.prefixlen:
        yield f"route add {sources} dev {source} {local}"
    yield "rule add iif lo table 2"
    yield "rule add iif lo table main suppress_prefixlength 0"
