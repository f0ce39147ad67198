"""The door between this host's applications and the chains: a TUN device and policy routing."""

import os
import socket
from collections.abc import Collection
from contextlib import suppress
from itertools import count

from vnf_agent.datapath import system
from vnf_agent.datapath.path_mtu import PathMtus
from vnf_agent.datapath.routes import Classifier
from vnf_agent.errors import HostError

QUEUE_PACKETS = 2048
_TABLE_BASE = 0xC1A00000
_FIRST_PRIORITY = 100
_STRICT, _LOOSE = 1, 2


class Tunnel:
    """Routing rules send matching packets to the device, and chains deliver through it.

    The device is made when first needed. It and its routes end with the process, however that
    ends. Rules that a killed agent leaves point at an empty table, and the next agent removes them.
    """

    def __init__(self, interface: str, index: int) -> None:
        self.name, self._interface = f"chain{index}", interface
        self.descriptor: int | None = None
        self._table = _TABLE_BASE + index
        self._matches: dict[Classifier, int] = {}
        """Each rule has its own priority, since deleting by content treats no port as any port."""
        self._addresses: set[str] = set()
        self._mtu = 0
        self._path_mtus: PathMtus | None = None
        self._filter_before: int | None = None
        self._remove_rules()

    def prepare(self, addresses: Collection[str], mtu: int) -> None:
        """Be ready to send from these local addresses, and to deliver to them."""
        if not addresses:
            return
        if self.descriptor is None:
            self._open()
        if mtu != self._mtu:
            system.ip(f"link set {self.name} mtu {mtu} txqueuelen {QUEUE_PACKETS} up")
            self._mtu = mtu
        for address in set(addresses) - self._addresses:
            _check_local(address)
            # Even a loose reverse-path filter refuses all that comes by a device with no address.
            system.ip(f"address replace {address}/32 dev {self.name}")
            self._addresses.add(address)

    def extend(self, matches: Collection[Classifier]) -> None:
        """Take these matches' traffic too."""
        for match in set(matches) - self._matches.keys():
            taken = set(self._matches.values())
            priority = next(p for p in count(_FIRST_PRIORITY) if p not in taken)
            self._path_mtus = self._path_mtus or PathMtus(self._is_diverted, self._set_path_mtu)
            system.ip(
                self._route(match),
                f"rule add priority {priority} {_selector(match)} table {self._table}",
            )
            self._matches[match] = priority

    def restrict(self, matches: Collection[Classifier]) -> None:
        """Stop taking all other traffic."""
        for match in self._matches.keys() - set(matches):
            priority = self._matches.pop(match)
            with suppress(HostError):  # Someone else has removed it.
                system.ip(f"rule del priority {priority} table {self._table}")

    @property
    def matches(self) -> frozenset[Classifier]:
        """What it takes now."""
        return frozenset(self._matches)

    def overflow(self) -> int:
        """Return how many packets the kernel has dropped because the device's queue was full."""
        if self.descriptor is None:
            return 0
        with open("/proc/net/dev") as table:
            return system.sending_drops(table.read(), self.name)

    def close(self) -> None:
        """Leave the host as it was."""
        self.restrict(())
        if self.descriptor is not None:
            os.close(self.descriptor)
            self.descriptor = None
        if self._filter_before is not None:
            with suppress(OSError):  # The interface is gone.
                system.write_setting(f"ipv4/conf/{self._interface}/rp_filter", self._filter_before)

    def _route(self, match: Classifier) -> str:
        to = socket.inet_ntoa(match.destination)
        mtu = self._path_mtus and self._path_mtus.of(match.destination)
        limit = f"mtu {mtu}" if mtu and mtu < self._mtu else ""
        return f"route replace {to} dev {self.name} src {match.source} {limit} table {self._table}"

    def _is_diverted(self, destination: bytes) -> bool:
        return any(match.destination == destination for match in self.matches)

    def _set_path_mtu(self, destination: bytes) -> None:
        with suppress(HostError):  # The device has gone, which ends the agent.
            system.ip(*{self._route(x) for x in self.matches if x.destination == destination})

    def _open(self) -> None:
        self.descriptor = system.open_tun(self.name, offloads=True)
        if system.has_ipv6():
            system.write_setting(f"ipv6/conf/{self.name}/disable_ipv6", 1)
        # A connection's two directions use different devices, which a strict filter refuses.
        everywhere = system.read_setting("ipv4/conf/all/rp_filter")
        for device in (self.name, self._interface):
            setting = f"ipv4/conf/{device}/rp_filter"
            if max(everywhere, before := system.read_setting(setting)) == _STRICT:
                system.write_setting(setting, _LOOSE)
                if device == self._interface:
                    self._filter_before = before

    def _remove_rules(self) -> None:
        with suppress(HostError):  # None is left.
            while True:
                system.ip(f"rule del table {self._table}")


def _selector(match: Classifier) -> str:
    ports = (("sport", match.source_port), ("dport", match.port))
    words = [f"{name} {port}" for name, port in ports if port]
    to = socket.inet_ntoa(match.destination)
    return " ".join([f"iif lo to {to} ipproto {match.protocol}", *words])


def _check_local(address: str) -> None:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        try:
            probe.bind((address, 0))
        except OSError:
            raise HostError(f"this host does not have its node's address, {address}") from None
