"""Traffic for the rig: its agents count and time packets, and the controller looks on."""

from collections import Counter, defaultdict
from itertools import count

from tests.controller.model.agents import ModelAgent

PACKET_BYTES = 1000
_serials = count(1)


class CountingAgent(ModelAgent):
    """Its counters start afresh with it, and a function's with each instance, as real ones do."""

    def __init__(self, node, rig):
        super().__init__(node, rig)
        self.boot, self.clock, self.ahead_s = str(next(_serials)), "one machine", 0
        self.chains, self.instances, self.ended = defaultdict(Counter), {}, []
        self.samples, self.dropped = {}, Counter()

    def time(self, chain, where, fingerprint, later_s=0):
        samples = self.samples.setdefault(chain, {"requests": [], "replies": [], "left": []})
        samples[where].append((fingerprint, self._now_ns() + round(later_s * 1e9)))

    def _now_ns(self):
        return round((self.rig.clock.now + self.ahead_s) * 1e9)

    def _assign(self, request):
        before, self.instances = self.instances, {}
        for route in (route for route in request["routes"] if not route["reverse"]):
            for index, function in enumerate(route["functions"]):
                if route["stops"][index + 1] == self.node:
                    key = route["chain"], function["placement"]
                    fresh = {"instance": next(_serials), "counters": Counter()}
                    entry = self.instances[key] = before.get(key, fresh)
                    entry.update(chain=key[0], placement=key[1], index=index, type=function["type"])
        self.ended += [entry for key, entry in before.items() if key not in self.instances]
        return super()._assign(request)

    def _stats(self, _):
        recent = {"boot": self.boot, "clock": self.clock, "now_ns": self._now_ns()}
        recent |= {"samples": self.samples, "ended": self.ended}
        self.samples, self.ended = {}, []
        return {
            "dropped": dict(self.dropped),
            "chains": {name: dict(counts) for name, counts in self.chains.items()},
            "functions": [x | {"counters": dict(x["counters"])} for x in self.instances.values()],
            "recent": recent,
        }


def _version(rig, chain):
    return next(x for x in rig.service.deployer.state.rollout.active() if x.chain.name == chain)


def instance(rig, chain="app"):
    """Return what the agent of a chain's first function says of it."""
    version = _version(rig, chain)
    return rig.agents[version.nodes[0]].instances[chain, version.placement(0)]


def send(rig, delivered, filtered=0, lost=0, delay_s=0.012, chain="app"):
    """Count packets as the chain's agents would. Its first function filters."""
    stops = _version(rig, chain).stops
    first, filtering, last = (rig.agents[stops[i]] for i in (0, 1, -1))
    entered = delivered + filtered + lost
    first.chains[chain].update(entered=entered, entered_bytes=entered * PACKET_BYTES, lost=lost)
    first.dropped.update(congestion=lost)
    filtering.chains[chain].update(filtered=filtered)
    instance(rig, chain)["counters"].update(allowed=delivered, denied=filtered)
    last.chains[chain].update(delivered=delivered, delivered_bytes=delivered * PACKET_BYTES)
    if delivered:
        first.time(chain, "requests", fingerprint := next(_serials))
        last.time(chain, "left", fingerprint, delay_s)


def observe(rig, seconds, *each_tenth, **options):
    """Let time pass, and `send` in each tenth of a second."""
    for _ in range(round(seconds * 10)):
        if each_tenth:
            send(rig, *each_tenth, **options)
        rig.run(0.1)
        rig.service.observe()
