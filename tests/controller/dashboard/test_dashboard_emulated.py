"""The dashboard in a browser, against a real controller and real switches."""

import time
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

import chainlane
from optimizer.scenario import Chain, Scenario
from tests.chainlane_drawing.browser import checked_page, chromium
from tests.chainlane_drawing.samples import AWKWARD
from topologies.builtin import small

pytestmark = pytest.mark.emulation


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
    expect(page.locator("#history tbody tr").first).to_contain_text("rollback")
    assert network.plan().chains == before.chains


def test_a_measurement_shows_every_packet_and_each_name_as_text(page):
    press(page, "Measure")
    expect(page.locator("#measurement")).to_contain_text("24 of 24")
    expect(page.locator("#outcome")).to_contain_text("Measured")
    assert page.locator("#chains button").all_text_contents() == list(AWKWARD[:4])
    assert set(AWKWARD[:4]) <= set(page.locator("#measurement text").all_text_contents())
    assert page.locator("body b, body script").count() == 0


def test_a_link_failure_appears_within_two_seconds_and_the_lanes_move(network, page):
    a, b = network.plan().chains[0].hops[-1].lanes[0].path[:2]
    link = network.scenario.topology.arcs[a, b]
    page.get_by_label("Show").select_option(label=AWKWARD[0])
    expect(page.locator(".detail table")).to_contain_text(f"{a} → {b}")

    cut_at = time.monotonic()
    network.set_link(a, b, up=False)
    down = page.locator("[data-state=down] title")
    down.wait_for(state="attached")
    assert time.monotonic() - cut_at < 2
    expect(down).to_contain_text(f"{link.a} – {link.b}")
    expect(page.locator("#health")).to_contain_text("1 link down")
    expect(page.locator(".detail table")).not_to_contain_text(f"{a} → {b}")

    network.set_link(a, b, up=True)
    expect(page.locator("#health")).to_have_text("All up")
