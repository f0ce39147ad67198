"""The dashboard in a browser, against a real controller and real switches."""

import re
import time
from statistics import median
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

import chainlane
from benchmarks.drills import wait_for
from optimizer.scenario import Chain, Scenario
from tests.chainlane_drawing.browser import checked_page, chromium
from tests.chainlane_drawing.samples import AWKWARD
from tests.controller.dashboard.stream import Stream
from topologies.builtin import small

pytestmark = pytest.mark.emulation
PLOTTED_ABOVE = "mbps => document.querySelector('#rate li strong').textContent > mbps"


@pytest.fixture(scope="module")
def network():
    chains = [
        Chain(name=name, source=source, destination="n6", packets=6, functions=("monitor",))
        for name, source in zip(AWKWARD, ("n1", "n2", "n1", "n5"), strict=False)
    ]
    scenario = Scenario(topology=small(), chains=chains)
    with chainlane.emulate(scenario, dilation=10, time_limit=0.3) as emulation:
        yield emulation


@pytest.fixture(scope="module")
def page(network):
    with chromium() as browser, checked_page(browser, network.url) as opened:
        opened.goto(f"{network.url}/#token={quote(network.token)}")
        expect(opened.locator("#health")).to_have_text("All up")
        expect(opened.locator("#showing")).to_contain_text("in force")
        yield opened


def press(page, name):
    page.get_by_role("button", name=name).click()


def apply(page):
    press(page, "Apply this change")
    expect(page.locator("#candidate")).to_be_hidden()


def test_a_previewed_plan_is_applied_exactly_and_can_be_rolled_back(network, page):
    # Chains that all queue for the slowest node leave the optimizer something to gain.
    scenario = network.plan().scenario
    slow = [
        node.replace(packets_per_ms=0.5 if node.name == "n4" else None) for node in small().nodes
    ]
    poor = chainlane.plan(scenario.replace(topology=small().replace(nodes=slow)), time_limit=0.1)
    network.install(poor.replace(scenario=scenario, bound_ms=None, optimal=False))
    before, number = network.plan(), network.status()["plan_id"]

    page.get_by_label("Solve for").fill("0.3")
    with page.expect_response("**/v1/reoptimize") as answer:
        press(page, "Preview")
    previewed = answer.value.json()
    expect(page.locator("#candidate")).to_contain_text("less than now")
    expect(page.locator("#changes")).to_contain_text("moved")
    assert network.status()["plan_id"] == number

    press(page, "Apply")
    expect(page.locator("#showing")).to_have_text(f"Plan {number + 1}, in force")
    assert network.plan().to_json()["chains"] == previewed["chains"] != before.to_json()["chains"]

    press(page, "Roll back")
    expect(page.locator("#candidate-title")).to_have_text("Preview: rollback")
    assert network.status()["plan_id"] == number + 1
    press(page, "Apply")
    expect(page.locator("#history tbody tr").first).to_contain_text("rollback")
    assert network.plan().chains == before.chains


def test_a_measurement_shows_every_packet_and_each_name_as_text(page):
    press(page, "Measure")
    expect(page.locator("#measurement")).to_contain_text("24 of 24")
    expect(page.locator("#outcome")).to_contain_text("Measured")
    assert page.locator("#chains td:first-child").all_text_contents() == list(AWKWARD[:4])
    assert set(AWKWARD[:4]) <= set(page.locator("#measurement text").all_text_contents())
    assert page.locator("body b, body script").count() == 0
    with page.expect_download() as saved:
        press(page, "Save for Perfetto")
    assert f"chain {AWKWARD[0]}, measured" in saved.value.path().read_text()


def test_a_chain_is_added_edited_and_removed_under_traffic_with_no_loss(network, page):
    name, editor = AWKWARD[4], page.locator("#editor")
    row = page.locator("#chains tr", has_text=name)
    with Stream(network, 7000, per_second=100) as stream:
        press(page, "Add a chain")
        editor.get_by_label("Name").fill(name)
        editor.get_by_label("Protocol").select_option("udp")
        editor.get_by_label("Port or range").fill("7000")
        add_function(page, "firewall", "rules: [{action: deny, port: 9}]")
        press(page, "Preview this chain")
        expect(page.locator("#changes")).to_contain_text(f"{name}addedfirewall on")
        assert len(network.status()["chains"]) == 4
        apply(page)
        expect(row).to_contain_text(re.compile(r"udp to port 7000.*firewall: \d+ allowed"))

        # 100 and 300 packets of 50 bytes a second are 0.04 and 0.12 Mbit/s.
        plotted = page.locator("#rate li strong")
        expect(plotted).to_have_text(re.compile(r"^0\.0[34]"))
        stream.per_second, changed_at = 300, time.monotonic()
        page.wait_for_function(PLOTTED_ABOVE, arg=0.1)
        print(f"plotted after {(took := time.monotonic() - changed_at):.2f} s")
        assert took < 3
        for plot in ("delay", "node-load", "link-load"):
            expect(
                page.locator(f"#{plot} li strong", has_text=re.compile("[1-9]")).first
            ).to_be_visible()

        row.get_by_role("button", name="Edit").click()
        expect(editor.get_by_label("Settings")).to_have_value(re.compile("action: deny, port: 9"))
        add_function(page, "monitor", "")
        editor.get_by_label("Port or range").fill("7000-7005")
        press(page, "Preview this chain")
        apply(page)
        expect(row).to_contain_text(re.compile(r"7000-7005.*allowed.*monitor: \d+ packets"))

        tracing = page.locator("#trace-form")
        tracing.get_by_label("Kind").select_option("udp")
        for field, value in (("source", "n1"), ("destination", "n6"), ("port", "7005")):
            tracing.locator(f"[name={field}]").fill(value)
        press(page, "Trace")
        expect(page.locator("#trace")).to_contain_text(re.compile("Delivered.*monitor counts it"))

        row.get_by_role("button", name="Remove").click()
        expect(page.locator("#effects")).to_contain_text("its traffic then passes no function")
        apply(page)
        expect(row).to_have_count(0)
    print(f"{len(stream.delays_ms)} of {stream.sent} datagrams arrived")
    assert sorted(stream.delays_ms) == list(range(stream.sent))
    assert page.locator("body b, body img, body script").count() == 0


def add_function(page, type, settings):
    press(page, "Add a function")
    fields = page.locator("#functions li").last
    for label, value in (("Type", type), ("Work", "0.02"), ("Settings", settings)):
        fields.get_by_label(label).fill(value)


@pytest.mark.parametrize("ports", [None, "7000-7001"], ids=["from the IP stack", "steered"])
def test_trace_counters_and_delay_agree_with_real_packets(network, ports):
    name, client = f"guarded {ports}", network.client
    rules = [{"action": "deny", "port": 7001}]
    firewall = {"type": "firewall", "work": 0.02, "settings": {"rules": rules}}
    chain = {"name": name, "source": "n1", "destination": "n6", "packets": 2}
    match = {"protocol": "udp", "port": ports, "source_port": Stream.SOURCE_PORT}
    client.post("/v1/chains", chain | {"match": match, "functions": [firewall]})
    try:
        for port, source_port, verdict, taken_by in (
            (7001, Stream.SOURCE_PORT, "dropped", name),
            (7001, 4001, "delivered", None),
            (7000, Stream.SOURCE_PORT, "delivered", name),
        ):
            packet = {"protocol": "udp", "port": port, "source_port": source_port}
            told = client.post("/v1/trace", {"source": "n1", "destination": "n6"} | packet)
            assert (told["verdict"], told.get("chain")) == (verdict, taken_by)
            with Stream(network, port, 100, source_port, count=10) as stream:
                pass
            assert len(stream.delays_ms) == (10 if verdict == "delivered" else 0)

        def counted():
            traffic = client.get(f"/v1/chains/{quote(name)}")["traffic"]
            return traffic["delay"] and traffic["delay"]["packets"] == 10 and traffic

        traffic = wait_for(counted)
        assert [traffic[x] for x in ("entered", "delivered", "filtered", "lost")] == [20, 10, 10, 0]
        # The sockets also see the hosts' stacks, and for steered packets their first switch.
        at_sockets, delay = median(stream.delays_ms.values()), traffic["delay"]
        print(f"{delay} against {at_sockets:.2f} ms at the sockets")
        assert 0.7 * at_sockets < delay["median_ms"] <= at_sockets and delay["error_ms"] == 0
    finally:
        client.request("DELETE", f"/v1/chains/{quote(name)}")


def test_a_dead_agent_and_switch_are_restarted_and_a_node_is_drained(network, page):
    network.kill("agent", "n4"), network.kill("switch", "n4")
    for program in ("switch", "agent"):
        press(page, f"Restart the {program} of n4")
        apply(page)
    expect(page.locator("#health")).to_have_text("All up")
    expect(page.locator("#events")).to_contain_text("the agent on n4 is not connected")
    expect(page.locator("#events")).to_contain_text("the operator restarts the agent of n4")
    wait_for(lambda: not (now := network.status())["warnings"] and now["activity"] == "idle")
    press(page, "Drain n3")
    apply(page)
    assert "n3" not in {node for chain in network.status()["chains"] for node in chain["nodes"]}


def test_a_link_failure_appears_within_two_seconds_and_the_lanes_move(network, page):
    a, b = network.plan().chains[0].hops[-1].lanes[0].path[:2]
    link = network.scenario.topology.arcs[a, b]
    page.get_by_label("Show").select_option(label=AWKWARD[0])
    expect(page.locator(".detail table")).to_contain_text(f"{a} → {b}")

    press(page, f"Cut {link.a} – {link.b}")
    expect(page.locator("#changes")).to_contain_text(AWKWARD[0])
    assert all(each["up"] for each in network.status()["links"])
    cut_at = time.monotonic()
    apply(page)
    down = page.locator("[data-state=down] title")
    down.wait_for(state="attached")
    assert time.monotonic() - cut_at < 2
    expect(down).to_contain_text(f"{link.a} – {link.b}")
    expect(page.locator("#health")).to_contain_text("1 link down")
    expect(page.locator(".detail table")).not_to_contain_text(f"{a} → {b}")

    press(page, "Mend")
    apply(page)
    expect(page.locator("#health")).to_have_text("All up")
