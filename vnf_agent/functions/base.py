"""The interface of a network function."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

from vnf_agent.control.keys import derive

Settings = Mapping[str, Any]


class Context(NamedTuple):
    """What an instance may know about its place."""

    chain: str
    node: str
    secret: bytes
    allow_commands: bool = False
    """Whether the agent's operator lets settings name programs to run."""

    def key(self, purpose: str) -> bytes:
        """Return 32 secret bytes, the same on every node for this chain and purpose."""
        return derive(self.secret, "function", self.chain, purpose)


class Function:
    """One instance of a function on one node. This base class passes packets on unchanged.

    The agent never calls an instance from two threads at once.
    """

    growth: ClassVar[int] = 0
    """The most bytes that it adds to a packet. Sources lower their MTU to leave room."""

    def __init__(self, settings: Settings, context: Context) -> None:
        self.counters: Counter[str] = Counter()

    @classmethod
    def check(cls, settings: Settings) -> None:
        """Raise ValueError if the settings are wrong. It must have no side effects."""

    @classmethod
    def size_change(cls, reverse: bool) -> int:
        """Return `growth` for one direction. It is negative if each packet shrinks by that much."""
        return cls.growth

    def process(self, packet: bytes, reverse: bool) -> bytes | None:
        """Return the IPv4 packet to send on, or None to drop it. `reverse` marks a reply."""
        return packet

    def process_window(self, packets: list[bytes], reverse: bool) -> list[bytes | None]:
        """Return one result for each packet, as `process` would.

        A class that overrides it gets up to the scenario's `window` packets at once: those that
        are waiting, as no packet waits for others.
        """
        return [self.process(packet, reverse) for packet in packets]

    def sample(self, packet: bytes) -> bytes:
        """Turn a plain packet into one that this function expects, for timing its code."""
        return packet

    def details(self) -> Any:
        """Return JSON data to show beside the counters, or None."""
        return None

    def close(self) -> None:
        """Release what the instance holds."""
