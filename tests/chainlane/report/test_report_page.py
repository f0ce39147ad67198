from xml.etree import ElementTree

import pytest
from PIL import Image
from playwright.sync_api import expect

from chainlane.comparisons.results import Comparison, Entry
from chainlane.files.results import load_result
from chainlane.report import write_perfetto, write_report
from controller.measurement.summary import summarize
from optimizer.simulator import Trace
from optimizer.timing import replay, traces_of
from tests.chainlane.report import perfetto
from tests.chainlane_drawing.browser import checked_page, chromium
from tests.chainlane_drawing.samples import AWKWARD, awkward, run_of, seeded, worked
from tests.commands import ROOT
from topologies.builtin import atlanta


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def show(browser, tmp_path):
    path = tmp_path / "report.html"
    with checked_page(browser, path.as_uri()) as page:

        def open_report(results, **options):
            write_report(results, path, **options)
            page.goto(path.as_uri())
            return page

        yield open_report


def test_a_run_shows_its_plan_bound_and_measurements(show):
    page = show(run_of(worked(), lost=1).replace(warnings=["the machine was busy"]))
    expect(page.locator(".tiles").first).to_contain_text("Lower bound20 ms")
    expect(page.locator(".tiles").first).to_contain_text("Gap23.1%")
    expect(page.locator(".tiles").last).to_contain_text("5 of 7")
    expect(page.locator(".notice")).to_contain_text(["video lost 1 packet", "the machine was busy"])
    for name in ("network", "schedule", "nodes", "links", "bound", "measured", "breakdown"):
        expect(page.locator(f"figure[data-name={name}] svg")).to_be_visible()


def test_a_chain_is_picked_by_keyboard_or_by_its_row(show):
    page = show(worked())
    overlay = page.locator("[data-layer=overlay]")
    expect(overlay.get_by_text("1b ×2", exact=True)).to_be_visible()
    page.get_by_label("Show").focus()
    page.keyboard.press("ArrowDown")
    expect(overlay).to_contain_text("1. dpi")
    expect(overlay).not_to_contain_text("1b")
    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator(".detail")).to_contain_text("dpi ×1, firewall ×1")
    page.locator(".schedule [data-chain='0']").click()
    expect(page.locator(".detail tbody tr").nth(1)).to_have_text("1b2n1 → n3 → n2")


def test_a_figure_is_saved_as_it_is_shown(show):
    page = show(worked())
    page.get_by_label("Show").select_option(label="voice")
    saved = {}
    for kind in ("SVG", "PNG"):
        with page.expect_download() as download:
            page.get_by_label(f"Save network as {kind}").click()
        saved[kind] = download.value.path()
    assert "1. dpi" in ElementTree.parse(saved["SVG"]).getroot().itertext()
    assert Image.open(saved["PNG"]).width == 3 * 640


def test_a_comparison_leads_to_each_entry(show):
    run = run_of(worked())
    times = {
        "predicted_total_ms": run.predicted_total_ms,
        "measured_total_ms": run.measured_total_ms,
    }
    entries = [Entry(name=name, plan=run.plan, run=run, **times) for name in ("one", "two")]
    page = show(Comparison(entries=entries))
    expect(page.locator("#comparison svg")).to_contain_text("measured: median")
    expect(page.locator(".map").last).to_be_hidden()
    page.get_by_role("link", name="two").click()
    expect(page.locator(".map").last).to_be_visible()


def test_awkward_names_stay_text(show):
    run = run_of(awkward()).replace(warnings=AWKWARD, predicted_total_ms=1)
    page = show({AWKWARD[0]: run, AWKWARD[1]: run.plan}, title="</title><b>")
    assert page.title() == "</title><b>"
    first = page.locator(".explorer").first
    assert first.locator("option").all_text_contents()[1:] == list(AWKWARD)
    assert set(AWKWARD) <= set(first.locator(".schedule text").all_text_contents())
    for name in AWKWARD:
        first.get_by_label("Show").select_option(label=name)
        expect(first.locator(".detail strong")).to_have_text(name)
        assert page.locator("b, img").count() == 0
    assert page.locator("script").count() == 1


def test_the_last_of_200_chains_can_be_picked_and_comes_into_view(show):
    page = show(seeded(atlanta(), [f"s{i}" for i in range(200)]))
    page.get_by_label("Show").select_option(label="s199")
    expect(page.locator(".detail strong")).to_have_text("s199")
    row, box = (page.locator(part).bounding_box() for part in (".picked", ".schedule .scroll"))
    assert box["y"] <= row["y"] <= box["y"] + box["height"] - row["height"]


def test_a_narrow_screen_does_not_scroll_sideways(show):
    page = show(run_of(worked()))
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.locator("html").evaluate("root => root.scrollWidth") <= 390


def test_a_zoomed_schedule_keeps_its_bars_on_its_scale(show):
    figure = show(worked()).locator("figure[data-name=schedule]")
    scale, window = figure.locator("[data-scale] text"), figure.locator("[data-timed] > g")
    window = window.filter(has_text="firewall on n2").locator("rect").first
    whole, x_of = window.get_attribute("x"), "x => Number(x.getAttribute('x'))"
    for _ in range(2):
        figure.get_by_role("button", name="Zoom in").click()
    figure.get_by_label("Move in time").fill("10")
    # A quarter of the 15 ms is shown. The firewall's first window runs from 4 to 6 ms.
    expect(scale.first).to_have_text("4")
    four, six = (scale.get_by_text(ms, exact=True).evaluate(x_of) for ms in "46")
    start, width = (float(window.get_attribute(name)) for name in ("x", "width"))
    assert (start, start + width) == pytest.approx((four, six), abs=0.2) and width > 500
    expect(figure.locator("[data-chain='1'] [data-timed] path")).to_be_hidden()
    figure.get_by_role("button", name="Whole").click()
    expect(scale.first).to_have_text("0")
    assert float(window.get_attribute("x")) == pytest.approx(float(whole), abs=0.1)


def test_perfetto_reads_a_run_a_plan_and_flows_with_no_complaint(browser, tmp_path):
    plan = replay(worked())
    slower = [
        Trace(
            *([[1.1 * ms for ms in hop] for hop in part] for part in (x.departures, x.arrivals)),
            [[(1.1 * start, 1.1 * end) for start, end in spans] for spans in x.windows],
        )
        for x in traces_of(plan)
    ]
    run, flows = summarize(plan, [slower], 1, {}), load_result(ROOT / "tests/formats/2/flows.json")
    write_perfetto({"run": run, "odd": awkward(), "tcp": flows}, tmp_path / "trace.json")
    found = perfetto.query(
        browser,
        (tmp_path / "trace.json").read_bytes(),
        faults="SELECT json_quote(name) AS row FROM stats WHERE value > 0 AND severity != 'info'",
        slices="""SELECT json_array(p.name, t.name, s.name, ts, dur, depth) AS row FROM slice s
            JOIN thread_track k ON k.id = track_id JOIN thread t USING (utid)
            JOIN process p USING (upid) WHERE dur != 0""",
        flows="SELECT dur AS row FROM slice WHERE name GLOB 'flow of *'",
    )
    assert found["faults"] == []
    ms = {(*x[:3], round(x[3] / 1e6, 3), round(x[4] / 1e6, 3)) for x in found["slices"]}
    video = plan.chains[0].completion_ms
    assert ("run: chain video, predicted", "batch", "video", 0, video) in ms
    assert ("run: chain video, measured", "batch", "video", 0, round(1.1 * video, 3)) in ms
    start, end = slower[1].windows[0][0]
    assert (
        "run: nodes, measured",
        "n2",
        "voice: dpi",
        round(start, 3),
        round(end - start, 3),
    ) in ms
    # Perfetto itself leaves an escaped backslash doubled.
    groups = {x[0].replace("\\\\", "\\") for x in ms}
    assert {f"odd: chain {name}, planned" for name in AWKWARD} <= groups
    assert all(duration > 0 and depth == 0 for *_, duration, depth in found["slices"])
    times = sorted(outcome.ms for variant in flows.variants for outcome in variant.outcomes)
    assert sorted(ns / 1e6 for ns in found["flows"]) == pytest.approx(times, abs=1e-3)
