"""One hop's lanes as variables and rows: equations 3 to 12 and 14, or 30 to 35 and 37."""

import heapq
from dataclasses import dataclass
from itertools import pairwise

from optimizer.lp.model import Floats
from optimizer.paper.program import Program, Terms, each
from optimizer.plan import Lane
from optimizer.scenario import Chain, Scenario
from topologies.network import Arc

Stop = dict[str, int]
"""x: for each node that a stop may be on, the variable that says that it is."""

_NEGLIGIBLE_MS = 1e-7
"""Shorter times only upset the solver. Leaving them out keeps every bound true."""


@dataclass(frozen=True)
class _LaneVariables:
    uses: dict[Arc, int]
    """y"""
    first: dict[Arc, int]
    """φ"""
    takes: list[int]
    """γ, by packet."""
    sends: dict[Arc, int]
    """α × φ: the lane's packets, on its first link."""
    delay: int
    """τ"""


class HopModel:
    """The transfer of a chain's packets from one stop to the next."""

    def __init__(
        self, program: Program, scenario: Scenario, chain: Chain, here: Stop, there: Stop
    ) -> None:
        self.program, self.chain, self.here, self.there = program, chain, here, there
        self.network = scenario.topology
        count = min(scenario.lanes, chain.packets)
        self.most = chain.packets - count + 1
        """The most packets that one lane can take."""
        self.packet_ms = {
            arc: ms if ms * chain.packets > _NEGLIGIBLE_MS else 0.0
            for arc, link in self.network.arcs.items()
            if arc[0] in here
            for ms in [link.packet_ms(scenario.packet_bytes)]
        }
        delays = (link.delay_ms for link in self.network.links)
        longest_path = sum(heapq.nlargest(len(self.network.nodes) - 1, delays))
        self.longest_ms = chain.packets * max(self.packet_ms.values(), default=0) + longest_path
        """No lane takes longer."""

        # Both stops on one node: (3) is waived, and the lanes have no links.
        self.together = {node: program.variable(0, 1) for node in here if node in there}
        for node, together in self.together.items():
            program.at_most({together: 1, there[node]: -1})
        self.lanes = [self._add_lane() for _ in range(count)]
        for p in range(chain.packets):
            program.equal(each(lane.takes[p] for lane in self.lanes), 1)  # (9)
        for node, x in here.items():
            # Implied by the rest for whole numbers, and it tightens the relaxation.
            sent = each(lane.sends[arc] for lane in self.lanes for arc in self._out(node))
            program.equal(sent | {x: -chain.packets} | self._if_together(node, chain.packets))
        for lane in self.lanes:
            self._add_delay(lane)
        for faster, slower in pairwise(self.lanes):
            # Lanes are interchangeable, so only one of their numberings is searched.
            program.at_most({faster.delay: 1, slower.delay: -1})

    def _out(self, node: str) -> list[Arc]:
        return [(node, other) for other in self.network.neighbours[node]]

    def _balance(self, node: str, flow: dict[Arc, int]) -> Terms:
        out = self._out(node)
        return each(flow[arc] for arc in out) | each((flow[b, a] for a, b in out), -1)

    def _if_together(self, node: str, coefficient: float) -> Terms:
        return {self.together[node]: coefficient} if node in self.together else {}

    def _add_lane(self) -> _LaneVariables:
        program = self.program
        lane = _LaneVariables(
            uses={arc: program.binary() for arc in self.network.arcs},
            first={arc: program.variable(0, 1) for arc in self.packet_ms},
            takes=[program.binary() for _ in range(self.chain.packets)],
            sends={arc: program.variable(0, self.most) for arc in self.packet_ms},
            delay=program.variable(0, self.longest_ms),
        )
        for node in self.network.node:
            starts = {self.here[node]: -1.0} if node in self.here else {}
            ends = {self.there[node]: 1.0} if node in self.there else {}
            program.equal(self._balance(node, lane.uses) | starts | ends)  # (4)
            # A simple path leaves each node at most once, and its last node never.
            program.at_most(each(lane.uses[arc] for arc in self._out(node)) | ends, 1)
            if starts:  # (3, 7, 8)
                first = each(lane.first[arc] for arc in self._out(node))
                program.equal(first | starts | self._if_together(node, 1))
        for arc, first_link in lane.first.items():
            program.at_most({first_link: 1, lane.uses[arc]: -1})  # (6)
            program.at_most({lane.sends[arc]: 1, first_link: -self.most})  # (11)
            program.at_least({lane.sends[arc]: 1, first_link: -1})
        program.at_least(each(lane.takes), 1)  # (10)
        # (11). With (9) and the sum over all lanes, this is an equality unless the stops meet.
        program.at_most(each(lane.sends.values()) | each(lane.takes, -1))
        return lane

    def _add_delay(self, lane: _LaneVariables) -> None:
        """(14): send all of the hop's packets that share the first link, then cross the path."""
        program, others = self.program, [other for other in self.lanes if other is not lane]
        took = {lane.sends[arc]: ms for arc, ms in self.packet_ms.items()}
        took |= {lane.uses[arc]: link.delay_ms for arc, link in self.network.arcs.items()}
        if others:
            shared = program.variable()
            took[shared] = 1
            for arc, ms in self.packet_ms.items():
                big = ms * (self.chain.packets - 1)
                theirs = each((other.sends[arc] for other in others), ms)
                program.at_most(theirs | {lane.first[arc]: big, shared: -1}, big)
        program.at_most(took | {lane.delay: -1})

    def add_arrival(self, p: int) -> int:
        """Return a variable for the time from the departure to the packet's arrival (15)."""
        if len(self.lanes) == 1:
            return self.lanes[0].delay
        program, big = self.program, self.longest_ms
        took = program.variable()
        program.at_least({took: 1, self.lanes[0].delay: -1})
        for lane in self.lanes[1:]:
            program.at_least({took: 1, lane.delay: -1, lane.takes[p]: -big}, -big)
        return took

    def add_reservations(self) -> dict[Arc, Terms]:
        """Return the Mbit/s that the hop takes on each arc (12)."""
        program, share = self.program, self.chain.rate_mbps / self.chain.packets
        taken: dict[Arc, Terms] = {arc: {} for arc in self.network.arcs}
        for lane in self.lanes:
            # (11), as a flow of the lane's packets along its path.
            carries = {arc: program.variable(0, self.most) for arc in lane.uses}
            for arc, alpha in carries.items():
                program.at_most({alpha: 1, lane.uses[arc]: -self.most})
                taken[arc][alpha] = share
            for node in self.network.node:
                sent = each((lane.sends[a] for a in self._out(node) if a in lane.sends), -1)
                ends = {self.there[node]: float(self.most)} if node in self.there else {}
                program.at_least(self._balance(node, carries) | sent | ends)
        return taken

    def read(self, values: Floats, start: str, end: str) -> tuple[Lane, ...]:
        """Return a solution's lanes. Lanes on one path become one, and stray cycles are left."""
        if start == end:
            return ()
        carried: dict[tuple[str, ...], list[int]] = {}
        for lane in self.lanes:
            after = dict(arc for arc, y in lane.uses.items() if values[y] > 0.5)
            path = [start]
            while path[-1] != end:
                path.append(after.pop(path[-1]))
            packets = (p for p, gamma in enumerate(lane.takes) if values[gamma] > 0.5)
            carried.setdefault(tuple(path), []).extend(packets)
        return tuple(Lane(path=path, packets=tuple(sorted(ps))) for path, ps in carried.items())

    def write(self, values: Floats, lanes: tuple[Lane, ...], arrivals_ms: list[float]) -> None:
        """Set the binaries that are 1 in a plan with these lanes."""
        parts = [(lane.path, lane.packets) for lane in lanes]
        parts = parts or [((), tuple(range(self.chain.packets)))]
        while len(parts) < len(self.lanes):
            # (10) wants a packet on every lane, and two lanes on one path behave as one.
            parts.sort(key=lambda part: len(part[1]))
            path, packets = parts.pop()
            parts += [(path, packets[:1]), (path, packets[1:])]
        parts.sort(key=lambda part: arrivals_ms[part[1][0]])
        for lane, (path, packets) in zip(self.lanes, parts, strict=True):
            values[[lane.uses[arc] for arc in pairwise(path)]] = 1
            values[[lane.takes[p] for p in packets]] = 1
