from itertools import product
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from controller.api.schemas import ChangedPlan, FlowRunSummary
from controller.events.log import LoggedEvent
from optimizer.timing import replay
from tests.chainlane_drawing.browser import checked_page, chromium
from tests.chainlane_drawing.samples import AWKWARD, awkward, run_of, worked
from tests.controller.dashboard.stand_in import CREATED, TOKEN, StandIn
from topologies.builtin import small


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def page(browser):
    with checked_page(browser, "http://127.0.0.1:") as opened:
        yield opened


@pytest.fixture
def controller(page):
    """A controller with the worked plan in force, and the page signed in to it."""
    stand_in = StandIn(small(), worked())
    with stand_in.serving() as port:
        sign_in(page, port)
        expect(page.locator("#showing")).to_have_text("Plan 1, in force")
        yield stand_in


def sign_in(page, port):
    page.goto(f"http://127.0.0.1:{port}/#token={quote(TOKEN)}")


def test_it_asks_for_the_token_until_it_gets_the_right_one(page):
    with StandIn(small()).serving() as port:
        page.goto(f"http://127.0.0.1:{port}/")
        for wrong in ("guess", "密码"):
            expect(page.get_by_label("Token")).to_be_focused()
            page.keyboard.type(f"{wrong}\n")
            expect(page.get_by_role("alert")).to_have_text("The controller refused this token.")
            expect(page.locator("#board")).to_be_hidden()
        page.keyboard.type(f" {TOKEN} \n")
        expect(page.locator("#health")).to_have_text("Starting")
        for empty in ("No plan is in force", "No chains", "Nothing has been", "No plan has been"):
            expect(page.get_by_text(empty)).to_be_visible()
        expect(page.locator(".map [data-node]")).to_have_count(6)


def test_the_token_leaves_the_address_survives_a_reload_and_can_be_forgotten(page, controller):
    assert "#" not in page.url
    page.reload()
    expect(page.locator("#health")).to_have_text("All up")
    page.get_by_role("button", name="Forget token").click()
    page.reload()
    expect(page.get_by_label("Token")).to_be_visible()


def test_it_says_when_the_controller_is_away_and_recovers_by_itself(page):
    with StandIn(small(), worked()).serving() as port:
        sign_in(page, port)
        expect(page.locator(".detail")).to_contain_text("video")
    expect(page.locator("#health")).to_have_text("Controller away")
    expect(page.locator("#away")).to_contain_text("This is its state at")
    expect(page.get_by_role("button", name="Roll back")).to_be_disabled()
    # It comes back with another plan under the same number.
    with StandIn(small(), replay(worked())).serving(port):
        expect(page.locator("#network h3")).to_contain_text("packet timing")
        expect(page.locator("#away")).to_be_hidden()
        expect(page.get_by_role("button", name="Roll back")).to_be_enabled()


def test_state_and_load_change_without_losing_the_picked_chain_or_the_focus(page, controller):
    page.locator("#chains").get_by_role("button", name="voice", exact=True).press("Enter")
    expect(page.locator(".detail strong")).to_have_text("voice")
    controller.down, controller.load, controller.drained = (
        {("n2", "n3")},
        {("n1", "n2"): 0.4},
        {"n4"},
    )
    controller.plans.append(replay(worked()))
    expect(page.locator("#showing")).to_have_text("Plan 2, in force")
    expect(page.locator("[data-state=down] title")).to_contain_text("n2 – n3")
    expect(page.locator("#links tbody tr").first).to_contain_text("n2 – n3down")
    expect(page.locator("#links tr", has_text="n1 – n2")).to_contain_text("40%")
    expect(page.locator(".map")).to_contain_text("drained")
    expect(page.locator(".detail strong")).to_have_text("voice")
    expect(page.get_by_label("Show")).to_be_focused()


def test_a_preview_changes_nothing_and_apply_sends_exactly_that_plan(page, controller):
    plan = worked()
    # JavaScript's numbers cannot hold this datapath id.
    nodes = [node.replace(dpid=2**64 - 1 - i) for i, node in enumerate(small().nodes)]
    plan = plan.replace(scenario=plan.scenario.replace(topology=small().replace(nodes=nodes)))
    moved = {"name": "voice", "kind": "moved", "before": ["n3"], "after": ["n2"]}
    moved["detail"] = "dpi from n3 to n2"
    change = {"before_ms": 52, "after_ms": 26, "gain_ms": 26, "chains": [moved]}
    controller.proposal = ChangedPlan(**dict(plan), change=change)
    page.get_by_role("button", name="Preview").click()
    expect(page.locator("#candidate")).to_contain_text("26 ms (50%) less than now")
    expect(page.locator("#changes tbody")).to_have_text("voicemoveddpi from n3 to n2")
    expect(page.locator("#showing")).to_have_text("Preview, not in force")
    assert controller.received == [{"dry_run": True, "time_limit": 2}]

    controller.refusal = "it no longer fits <b>"
    controller.plans.append(worked())
    expect(page.locator("#candidate-stale")).to_be_visible()
    page.get_by_role("button", name="Apply").click()
    expect(page.get_by_role("alert")).to_have_text("Installing failed: it no longer fits <b>.")
    controller.refusal = None
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("#showing")).to_have_text("Plan 3, in force")
    expect(page.locator("#candidate")).to_be_hidden()
    assert controller.received[-1] == controller.proposal.to_json()


def test_an_old_plan_can_be_viewed_and_put_away(page, controller):
    controller.plans.append(replay(worked()))
    page.get_by_role("button", name="View 1").click()
    expect(page.locator("#showing")).to_contain_text("Plan 1 from the history")
    page.get_by_role("button", name="Discard").click()
    expect(page.locator("#showing")).to_have_text("Plan 2, in force")
    assert controller.received == []


def test_awkward_names_stay_text(page):
    plan = awkward()
    stand_in = StandIn(plan.scenario.topology, plan)
    stand_in.runs.append(run_of(plan))
    event = LoggedEvent(
        id=1, time=CREATED, level="warning", kind="chain", about=(), text=AWKWARD[4]
    )
    played = {"flows": 9, "offered_mbps": 2, "mean_ms": {AWKWARD[0]: 3.5}}
    stand_in.lists["events"].append(event.to_json())
    stand_in.lists["flows"].append(
        FlowRunSummary(id=1, created=CREATED, plan_id=1, **played).to_json()
    )
    with stand_in.serving() as port:
        sign_in(page, port)
        expect(page.locator("#history")).to_contain_text(f"add {AWKWARD[0]}")
        expect(page.locator("#measurement")).to_contain_text(AWKWARD[1])
        expect(page.locator("#events")).to_contain_text(AWKWARD[4])
        expect(page.locator("#flows")).to_contain_text(f"{AWKWARD[0]}: 3.5 ms")
        expect(page.locator("#showing")).to_have_text("Plan 1, in force")
        for name in AWKWARD:
            page.locator("#chains").get_by_role("button", name=name, exact=True).click()
            expect(page.locator(".detail strong")).to_have_text(name)
            assert page.locator("body b, body img, body script").count() == 0


def test_times_measured_under_an_earlier_plan_do_not_stand_beside_the_new_one(page, controller):
    controller.runs.append(run_of(worked()))
    expect(page.locator("#chains")).to_contain_text("77")
    controller.plans.append(replay(worked()))
    expect(page.locator("#measured-when")).to_contain_text("of plan 1, which is no longer in force")
    expect(page.locator("#chains")).not_to_contain_text("77")


@pytest.mark.parametrize("width", [1320, 390])
def test_the_map_is_whole_and_a_nodes_trouble_covers_no_label(page, controller, width):
    controller.dead = set(small().node)
    page.set_viewport_size({"width": width, "height": 900})
    expect(page.locator(".explorer.narrow")).to_have_count(int(width < 640))
    expect(page.locator("[data-tag]")).to_have_count(6)
    boxes = "all => all.map(x => x.getBoundingClientRect().toJSON())"
    labels = page.locator('[data-layer="overlay"] g:not([transform]) > rect').evaluate_all(boxes)
    assert labels
    for a, b in product(page.locator("[data-tag]").evaluate_all(boxes), labels):
        apart = a["right"] <= b["left"] or b["right"] <= a["left"]
        assert apart or a["bottom"] <= b["top"] or b["bottom"] <= a["top"]
    wider = "all => all.filter(x => x.scrollWidth > x.clientWidth + 1).map(x => x.ariaLabel)"
    assert page.locator("html, .scroll").evaluate_all(wider) == []
