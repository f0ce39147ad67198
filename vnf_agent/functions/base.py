"""The interface of a network function."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from vnf_agent.control.keys import derive
from vnf_agent.control.protocol import SiteSpec

if TYPE_CHECKING:
    from vnf_agent.datapath.engine import Station

Settings = Mapping[str, Any]


class Traits(NamedTuple):
    """What the controller must know of a function, to place it and to steer its traffic."""

    movable: str | None = None
    """Names the state that is handed over when it moves."""
    fixed: str | None = None
    """Names the state that is not. While it has some, it stays where it is."""
    needs_trial: bool = False
    """The hand-over can fail, so it is tried before traffic depends on it."""
    rewrites: bool = False
    """It may change addresses and ports, or send packets of its own."""
    has_site: bool = False
    """It runs in a network namespace."""
    addresses: tuple[str, ...] = ()
    """Those that its settings give it there."""


class Hosting(NamedTuple):
    """What the agent gives a function that runs in a namespace."""

    site: SiteSpec | None = None
    place: int = 0
    """Its index in the chain."""
    mtu: int = 1500
    """The largest packet that the chain is sure to carry."""
    call: Callable[[Callable[[], Any]], Any] = lambda action: action()
    """Runs an action on the data path's thread."""
    changed: Callable[[], None] = lambda: None
    """Says that it has gone down or come up."""


class Context(NamedTuple):
    """What an instance may know about its place."""

    chain: str
    node: str
    secret: bytes
    allow_commands: bool = False
    """Whether the agent's operator lets settings name programs to run."""
    hosting: Hosting = Hosting()

    def key(self, purpose: str) -> bytes:
        """Return 32 secret bytes, the same on every node for this chain and purpose."""
        return derive(self.secret, "function", self.chain, purpose)


class Function:
    """One instance of a function on one node. This base class passes packets on unchanged.

    The agent never calls an instance from two threads at once.
    """

    growth: ClassVar[int] = 0
    """The most bytes that it adds to a packet. Sources lower their MTU to leave room."""
    stateless: ClassVar[bool] = False
    """It remembers nothing that matters, and so may move without `export_state`."""

    def __init__(self, settings: Settings, context: Context) -> None:
        self.counters: Counter[str] = Counter()

    @classmethod
    def check(cls, settings: Settings) -> None:
        """Raise ValueError if the settings are wrong. It must have no side effects."""

    @classmethod
    def size_change(cls, reverse: bool) -> int:
        """Return `growth` for one direction. It is negative if each packet shrinks by that much."""
        return cls.growth

    @classmethod
    def traits(cls, settings: Settings) -> Traits:
        """Describe it. For a user's class, this follows from what the class defines."""
        if cls is Function:
            return Traits()
        if cls.export_state is not Function.export_state:
            return Traits(movable="the state that it exports", needs_trial=True, rewrites=True)
        return Traits(fixed=None if cls.stateless else "what its code remembers", rewrites=True)

    def export_state(self) -> bytes:
        """Return all that it remembers, and change nothing. A class that has this can move."""
        raise NotImplementedError("it has no export_state")

    def import_state(self, state: bytes) -> None:
        """Replace all that it remembers with what `export_state` gave on another node."""
        raise NotImplementedError("it has export_state, and so needs import_state")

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


class Hosted(Function):
    """A function that runs outside the agent's process."""

    station: "Station | None" = None
    """Its port takes the packets. Without one, `process` does."""

    def report(self) -> dict[str, Any]:
        """Return what it adds to its entry in the agent's counters, or replaces there."""
        return {}

    def overflow(self) -> int:
        """Return how many packets it has sent that the agent was too slow to take."""
        return 0
