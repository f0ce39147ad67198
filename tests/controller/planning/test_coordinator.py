"""From wishes and failures to plans, with the real solver and model switches."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

import chainlane
from controller.deployment.deployer import Deployer
from controller.planning.coordinator import Coordinator
from controller.planning.intent import Intent
from controller.planning.replan import replan
from controller.planning.requests import Request
from controller.planning.target import World, target
from controller.state.database import State, Store
from optimizer.interface import Options
from tests.commands import EXAMPLES
from tests.controller.model.switches import ModelNetwork

SMALL = chainlane.load_scenario(EXAMPLES / "small.yaml").replace(timing="batch")


def chain(name, **fields):
    return chainlane.Chain(
        **{"name": name, "source": "n1", "destination": "n6", "packets": 2} | fields
    )


class Bed:
    def __init__(self, folder):
        self.discovery, self.store = ModelNetwork(SMALL.topology), Store(folder / "state.db")
        self.solves, self.during_solve = 0, lambda: None
        agents = SimpleNamespace(assign=lambda _: {}, connected=dict)
        state = State(intent=Intent(scenario=SMALL, file=SMALL))
        self.deployer = Deployer(self.discovery, agents, self.store, state)
        self.reconciler = SimpleNamespace(settled=True, world=World())
        self.restart_coordinator()

    def restart_coordinator(self):
        solver = SimpleNamespace(solve=self._solve)
        self.coordinator = Coordinator(
            self.reconciler, self.deployer, self.store, solver, Options(time_limit=1)
        )
        self.see()
        self.coordinator.step()

    def _solve(self, *arguments):
        self.solves += 1
        action, self.during_solve = self.during_solve, lambda: None
        action()
        return replan(*arguments[:-1])

    def see(self, down=(), no_agent=()):
        self.discovery.down = set(map(frozenset, down))
        self.reconciler.world = World(
            self.discovery.wiring(), frozenset(SMALL.topology.node) - {*no_agent}
        )
        self.coordinator.world_changed()

    def add(self, added):
        return self.coordinator.submit(Request("add", lambda intent: intent.with_chains((added,))))

    def do(self, request):
        self.coordinator.submit(request)
        self.coordinator.step()
        return request.result.result(0)

    def names(self):
        return [planned.name for planned in self.deployer.plan.chains]


@pytest.fixture
def bed(tmp_path):
    return Bed(tmp_path)


def test_requests_that_come_during_a_solve_share_the_next(bed):
    later = []
    bed.during_solve = lambda: later.extend(bed.add(chain(name)) for name in "abc")
    bed.solves = 0
    bed.do(Request("reoptimize", options=Options()))
    assert bed.solves == 2
    assert len({future.result(0).id for future in later}) == 1
    assert bed.names() == ["s1", "s2", "s3", "a", "b", "c"]


def test_a_refused_chain_takes_no_other_request_with_it(bed):
    futures = [bed.add(chain("a")), bed.add(chain("greedy", rate_mbps=99)), bed.add(chain("b"))]
    bed.coordinator.step()
    assert "'greedy' could not run" in str(futures[1].exception(0))
    assert bed.names() == ["s1", "s2", "s3", "a", "b"]
    assert bed.store.state().intent.scenario.chains == bed.deployer.plan.scenario.chains


def test_the_last_host_of_a_function_cannot_be_drained(bed):
    def drain(node):
        return bed.do(Request("drain", lambda intent: intent.with_drained(node, True)))

    drain("n3")
    plan = drain("n2").plan
    assert {placed.node for planned in plan.chains for placed in planned.functions} == {"n4"}
    with pytest.raises(chainlane.ChainlaneError, match="no node hosts"):
        drain("n4")
    assert bed.deployer.plan == plan


def test_rollbacks_walk_back_through_real_changes(bed):
    first = bed.deployer.plan
    for name in "ab":
        bed.add(chain(name))
        bed.coordinator.step()
    bed.do(Request("reoptimize", options=Options()))
    back = [bed.do(Request("rollback", alone=bed.coordinator.roll_back)).plan for _ in range(2)]
    assert [len(plan.chains) for plan in back] == [4, 3]
    assert (back[-1], bed.deployer.state.intent.scenario) == (first, SMALL)
    with pytest.raises(chainlane.ChainlaneError, match="no earlier plan"):
        bed.do(Request("rollback", alone=bed.coordinator.roll_back))


def test_a_rollback_skips_repairs_and_fits_the_network_as_it_is(bed):
    bed.add(chain("a"))
    bed.coordinator.step()
    for failure in ({"no_agent": ["n5"]}, {}, {"down": [("n3", "n6")]}):
        bed.see(**failure)
        bed.coordinator.step()
    plan = bed.do(Request("rollback", alone=bed.coordinator.roll_back)).plan
    assert bed.names() == ["s1", "s2", "s3"]
    assert ("n3", "n6") not in plan.scenario.topology.arcs


def test_a_chain_that_a_rollback_brings_back_leaves_the_others_their_versions(bed):
    before = bed.deployer.state.rollout.active()
    bed.do(Request("remove", lambda intent: intent.without_chain("s1")))
    bed.do(Request("rollback", alone=bed.coordinator.roll_back))
    after = bed.deployer.state.rollout.active()
    assert (after[0].stream, after[1:]) == (before[0].stream, before[1:])


def test_a_stored_plan_whose_versions_are_gone_is_installed_again(bed):
    state = bed.deployer.state
    bed.deployer.state = state.replace(rollout=state.rollout.replace(versions=()))
    bed.restart_coordinator()
    assert len(bed.deployer.state.rollout.active()) == 3


def test_a_failure_during_a_repair_goes_before_a_waiting_request(bed):
    def install_and_fail(*arguments):
        bed.deployer.switch_to = install
        bed.see(no_agent=["n2", "n3"])
        return install(*arguments)

    install, bed.deployer.switch_to = bed.deployer.switch_to, install_and_fail
    bed.see(no_agent=["n3"])
    seen = bed.do(Request("look", alone=lambda: bed.deployer.plan))
    assert {placed.node for planned in seen.chains for placed in planned.functions} == {"n4"}


def test_a_repair_that_a_second_failure_breaks_is_made_again_at_once(bed):
    def fail(*_):
        bed.deployer.switch_to = install
        bed.see(no_agent=["n2", "n3"])
        raise chainlane.ChainlaneError("the agent on n2 has disconnected")

    install, bed.deployer.switch_to = bed.deployer.switch_to, fail
    bed.see(no_agent=["n3"])
    bed.coordinator.step()
    nodes = {placed.node for planned in bed.deployer.plan.chains for placed in planned.functions}
    assert (nodes, bed.coordinator.trouble) == ({"n4"}, None)


def test_a_plan_that_needs_a_dead_link_is_not_installed(bed):
    first = bed.deployer.plan
    bed.see(down=[first.chains[0].hops[0].lanes[0].path[:2]])
    with pytest.raises(chainlane.ChainlaneError, match="does not fit the network"):
        bed.do(Request("install", alone=lambda: bed.coordinator.install(first)))


def test_a_link_that_dies_during_a_solve_is_not_in_its_plan(bed):
    bed.during_solve = lambda: bed.see(down=[("n1", "n3")])
    plan = bed.do(Request("reoptimize", options=Options())).plan
    assert ("n1", "n3") not in plan.scenario.topology.arcs


def test_a_cut_off_chain_is_down_and_comes_back(bed):
    bed.see(down=[("n5", there) for there in SMALL.topology.neighbours["n5"]])
    bed.coordinator.step()
    assert bed.names() == ["s2", "s3"]
    assert "no path" in target(bed.deployer.state.intent, bed.reconciler.world).down["s1"]
    bed.see()
    bed.coordinator.step()
    assert (bed.names(), bed.deployer.plan.total_ms) == (["s1", "s2", "s3"], 43)


def test_functions_leave_a_dead_agent(bed):
    bed.see(no_agent=["n3"])
    bed.coordinator.step()
    nodes = {placed.node for planned in bed.deployer.plan.chains for placed in planned.functions}
    assert nodes == {"n2", "n4"}


def test_reservations_that_no_longer_fit_take_down_only_what_they_must(bed):
    for name in "ab":
        bed.add(chain(name, rate_mbps=9))
    bed.coordinator.step()
    bed.see(down=[("n1", "n2"), ("n1", "n3")])
    bed.coordinator.step()
    assert len(bed.coordinator.refused) == 1
    assert len(bed.names()) == 4


def test_losing_an_unused_link_moves_nothing_and_keeps_the_proof():
    scenario = SMALL.replace(chains=(chain("a", destination="n2"),))
    before = chainlane.plan(scenario)
    world = World(ModelNetwork(SMALL.topology).wiring(), frozenset(SMALL.topology.node))
    wiring = replace(world.wiring, arcs=world.wiring.arcs - {("n5", "n6"), ("n6", "n5")})
    smaller = target(Intent(scenario=scenario, file=scenario), replace(world, wiring=wiring))
    after, _ = replan(smaller.scenario, Options(), before, lazy=True)
    assert (after.chains, after.optimal, after.solve_s) == (before.chains, True, 0)


def test_a_restart_applies_edits_of_the_file_and_keeps_changes_made_through_the_api():
    running = Intent(scenario=SMALL, file=SMALL).with_chains((chain("api"),)).without_chain("s1")
    s1, s2, _ = SMALL.chains
    edited = SMALL.replace(lanes=3, chains=(s1, s2.replace(packets=9), chain("new")))
    merged = running.changed(window=4).restarted_with(edited).scenario
    assert [(c.name, c.packets) for c in merged.chains] == [("s2", 9), ("new", 2), ("api", 2)]
    assert (merged.lanes, merged.window) == (3, 4)
