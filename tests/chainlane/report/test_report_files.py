import json
import re
import sys
from xml.etree import ElementTree

import matplotlib
import pytest
from PIL import Image

from chainlane.cli.main import main
from chainlane.comparisons.results import Comparison, Entry
from chainlane.report import write_figures, write_perfetto, write_report
from chainlane.report.figures import figures_of
from chainlane.report.painting import MissingLetters, paint
from chainlane.report.sections import sections_of
from chainlane_drawing import palette
from chainlane_drawing.shapes import Box, Figure, ShapeGroup, Text
from optimizer.choices import Choices, Route
from optimizer.scenario import Chain, Scenario
from optimizer.timing import replay, timed
from tests.chainlane_drawing.samples import AWKWARD, awkward, run_of, seeded, worked
from topologies.builtin import small
from topologies.errors import InputError


@pytest.fixture
def chainlane(tmp_path, monkeypatch, capsys):
    """Run the command in a folder that holds plan.json and run.json."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plan.json").write_text(json.dumps(worked().to_json()))
    (tmp_path / "run.json").write_text(json.dumps(run_of(worked()).to_json()))

    def run(line):
        monkeypatch.setattr(sys, "argv", ["chainlane", "report", *line.split()])
        with pytest.raises(SystemExit) as exit_:
            main()
        return exit_.value.code, capsys.readouterr().err

    return run


def test_the_command_writes_the_page_and_each_figure_in_each_format(chainlane, tmp_path):
    assert chainlane("run.json -o out/page.html --figures out --perfetto out/trace.json")[0] == 0
    names = (
        "network bound schedule nodes links measured breakdown lanes-video schedule-video overview"
    )
    figures = {f"{name}.{kind}" for name in names.split() for kind in ("svg", "png", "pdf")}
    assert {path.name for path in (tmp_path / "out").iterdir()} == figures | {
        "page.html",
        "trace.json",
    }
    assert Image.open("out/schedule.png").width == 2250
    pdf = (tmp_path / "out/schedule.pdf").read_bytes()
    assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf and b"/Subtype /Image" not in pdf


def test_several_files_are_compared_and_their_figures_kept_apart(chainlane, tmp_path):
    assert chainlane("plan.json run.json --figures f --format SVG --chain voice")[0] == 0
    names = {path.name for path in (tmp_path / "f").iterdir()}
    assert {"comparison.svg", "plan.lanes-voice.svg", "run.measured.svg"} <= names
    assert "plan (batch timing)" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("absent.json", "absent.json"),
        ("plan.json -o run.json", "HTML page"),
        ("plan.json -o page.pdf", "--figures"),
        ("plan.json -o absent/page.html --figures f", "does not exist"),
        ("plan.json -o absent/page.html --perfetto trace.json", "does not exist"),
        ("plan.json --perfetto plan.json", "one of the files"),
        ("plan.json --format png", "--figures"),
        ("plan.json --figures f --format gif", "svg, png, pdf"),
        ("plan.json --figures f --chain vidoe", "did you mean 'video'"),
        ("plan.json --figures run.json", "cannot make the folder"),
    ],
)
def test_bad_usage_gets_one_line_and_writes_nothing(chainlane, tmp_path, line, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, said = chainlane(line)
    assert status == 2 and message in said and said.count("\n") == 1
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_report_never_replaces_its_own_input(tmp_path):
    saved = tmp_path / "result"
    saved.write_text(json.dumps(worked().to_json()))
    with pytest.raises(InputError, match="one of the files"):
        write_report(saved, saved)


def test_an_invalid_plan_or_no_plan_is_refused(tmp_path):
    with pytest.raises(InputError, match="mine: invalid plan: the total"):
        write_report({"mine": worked().replace(total_ms=1)}, tmp_path / "r.html")
    with pytest.raises(InputError, match="no plan"):
        write_report(Comparison(entries=()), tmp_path / "r.html")


def test_a_bound_is_drawn_only_against_a_total_of_its_own_timing():
    batch, packet = worked(), replay(worked()).replace(bound_ms=21)
    entries = [
        Entry(name=p.timing, predicted_total_ms=packet.total_ms, plan=p) for p in (batch, packet)
    ]
    sections = sections_of([("both", Comparison(entries=entries)), ("alone", batch)])
    assert [section.total.bound_ms for section in sections] == [None, 21, 20]


@pytest.mark.parametrize(
    "chains", [(), (Chain(name="s", source="n1", destination="n1", packets=1),)]
)
def test_a_plan_in_which_nothing_happens_has_a_report(tmp_path, chains):
    choices = Choices([Route((), ((),)) for _ in chains], {})
    plan = timed(Scenario(topology=small(), chains=chains), choices, "cg")
    plan = plan.replace(bound_ms=0, optimal=True)
    write_report([plan, plan], tmp_path / "r.html")
    assert "No packet crosses a link" in (tmp_path / "r.html").read_text()
    assert write_figures(plan, tmp_path, formats=["svg"])


def test_awkward_names_stay_text_in_svg_and_make_safe_file_names(tmp_path):
    written = write_figures(awkward(), tmp_path, formats=["svg"], chains=AWKWARD)
    assert all(re.fullmatch(r"[\w-]+\.svg", path.name) for path in written)
    assert sum(path.name.startswith("lanes-") for path in written) == len(AWKWARD)
    for name in ("schedule.svg", "overview.svg"):
        root = ElementTree.parse(tmp_path / name).getroot()
        assert set(AWKWARD) <= set(root.itertext())
        tags = {element.tag.split("}")[1] for element in root.iter()}
        assert tags <= {"svg", "g", "title", "rect", "path", "text"}


def test_chains_whose_names_differ_only_in_punctuation_get_a_file_each():
    names = ["a b", "A/B", "a-b-2", "..", "?"]
    figures = figures_of(sections_of([("p", seeded(small(), names))]), names)
    assert sum(name.startswith("lanes-") for name in figures) == len(names)


def test_dollars_are_not_read_as_mathematics_whatever_the_users_settings():
    def painted(text, kind="png"):
        return paint(Figure("t", 80, 20, [Text(2, 10, text)]), kind)

    plain = painted("$x$")
    with matplotlib.rc_context({"text.usetex": True, "savefig.bbox": "tight"}):
        assert painted("$x$") == plain
    # As mathematics, the first two are the same and the third is an error.
    assert painted("${x}$") != plain
    assert painted(r"$\frac{$", "pdf").startswith(b"%PDF")


def test_png_puts_a_shape_where_svg_does(tmp_path):
    figure = Figure("t", 96, 96, [ShapeGroup([Box(0, 0, 32, 32, palette.BLUE)], shift=(64, 0))])
    (tmp_path / "f.png").write_bytes(paint(figure, "png"))
    image = Image.open(tmp_path / "f.png").convert("RGB")
    assert image.getpixel((250, 50)) == tuple(bytes.fromhex(palette.BLUE[1:]))
    assert image.getpixel((50, 50)) == image.getpixel((250, 250)) == (255, 255, 255)


def test_letters_that_no_font_has_get_a_warning():
    with pytest.warns(MissingLetters):
        paint(Figure("t", 80, 20, [Text(2, 10, "\U000e0100\U0010fffd")]), "png")


def test_an_older_run_gives_its_prediction_and_a_damaged_timeline_an_error(tmp_path):
    path, run = tmp_path / "trace.json", run_of(worked())
    write_perfetto(run, path)
    assert "chain video, predicted" in path.read_text() and "measured" not in path.read_text()
    empty = {"departures": [], "arrivals": [], "windows": []}
    with pytest.raises(InputError, match="timeline does not fit its plan"):
        write_perfetto(run.replace(timeline=[empty, empty]), path)
