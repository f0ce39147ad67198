"""The map of a network, on which lanes or load are laid."""

import cmath
import math
from collections.abc import Sequence

from chainlane_drawing import palette
from chainlane_drawing.axes import Key, draw_key
from chainlane_drawing.labels import Room, area, around
from chainlane_drawing.layout import positions, tiers_of
from chainlane_drawing.shapes import Box, Figure, Line, Point, Shape, ShapeGroup, Text, dot
from chainlane_drawing.text import number, shorten, width_of
from topologies.network import Network, Node
from topologies.normalize import counted

_KEY_HEIGHT, _NARROW_KEY_HEIGHT = 42, 78
NARROW_WIDTH = 380
"""Of a figure for a phone."""
_MOST_NARROW_NODES = 40
NODE_KEY: Key = (
    (dot((9, 0), 5.5, palette.PAPER, palette.MUTED), "switch"),
    (Box(3, -6, 12, 12, palette.WINDOW, radius=3), "runs functions"),
)


class Map:
    """Nodes, links and names in their places. A `narrow` map is for a phone, if it is not large."""

    def __init__(self, network: Network, narrow: bool = False) -> None:
        self.network, self.narrow = network, narrow
        size = len(network.nodes)
        widest = max(width_of(name, 11.5, bold=True) for name in network.node)
        self.names_inside = size <= 30 and widest <= 28
        self.radius = 16.0 if self.names_inside else 7.0 if size <= 100 else 5.0
        self.width = round(min(max(640, 112 * math.sqrt(size)), 2600))
        self.height = round(self.width * (0.68 if self.names_inside else 0.86))
        if tiers := tiers_of(network):
            self.width = round(min(max(640, max(map(len, tiers)) * (min(widest, 90) + 16)), 2600))
            self.height = min(max(435, self.width // 3), 700)
        side, top = 56, 48
        apart = 76 if self.names_inside else 64 if size <= 100 else 36
        self._key_height = _KEY_HEIGHT
        if narrow and size <= _MOST_NARROW_NODES:
            widest_tier = max(map(len, tiers), default=0) * (min(widest, 90) + 16)
            self.width = round(min(self.width, max(NARROW_WIDTH, widest_tier)))
            side, apart, self._key_height = 30, round(apart * 0.85), _NARROW_KEY_HEIGHT
        placed = positions(network, self.width - 2 * side, self.height - 2 * top, apart)
        self.at = {name: (x + side, y + top) for name, (x, y) in placed.items()}
        self.room = Room(self.width, self.height)
        for point in self.at.values():
            self.room.take(area(point, 2 * self.radius + 4, 2 * self.radius + 4), 3)
        self.names = self._place_names()
        self._take_links(self.room, 0.05)

    def figure(self, title: str, overlay: Sequence[Shape] = ()) -> Figure:
        """Return the map with an overlay, which pages can swap for another."""
        links = [
            ShapeGroup(
                [Line([self.at[link.a], self.at[link.b]], palette.LINK, 1.3)],
                f"{link.a} – {link.b}: {number(link.mbps)} Mbit/s, {number(link.delay_ms)} ms",
                {"link": i},
            )
            for i, link in enumerate(self.network.links)
        ]
        nodes = [self._node(i, node) for i, node in enumerate(self.network.nodes)]
        shapes: list[Shape] = [
            *links,
            *nodes,
            ShapeGroup(overlay, data={"layer": "overlay"}),
            ShapeGroup(list(self.names.values()), data={"layer": "names"}),
        ]
        return Figure(title, self.width, self.height + self._key_height, shapes)

    def key(self, key: Key) -> list[Shape]:
        """Return a key for the strip under the map."""
        # A narrow key has lines to spare, and none of the width that a wider font would need.
        margin = 12 if self._key_height == _KEY_HEIGHT else 40
        return draw_key(key, 12, self.height + 2, self.width - margin)[0]

    def free_room(self) -> Room:
        """Return the room that one overlay's labels can use."""
        return Room(self.width, self.height, self.room)

    def between(self, a: str, b: str, offset: float = 0) -> tuple[Point, Point]:
        """Return a line from the rim of one node to the next, `offset` to its right."""
        (ax, ay), (bx, by) = self.at[a], self.at[b]
        length = math.hypot(bx - ax, by - ay) or 1
        ux, uy = (bx - ax) / length, (by - ay) / length
        rim = min(self.radius + 2.5, length * 0.4)
        dx, dy = -uy * offset, ux * offset
        return (ax + ux * rim + dx, ay + uy * rim + dy), (bx - ux * rim + dx, by - uy * rim + dy)

    def callout(self, room: Room, node: str, lines: Sequence[str]) -> ShapeGroup:
        """Return a note that points at a node, in the best free place."""
        if node not in self.names:
            lines = [node, *lines]
        lines = [shorten(line, 150, 11) for line in lines]
        w, h = max(width_of(line, 11, bold=True) for line in lines) + 12, 14 * len(lines) + 5
        centre = self.at[node]
        places = [p for far in (8, 24, 44, 68) for p in around(centre, self.radius + far, w, h)]
        if (name := self.names.get(node)) and not self.names_inside:
            # The pointer should not run through the node's own name.
            spot = complex(*centre)
            named = (complex(name.x, name.y) - spot).conjugate()
            places = [p for p in places if abs(cmath.phase((complex(*p) - spot) * named)) > 0.7]
        (x, y), _ = room.best(places, w + 4, h + 4)
        room.take(area((x, y), w, h), 3)
        reach = self.radius / max(math.dist(centre, (x, y)), self.radius)
        rim = centre[0] + (x - centre[0]) * reach, centre[1] + (y - centre[1]) * reach
        shapes: list[Shape] = [
            Line([rim, (x, y)], palette.WINDOW, 1.2),
            Box(x - w / 2, y - h / 2, w, h, palette.WINDOW, radius=3),
        ]
        for i, line in enumerate(lines):
            shapes.append(
                Text(x, y - h / 2 + 9.5 + 14 * i, line, 11, palette.PAPER, "middle", True)
            )
        return ShapeGroup(shapes)

    def _node(self, i: int, node: Node) -> ShapeGroup:
        (x, y), r = self.at[node.name], self.radius
        if node.packets_per_ms is None:
            return ShapeGroup(
                [dot((x, y), r, palette.PAPER, palette.MUTED)], node.name, {"node": i}
            )
        runs = f", runs {', '.join(node.functions)}" if node.functions else ""
        tooltip = f"{node.name}: {number(node.packets_per_ms)} packets per ms{runs}"
        box = Box(x - r, y - r, 2 * r, 2 * r, palette.WINDOW, radius=r / 2.5)
        return ShapeGroup([box], tooltip, {"node": i})

    def _take_links(self, room: Room, weight: float) -> None:
        # Among many links no place is free, and looking for one takes long.
        if len(self.network.links) <= 400:
            for link in self.network.links:
                room.take_line(self.at[link.a], self.at[link.b], weight)

    def _place_names(self) -> dict[str, Text]:
        """Name the nodes. In a crowd, a name that would cover another is left to the tooltip."""
        names: dict[str, Text] = {}
        nodes = sorted(self.network.nodes, key=lambda node: node.packets_per_ms is None)
        if self.names_inside:
            for node in nodes:
                colour = palette.PAPER if node.packets_per_ms else palette.INK
                names[node.name] = Text(
                    *self.at[node.name], node.name, 11.5, colour, "middle", True
                )
            return names
        links = self.free_room()
        self._take_links(links, 0.1)
        for node in nodes:
            name, host = shorten(node.name, 130, 11.5), node.packets_per_ms is not None
            w, h = width_of(name, 11.5, host) + 2, 13
            place, _ = links.best(around(self.at[node.name], self.radius + 3.5, w, h), w, h)
            if len(nodes) <= 60 or self.room.cost(area(place, w, h)) < 40:
                self.room.take(area(place, w, h), 3)
                names[node.name] = Text(*place, name, 11.5, palette.INK, "middle", host, halo=True)
        return names


def describe(network: Network) -> str:
    """Write "15 nodes and 22 links"."""
    return f"{counted(len(network.nodes), 'node')} and {counted(len(network.links), 'link')}"
