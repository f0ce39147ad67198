"""The probes: LLDP that only we can make, and an ARP probe that finds a node's host."""

import hmac
import struct
from collections.abc import Container
from ipaddress import IPv4Address

LLDP, ARP = 0x88CC, 0x0806
CONTROLLER_MAC = "06:c0:00:00:00:01"
_SENDER = bytes.fromhex(CONTROLLER_MAC.replace(":", ""))
_LLDP_HEADER = bytes.fromhex("0180c200000e") + _SENDER + LLDP.to_bytes(2)
_ARP_OVER_ETHERNET = struct.pack("!HHHBB", ARP, 1, 0x0800, 6, 4)
_LOCALLY_ASSIGNED = b"\x07"
_RESERVED_LINK_LOCAL = "169.254.0.193"
"""No host may choose it (RFC 3927)."""


def _tlv(kind: int, value: bytes) -> bytes:
    return (kind << 9 | len(value)).to_bytes(2) + value


def lldp(secret: bytes, dpid: int, port: int) -> bytes:
    """Return the frame that a port announces itself with, signed in its port description."""
    chassis, port_id = b"%016x" % dpid, b"%08x" % port
    signature = hmac.digest(secret, chassis + port_id, "sha256")[:16].hex().encode()
    fields = [_LOCALLY_ASSIGNED + chassis, _LOCALLY_ASSIGNED + port_id, b"\0\5", signature]
    return (
        _LLDP_HEADER + b"".join(_tlv(i, value) for i, value in enumerate(fields, 1)) + _tlv(0, b"")
    )


def lldp_origin(secret: bytes, frame: bytes) -> tuple[int, int] | None:
    """Return the dpid and port that sent one of our own LLDP frames, or None for any other."""
    try:
        dpid, port = int(frame[17:33], 16), int(frame[36:44], 16)
    except ValueError:
        return None
    genuine = lldp(secret, dpid, port)
    return (dpid, port) if hmac.compare_digest(frame[: len(genuine)], genuine) else None


def arp_probes(address: str, declared: Container[str]) -> list[bytes]:
    """Return requests for a host's address, from senders that no host is likely to be.

    A request from 0.0.0.0 would look like a rival's claim to a host that is checking its address
    (RFC 5227). A host that filters by reverse path answers only a sender that it has a route to,
    so one is the lowest address of its /24.
    """
    senders = _RESERVED_LINK_LOCAL, address.rpartition(".")[0] + ".0"
    head = b"\xff" * 6 + _SENDER + _ARP_OVER_ETHERNET + b"\0\1" + _SENDER
    return [
        (head + IPv4Address(sender).packed + bytes(6) + IPv4Address(address).packed).ljust(
            60, b"\0"
        )
        for sender in senders
        if sender not in declared
    ]


def arp_answerer(frame: bytes) -> str | None:
    """Return the address that answers a probe, or None for any other frame."""
    if len(frame) < 42 or frame[:6] != _SENDER or frame[12:22] != _ARP_OVER_ETHERNET + b"\0\2":
        return None
    return str(IPv4Address(frame[28:32]))
