"""A frame's way from switch to switch, by the rules that they hold."""

from collections.abc import Callable
from dataclasses import dataclass, field

from controller.discovery.survey import End
from controller.discovery.wiring import Wiring
from controller.errors import SwitchError
from controller.events.conditions import link_fault
from controller.rules.table import CONTROLLER, FlowKey, Table
from controller.tracing.packets import Fields
from controller.tracing.pipeline import Passage, passage
from controller.tracing.results import TraceStep
from topologies.network import Arc


@dataclass
class Crossing:
    """How far a frame gets."""

    fields: Fields
    steps: list[TraceStep] = field(default_factory=list)
    flows: list[FlowKey] = field(default_factory=list)
    end: End | None = None
    """The port by which it leaves the switches, if it does. `CONTROLLER` if it has no route."""
    fault: str | None = None
    """What went wrong. With neither this nor an end, the last of `flows` drops it."""
    is_sure: bool = True


class Fabric:
    """`read` fetches a switch's rules, and is called once for each switch that a frame reaches."""

    def __init__(self, wiring: Wiring, read: Callable[[str], Table]) -> None:
        self._wiring, self._read = wiring, read
        self._tables: dict[str, Table] = {}
        self._arcs: dict[End, Arc] = {
            (arc[0], port): arc for arc in wiring.ports for port in wiring.exits(arc)
        }

    def cross(self, start: End, fields: Fields, lane: str | None = None) -> Crossing:
        """Follow a frame that comes in by this port."""
        crossing, (node, port), seen = Crossing(fields), start, set()
        while (state := (node, port, *crossing.fields.values())) not in seen:
            seen.add(state)
            try:
                done = self._pass(node, {**crossing.fields, "in_port": port})
            except SwitchError as error:
                crossing.fault, crossing.is_sure = str(error), False
                return crossing
            crossing.fields, arc = done.fields, self._arcs.get((node, done.port or 0))
            crossing.flows += done.flows
            text, rules = _told(done, arc), tuple(done.rules)
            crossing.steps.append(
                TraceStep(place="switch", node=node, text=text, lane=lane, rules=rules)
            )
            if done.is_unreadable:
                crossing.fault = f"someone else has put an action into a rule on {node}"
                crossing.is_sure = False
            elif not done.port:
                crossing.fault = done.fault and f"on the switch of {node}, {done.fault}"
            elif not arc or (node, done.port) in self._wiring.edge.ports:
                crossing.end = node, done.port
            elif arc in self._wiring.arcs or arc in self._wiring.held:
                node, port = arc[1], self._wiring.ports[arc[::-1]]
                continue
            else:
                crossing.fault = f"link {arc[0]}–{arc[1]} {link_fault(self._wiring, arc)}"
            return crossing
        crossing.fault = f"it goes round in a loop through {node}"
        return crossing

    def _pass(self, node: str, fields: Fields) -> Passage:
        if node not in self._tables:
            self._tables[node] = self._read(node)

        def is_live(port: int) -> bool:
            # A link's spare cables are listed only while they are up.
            arc = self._arcs.get((node, port))
            return arc is not None and arc not in self._wiring.dark

        return passage(self._tables[node], fields, is_live)


def _told(done: Passage, arc: Arc | None) -> str:
    if not done.port:
        return f"drops it: {done.fault}" if done.fault else "drops it"
    if done.port == CONTROLLER:
        return "has no route for it yet, and gives it to the controller"
    text = f"sends it to {arc[1]}" if arc else f"sends it to the host on port {done.port}"
    if done.took_detour:
        return f"{text}, on a detour"
    others = done.equal_ports - 1
    return f"{text}, or by {others} more as a hash of its flow decides" if others else text
