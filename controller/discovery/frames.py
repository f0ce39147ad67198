"""Our probes (signed LLDP, and ARP that finds a host), and what hosts' own frames tell."""

import hmac
import struct
from collections.abc import Container
from ipaddress import IPv4Address
from typing import Literal

LLDP, ARP, IPV4, IPV6 = 0x88CC, 0x0806, 0x0800, 0x86DD
TCP, _SYN, _RST = 6, 0x02, 0x04
CONTROLLER_MAC = "06:c0:00:00:00:01"
_SENDER = bytes.fromhex(CONTROLLER_MAC.replace(":", ""))
_LLDP_HEADER = bytes.fromhex("0180c200000e") + _SENDER + LLDP.to_bytes(2)
_ARP_OVER_ETHERNET = struct.pack("!HHHBB", ARP, 1, 0x0800, 6, 4)
_LOCALLY_ASSIGNED = b"\x07"
_RESERVED_LINK_LOCAL = "169.254.0.193"
"""No host may choose it (RFC 3927)."""


def _tlv(kind: int, value: bytes) -> bytes:
    return (kind << 9 | len(value)).to_bytes(2) + value


def lldp(secret: bytes, dpid: int, port: int, sent_at: float = 0) -> bytes:
    """Return the frame that a port announces itself with, signed in its port description."""
    return _lldp(secret, dpid, port, round(sent_at * 1e6))


def _lldp(secret: bytes, dpid: int, port: int, microseconds: int) -> bytes:
    chassis, port_id, stamp = b"%016x" % dpid, b"%08x" % port, b"%016x" % microseconds
    signature = hmac.digest(secret, chassis + port_id + stamp, "sha256")[:16].hex().encode()
    ids = [_LOCALLY_ASSIGNED + chassis, _LOCALLY_ASSIGNED + port_id]
    fields = [*ids, b"\0\5", stamp + signature]
    return (
        _LLDP_HEADER + b"".join(_tlv(i, value) for i, value in enumerate(fields, 1)) + _tlv(0, b"")
    )


def lldp_origin(secret: bytes, frame: bytes) -> tuple[int, int] | None:
    """Return the dpid and port that sent one of our own LLDP frames, or None for any other."""
    try:
        dpid, port, stamp = (int(frame[a:b], 16) for a, b in ((17, 33), (36, 44), (50, 66)))
    except ValueError:
        return None
    genuine = _lldp(secret, dpid, port, stamp)
    return (dpid, port) if hmac.compare_digest(frame[: len(genuine)], genuine) else None


def lldp_sent(secret: bytes, frame: bytes) -> tuple[int, int, float] | None:
    """Return the dpid, the port and the time of one of our timed LLDP frames."""
    origin = frame[50:66].strip(b"0") and lldp_origin(secret, frame)
    return (*origin, int(frame[50:66], 16) / 1e6) if origin else None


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


def source(frame: bytes) -> str | None:
    """Return a frame's Ethernet source, if a host can have that address."""
    mac = frame[6:12]
    return None if len(frame) < 14 or mac[0] & 1 or mac in (bytes(6), _SENDER) else mac.hex(":")


def arp_sender(frame: bytes) -> str | None:
    """Return the address that an ARP frame claims, or None for any other frame."""
    frame = _untagged(frame)
    if len(frame) < 42 or frame[12:20] != _ARP_OVER_ETHERNET or not any(frame[28:32]):
        return None
    return str(IPv4Address(frame[28:32]))


def tcp_checksums(frame: bytes) -> Literal["fine", "unfinished"] | None:
    """Say what a TCP segment shows of its sender, or return None if it shows nothing.

    A host that counts on offload leaves only the pseudo-header's sum in the checksum. If anything
    follows the handshake, someone on the way has finished it.
    """
    frame = _untagged(frame)
    kind, ip = int.from_bytes(frame[12:14]), frame[14:]
    if kind == IPV4 and len(ip) >= 40 and ip[9] == TCP and not int.from_bytes(ip[6:8]) & 0x3FFF:
        ends, tcp = ip[12:20], ip[(ip[0] & 15) * 4 : int.from_bytes(ip[2:4])]
    elif kind == IPV6 and len(ip) >= 60 and ip[6] == TCP:
        ends, tcp = ip[8:40], ip[40 : 40 + int.from_bytes(ip[4:6])]
    else:
        return None
    if len(tcp) < 20 or tcp[13] & _RST:
        return None
    # A one's-complement sum of 16-bit words is the remainder of the whole number.
    unfinished = (int.from_bytes(ends) + TCP + len(tcp) - int.from_bytes(tcp[16:18])) % 0xFFFF == 0
    return "unfinished" if unfinished and tcp[13] & _SYN else "fine"


def _untagged(frame: bytes) -> bytes:
    return frame[:12] + frame[16:] if frame[12:14] in (b"\x81\x00", b"\x88\xa8") else frame
