"""Finds the next hop of a packet that a function has made or readdressed, by the host's tables."""

import socket
import struct
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address
from queue import Empty, SimpleQueue

from vnf_agent.datapath import netlink
from vnf_agent.datapath.netlink import Netlink, attribute, attributes

NOBODY, THIS_HOST, OTHER_INTERFACE = 1, 2, 3
"""What core/egress.hpp takes in the place of an Ethernet address."""
_PATIENCE_S, _POLL_S = 2.5, 0.002
_GET_ROUTE, _NEW_NEIGHBOUR, _GET_NEIGHBOUR = 26, 28, 30
_ROUTE, _NEIGHBOUR = struct.Struct("BB5xBI"), struct.Struct("B3xiHBB")
_DESTINATION, _LINK_ADDRESS, _INTERFACE, _GATEWAY = 1, 2, 4, 5
_UNICAST, _LOCAL = 1, 2
_STALE, _USE = 0x04, 0x01


class Neighbours:
    """Answers from a thread of its own, which starts with the first question."""

    def __init__(self, interface: int, tunnel: str, answer: Callable[[int, int], None]) -> None:
        self._interface, self._tunnel, self._answer = interface, tunnel, answer
        self._asked: SimpleQueue[IPv6Address] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def ask(self, address: dict[str, int]) -> None:
        """Look for the next hop to a flow's address, without waiting."""
        self._asked.put(IPv6Address(address["upper"] << 64 | address["lower"]))
        if not self._thread.ident:
            self._thread.start()

    def _serve(self) -> None:
        self._kernel = Netlink(netlink.ROUTE)
        waiting: dict[IPv6Address, tuple[bytes, float]] = {}
        while True:
            with suppress(Empty):
                address = self._asked.get(timeout=_POLL_S if waiting else None)
                way = self._route(address.ipv4_mapped or address)
                if isinstance(way, int):
                    self._answer(int(address), way)
                else:
                    waiting[address] = way, time.monotonic() + _PATIENCE_S
            for address, (way, deadline) in list(waiting.items()) if self._asked.empty() else ():
                if (found := self._look_up(way)) or time.monotonic() > deadline:
                    del waiting[address]
                    self._answer(int(address), found or NOBODY)

    def _route(self, address: IPv4Address | IPv6Address, interface: bytes = b"") -> int | bytes:
        """Return the neighbour to send to, or why there is none."""
        if address.is_loopback or address.is_multicast or address.is_unspecified:
            return NOBODY
        packed = address.packed
        request = _ROUTE.pack(_family(packed), 8 * len(packed), 0, 0)
        request += attribute(_DESTINATION, packed) + interface
        try:
            answer = self._kernel.ask(_GET_ROUTE, 0, request)
            kind, found = _ROUTE.unpack_from(answer)[2], attributes(answer[_ROUTE.size :])
            (index,) = struct.unpack("I", found[_INTERFACE])
            is_diverted = socket.if_indextoname(index) == self._tunnel
        except (OSError, KeyError):
            return packed  # The switches join all hosts in one network, so it may answer.
        if kind != _UNICAST:
            return THIS_HOST if kind == _LOCAL else NOBODY
        if is_diverted and not interface:
            return self._route(address, attribute(_INTERFACE, struct.pack("I", self._interface)))
        return found.get(_GATEWAY, packed) if index == self._interface else OTHER_INTERFACE

    def _look_up(self, neighbour: bytes) -> int | None:
        """Return its Ethernet address if that is known, and have the kernel ask if need be."""

        def request(flags: int) -> bytes:
            head = _NEIGHBOUR.pack(_family(neighbour), self._interface, 0, flags, 0)
            return head + attribute(_DESTINATION, neighbour)

        state, found = 0, None
        with suppress(OSError):
            answer = self._kernel.ask(_GET_NEIGHBOUR, 0, request(0))
            state = _NEIGHBOUR.unpack_from(answer)[2]
            found = attributes(answer[_NEIGHBOUR.size :]).get(_LINK_ADDRESS)
        if not found or state == _STALE:
            with suppress(OSError):
                self._kernel.ask(_NEW_NEIGHBOUR, netlink.CREATE | netlink.ACK, request(_USE))
        return int.from_bytes(found) if found else None


def _family(address: bytes) -> int:
    return socket.AF_INET if len(address) == 4 else socket.AF_INET6
