"""The reference simulator and the validator, against a simulator that shares no code with them."""

import pytest

from optimizer.errors import InvalidPlan
from optimizer.plan import ChainPlan, Hop, Placement, Plan
from optimizer.simulator import simulate
from optimizer.timing import timed
from optimizer.validate import validate
from tests.optimizer.packet.cases import random_choices, random_scenario
from tests.optimizer.packet.naive import Record, step_through

both_forward_modes = pytest.mark.parametrize("forward", ["batch", "window"])


def samples(forward, count):
    for seed in range(count):
        scenario = random_scenario(seed, forward)
        yield scenario, random_choices(scenario, seed)


def naive_plan(scenario, choices):
    record, chains = step_through(scenario, choices), []
    for c, (chain, route) in enumerate(zip(scenario.chains, choices.routes, strict=True)):
        last = (chain.packets - 1) // scenario.window * scenario.window
        done = max(record.arrived[c, len(route.nodes), p] for p in range(chain.packets))
        functions = [
            Placement(
                node=node, start_ms=record.windows[c, f, 0][0], end_ms=record.windows[c, f, last][1]
            )
            for f, node in enumerate(route.nodes)
        ]
        hops = [Hop(depart_ms=record.left[c, h, 0], lanes=ln) for h, ln in enumerate(route.lanes)]
        chains.append(
            ChainPlan(name=chain.name, completion_ms=done, functions=functions, hops=hops)
        )
    total = sum(chain.completion_ms for chain in chains)
    return Plan(solver="cg", timing="packet", total_ms=total, chains=chains, scenario=scenario)


def nudged(items, index, field, ms):
    changed = items[index].replace(**{field: getattr(items[index], field) + ms})
    return (*items[:index], changed, *items[index + 1 :])


@both_forward_modes
def test_every_packet_and_window_has_the_same_times(forward):
    for scenario, choices in samples(forward, 300):
        found = Record()
        for c, trace in enumerate(simulate(scenario, choices)):
            for h, (left, arrived) in enumerate(zip(trace.departures, trace.arrivals, strict=True)):
                found.left |= {(c, h, p): ms for p, ms in enumerate(left)}
                found.arrived |= {(c, h, p): ms for p, ms in enumerate(arrived)}
            for f, windows in enumerate(trace.windows):
                found.windows |= {(c, f, w * scenario.window): ms for w, ms in enumerate(windows)}
        assert found == step_through(scenario, choices)


@both_forward_modes
def test_the_validator_accepts_the_naive_times(forward):
    for scenario, choices in samples(forward, 100):
        plan = naive_plan(scenario, choices)
        validate(plan)
        assert plan == timed(scenario, choices, "cg")


@both_forward_modes
def test_the_validator_refuses_any_time_that_is_too_early(forward):
    for scenario, choices in samples(forward, 40):
        plan = naive_plan(scenario, choices)
        for c, (chain, route) in enumerate(zip(plan.chains, choices.routes, strict=True)):
            wrong = [chain.replace(completion_ms=chain.completion_ms + ms) for ms in (-0.1, 0.1)]
            wrong += [
                chain.replace(functions=nudged(chain.functions, f, field, -0.1))
                for f in range(len(chain.functions))
                for field in ("start_ms", "end_ms")
            ]
            wrong += [
                chain.replace(hops=nudged(chain.hops, h, "depart_ms", -0.1))
                for h, hop in enumerate(chain.hops)
                if not route.holds_ms or not route.holds_ms[h] == hop.depart_ms > 0
            ]
            for changed in wrong:
                chains = (*plan.chains[:c], changed, *plan.chains[c + 1 :])
                total = sum(each.completion_ms for each in chains)
                with pytest.raises(InvalidPlan):
                    validate(plan.replace(chains=chains, total_ms=total))
