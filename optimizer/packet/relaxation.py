"""The scenario as a job shop whose links never queue. Its optimum bounds every plan."""

from collections.abc import Callable

import numpy as np

from optimizer.jobshop.shop import Floats, Ints, Job, Shop, build_shop, floats, ints
from optimizer.packet.engine import Alarm, LagBounds
from optimizer.packet.params import PARAMS
from optimizer.plan import latest_ms
from optimizer.scenario import Scenario


def relaxed_shop(
    scenario: Scenario, lag_bounds: LagBounds, expired: Callable[[], bool]
) -> Shop | None:
    """Return the shop, with nodes numbered as in the scenario, or None if time or room runs out.

    Its clock starts at the first release.
    """
    origin_ms, alarm, lags = min(c.release_ms for c in scenario.chains), Alarm(expired), 0
    network = scenario.topology
    speeds = floats([node.packets_per_ms or 1 for node in network.nodes])
    tables: dict[object, Floats] = {}
    known: dict[tuple[str, str], Ints] = {}
    jobs = []
    for c, chain in enumerate(scenario.chains):
        if expired():
            return None
        hosts, stops = [], list[object]([chain.source])
        for f, function in enumerate(chain.functions):
            kind = function.type, network.component[chain.source]
            if kind not in known:
                known[kind] = ints(lag_bounds.hosts(c, f))
            hosts.append(known[kind])
            stops.append((known[kind].tobytes(), function.work))
        stops.append(chain.destination)
        keys = [(chain.packets, stops[h], stops[h + 1]) for h in range(len(stops) - 1)]
        for h, key in enumerate(keys):
            if key not in tables:
                rows = len(hosts[h - 1]) if h else 1
                lags += rows * (len(hosts[h]) if h < len(hosts) else 1)
                if lags > PARAMS.max_shop_lags:
                    return None
                try:
                    tables[key] = np.frombuffer(lag_bounds.table(c, h, alarm)).reshape(rows, -1)
                except TimeoutError:
                    return None
        ms = [
            chain.packets * function.work / speeds[nodes]
            for function, nodes in zip(chain.functions, hosts, strict=True)
        ]
        own = [tables[key] for key in keys]
        release_ms, deadline_ms = chain.release_ms - origin_ms, latest_ms(chain) - origin_ms
        jobs.append(Job(release_ms, hosts, ms, own, chain.weight or 1, deadline_ms))
    return build_shop(len(network.nodes), jobs)
