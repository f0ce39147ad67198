from collections.abc import Iterable
from typing import Any

from vnf_agent.datapath.ip import Selector

def checksum(data: bytes) -> int:
    """Return the Internet checksum."""

def build(protocol: int, source: bytes, destination: bytes, body: bytes) -> bytes:
    """Put an IPv4 header before the body."""

def connection_requests(dump: bytes, batch_bytes: int) -> list[bytes]:
    """Return the writes that create the tracked connections of a netlink dump again."""

class _Table:
    def save(self) -> bytes: ...
    def restore(self, saved: bytes) -> None:
        """Replace its content with what `save` gave, or raise ValueError."""

class RuleList(_Table):
    """The first rule that covers a packet decides. A packet with no flow is denied."""

    def __init__(self, rules: Iterable[tuple[Selector, bool]], otherwise: bool) -> None: ...
    def allows(self, packet: bytes, reverse: bool) -> bool: ...

class FlowTotals(_Table):
    """Packets and bytes by flow. When it is full, it forgets the flow that was idle longest."""

    def __init__(self, limit: int) -> None: ...
    def count(self, packet: bytes) -> bool:
        """Return whether the packet's flow is new."""

    def largest(self, count: int) -> list[dict[str, Any]]:
        """Return `flow`, `packets` and `bytes` for the flows with the most bytes."""

class Payloads(_Table):
    """Reads packets' data, each after the last bytes of the TCP segment before it."""

    def __init__(self, tail_bytes: int, fold: bool) -> None: ...
    def read(self, packet: bytes) -> tuple[bytes, int] | None:
        """Return the text and how much of it is older, or None for a packet with no flow."""
