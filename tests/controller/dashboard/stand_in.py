"""A stand-in for the controller, for states that a real one cannot be held in."""

import logging
import threading
from contextlib import contextmanager

from flask import Flask, jsonify, request
from werkzeug.serving import make_server

from controller.api import schemas
from controller.dashboard import blueprint

TOKEN = "s3cret+/=%"
CREATED = "2026-01-01T12:00:00+00:00"


class StandIn:
    """Answers in the API's own schemas, from attributes that a test sets."""

    def __init__(self, network, plan=None):
        self.network, self.plans, self.runs = network, [plan] if plan else [], []
        self.down, self.load, self.drained = set(), {}, set()
        self.dead = set()
        self.proposal, self.refusal, self.received = None, None, []
        self.app = app = Flask(__name__)
        app.register_blueprint(blueprint)
        app.before_request(self._guard)
        app.get("/v1/status")(self._status)
        app.get("/v1/plans")(self._plans)
        app.get("/v1/runs")(self._runs)
        app.get("/v1/plans/<int:n>", endpoint="plan")(lambda n: self.plans[n - 1].to_json())
        app.get("/v1/runs/<int:n>", endpoint="run")(lambda n: self.runs[n - 1].to_json())
        app.post("/v1/reoptimize", endpoint="preview")(lambda: self.proposal.to_json())
        self.lists = {"events": [], "traffic": [], "flows": []}
        for name, rows in self.lists.items():
            app.get(f"/v1/{name}", endpoint=name)(rows.copy)
        app.put("/v1/plan")(self._install)

    @contextmanager
    def serving(self, port=0):
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        server = make_server("127.0.0.1", port, self.app, threaded=True)
        thread = threading.Thread(target=server.serve_forever, args=(0.02,))
        thread.start()
        try:
            yield server.port
        finally:
            server.shutdown()
            thread.join()

    def _guard(self):
        if (
            request.path.startswith("/v1/")
            and request.headers["Authorization"] != f"Bearer {TOKEN}"
        ):
            return {"error": "the token is missing or wrong"}, 401
        if request.method != "GET" and request.blueprint is None:
            self.received.append(request.get_json())
            if self.refusal:
                return {"error": self.refusal}, 409
        return None

    def _install(self):
        self.plans.append(schemas.ChangedPlan(**request.get_json()))
        return self.plans[-1].replace(id=len(self.plans)).to_json()

    def _plans(self):
        fields = {"solver", "total_ms", "bound_ms", "optimal", "solve_s"}
        rows = [
            schemas.PlanSummary(
                id=n,
                created=CREATED,
                reason=f"add {plan.chains[0].name}",
                in_force=n == len(self.plans),
                **plan.model_dump(include=fields),
            ).model_dump()
            for n, plan in enumerate(self.plans, 1)
        ]
        return jsonify(rows[::-1])

    def _runs(self):
        return jsonify([{"id": 1, "created": CREATED, "plan_id": 1} for _ in self.runs])

    def _status(self):
        plan = self.plans[-1] if self.plans else None
        nodes = [
            node.model_dump(include={"name", "x", "y", "packets_per_ms"})
            | {"address": "", "switch": True, "agent": node.name not in self.dead, "counters": None}
            | {"agent_expected": True}
            | {"drained": node.name in self.drained}
            for node in self.network.nodes
        ]
        links = [
            link.model_dump(include={"a", "b", "mbps", "delay_ms"})
            | {"up": (link.a, link.b) not in self.down}
            | {"load_ab": self.load.get((link.a, link.b), 0), "load_ba": 0}
            for link in self.network.links
        ]
        chains = [
            chain.model_dump(include={"name", "source", "destination"})
            | {"state": "up", "reason": None, "nodes": [f.node for f in planned.functions]}
            | {"predicted_ms": planned.completion_ms, "measured_ms": 77 if self.runs else None}
            for chain, planned in (
                zip(plan.scenario.chains, plan.chains, strict=True) if plan else ()
            )
        ]
        return schemas.Status(
            ready=bool(plan),
            activity="idle",
            progress=None,
            error=None,
            emulated=False,
            dilation=1,
            plan_id=len(self.plans) or None,
            total_ms=plan and plan.total_ms,
            rules=0,
            draining=0,
            nodes=nodes,
            links=links,
            chains=chains,
            warnings=(),
        ).model_dump(mode="json")
