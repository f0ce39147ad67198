"""Follow a packet from its sender, through the switches and a chain, to where it ends."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from chainlane_drawing.text import lane_name
from controller.api.chain_status import chain_faults
from controller.deployment.agents import AgentConnection
from controller.deployment.handover import reported
from controller.deployment.translations import translated_guards
from controller.discovery.frames import IPV6
from controller.discovery.survey import End
from controller.errors import SwitchError
from controller.rules import priorities as at
from controller.rules.compiler import label_address
from controller.rules.guards import Guard, guards_of, hosts_ipv6, matching
from controller.rules.table import CONTROLLER, GUARDING, FlowKey, Table
from controller.tracing.fabric import Crossing, Fabric
from controller.tracing.functions import judge
from controller.tracing.packets import Fields, TracedPacket, packet_of
from controller.tracing.results import PacketTrace, TraceQuestion, TraceStep, Verdict
from vnf_agent.control.protocol import ETHERTYPE, HANDED_BACK, RouteSpec
from vnf_agent.datapath import ip

if TYPE_CHECKING:
    from controller.service import Service


class _Ended(Exception):
    """The packet gets no further."""

    def __init__(self, verdict: Verdict, text: str) -> None:
        self.verdict, self.text = verdict, text


def trace(service: Service, question: TraceQuestion) -> PacketTrace:
    """Read the switches on the packet's way, and ask nothing of the plan."""
    return _Tracer(service, question).run()


class _Tracer:
    def __init__(self, service: Service, question: TraceQuestion) -> None:
        self._service, self._wiring = service, service.discovery.wiring()
        self._packet: TracedPacket = packet_of(
            question, service.addresses.network, self._wiring.edge
        )
        self._fabric = Fabric(self._wiring, self._read)
        self._steps: list[TraceStep] = []
        self._notes: list[str] = []
        self._doubts: list[str] = []
        """What must hold for the rest of the way to be right."""
        self._chain: tuple[str | None, bool] = None, False

    def run(self) -> PacketTrace:
        try:
            verdict, text = self._follow()
        except _Ended as end:
            verdict, text = end.verdict, end.text
        if self._doubts:
            verdict, text = "unknown", f"If {' and '.join(self._doubts)}, {text}"
        return PacketTrace(
            packet=str(self._packet),
            verdict=verdict,
            summary=f"{text[0].upper()}{text[1:]}.",
            chain=self._chain[0],
            reverse=self._chain[1],
            steps=tuple(self._steps),
            notes=tuple(dict.fromkeys(self._notes)),
        )

    def _follow(self) -> tuple[Verdict, str]:
        packet, sender = self._packet, self._packet.sender
        self._step("host", sender.node, f"{sender.mac}, on port {sender.port}, sends it")
        if route := self._diverted_route():
            how = "from its host's IP stack"
        else:
            end, fields = self._cross(sender.end, packet.fields())
            if "vlan_vid" not in fields:
                return self._reach(end), f"{self._arrival()}. No chain matches it"
            route, how = self._steered_route(end[0], fields), "from the switch"
        self._chain = route["chain"], route["reverse"]
        what = f"{'the replies of ' * route['reverse']}chain {route['chain']!r}"
        self._step("agent", route["stops"][0], f"takes it {how}, for {what}")
        self._pass_chain(route)
        last, passed = route["stops"][-1], f"{self._arrival()}, through {what}"
        if not route.get("hands_back"):
            self._step("agent", last, "gives it to its own host")
            own = self._wiring.edge.owners.get(last)
            if not own or own.mac != packet.receiver.mac:
                return "dropped", f"{what} gives it to the host of {last}, which it is not for"
            return "delivered", passed
        self._step("agent", last, "hands it back to the network")
        fields = packet.fields() | {"eth_src": HANDED_BACK.hex(":")}
        return self._reach(self._cross(self._port_of(last), fields)[0]), passed

    def _diverted_route(self) -> RouteSpec | None:
        """Return the route whose routing rule on the sender takes the packet."""
        packet, node = self._packet, self._packet.sender.node
        own = self._wiring.edge.owners.get(node)
        if not own or own.mac != packet.sender.mac or packet.source not in own.addresses:
            return None
        for route in self._routes_on(node, only_active=True):
            match = route["match"]
            if (
                match
                and route.get("diverted", True)
                and (match["protocol"], match["destination"])
                == (packet.protocol, packet.destination)
                and match["port"] in (None, packet.port)
                and match["source_port"] in (None, packet.source_port)
            ):
                return route
        return None

    def _steered_route(self, node: str, fields: Fields) -> RouteSpec:
        self._require_agent(node)
        door = int(str(fields["eth_src"]).replace(":", "")[4:], 16)
        for route in (*self._routes_on(node, only_active=True), *self._routes_on(node)):
            if route["stops"][0] == node and route.get("door") == door:
                return route
        raise _Ended("dropped", f"the agent on {node} drops it, as it has no route for it")

    def _pass_chain(self, route: RouteSpec) -> None:
        data = self._packet.data()
        for hop, node in enumerate(route["stops"][1:]):
            self._pass_hop(route, hop)
            agent = self._require_agent(node)
            if all(held["id"] != route["id"] for held in self._routes_on(node)):
                raise _Ended("dropped", f"the agent on {node} drops it, as it lacks its route")
            if hop < len(route["functions"]):
                spec = route["functions"][hop]
                faults = reported(agent, "fault")
                if fault := faults.get((route["chain"], spec.get("placement", ""))):
                    self._step("function", node, f"{spec['type']} {fault}")
                    raise _Ended("dropped", f"it is dropped: {spec['type']} on {node} {fault}")
                answer = judge(spec, route["chain"], data, route["reverse"])
                self._step("function", node, f"{spec['type']} {answer.text}")
                self._notes += [answer.note] if answer.note else []
                if not answer.is_sure:
                    self._doubts.append(f"{spec['type']} on {node} passes it unchanged")
                if not answer.packet:
                    where = f"{spec['type']} on {node}, in chain {route['chain']!r}"
                    raise _Ended("dropped", f"it is filtered: {where}, {answer.text}")
                data = answer.packet
        if data[0] >> 4 == 4 and data[9] == ip.SEALED:
            raise _Ended("dropped", f"the agent on {node} drops it, as it is still encrypted")

    def _pass_hop(self, route: RouteSpec, hop: int) -> None:
        start, end = route["stops"][hop : hop + 2]
        lanes, faults = route["hops"][hop], {}
        unit = "flows" if route.get("spread") == "flow" else "packets"
        for index, lane in enumerate(lanes):
            name = lane_name(hop, index)
            fields: Fields = {"eth_type": ETHERTYPE, "eth_dst": label_address(lane["label"])}
            crossing = self._fabric.cross(self._port_of(start), fields, name)
            share = len(lane["packets"]) / route["packets"]
            use = (
                f"for {share:.0%} of the {unit}"
                if share
                else "a spare for when the others are full"
            )
            path = " → ".join(step.node for step in crossing.steps)
            self._step("lane", start, f"{path}, {use}", name)
            self._steps += crossing.steps
            if not crossing.is_sure:
                raise _Ended("unknown", f"lane {name} cannot be followed: {crossing.fault}")
            if crossing.end != (end, self._wiring.hosts.get(end)):
                last = crossing.steps[-1].node
                faults[name] = crossing.fault or f"the switch of {last} does not lead it to {end}"
        told = "; ".join(f"on lane {name}, as {fault}" for name, fault in faults.items())
        if faults and len(faults) == len(lanes):
            raise _Ended("dropped", f"it is lost {told}")
        if faults:
            self._doubts.append(f"it does not take lane {' or '.join(faults)}")
            self._notes.append(f"packets are lost {told}")

    def _cross(self, start: End, fields: Fields) -> tuple[End, Fields]:
        crossing = self._fabric.cross(start, fields)
        self._steps += crossing.steps
        guard = self._guard_among(crossing.flows)
        if guard and not self._chain[0]:
            self._chain = guard.chain, guard.reverse
        if not crossing.is_sure:
            raise _Ended("unknown", f"it cannot be followed further: {crossing.fault}")
        if not crossing.end:
            raise _Ended("dropped", f"it is dropped: {self._why_dropped(crossing, guard)}")
        return crossing.end, crossing.fields

    def _guard_among(self, flows: Sequence[FlowKey]) -> Guard | None:
        keys = {key for key in flows if key.table == GUARDING}
        owners, state = self._wiring.edge.owners, self._service.deployer.state
        scenario = state.intent.scenario
        for guard in (*guards_of(scenario), *translated_guards(state.rollout, scenario)):
            if any(key in keys for key, *_ in (*matching(guard), *hosts_ipv6(guard, owners))):
                return guard
        return None

    def _why_dropped(self, crossing: Crossing, guard: Guard | None) -> str:
        if crossing.fault:
            return crossing.fault
        key, node = crossing.flows[-1], crossing.steps[-1].node
        if guard and key.priority == at.HOSTS_IPV6 and crossing.fields["eth_type"] == IPV6:
            return f"chain {guard.chain!r} takes only IPv4, and like IPv6 may not go round it"
        if guard:
            deployer = self._service.deployer
            faults = chain_faults(self._service, deployer.health(), deployer.plan)
            if fault := faults.get(guard.chain):
                return f"it matches chain {guard.chain!r}, which is down: {fault}"
        if key.priority in (at.UNICAST, at.ASTRAY):
            return f"no path leads on from {node}"
        return f"a rule on the switch of {node} says so"

    def _reach(self, end: End) -> Verdict:
        receiver = self._packet.receiver
        if end[1] == CONTROLLER:
            if receiver.node not in self._connected_to(end[0]):
                raise _Ended("dropped", f"it is dropped: no path leads to {receiver.node}")
            self._notes.append("the controller passes the first frames on, and then adds a route")
        elif end != receiver.end:
            raise _Ended(
                "dropped", f"it leaves by port {end[1]} of {end[0]}, where its host is not"
            )
        self._step("host", receiver.node, f"{receiver.mac}, on port {receiver.port}, gets it")
        return "delivered"

    def _arrival(self) -> str:
        return f"it reaches the host on {self._packet.receiver.node}"

    def _connected_to(self, node: str) -> set[str]:
        reached, size = {node}, 0
        while size < (size := len(reached)):
            reached |= {b for a, b in self._wiring.arcs if a in reached}
        return reached

    def _routes_on(self, node: str, only_active: bool = False) -> list[RouteSpec]:
        """Return the routes that the node's agent has confirmed."""
        agent = self._service.agents.connected().get(node)
        if not (assigned := agent and agent.assigned):
            return []
        active = set(assigned["active"])
        return [route for route in assigned["routes"] if route["id"] in active or not only_active]

    def _require_agent(self, node: str) -> AgentConnection:
        if not (agent := self._service.agents.connected().get(node)):
            # One that has only lost the controller goes on forwarding.
            raise _Ended("unknown", f"it goes to the agent on {node}, which is not connected")
        return agent

    def _port_of(self, node: str) -> End:
        if node not in self._wiring.hosts:
            raise _Ended("unknown", f"the port of the host of {node} is not known")
        return node, self._wiring.hosts[node]

    def _read(self, node: str) -> Table:
        if not (switch := self._service.discovery.switches().get(node)):
            raise SwitchError(f"the switch of {node} is not connected")
        return switch.read_table()

    def _step(self, place: str, node: str, text: str, lane: str | None = None) -> None:
        step = {"place": place, "node": node, "text": text, "lane": lane}
        self._steps.append(TraceStep.model_validate(step))
