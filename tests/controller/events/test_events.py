"""The event log says what happened and why."""

from controller.events import log
from controller.events.log import EventLog
from tests.controller.model.observed import instance, observe
from tests.controller.model.rig import app_chain


def news(rig, seconds=0):
    """Return the texts since the last call, oldest first."""
    observe(rig, seconds)
    events = rig.ask("GET", f"/v1/events?after={getattr(rig, 'last_event', 0)}&limit=500")
    rig.last_event = events[0]["id"] if events else rig.last_event
    return [event["text"] for event in events[::-1]]


def test_a_start_is_a_few_lines_and_a_quiet_network_none(live):
    started, planned, placed, ready = news(live)
    assert (started, ready) == (
        "started, and discovering the network",
        "ready, with 6 nodes, 11 links and 6 agents",
    )
    assert planned.startswith("plan 1 is in force") and "firewall on" in placed
    assert news(live, 5) == []


def test_a_dead_agent_is_named_before_the_repair_that_it_causes(live):
    news(live)
    live.ask("PUT", "/v1/drained/n1"), live.ask("PUT", "/v1/drained/n6"), news(live, 1)
    live.kill_agent(node := live.chain()["nodes"][0])
    died, repaired, moved, lost = news(live, 1)
    assert died.startswith(f"the agent on {node} is not connected")
    assert repaired.endswith(f"Reason: the agent on {node} went")
    assert f"firewall from {node} to {live.chain()['nodes'][0]}" in moved
    assert f"firewall on {node} loses its table of fragments" in lost
    assert live.ask("GET", "/v1/plans")[0]["reason"] == f"the agent on {node} went"


def test_a_silent_agent_is_told_from_a_dead_one_and_its_chain_goes_down_and_up(live):
    news(live)
    live.agents["n6"].hung = True
    lines = news(live, 6)
    assert lines[0] == "the agent on n6 has stopped answering: it hangs, or cannot be reached"
    assert "chain 'app' is down: no agent is connected on n6" in lines
    live.connect_agent("n6")
    observe(live, 0.2)
    assert live.chain()["reason"].startswith("the agent on n6 is back, and is held back")
    assert news(live, 1)[-1] == "chain 'app' is up"
    warnings = live.ask("GET", "/v1/events?about=app&level=warning")
    assert warnings and {event["kind"] for event in warnings} == {"chain"}


def test_a_flapping_link_is_held_back_and_not_missing(live):
    for _ in range(3):
        live.cut("n1", "n2")
        assert "link n1–n2 is down: it has lost its carrier" in news(live, 0.3)
        live.cut("n1", "n2", up=True)
        lines = news(live, 0.3)
    held = "is back, but has been flapping, and is held back until it has stayed up for 2 s"
    assert f"link n1–n2 {held}" in lines
    status = live.status()
    assert status["warnings"] == [f"link n1–n2 {held}: planning without it"]
    assert (status["links"][0]["reason"], status["links"][0]["held_s"]) == (f"it {held}", 2)
    assert "link n1–n2 is up" in news(live, 2)


def test_a_silent_link_a_new_host_lost_rules_and_a_refusal_are_logged(live):
    news(live)
    live.silent_links.add(frozenset(("n2", "n3")))
    assert "link n2–n3 is down: it has a carrier, but probes do not cross it" in news(live, 6)
    host = live.wire.add_host("n2", 40, "10.0.0.77")
    observe(live, 1)
    host.send(host.arp("10.0.0.1"))
    assert f"host {host.mac} is on port 40 of n2, with 10.0.0.77" in news(live, 0.3)
    live.network.by_node["n4"].flows.popitem()
    assert "the switch of n4 had 1 wrong or missing rule: restored" in news(live, 2)
    live.ask("POST", "/v1/chains", app_chain("big", match=None, rate_mbps=999).to_json(), 409)
    assert news(live)[-1].startswith("add big failed: refused, because chain 'big' could not run")


def test_a_warning_is_logged_when_it_comes_and_when_it_goes(live):
    live.ask("PUT", "/v1/chains/app", app_chain(functions=["encrypt"]).to_json())
    assert news(live, 0.2)[-1].startswith("chain 'app' encrypts more often")
    live.ask("POST", "/v1/rollback")
    assert news(live, 0.2)[-1].startswith("no longer so: chain 'app' encrypts")


def test_a_programs_fault_and_restart_show_in_the_log_the_status_and_a_trace(live):
    program = {"type": "program", "node": "n2", "settings": {"command": ["x"], "mode": "passive"}}
    live.ask("PUT", "/v1/chains/app", app_chain(functions=[program]).to_json())
    question = {"source": "n1", "destination": "n6", "protocol": "udp", "port": 9}
    news(live, 1)
    assert live.ask("POST", "/v1/trace", question)["verdict"] == "delivered"
    instance(live).update(fault="is being restarted: it was killed", log="/logs/x")
    assert news(live, 1) == ["chain 'app' is down: program on n2 is being restarted: it was killed"]
    (shown,) = live.chain()["functions"]
    assert (shown["node"], shown["pinned"], shown["log"]) == ("n2", True, "/logs/x")
    assert (shown["stays_for"], shown["fault"]) == ("its program's memory", instance(live)["fault"])
    assert live.ask("POST", "/v1/trace", question)["verdict"] == "dropped"
    del instance(live)["fault"]
    instance(live)["counters"]["restarts"] = 1
    restarted = "chain 'app': program on n2 has been restarted, 1 time in all. Its log is /logs/x"
    assert news(live, 2) == [restarted, "chain 'app' is up"]


def test_many_changes_at_once_make_one_event_that_each_name_finds(live):
    many = [app_chain(f"c{i}", match=None, packets=1, functions=[]).to_json() for i in range(13)]
    live.ask("PATCH", "/v1/chains", many)
    news(live, 0.2)
    live.kill_agent("n6")
    assert len(news(live, 1)) < 8
    (event,) = live.ask("GET", "/v1/events?about=c12&level=warning")
    assert event["text"].endswith("no agent is connected on n6; and 13 more such changes")


def test_wrong_parameters_are_refused_by_name(live):
    for query in ("limit=0", "after=x", "level=loud"):
        error = live.ask("GET", f"/v1/events?{query}", status=400)["error"]
        assert error.startswith(query.partition("=")[0])


def test_events_outlive_a_restart_a_torn_line_and_a_disk_that_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(log, "KEPT", 5)
    path = tmp_path / "folder" / "events.jsonl"
    events = EventLog(path)
    events.add("info", "plan", "while the folder is missing \ud800")
    path.parent.mkdir()
    events.add("info", "plan", "line\nbreak")
    path.write_bytes(path.read_bytes() + b'\xff{"id": 3, "ti')
    EventLog(path).add("warning", "link", "third")
    events = EventLog(path)
    assert [(x.id, x.text[:4]) for x in events.newest(9)] == [(3, "thir"), (2, "line"), (1, "whil")]
    for _ in range(30):
        events.add("info", "plan", "more")
    assert len(path.read_bytes().splitlines()) <= 10
    assert [x.id for x in EventLog(path).newest(9)] == [33, 32, 31, 30, 29]
