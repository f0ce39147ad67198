"""The whole controller on model switches and agents, in one thread and in simulated time."""

import sys
import threading
import time
from collections import Counter

import chainlane
from controller import service
from controller.api.app import create_app
from controller.planning import coordinator
from controller.planning.replan import replan
from controller.rules.compiler import label_address
from controller.runtime.settings import Settings
from optimizer.interface import Options
from tests.commands import EXAMPLES
from tests.controller.model.agents import ModelAgent
from tests.controller.model.switches import ModelNetwork
from tests.controller.model.wire import Wire
from vnf_agent.control.protocol import ETHERTYPE
from vnf_agent.datapath.header import HEADER_BYTES

TOKEN = "the-token"
SMALL = chainlane.load_scenario(EXAMPLES / "small.yaml").replace(timing="batch")
FIREWALL = {"type": "firewall", "settings": {"rules": [{"action": "deny", "port": 7001}]}}


def app_chain(name="app", **fields):
    usual = {"source": "n1", "destination": "n6", "packets": 4, "functions": [FIREWALL]}
    return chainlane.Chain(**{"name": name, "match": {"protocol": "udp"}} | usual | fields)


class Clock:
    """Stands in for the module `time`."""

    def __init__(self):
        self.now = 1000.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds

    def __getattr__(self, name):
        return getattr(time, name)


class NoWait(threading.Event):
    def wait(self, timeout=None):
        return self.is_set()


class InlineSolver:
    """The real solver, in this process. `during` runs once, in the middle of the next solve.

    `stopped` lists, for each solve, whether it had been told to stop by then.
    """

    def __init__(self):
        self.progress, self.solves, self.stopped, self.during = None, 0, [], None

    def solve(self, *job):
        self.solves += 1
        during, self.during = self.during, None
        if during:
            during()
        *problem, stop = job
        self.stopped.append(stop())
        return replan(*problem)


class Rig:
    def __init__(self, scenario, folder, monkeypatch, real=None):
        """`real` is the network on the wire, if that is not the scenario's."""
        self.scenario, self.folder, self.clock = scenario, folder, Clock()
        self.network = ModelNetwork(real or scenario.topology)
        self.wire = Wire(self)
        self.agents, self.silent_links, self.in_flight, self.watchers = {}, set(), set(), []
        self.handed_over = []
        """Each request for or with state, and the node that got it."""
        self.serves_at_once, self.automatic = True, False
        self.offered_mbps, self._entered = {}, Counter()
        """By chain and the node where it enters."""
        self.slowness, self.spoil = lambda run: 1, lambda chain, report: None
        for name, module in list(sys.modules.items()):
            if name.startswith("controller.") and hasattr(module, "time"):
                monkeypatch.setattr(module, "time", self.clock)
        monkeypatch.setattr(service, "Solver", InlineSolver)
        monkeypatch.setattr(service, "Event", NoWait)
        monkeypatch.setattr(coordinator, "Event", NoWait)
        monkeypatch.setenv("CHAINLANE_AGENT_TOKEN", "for agents")
        monkeypatch.setattr(coordinator.Coordinator, "submit", self._answering())
        for switch in self.network.by_node.values():
            switch.after_change = self.after_change
        self.boot()

    def boot(self, scenario=None):
        """Start a controller, to which nothing is connected yet."""
        options = Options(time_limit=1)
        settings = Settings(
            scenario=scenario or self.scenario, options=options, state=self.folder, api_fd=-1
        )
        self.service = service.Service(settings)
        self.http = create_app(self.service, TOKEN).test_client()

    def connect(self, nodes=None, agents=True):
        for node in self.network.by_node if nodes is None else nodes:
            self.connect_switch(node)
            if agents:
                self.connect_agent(node)
        self.run(1)
        return self

    def connect_switch(self, node):
        assert self.service.discovery.name(self.network.addresses.dpid[node], node) == node
        self.service.discovery.switch_joined(self.network.by_node[node], self.wire.ports(node))

    def connect_agent(self, node):
        before, agent = self.agents.get(node), ModelAgent(node, self)
        if before and not before.closed:  # It has outlived its controller.
            agent.routes, agent.active = before.routes, before.active
        self.agents[node] = agent
        self.service.agents.add(agent)

    def disconnect_switch(self, node):
        self.service.discovery.switch_left(self.network.by_node[node])

    def kill_agent(self, node):
        self.agents[node].close()

    def cut(self, a, b, up=False):
        (self.network.down.discard if up else self.network.down.add)(frozenset((a, b)))
        for here, there in ((a, b), (b, a)):
            switch, port = self.network.by_node[here], self.network.ports[here, there]
            self.service.discovery.port_changed(switch, port, up)

    def run(self, seconds, plan=True):
        for _ in range(round(seconds / 0.1)):
            self.clock.now += 0.1
            self._entered.update({key: mbps * 10 for key, mbps in self.offered_mbps.items()})
            self.service.discovery.probe()
            self.service.discovery.send_posted(0)
            if self.scenario.topology.discover:
                self.service.discovery.time_links(lambda _: None)
            if self.automatic and round(self.clock.now * 10) % 5 == 2:
                self.service.watch_load()
            if round(self.clock.now * 10) % 10 == 0:
                self.service.agents.beat()
            self.service.reconcile()
            if plan:
                self.service.plan()

    def ask(self, method, path, body=None, status=200, client_gone=lambda: False):
        headers = {"Authorization": f"Bearer {TOKEN}"}
        extra = {"chainlane.client_gone": client_gone}
        response = self.http.open(
            path, method=method, json=body, headers=headers, environ_base=extra
        )
        assert response.status_code == status, response.text
        return response.json if response.is_json else response.text

    def status(self):
        return self.ask("GET", "/v1/status")

    def chain(self, name="app"):
        return next(chain for chain in self.status()["chains"] if chain["name"] == name)

    def counts(self, node):
        """Return an agent's counts of packets that are 1,250 bytes on the wire."""
        counts = {}
        for chain in self.scenario.chains:
            packets = round(self._entered[chain.name, node])
            size, is_reply = packets * (1250 - HEADER_BYTES), node == chain.destination
            counts[chain.name] = {
                "entered": packets,
                "entered_bytes": size,
                "replies": packets * is_reply,
                "reply_bytes": size * is_reply,
            }
        return counts

    def after_change(self):
        for watcher in self.watchers:
            watcher()

    def fate(self, port=7000, source="n1", destination="n6"):
        """Return the functions that a datagram passes, "bare" if it goes round, or "dropped"."""
        address, agent = self.network.addresses.address, self.agents.get(source)
        for number in agent.active if agent and not agent.closed else ():
            match = (route := agent.routes[number])["match"]
            ours = match and (match["protocol"], match["destination"])
            if (
                ours == ("udp", address[destination])
                and match["port"] in (None, port)
                and route["diverted"]
            ):
                return route["functions"] if self.carries(route) else "dropped"
        packet = {"ipv4_src": address[source], "ipv4_dst": address[destination], "ip_proto": 17}
        path, end = self.network.trace(source, eth_type=0x0800, udp_src=9, udp_dst=port, **packet)
        if end == "steered":
            route = self.steered_route(path[-1], self.network.traced["eth_src"])
            return route["functions"] if route else "dropped"
        return "bare" if end == "host" else end

    def steered_route(self, node, mark):
        """Return the route that takes a steered frame from this node to its end, if one does."""
        agent = self.agents.get(node)
        routes = agent.routes if agent and not agent.closed else {}
        marked = [x for x in routes.values() if x["door"] == int(mark[6:].replace(":", ""), 16)]
        marked.sort(key=lambda route: route["id"] not in agent.active)
        return marked[0] if marked and self.carries(marked[0]) else None

    def carries(self, route):
        """Say whether the switches and agents would take each lane of a route to its end."""
        for here, there, lanes in zip(
            route["stops"], route["stops"][1:], route["hops"], strict=False
        ):
            if self.agents[there].closed or route["id"] not in self.agents[there].routes:
                return False
            for lane in lanes:
                frame = {"eth_type": ETHERTYPE, "eth_dst": label_address(lane["label"])}
                path, end = self.network.trace(here, self.network.down, **frame)
                if (path[-1], end) != (there, "host"):
                    return False
        return True

    def _answering(self):
        """With one thread, whoever submits a request must also serve it."""
        submit = coordinator.Coordinator.submit

        def submit_and_serve(this, request):
            future = submit(this, request)
            if this.activity == "idle" and self.serves_at_once:
                this.step()
            return future

        return submit_and_serve
