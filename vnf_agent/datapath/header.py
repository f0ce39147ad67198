"""The frames that agents exchange. docs/functions.md has the layout as a table."""

import struct
from hashlib import blake2b
from hmac import compare_digest
from typing import NamedTuple

from vnf_agent.control.protocol import ETHERTYPE, LABEL_PREFIX

VERSION = 1

GENERATED = 0
"""A packet of a measurement."""
PACKET = 1
"""An application's packet."""
LAST = 2
"""An application's packet that ends its batch."""
GAP = 3
"""Stands for packets that will not come, so that nobody waits. The payload is their count."""
LAST_GAP = 4
"""A gap that ends its batch."""

ETHERNET_BYTES = 14
_TAG_BYTES = 8
_FIELDS = struct.Struct("!BBHIIQQQH")
_SIGNED_FROM = ETHERNET_BYTES + _TAG_BYTES
HEADER_BYTES = _SIGNED_FROM + _FIELDS.size
"""All that comes before the payload, Ethernet's header included."""
_TYPE = ETHERTYPE.to_bytes(2)


class Frame(NamedTuple):
    """A frame's content."""

    kind: int
    hop: int
    route: int
    stream: int
    epoch: int
    """Names a measurement, or the sequence space of a live stream."""
    first: int
    """The number with which the source began to use this route."""
    number: int
    payload: bytes


class BadFrame(ValueError):
    """A frame to drop. The message is the reason under which it is counted."""


class Codec:
    """Writes and reads frames.

    A keyed tag covers all but the Ethernet header, which switches may rewrite. Without it, any
    host could put packets into a chain behind its firewall.
    """

    def __init__(self, key: bytes, address: bytes = bytes(6)) -> None:
        self._keyed = blake2b(key=key, digest_size=_TAG_BYTES)
        self._after_label = address + _TYPE

    def encode(self, label: int, frame: Frame) -> bytes:
        """Return the bytes to send on the lane with this label."""
        payload = frame.payload
        signed = _FIELDS.pack(VERSION, *frame[:-1], len(payload)) + payload
        tag = self._keyed.copy()
        tag.update(signed)
        return b"".join((LABEL_PREFIX, label.to_bytes(4), self._after_label, tag.digest(), signed))

    def decode(self, data: bytes) -> Frame:
        """Return the content of any bytes, or raise `BadFrame`."""
        if len(data) < HEADER_BYTES:
            raise BadFrame("truncated")
        version, kind, hop, route, stream, epoch, first, number, size = _FIELDS.unpack_from(
            data, _SIGNED_FROM
        )
        if version != VERSION or kind > LAST_GAP or data[12:14] != _TYPE:
            raise BadFrame("malformed")
        end = HEADER_BYTES + size
        if len(data) < end:
            raise BadFrame("truncated")
        tag = self._keyed.copy()
        tag.update(data[_SIGNED_FROM:end])
        if not compare_digest(tag.digest(), data[ETHERNET_BYTES:_SIGNED_FROM]):
            raise BadFrame("corrupt")
        payload = data[HEADER_BYTES:end]
        count = 1 if kind < GAP else int.from_bytes(payload) if size == 8 else 0
        if not first <= number < number + count < 1 << 64:
            raise BadFrame("malformed")
        return Frame(kind, hop, route, stream, epoch, first, number, payload)


def tie_key(frame: bytes) -> tuple[int, int, int] | None:
    """Return (stream, hop, packet number) for a frame of a measurement, else None."""
    if len(frame) < HEADER_BYTES or frame[12:14] != _TYPE:
        return None
    version, kind, hop, _, stream, _, _, number, _ = _FIELDS.unpack_from(frame, _SIGNED_FROM)
    return (stream, hop, number) if version == VERSION and kind == GENERATED else None
