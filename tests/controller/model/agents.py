"""A model of an agent: it answers the controller's real requests at once."""

from concurrent.futures import Future

from controller.deployment.agents import AgentConnection
from controller.errors import AgentError
from optimizer.timing import replay, traces_of


class ModelAgent(AgentConnection):
    def __init__(self, node, rig):
        super().__init__(node, sock=self, channel=self)
        self.rig, self.routes, self.active = rig, {}, []
        self.objection, self.objects_to, self.hung = None, "assign", False
        self.functions = []

    def shutdown(self, how):
        pass

    def ask(self, request):
        future = Future()
        if self.closed or (self.objection and request["op"] == self.objects_to):
            why = "has disconnected" if self.closed else f"refuses: {self.objection}"
            future.set_exception(AgentError(f"the agent on {self.node} {why}"))
        elif not self.hung:
            future.set_result(getattr(self, f"_{request['op']}")(request))
        return future

    def _assign(self, request):
        self.routes = {route["id"]: route for route in request["routes"]}
        self.active = request["active"]
        self.rig.after_change()
        left = (n for n, route in self.routes.items() if route["stops"][0] == self.node)
        return {"marks": {str(n): f"end of {n}" for n in left if n not in self.active}}

    def _export(self, request):
        self.rig.handed_over.append((self.node, request))
        return f"state of {request['placement']} on {self.node}"

    def _import(self, request):
        self.rig.handed_over.append((self.node, request))

    def _drained(self, request):
        assert request["mark"] == f"end of {request['route']}"
        return request["route"] not in self.rig.in_flight

    def _stats(self, _):
        counts = self.rig.counts(self.node)
        return {"dropped": {"stale": 2}, "chains": counts, "functions": self.functions}

    def _arm(self, request):
        self.armed, self.finished_run = request, request["run"]

    def _collect(self, _):
        """Report clock readings of a network that is `rig.slowness` times slower than planned."""
        deployer, arm = self.rig.service.deployer, self.armed
        scale = 1e6 * arm["dilation"] * self.rig.slowness(arm["run"])

        def clock(times):
            return [arm["epoch_ns"] + round(ms * scale) for ms in times]

        routes = {}
        played = zip(deployer.state.rollout.active(), traces_of(replay(deployer.plan)), strict=True)
        for version, trace in played:
            hops, here = range(len(version.lanes)), [x == self.node for x in version.stops]
            report = routes[str(version.route_id)] = {
                "departures": {str(h): clock(trace.departures[h]) for h in hops if here[h]},
                "arrivals": {str(h): clock(trace.arrivals[h]) for h in hops if here[h + 1]},
                "windows": {
                    str(f): [clock(window) for window in trace.windows[f]]
                    for f in hops[:-1]
                    if here[f + 1]
                },
                "corrupt": 0,
            }
            self.rig.spoil(version.chain.name, report)
        return {"routes": routes, "late_ns": 0}
