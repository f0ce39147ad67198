from collections.abc import Collection, Iterable

from vnf_agent.control.protocol import LinkSpec, Samples
from vnf_agent.datapath.routes import LocalRoute

_Fields = tuple[int, int, int, int, int, int, int, bytes]

class FrameCodec:
    """`header.Codec` wraps it. For bad bytes, `decode` returns the reason to drop them."""

    def __init__(self, key: bytes, address: bytes) -> None: ...
    def encode(self, label: int, frame: _Fields) -> bytes: ...
    def decode(self, data: bytes) -> _Fields | str: ...

class Engine:
    """One node's data path, for one thread. Times are nanoseconds on the monotonic clock."""

    def __init__(self, codec: FrameCodec, seed: int) -> None: ...
    def assign(
        self,
        routes: Iterable[LocalRoute],
        active: Collection[int],
        links: Iterable[LinkSpec],
        dilation: float,
        clock_ms: int,
        now: int,
    ) -> dict[int, int]:
        """Replace the routes, which all have a match. Return the mark of each that has sent."""

    def expect_matches(self, expecting: bool, now: int) -> None:
        """Keep unmatched packets until the next assignment, or stop that."""

    def drained(self, route: int, mark: int, now: int) -> bool:
        """Say whether all up to the source's mark is delivered or given up."""

    def counts(self) -> dict[str, dict[str, int]]: ...
    def take_samples(self) -> dict[str, Samples]:
        """Return, by chain, the packets that were timed since the last call."""

    def dropped(self) -> dict[str, int]: ...
    def take_generated(self) -> list[tuple[_Fields, int]]:
        """Return the frames of measurements that have come, each with its time of arrival."""

    # With descriptors:
    def attach(self, wire: int, tunnel: int, reports: int, bell: int) -> None: ...
    def attach_steered(self, descriptor: int) -> None:
        """Give it the socket for what switches steer here."""
    def take_oversized(self) -> list[tuple[bytes, int]]:
        """Return steered packets that did not fit, each with the MTU."""
    def run(self, wait_ns: int | None) -> int:
        """Move packets until the wait ends or Python has work. Return the tunnel's errno, or 0."""

    def read_tunnel(self, most: int) -> None: ...

    # Without them, in any time:
    def enter(self, data: bytes, now: int) -> None:
        """Take one read from the tunnel: an offload header and a packet."""

    def enter_steered(self, data: bytearray, now: int) -> None:
        """Take an offload header and a frame that a switch has steered."""
    def take_handed_back(self) -> list[bytes]:
        """Return the frames that would go back to the network."""
    def receive(self, data: bytes, arrival: int, now: int) -> None: ...
    def advance(self, now: int) -> int | None:
        """Do what is due. Return when to call again, or None if only a packet can help."""

    def take_output(self, now: int = 0) -> tuple[list[bytes], list[tuple[int, bytes]], list[bytes]]:
        """Return the frames, the reports with their addresses, and the writes to the tunnel."""
