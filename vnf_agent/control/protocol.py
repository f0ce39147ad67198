"""What the controller and an agent say to each other, as JSON objects.

The agent connects, both sides prove that they hold the token, and the agent sends `Hello`. From
then on the controller sends requests, each with an `id`. The agent answers each with the same `id`
and either `result` or `error` (a message for the user). Its own news has `event` and no `id`.
"""

from typing import Any, Literal, NotRequired, TypedDict

ETHERTYPE = 0x88B5
"""IEEE's local experimental type. Every frame of a chain has it."""

LABEL_PREFIX = b"\x06\xc1"
"""A frame's destination MAC address is this prefix and its lane's 32-bit label."""

HOST = ""
"""In a `LinkSpec`, it stands for the host of the switch at the other end."""

STEERED_VLAN, STEERED_PREFIX = 4094, b"\x06\xc2"
"""A frame that a switch steers has this tag, and as its source this prefix and a route's door."""

HANDED_BACK = b"\x06\xc3\0\0\0\1"
"""The source address of a frame that has passed its chain, and goes on as plain traffic."""


class Hello(TypedDict):
    """The agent's first message. `boot` differs each time that its process starts."""

    node: str
    """Empty if the controller is to find it."""
    boot: str
    mac: str
    address: str
    packets_per_ms: float
    functions: NotRequired[list[str]]
    """The types that it has code for."""


class LaneSpec(TypedDict):
    """The packets of a batch that carry this label."""

    label: int
    packets: list[int]
    path: NotRequired[list[str]]
    """The nodes that it passes. Without them it is not paced."""


class LinkSpec(TypedDict):
    """One direction of a link, before dilation."""

    a: str
    b: str
    mbps: float
    delay_ms: float


class TrafficSpec(TypedDict):
    """A set of IP packets. Addresses are prefixes, and ports the lowest and the highest."""

    protocol: str
    source: str
    destination: str
    source_ports: tuple[int, int]
    ports: tuple[int, int]


class ClaimSpec(TypedDict):
    """Traffic that the switches steer to a door. With door 0 they drop it."""

    traffic: TrafficSpec
    door: int
    mac: NotRequired[str]
    """If given, it holds only for frames to this Ethernet address."""


class SiteSpec(TypedDict):
    """The network of a function that runs in a namespace."""

    addresses: list[str]
    """Its own, one of each version. They stay the same wherever it runs."""
    unrouted: str | None
    """The one of them that no host is expected to have a route to."""
    borrowed: str | None
    """An address that is not its own, and that `masquerade` takes."""
    sources: str
    """The prefix that lies on the side of the chain's source."""


class FunctionSpec(TypedDict):
    """A function, with its modelled time for one packet before dilation."""

    type: str
    settings: dict[str, Any]
    packet_ms: float
    needs_code: NotRequired[bool]
    """If true, an agent with no code for the type refuses it, and does not pass packets on."""
    placement: NotRequired[str]
    """Routes of a chain share an instance if they agree in this, its type and its settings."""
    site: NotRequired[SiteSpec]


class MatchSpec(TypedDict):
    """The IP traffic that enters a route, as seen in that route's own direction."""

    protocol: Literal["tcp", "udp", "icmp", "any"]
    source: str
    destination: str
    port: int | None
    source_port: int | None


class RouteSpec(TypedDict):
    """One version of one chain, in one direction. Its content never changes."""

    id: int
    """32 bits. Frames carry it, and those of an unknown route are stale."""
    chain: str
    stream: int
    """32 bits. The same for all versions of the chain; grows with its place in the scenario."""
    reverse: bool
    """Replies of a symmetric chain: `stops` and `functions` are in the order they meet them."""
    packets: int
    window: int
    forward: Literal["batch", "window"]
    packet_bytes: int
    stops: list[str]
    addresses: NotRequired[list[str]]
    """Of each stop's host. A hop's end reports queues to its start there."""
    functions: list[FunctionSpec]
    hops: list[list[LaneSpec]]
    """A hop within one node has no lanes."""
    match: MatchSpec | None
    door: NotRequired[int]
    """Marks what switches steer to it. A chain's versions with one first stop share it."""
    diverted: NotRequired[bool]
    """If false, the first stop takes nothing from its own host, and only switches classify."""
    hands_back: NotRequired[bool]
    """If true, the last stop gives the packets to the network, and not to its own host."""
    spread: NotRequired[Literal["packet", "flow"]]
    """Whether applications' packets take all lanes, or each flow one. `packet` unless given."""
    symmetric: NotRequired[bool]
    """Whether the chain has a route in the other direction."""
    traffic: NotRequired[TrafficSpec]
    """All that its match covers. It is given only if a function may change addresses."""


class Assign(TypedDict):
    """Replace all that the agent knows. It applies all of it or, with an error, none.

    The result is `Assigned`. An agent keeps its assignment while the controller is away.
    """

    op: Literal["assign"]
    node: NotRequired[str]
    """The agent's own."""
    dilation: float
    routes: list[RouteSpec]
    """Each live route with a stop on this node."""
    active: list[int]
    """The routes on which this node, as their source, sends from now on."""
    links: NotRequired[list[LinkSpec]]
    """The links of the lanes that carry applications' traffic from this node or to it."""
    in_force: NotRequired[list[int]]
    """The routes that their sources send on, wherever those are. `active` unless given."""
    awaiting: NotRequired[list[tuple[str, str]]]
    """By chain and placement: new instances that take no packet before `Import` or a later
    assignment."""
    sorting_door: NotRequired[int]
    """Marks fragments, whose ports the switches cannot read, for this node to classify."""
    claims: NotRequired[list[ClaimSpec]]
    """What those fragments may belong to, the strongest first."""
    translations: NotRequired[dict[str, list[TrafficSpec]]]
    """By route id as text: translated traffic whose replies are steered, in that route's direction.

    A listed route's last stop holds other translated packets back, and sends
    `{"event": "translated", "flows": [Translated]}`.
    """
    answers_for: NotRequired[list[str]]
    """Functions' addresses, for which it answers ARP and neighbour discovery."""


class Translated(TypedDict):
    """A flow that leaves its route with other addresses or ports than the match covers."""

    route: int
    protocol: str
    source: str
    destination: str
    source_port: int
    port: int


class Export(TypedDict):
    """Ask for the state of an instance that is being replaced. The result is a text, sealed."""

    op: Literal["export"]
    chain: str
    placement: str
    heir: str
    """The placement that it is for. No other takes it."""
    after: dict[str, Any]
    """By route id as text: the source's mark. All up to there passes the instance first."""
    quiet_ms: float
    """How long no packet must have come, for traffic that no mark covers."""


class Import(TypedDict):
    """Give an instance that is `awaiting` the result of `Export`. Any other ignores it."""

    op: Literal["import"]
    chain: str
    placement: str
    state: str
    final: bool
    """If false, this is a trial, and packets go on waiting."""


class Assigned(TypedDict):
    """For each inactive route that starts here, by id as text: a mark of its last traffic."""

    marks: dict[str, Any]


class Drained(TypedDict):
    """Ask a route's destination if all up to the source's mark is delivered or given up.

    The result is true or false, at once.
    """

    op: Literal["drained"]
    route: int
    mark: Any


class Arm(TypedDict):
    """Prepare one measurement: a generated batch on each of the routes.

    When this node has done its whole part, it sends `{"event": "done", "run": run}`.
    """

    op: Literal["arm"]
    run: int
    epoch_ns: int
    """Model time 0, on the real-time clock. It lies in the future."""
    dilation: float
    routes: list[int]
    """In the order of departures at the same moment."""
    holds_ms: dict[str, list[float]]
    """By route id as text, then hop: the earliest departure. The first includes the release."""
    order: list[tuple[int, int]]
    """This node's functions, as (route id, function's index), in the order that it runs them."""
    warm_up_ns: NotRequired[int]
    """When to send an untimed frame down each lane, to fill the switches' flow caches."""
    burst: NotRequired[int]
    """How many frames the node may send back to back: 64 unless given."""
    gap_ns: NotRequired[int]
    """The real time between frames after such a burst: 50,000 unless given."""


class Collect(TypedDict):
    """End a measurement, finished or not. The result is `Report`."""

    op: Literal["collect"]
    run: int


class RouteReport(TypedDict):
    """Readings of the real-time clock, in nanoseconds. Keys are indexes as text."""

    departures: dict[str, list[int | None]]
    """By hop that starts here, then packet."""
    arrivals: dict[str, list[int | None]]
    """By hop that ends here, then packet."""
    windows: dict[str, list[tuple[int, int]]]
    """By function that runs here: the start and end of each finished window."""
    corrupt: int
    """Packets that reached the destination with a wrong payload."""


class Report(TypedDict):
    """What a node saw of a measurement."""

    routes: dict[str, RouteReport]
    late_ns: int
    """The most that any of its timers overran."""


class Stats(TypedDict):
    """Ask for counters. The result is `Counters`."""

    op: Literal["stats"]


class Samples(TypedDict):
    """A chain's timed packets: each one's fingerprint, and the monotonic clock in nanoseconds."""

    requests: list[tuple[int, int]]
    """As they entered the chain here."""
    replies: list[tuple[int, int]]
    left: list[tuple[int, int]]
    """Of either direction, as they were delivered here."""


class Recent(TypedDict):
    """What has happened since the last `Stats`. It is told once."""

    boot: str
    """As in `Hello`."""
    clock: str
    """The same for agents that read one monotonic clock, and empty if that is not known."""
    now_ns: int
    samples: dict[str, Samples]
    ended: list[dict[str, Any]]
    """The last entry in `functions` of each instance that has been removed."""


class Counters(TypedDict):
    """Counts since the agent started."""

    dropped: dict[str, int]
    """Frames and packets, by reason."""
    chains: dict[str, dict[str, int]]
    """By chain: application packets `entered`, `delivered`, `filtered` and `lost` here, the
    `replies` among those that entered, and `entered_bytes`, `reply_bytes` and `delivered_bytes`."""
    functions: list[dict[str, Any]]
    """For each function instance: `chain`, `index`, `type`, `counters`, maybe `details`, and
    `instance`, which no other has. `placement` is as in `FunctionSpec`. While it is down, `fault`
    says why, and `fixed` names state that turned out not to be movable. An agent sends
    `{"event": "changed"}` when a fault comes or goes. `inherited` is the part of `counters` that
    came with its state."""
    recent: NotRequired[Recent]
