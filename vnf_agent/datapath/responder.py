"""Answers ARP and neighbour discovery for functions' own addresses, which no host has.

The switches steer what is sent to them, so any Ethernet address would do. It gives this host's.
"""

import select
import socket
import struct
import threading
from collections.abc import Collection, Iterable
from contextlib import suppress
from ipaddress import ip_address

from vnf_agent.datapath.ip import checksum
from vnf_agent.datapath.packet_socket import PacketSocket, attach_filter

_ARP, _IPV6, _ICMPV6 = 0x0806, 0x86DD, 58
_ARP_REQUEST, _ARP_REPLY = (struct.pack("!HHBBH", 1, 0x0800, 6, 4, kind) for kind in (1, 2))
_SOLICITATION, _ADVERTISEMENT, _SOLICITED_AND_OVERRIDE = 135, 136, 0x60
_SOLICITATIONS = (
    (0x30, 0, 0, 20),  # Load the next header,
    (0x15, 0, 3, _ICMPV6),  # and if it is ICMP
    (0x30, 0, 0, 54),  # its type.
    (0x15, 0, 1, _SOLICITATION),
    (0x06, 0, 0, 128),
    (0x06, 0, 0, 0),
)


class Responder:
    """Its sockets and its thread start with the first address."""

    def __init__(self, wire: PacketSocket) -> None:
        self._interface, self._mac = wire.interface, wire.address
        self._addresses: Collection[bytes] = ()
        self._sockets: list[socket.socket] = []

    def answer_for(self, addresses: Iterable[str]) -> None:
        """Replace the addresses."""
        self._addresses = {ip_address(address).packed for address in addresses}
        if self._addresses and not self._sockets:
            for kind in (_ARP, _IPV6):
                self._sockets.append(sock := socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0))
                if kind == _IPV6:
                    attach_filter(sock, _SOLICITATIONS)
                sock.bind((self._interface, kind))
            threading.Thread(target=self._serve, daemon=True).start()

    def close(self) -> None:
        """Stop answering. The sockets end with the process."""
        self._addresses = ()

    def _serve(self) -> None:
        while True:
            for sock in select.select(self._sockets, [], [])[0]:
                with suppress(OSError):  # The interface is down.
                    if answer := answer_to(sock.recv(128), self._addresses, self._mac):
                        sock.send(answer)


def answer_to(frame: bytes, addresses: Collection[bytes], mac: bytes) -> bytes | None:
    """Return the answer to a frame that asks for one of the addresses."""
    head, kind, body = frame[6:12] + mac + frame[12:14], int.from_bytes(frame[12:14]), frame[14:]
    if kind == _ARP and body.startswith(_ARP_REQUEST) and len(body) >= 28:
        asker, wanted = body[8:18], body[24:28]
        return head + _ARP_REPLY + mac + wanted + asker if wanted in addresses else None
    if kind != _IPV6 or len(body) < 64 or (body[6], body[40]) != (_ICMPV6, _SOLICITATION):
        return None
    asker, wanted = body[8:24], body[48:64]
    if wanted not in addresses or not any(asker):
        return None
    rest = bytes([_SOLICITED_AND_OVERRIDE, 0, 0, 0]) + wanted + b"\2\1" + mac
    start, size = bytes([_ADVERTISEMENT, 0]), 4 + len(rest)
    total = checksum(wanted + asker + struct.pack("!II", size, _ICMPV6) + start + rest)
    header = struct.pack("!B3xHBB", 0x60, size, _ICMPV6, 255) + wanted + asker
    return head + header + start + total.to_bytes(2) + rest
