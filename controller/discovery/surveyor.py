"""Name the switches, and describe the nodes and links of a network that is not declared. Pure."""

from collections.abc import Container, Mapping

from pydantic import ValidationError

from controller.discovery.addresses import Addresses
from controller.discovery.delays import SHORT_MS, Delays
from controller.discovery.survey import Findings
from topologies import limits
from topologies.network import Arc, Node, NodeSettings


class Surveyor:
    """Keeps `addresses` up to date with what is found."""

    def __init__(self, addresses: Addresses) -> None:
        self._addresses, findings = addresses, addresses.findings
        self._nodes = {node.name: node for node in findings.nodes}
        self._rates = {(a, b): mbps for a, b, mbps, _ in findings.links}
        self.delays = Delays({(a, b): ms for a, b, _, ms in findings.links})
        self._missed_since: dict[str | Arc, float] = {}

    def name(self, dpid: int, bridge: str, connected: Container[str]) -> str | None:
        """Return a switch's node: as declared, else its bridge's name, else its dpid."""
        declared = self._addresses.declared
        known = next((node for node in self._nodes.values() if node.dpid == dpid), None)
        if not 0 < dpid < 2**64 or (not known and len(self._nodes) >= limits.NODES):
            return None
        bridge = bridge if bridge.isprintable() else ""
        names = [node.name for node in declared.nodes if node.dpid == dpid]
        usual = [bridge] * bool(bridge) + [f"{bridge or 'dpid'}-{dpid:x}"]
        names = names or [x for x in usual if x not in declared.node or not declared.node[x].dpid]
        if known and (known.name in names or known.name in connected):
            return known.name
        name = next((name for name in names if name not in connected), None)
        if name:
            if known:
                self._drop(known.name)
            self._drop(name)
            self._nodes[name] = Node(name=name, dpid=dpid)
            self.publish()
        return name

    def serves(self, name: str, settings: Mapping[str, object]) -> None:
        """Take what the agent on a node says of itself, or raise ValueError."""
        try:
            said = NodeSettings.model_validate(settings).model_dump(include=set(settings))
        except ValidationError as error:
            raise ValueError(f"its {error.errors()[0]['loc'][0]} makes no sense") from None
        for other in list(self._nodes.values()):
            if other.address == said["address"]:
                self._nodes[other.name] = Node(name=other.name, dpid=other.dpid)
        self._nodes[name] = self._nodes[name].replace(**said)
        self.publish()

    def links_are(self, rates: Mapping[Arc, float | None]) -> None:
        """Take the links that are up, each with its nodes in order."""
        self._rates |= rates
        self.publish()

    def forget(self, present: Container[str | Arc], after_s: float, now: float) -> list[str]:
        """Forget the switches and links that have been missing for so long. Return the switches."""
        things: list[str | Arc] = [*self._nodes, *self._rates]
        self._missed_since = {x: self._missed_since.get(x, now) for x in things if x not in present}
        gone = [x for x, since in self._missed_since.items() if now - since >= after_s]
        for thing in gone:
            self._drop(thing) if isinstance(thing, str) else self._rates.pop(thing, None)
        if gone:
            self.publish()
        return [thing for thing in gone if isinstance(thing, str)]

    def publish(self) -> None:
        """Bring the addresses up to date."""
        nodes = sorted(self._nodes.values(), key=lambda node: node.dpid or 0)
        delays = self.delays.known
        links = sorted((*x, mbps, delays.get(x, SHORT_MS)) for x, mbps in self._rates.items())
        findings = Findings(nodes=tuple(nodes), links=tuple(links))
        if findings != self._addresses.findings:
            self._addresses.update(self._addresses.declared, findings)

    def _drop(self, name: str) -> None:
        self._nodes.pop(name, None)
        self._rates = {link: mbps for link, mbps in self._rates.items() if name not in link}
        self.delays.forget(name)
