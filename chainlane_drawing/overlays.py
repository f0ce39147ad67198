"""What a plan adds to the map: one chain's lanes, or all chains' traffic."""

import math
from collections import Counter, defaultdict
from itertools import pairwise

from chainlane_drawing import palette
from chainlane_drawing.axes import Key, swatch
from chainlane_drawing.facts import Facts, LaneSpan
from chainlane_drawing.labels import Room, area
from chainlane_drawing.network import NODE_KEY, Map
from chainlane_drawing.shapes import Box, Line, Point, Shape, ShapeGroup, Text
from chainlane_drawing.text import lane_letter, width_of
from topologies.network import Arc
from topologies.normalize import counted

Segment = tuple[Point, Point]


def lanes_of(network: Map, facts: Facts, c: int) -> list[Shape]:
    """Draw a chain: colour tells the hop, pattern the lane, and a label repeats both."""
    lanes = [lane for hop in facts.transfers(c) for lane in hop]
    sharing = Counter(frozenset(arc) for lane in lanes for arc in pairwise(lane.path))
    drawn: Counter[frozenset[str]] = Counter()
    room = network.free_room()
    shapes: list[Shape] = []
    routes: list[list[Segment]] = []
    for lane in lanes:
        segments = []
        for a, b in pairwise(lane.path):
            link = frozenset((a, b))
            # Lanes on one link run side by side, whichever way each goes.
            offset = (drawn[link] - (sharing[link] - 1) / 2) * min(8, 32 / sharing[link])
            drawn[link] += 1
            segments.append(network.between(a, b, offset if a < b else -offset))
            room.take_line(*segments[-1], 0.4)
            room.take(area(segments[-1][1], 20, 20), 1)
        shapes.append(_lane(lane, segments))
        # A label is clearest on the links that the lane shares least.
        company = [sharing[frozenset(arc)] for arc in pairwise(lane.path)]
        routes.append([s for s, n in zip(segments, company, strict=True) if n == min(company)])
    # Short lanes have the fewest places for their labels, so they choose first.
    by_length = sorted(zip(lanes, routes, strict=True), key=lambda pair: len(pair[1]))
    labels = [_label(lane, segments, room) for lane, segments in by_length]
    stops = [network.callout(room, node, lines) for node, lines in _stops(facts, c).items()]
    return [*shapes, *stops, *labels, *network.key(_key(lanes))]


def traffic_of(network: Map, facts: Facts) -> list[Shape]:
    """Draw each direction of a link as wide as the packets that it carries."""
    most = max((load.packets for load in facts.loads), default=1)
    widest = min(8.0, network.radius * 0.8)
    shapes: list[Shape] = []
    for load in facts.loads:
        width = 1 + (widest - 1) * load.packets / most
        line = Line(network.between(*load.arc, width / 2 + 0.6), palette.SKY, width)
        shapes.append(ShapeGroup([line], f"{_route(load.arc)}: {counted(load.packets, 'packet')}"))
    sample = Line([(0, 0), (18, 0)], palette.SKY, widest)
    key = [(sample, f"{counted(most, 'packet')}, each direction on its right")]
    return shapes + placements_of(network, facts, key if facts.loads else [])


def placements_of(network: Map, facts: Facts, key: Key = ()) -> list[Shape]:
    """Say how many functions each node runs."""
    used = {node: len(functions) for node, functions in facts.hosted.items() if functions}
    if not used:
        return network.key([*NODE_KEY, *key])
    # A small node has room for the number itself; a large one holds its name.
    corner = network.radius if network.names_inside else 0
    badges: list[Shape] = [
        ShapeGroup(
            _badge(network.at[node][0] + corner, network.at[node][1] - corner, amount),
            f"{node}: {counted(amount, 'function')}",
        )
        for node, amount in used.items()
    ]
    sample = ShapeGroup(_badge(9, 0, min(used.values())))
    return [*badges, *network.key([*NODE_KEY, (sample, "functions placed"), *key])]


def _badge(x: float, y: float, amount: int) -> list[Shape]:
    w = max(17, width_of(str(amount), 10.5, bold=True) + 6)
    box = Box(x - w / 2, y - 8.5, w, 17, palette.WINDOW, palette.PAPER, radius=4)
    return [box, Text(x, y, str(amount), 10.5, palette.PAPER, "middle", bold=True)]


def _route(path: tuple[str, ...] | Arc) -> str:
    return " → ".join(path)


def _lane(lane: LaneSpan, segments: list[Segment]) -> ShapeGroup:
    colour = palette.hop_colour(lane.hop)
    shapes: list[Shape] = []
    for (ax, ay), (bx, by) in segments:
        length = math.hypot(bx - ax, by - ay) or 1
        ux, uy = (bx - ax) / length, (by - ay) / length
        head = min(10, length * 0.6)
        x, y = bx - ux * head, by - uy * head
        shapes += [
            Line([(ax, ay), (x, y)], palette.PAPER, 5),
            Line([(x, y), (ax, ay)], colour, 3.2, palette.lane_dash(lane.lane)),
            Line([(bx, by), (x - uy * 5, y + ux * 5), (x + uy * 5, y - ux * 5)], None, fill=colour),
        ]
    packets = counted(len(lane.arrivals), "packet")
    return ShapeGroup(shapes, f"Lane {lane.name}: {packets}, {_route(lane.path)}")


def _label(lane: LaneSpan, segments: list[Segment], room: Room) -> ShapeGroup:
    words = f"{lane.name} ×{len(lane.arrivals)}"
    w, h = width_of(words, 11, bold=True) + 11, 17

    def along(aside: float) -> list[Point]:
        places = []
        for (ax, ay), (bx, by) in segments[:5]:
            length = math.hypot(bx - ax, by - ay) or 1
            nx, ny = (ay - by) / length, (bx - ax) / length
            clear = aside * (abs(nx) * w + abs(ny) * h) / 2
            for t in (0.45, 0.3, 0.6, 0.72):
                places.append((ax + (bx - ax) * t + nx * clear, ay + (by - ay) * t + ny * clear))
        return places

    # On a short link, a label on the line would hide the lane that it names.
    roomy = max(math.dist(*segment) for segment in segments) > 1.6 * w
    place, cost = room.best(along(0), w, h)
    if not roomy or cost > 210:
        beside, beside_cost = room.best(along(1.1) + along(-1.1), w, h)
        place = beside if not roomy or beside_cost < cost else place
    room.take(area(place, w, h), 3)
    x, y = place
    colour = palette.hop_colour(lane.hop)
    pill = Box(x - w / 2, y - h / 2, w, h, palette.tint(colour, 0.12), colour, 1.6, radius=h / 2)
    return ShapeGroup([pill, Text(x, y, words, 11, anchor="middle", bold=True)])


def _stops(facts: Facts, c: int) -> dict[str, list[str]]:
    chain = facts.scenario.chains[c]
    stops: dict[str, list[str]] = defaultdict(list)
    stops[chain.source].append("source")
    for function in facts.functions(c):
        stops[function.node].append(f"{function.function + 1}. {function.type}")
    stops[chain.destination].append("destination")
    return {
        node: lines if len(lines) <= 5 else [*lines[:3], f"{len(lines) - 4} more", lines[-1]]
        for node, lines in stops.items()
    }


def hop_key(hops: set[int]) -> Key:
    """Explain the colours of these hops. Past the last colour they start again."""
    first = sorted(hops)[: len(palette.HOPS)]
    return [(swatch(palette.hop_colour(hop)), f"hop {hop + 1}") for hop in first]


def _key(lanes: list[LaneSpan]) -> Key:
    if not lanes:
        return NODE_KEY
    patterns = [
        (Line([(0, 0), (18, 0)], width=2.4, dash=palette.lane_dash(k)), f"lane {lane_letter(k)}")
        for k in sorted({lane.lane for lane in lanes})[: len(palette.DASHES)]
    ]
    lane = max(lanes, key=lambda lane: lane.lane)
    packets = len(lane.arrivals)
    example = (
        f"{lane.name} ×{packets}: hop {lane.hop + 1}, lane {lane_letter(lane.lane)}, "
        f"{counted(packets, 'packet')}"
    )
    return [*hop_key({lane.hop for lane in lanes}), *patterns, *NODE_KEY, (None, example)]
