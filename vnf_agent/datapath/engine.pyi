from collections.abc import Collection, Iterable
from typing import Any

from vnf_agent.control.protocol import LinkSpec, Samples
from vnf_agent.datapath.routes import LocalRoute, Steering

_Fields = tuple[int, int, int, int, int, int, int, bytes]

class FrameCodec:
    """`header.Codec` wraps it. For bad bytes, `decode` returns the reason to drop them."""

    def __init__(self, key: bytes, address: bytes) -> None: ...
    def encode(self, label: int, frame: _Fields) -> bytes: ...
    def decode(self, data: bytes) -> _Fields | str: ...

class Station:
    """A function instance, as the data path holds it. Once a route has it, for that thread only."""

    awaiting: bool
    """Packets wait before it until it has its state."""

    def add_port(self, mode: str, ethernet: bool, may_hold: bool, unrouted: int) -> None:
        """Make it pass packets through two interfaces. core/port.hpp explains the arguments."""

    def open(self, source: int, destination: int, lifeline: int = -1, process: int = -1) -> None:
        """Lend it the interfaces' descriptors, and its program's pidfd and /proc/PID/stat."""

    def close(self) -> None:
        """Take the descriptors back. Packets are dropped until it is opened again."""

    @property
    def is_open(self) -> bool: ...
    @property
    def holds(self) -> bool:
        """Whether a packet has come out later than at once."""

    def counts(self) -> dict[str, int]: ...

class Engine:
    """One node's data path, for one thread. Times are nanoseconds on the monotonic clock."""

    def __init__(self, codec: FrameCodec, seed: int) -> None: ...
    def assign(
        self,
        routes: Iterable[LocalRoute],
        active: Collection[int],
        links: Iterable[LinkSpec],
        steering: Steering,
        dilation: float,
        clock_ms: int,
        now: int,
    ) -> dict[int, int]:
        """Replace the routes, which all have a match. Return the mark of each that has sent."""

    def expect_matches(self, expecting: bool, now: int) -> None:
        """Keep unmatched packets until the next assignment, or stop that."""

    def drained(self, route: int, mark: int, now: int) -> bool:
        """Say whether all up to the source's mark is delivered or given up."""

    def has_passed(self, station: Station, route: int, mark: int) -> bool:
        """Say whether all up to the source's mark has passed a function."""

    def idle_ns(self, station: Station, now: int) -> int:
        """Return for how long a function has had nothing to do."""

    def take_translated(self) -> list[dict[str, Any]]:
        """Return the `route` and `flow` of packets that wait until their replies are steered."""

    def take_unresolved(self) -> list[dict[str, int]]:
        """Return the addresses whose next hop packets wait for."""

    def resolve(self, address: int, next_hop: int, now: int) -> None:
        """Give an Ethernet address, or what core/egress.hpp has in the place of one."""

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
    def attach_raw(self, ipv4: int, ipv6: int) -> None:
        """Give it the sockets for what leaves by the host's own routes."""
    def answer_oversized(self, data: bytes, mtu: int, now: int) -> None:
        """Tell the sender of one of `take_oversized` what fits, with no need of a route."""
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
    def read_port(self, station: Station, now: int) -> None:
        """Take what has come out of a function's interfaces."""
    def take_handed_back(self) -> list[bytes]:
        """Return the frames that would go back to the network."""
    def receive(self, data: bytes, arrival: int, now: int) -> None: ...
    def advance(self, now: int) -> int | None:
        """Do what is due. Return when to call again, or None if only a packet can help."""

    def take_output(self, now: int = 0) -> tuple[list[bytes], list[tuple[int, bytes]], list[bytes]]:
        """Return the frames, the reports with their addresses, and the writes to the tunnel."""
