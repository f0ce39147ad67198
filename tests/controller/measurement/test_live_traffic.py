"""Each chain's totals, rates and delay, from what its agents count and time."""

import pytest

from controller.measurement.delays import DelayMeter
from controller.measurement.rates import RateMeter
from tests.controller.model.observed import instance, observe, send
from tests.controller.model.rig import FIREWALL, app_chain


def totals(rig):
    chain = rig.chain()
    traffic = (chain["traffic"][name] for name in ("entered", "delivered", "filtered", "lost"))
    return *traffic, chain["functions"][0]["counters"]


def test_a_chain_shows_its_rate_its_packets_and_its_delay(live):
    observe(live, 3, 97, 2, 1)
    traffic = live.chain()["traffic"]
    rates = "mbps", "delivered_mbps", "packets_per_s", "filtered_per_s", "lost_per_s"
    assert [traffic[name] for name in rates] == pytest.approx([8, 7.76, 1000, 20, 10])
    assert (traffic["delay"]["median_ms"], traffic["delay"]["error_ms"]) == (12, 0)
    observe(live, 3)
    assert totals(live) == (3000, 2910, 60, 30, {"allowed": 2910, "denied": 60})
    assert live.chain()["traffic"]["mbps"] == 0
    nodes = {node["name"]: node for node in live.status()["nodes"]}
    assert nodes[live.chain()["nodes"][0]]["filtered"] == 60
    assert nodes["n1"]["dropped"] == {"congestion": 30}
    assert "recent" not in nodes["n1"]["counters"]
    live.clock.now += 60
    live.service.observe()
    assert live.chain()["traffic"]["delay"] is None


def test_totals_outlive_moves_restarts_and_a_chain_that_is_down(live):
    send(live, 5, 1)
    # The function moves before its last packets were asked for.
    live.ask("PUT", f"/v1/drained/{live.chain()['nodes'][0]}")
    observe(live, 1)
    send(live, 2, 1)
    observe(live, 1)
    assert totals(live) == (9, 7, 2, 0, {"allowed": 7, "denied": 2})
    live.kill_agent("n1")
    observe(live, 1)
    assert (live.chain()["state"], totals(live)[:3]) == ("down", (9, 7, 2))
    live.connect_agent("n1")
    observe(live, 2)
    send(live, 20)
    observe(live, 1)
    assert totals(live) == (29, 27, 2, 0, {"allowed": 27, "denied": 2})


def test_a_functions_counts_survive_an_edit_and_are_not_doubled_by_its_state(live):
    send(live, 5)
    observe(live, 1)
    live.ask("PUT", f"/v1/drained/{live.chain()['nodes'][0]}")
    instance(live).update(counters={"allowed": 6}, inherited={"allowed": 5})
    observe(live, 1)
    live.ask("PUT", "/v1/chains/app", app_chain(functions=["monitor", FIREWALL]).to_json())
    observe(live, 1)
    assert [x["counters"].get("allowed") for x in live.chain()["functions"]] == [None, 6]


def test_the_plots_get_a_point_each_second_and_a_change_within_two(live):
    observe(live, 4, 10)
    points = live.ask("GET", "/v1/traffic")
    assert len(points) in (4, 5, 6)
    assert (points[-1]["chains"]["app"]["mbps"], points[-1]["chains"]["app"]["delay_ms"]) == (
        0.8,
        12,
    )
    node = live.chain()["nodes"][0]
    assert points[-1]["nodes"] == {node: 0.1 / live.scenario.topology.node[node].packets_per_ms}
    observe(live, 2.2, 50, delay_s=0.03)
    later = live.ask("GET", f"/v1/traffic?since={points[-1]['time']}")
    assert len(later) in (2, 3)
    assert (later[-1]["chains"]["app"]["mbps"], later[-1]["chains"]["app"]["delay_ms"]) == (4, 30)


def test_a_steered_chain_is_counted_wherever_it_starts():
    meter = RateMeter()
    for now in (0, 1):
        counts = {"entered": 300, "entered_bytes": 0, "replies": 100, "reply_bytes": 0}
        meter.note("n3", {"app": {name: count * now for name, count in counts.items()}}, now)
    demand = meter.demands([app_chain()], 0, 1, 1)["app"]
    assert (demand.packets_per_ms, demand.mbps, demand.reply_mbps) == (0.3, 0.096, 0.048)


def tell(meter, node, clock, ahead_s, read_at, round_trip=(0, 0), **samples):
    def theirs(at):
        return round((at + ahead_s) * 1e9)

    found = {
        x: [(n, theirs(at)) for n, at in samples.get(x, ())]
        for x in ("requests", "replies", "left")
    }
    recent = {"boot": node, "clock": clock, "now_ns": theirs(read_at), "samples": {"c": found}}
    meter.note(node, recent, read_at - round_trip[0], read_at + round_trip[1])


def delay_of(meter, now, reverse=False):
    meter.pair(now)
    return meter.delay("c", reverse, now)


@pytest.mark.parametrize("clocks", [("a", "b"), ("", ""), ("clone", "clone")])
def test_clocks_that_are_not_shared_give_an_error_that_holds_the_truth(clocks):
    meter = DelayMeter()
    # The answers take 1 ms one way and 3 ms the other, which nobody can see.
    tell(meter, "A", clocks[0], 5000, 100, (0.001, 0.003), requests=[(7, 99.5)])
    tell(meter, "B", clocks[1], -77, 100, (0.003, 0.001), left=[(7, 99.52)])
    delay = delay_of(meter, 101)
    assert (delay.median_ms, delay.error_ms) == pytest.approx((18, 4.2), abs=0.01)
    assert abs(delay.median_ms - 20) <= delay.error_ms


def test_packets_that_look_alike_or_left_before_they_came_give_no_delay():
    meter = DelayMeter()
    tell(meter, "A", "one", 0, 100, requests=[(1, 99.1), (1, 99.2), (2, 99.9), (3, 50)])
    tell(meter, "B", "one", 0, 100, left=[(1, 99.21), (2, 99.8), (3, 99), (4, 99)])
    assert delay_of(meter, 101) is None


def test_a_packet_may_be_told_of_at_its_end_first_and_replies_stand_apart():
    meter = DelayMeter()
    tell(meter, "A", "one", 0, 100, left=[(1, 99.75)])
    assert delay_of(meter, 100.5, reverse=True) is None
    tell(meter, "B", "one", 0, 101, replies=[(1, 99.5)])
    assert (delay_of(meter, 102), delay_of(meter, 102, reverse=True).median_ms) == (None, 250)
