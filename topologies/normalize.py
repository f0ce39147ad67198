"""A topology as its file lists it, and the tidy network that follows from it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import count
from math import asin, cos, radians, sin, sqrt
from typing import Any

from pydantic import Field, ValidationError

from topologies import limits
from topologies.errors import BadLine, listed, quoted, unknown
from topologies.network import (
    Arc,
    Impairments,
    Link,
    Network,
    Node,
    NotNegative,
    Positive,
    default_address,
    first_repeat,
)
from topologies.parsing.binding import explain
from topologies.parsing.text import number, tidy

KM_PER_MS = 200
EARTH_RADIUS_KM = 6371.0088
_ROUNDING_KM = 1.6
"""The most that a link's length changes when its ends are rounded to 0.01 degrees."""
_OTHER_RADIUS = 0.002
"""The share by which programs' radii of the Earth differ."""
_MOST_SOURCES = 12
Point = tuple[float, float]


class LinkRules(Impairments):
    """Rates, delays and impairments, on top of a topology's own."""

    default_mbps: Positive = Field(default=10, description="Where the topology gives no rate")
    default_delay_ms: NotNegative = Field(
        default=1, description="Where the topology gives no delay and no geographic coordinates"
    )
    mbps: Positive | None = Field(default=None, description="For every link")
    delay_ms: NotNegative | None = Field(default=None, description="For every link")


@dataclass(frozen=True)
class Topology:
    """A network, with what else its source told."""

    network: Network
    demands: dict[Arc, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    """What was merged, dropped or assumed."""
    ends: tuple[str, ...] = ()
    """Where traffic enters and leaves, if not everywhere: a fabric's lowest tier."""


@dataclass(frozen=True, slots=True)
class Listed:
    """A link as the file lists it, between the file's own node ids."""

    a: str
    b: str
    mbps: float | None = None
    delay_ms: float | None = None
    line: int | None = None
    km: float | None = None
    """The stated length, if the delay follows from it."""
    impairments: dict[str, float] | None = None


@dataclass
class RawTopology:
    """What a reader found. Nodes go by the file's own ids."""

    labels: dict[str, str] = field(default_factory=dict)
    points: dict[str, Point] = field(default_factory=dict)
    links: list[Listed] = field(default_factory=list)
    demands: list[Listed] = field(default_factory=list)
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Further fields of each node."""
    geographic: bool | None = None
    """None if the file does not say whether its points are longitude and latitude."""
    y_down: bool = False
    """Points that are not geographic are pixels, counted from the top."""
    undirected: bool = False
    """The file says that a link from b to a is a second link between a and b."""
    notes: list[str] = field(default_factory=list)
    sources: dict[str, str] = field(default_factory=dict)
    """Notes on where values came from, each with its quantity."""
    used: set[str] = field(default_factory=set)
    """The link attributes that gave a value."""
    ignored: Counter[str] = field(default_factory=Counter)
    """On how many links each attribute gave none."""
    unitless: set[str] = field(default_factory=set)
    """The attributes that would have given a delay, if they had a unit."""

    def add_node(self, key: str, label: str, point: Point | None, line: int | None) -> None:
        """Add a node whose id must be new."""
        if key in self.labels:
            raise BadLine(f"two nodes have the id {quoted(key)}", line)
        if len(self.labels) == limits.NODES:
            raise BadLine(f"there are more nodes than the limit, {limits.NODES:,}", line)
        self.labels[key] = label
        if point:
            self.points[key] = point

    def add_link(self, link: Listed, new_nodes: bool = False) -> None:
        """Add a link. With `new_nodes`, its ends need not be declared."""
        if len(self.links) == 2 * limits.LINKS:
            raise BadLine(f"there are more links than the limit, {limits.LINKS:,}", link.line)
        for end in (link.a, link.b):
            if new_nodes and end not in self.labels:
                self.add_node(end, end, None, link.line)
        self.links.append(link)


def amount(text: str, what: str, line: int | None, decimal: str = ".") -> float:
    """Read a rate, a delay or a demand."""
    value = signed(text, what, line, decimal)
    if value < 0:
        raise BadLine(f"{what}: {text} is negative", line)
    return value


def signed(text: str, what: str, line: int | None, decimal: str = ".") -> float:
    """Read a coordinate."""
    try:
        return number(text, decimal)
    except ValueError as error:
        raise BadLine(f"{what}: {error}", line) from None


def counted(count: int, noun: str) -> str:
    """Return "1 link" or "2 links"."""
    return f"{count:,} {noun}" + "s" * (count != 1)


def finish(raw: RawTopology, rules: LinkRules) -> Topology:
    """Name the nodes, merge the links, and fill in what the file leaves out."""
    if not raw.labels:
        raise BadLine("the file lists no nodes")
    for entry in (*raw.links, *raw.demands):
        for end in (entry.a, entry.b):
            if end not in raw.labels:
                raise BadLine(unknown("node", end, raw.labels), entry.line)
    raw = _without_derived_lengths(raw)
    notes = [*raw.notes, *_attribute_notes(raw, rules)]
    settings = _settings(raw, notes)
    names = _names(raw.labels, notes)
    points, geographic = _points(raw, notes)
    links = _links(raw, names, points if geographic else {}, rules, notes)
    try:
        nodes = []
        for key, name in names.items():
            x, y = points.get(key, (None, None))
            nodes.append(Node(name=name, x=x, y=y, **settings[key]))
        network = Network(nodes=tuple(nodes), links=tuple(links))
    except ValidationError as error:
        raise BadLine(str(explain(error))) from None
    if (parts := len(set(network.component.values()))) > 1:
        notes.append(f"the network falls into {parts} parts with no link between them")
    demands: dict[Arc, float] = {}
    for demand in raw.demands:
        if demand.mbps and demand.a != demand.b:
            ends = names[demand.a], names[demand.b]
            demands[ends] = demands.get(ends, 0) + demand.mbps
    return Topology(network, demands, tuple(notes))


def _without_derived_lengths(raw: RawTopology) -> RawTopology:
    """Drop a `dist` that is only the great circle between the coordinates.

    TopoHub works it out so even where they are pixels. Where they are degrees, they give the
    same delays as in the network's other forms.
    """
    if "dist" not in raw.used or not raw.points.keys() >= raw.labels.keys():
        return raw
    if raw.geographic is False and _could_be_degrees(raw.points.values()):
        return raw
    for link in raw.links:
        km = great_circle_km(raw.points[link.a], raw.points[link.b])
        if link.km is None or abs(link.km - km) > _ROUNDING_KM + km * _OTHER_RADIUS:
            return raw
    return replace(
        raw,
        links=[replace(link, delay_ms=None, km=None) for link in raw.links],
        sources={remark: kind for remark, kind in raw.sources.items() if kind != "length"},
        notes=[*raw.notes, "ignored 'dist', which was worked out from the coordinates"],
    )


def _attribute_notes(raw: RawTopology, rules: LinkRules) -> list[str]:
    """Say where the values that count came from, and what was not read."""
    given = {"rate": rules.mbps, "delay": rules.delay_ms, "length": rules.delay_ms}
    notes = [remark for remark, kind in raw.sources.items() if given.get(kind) is None]
    if notes[_MOST_SOURCES:]:
        notes[_MOST_SOURCES:] = [f"and {len(notes) - _MOST_SOURCES:,} more such readings"]
    if raw.ignored:
        names = listed(
            quoted(name) + (f" (on {counted(links, 'link')})" if name in raw.used else "")
            for name, links in raw.ignored.items()
        )
        notes.append(f"ignored the link attribute{'s' * (len(raw.ignored) > 1)} {names}")
    if raw.unitless and rules.delay_ms is None:
        name = min(raw.unitless)
        notes.append(f"{quoted(name)} has no unit, and would give delays as '{name}_km'")
    return notes


def _settings(raw: RawTopology, notes: list[str]) -> dict[str, dict[str, Any]]:
    """Keep the file's dpids and addresses, and move a default that one of them takes."""
    settings = {key: dict(raw.settings.get(key, ())) for key in raw.labels}
    for name, default in (("dpid", int), ("address", default_address)):
        given = {key: own.pop(name) for key, own in settings.items() if name in own}
        if not all(given.values()) or first_repeat(given.values()):
            notes.append(f"ignored each node's {name}, as they are not all different and above 0")
        elif given:
            taken = {*given.values()}
            spare = (v for v in map(default, count(len(settings) + 1)) if v not in taken)
            for place, (key, own) in enumerate(settings.items(), 1):
                usual = default(place)
                value = given.get(key) or (next(spare) if usual in taken else usual)
                own |= {name: value} if value != usual else {}
    return settings


def _names(labels: dict[str, str], notes: list[str]) -> dict[str, str]:
    def readable(text: str) -> str:
        shown = "".join(c if c.isprintable() or c in "\u200c\u200d" else " " for c in text)
        return tidy(" ".join(shown.split())[: limits.NAME_LENGTH - 10])

    own = {key: readable(label) for key, label in labels.items()}
    if list(own.values()).count("None") > 1:  # So the Zoo spells a junction with no label.
        own = {key: "" if label == "None" else label for key, label in own.items()}
    wanted = {key: own[key] or readable(f"node {key}") for key in labels}
    taken, uses, names = set(wanted.values()), Counter[str](), {}
    for key in sorted(labels, key=lambda key: not own[key]):  # A real label keeps its name.
        name = base = wanted[key]
        uses[base] += 1
        if uses[base] > 1:
            while (name := f"{base} {uses[base]}") in taken:
                uses[base] += 1
            taken.add(name)
        names[key] = name
    if renamed := [key for key in labels if names[key] != own[key]]:
        what = counted(len(renamed), "node")
        notes.append(f"named {what} whose label is empty or taken, as in {names[renamed[0]]!r}")
    return {key: names[key] for key in labels}


def _could_be_degrees(points: Iterable[Point]) -> bool:
    return all(abs(x) <= 180 and abs(y) <= 90 for x, y in points)


def _points(raw: RawTopology, notes: list[str]) -> tuple[dict[str, Point], bool]:
    known = {key: point for key, point in raw.points.items() if point != (0, 0)}
    geographic = raw.geographic is not False and _could_be_degrees(known.values())
    if geographic and raw.geographic is None and known:
        # Whole numbers are a grid, and a unit square is what layout programs write.
        values = [value for point in known.values() for value in point]
        geographic = any(v % 1 for v in values) and any(abs(v) > 1 for v in values)
    zeros = len(raw.points) - len(known)
    if known and not geographic:
        notes.append("the coordinates are not geographic, so they serve for drawing only")
        points = raw.points if zeros == 1 else known
        return {key: (x, 0 - y if raw.y_down else y) for key, (x, y) in points.items()}, False
    if zeros:
        notes.append(f"took (0, 0) as unknown for {counted(zeros, 'node')}")
    return known, geographic


def great_circle_km(a: Point, b: Point) -> float:
    """Return the distance between two (longitude, latitude) points."""
    lon_a, lat_a, lon_b, lat_b = map(radians, (*a, *b))
    half = sin((lat_b - lat_a) / 2) ** 2 + cos(lat_a) * cos(lat_b) * sin((lon_b - lon_a) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * asin(min(1, sqrt(half)))


def _bundles(raw: RawTopology, place: dict[str, int]) -> list[list[list[Listed]]]:
    """Group the links by their two ends, and each group by its directions.

    The groups follow the order of the nodes, so that two forms of a network give the same plans.
    """
    pairs: dict[tuple[int, ...], dict[str, list[Listed]]] = {}
    for link in raw.links:
        if link.a != link.b:
            ends = tuple(sorted((place[link.a], place[link.b])))
            pairs.setdefault(ends, {}).setdefault(link.a, []).append(link)
    bundles = [list(pairs[ends].values()) for ends in sorted(pairs)]
    mirrored = len(bundles) > 1 and all(len(directions) == 2 for directions in bundles)
    if raw.undirected and not mirrored:
        return [[[link for way in directions for link in way]] for directions in bundles]
    return bundles


def _worst(links: Iterable[Listed]) -> dict[str, Any]:
    """Return the highest loss and jitter, and the shortest queue."""
    worst: dict[str, float] = {}
    for link in links:
        for key, value in (link.impairments or {}).items():
            worst[key] = (min if key == "queue_packets" else max)(value, worst.get(key, value))
    return {key: value for key, value in worst.items() if value}


def _links(
    raw: RawTopology,
    names: dict[str, str],
    places: dict[str, Point],
    rules: LinkRules,
    notes: list[str],
) -> list[Link]:
    links, tally, impairments = [], Counter[str](), rules.impairments()
    tally["loops"] = sum(link.a == link.b for link in raw.links)
    place = {key: i for i, key in enumerate(names)}
    for directions in _bundles(raw, place):
        first = directions[0][0]
        rated = [way for way in directions if any(link.mbps for link in way)] or directions
        rates = [sum(link.mbps or rules.default_mbps for link in way) for way in rated]
        delays = [link.delay_ms for way in directions for link in way if link.delay_ms is not None]
        tally["paired"] += len(directions) - 1
        tally["parallel"] += max(map(len, directions)) - 1
        tally["unrated"] += not rules.mbps and any(not link.mbps for way in rated for link in way)
        tally["uneven"] += len(set(rates)) > 1 or len(set(delays)) > 1
        if rules.delay_ms is not None or delays:
            delay_ms = max(delays) if rules.delay_ms is None else rules.delay_ms
        elif first.a in places and first.b in places:
            delay_ms = round(great_circle_km(places[first.a], places[first.b]) / KM_PER_MS, 4)
            tally["measured"] += 1
        else:
            delay_ms = rules.default_delay_ms
            tally["untimed"] += 1
        a, b = (names[end] for end in sorted((first.a, first.b), key=place.__getitem__))
        try:
            mbps = rules.mbps or min(rates)
            worst = _worst(link for way in directions for link in way) | impairments
            links.append(Link(a=a, b=b, mbps=mbps, delay_ms=delay_ms, **worst))
        except ValidationError as error:
            raise BadLine(f"link {a}–{b}: {explain(error)}", first.line) from None
    sentences = {
        "paired": ("took {} listed in both directions once", "link"),
        "parallel": ("merged {}, adding the rates", "parallel link"),
        "uneven": (
            "kept the slower direction and longest delay of {} whose entries differ",
            "link",
        ),
        "loops": ("dropped {}", "self-loop"),
        "unrated": (f"assumed {rules.default_mbps:g} Mbit/s for {{}} with no rate", "link"),
        "measured": (f"took the delay of {{}} from distance at {KM_PER_MS} km/ms", "link"),
        "untimed": (f"assumed {rules.default_delay_ms:g} ms for {{}} with no delay", "link"),
    }
    for key, (sentence, noun) in sentences.items():
        if tally[key]:
            notes.append(sentence.format(counted(tally[key], noun)))
    return links
