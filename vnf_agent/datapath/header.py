"""The frames that agents exchange. core/frame.hpp reads and writes them."""

from hashlib import sha256
from typing import NamedTuple

from vnf_agent.datapath.engine import FrameCodec

GENERATED, PACKET, MARK, END, REPORT = range(5)
"""The kinds of frame. docs/datapath.md describes them, and has the layout as a table."""

ETHERNET_BYTES = 14
HEADER_BYTES = 60
"""All that comes before the payload, Ethernet's header included."""


class Frame(NamedTuple):
    """A frame's content."""

    kind: int
    hop: int
    route: int
    stream: int
    """In a measurement, the chain's rank. Otherwise flags and the flow's hash."""
    epoch: int
    """Names a measurement, or one use of a route."""
    order: int
    """The bytes with which a hop keeps each flow in order. 0 in a measurement."""
    number: int
    payload: bytes


class BadFrame(ValueError):
    """A frame to drop. The message is the reason under which it is counted."""


class Codec:
    """Writes and reads frames, each with a tag that only holders of the key can make."""

    def __init__(self, key: bytes, address: bytes = bytes(6)) -> None:
        self.compiled = FrameCodec(sha256(key).digest(), address)

    def encode(self, label: int, frame: Frame) -> bytes:
        """Return the bytes to send on the lane with this label."""
        return self.compiled.encode(label, frame)

    def decode(self, data: bytes) -> Frame:
        """Return the content of any bytes, or raise `BadFrame`."""
        fields = self.compiled.decode(data)
        if isinstance(fields, str):
            raise BadFrame(fields)
        return Frame(*fields)
