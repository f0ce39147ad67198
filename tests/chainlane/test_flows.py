"""The command, the Python call, the sweep, the saved format and its report."""

import json
from xml.etree import ElementTree

import pytest

import chainlane
from benchmarks.flows import CASES, judged
from chainlane.cli.flows import print_flow_run
from chainlane.sweeps.grid import load_sweep
from chainlane_drawing.flow_charts import cumulative
from controller.flows.summary import by_size_class
from tests.commands import EXAMPLES, ROOT, chainlane_json
from tests.controller.flows.diamond import diamond

SAMPLE = ROOT / "tests/formats/2/flows.json"


@pytest.fixture(scope="module")
def run():
    return chainlane.load_result(SAMPLE)


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "diamond.json").write_text(json.dumps(diamond().to_json()))
    return tmp_path / "diamond.json"


@pytest.mark.emulation
def test_the_command_plays_a_cdf_file(scenario, tmp_path):
    (tmp_path / "cdf.txt").write_text("1000 0\n9000 100\n")
    flags = "--mbps", 2, "--seconds", 0.4, "--time-limit", 0.1, "--variant", "plain,plan"
    saved = tmp_path / "flows.json"
    printed = chainlane_json(
        "flows", scenario, "--sizes", tmp_path / "cdf.txt", *flags, "-o", saved
    )
    run = chainlane.load_result(saved)
    assert run.to_json() == printed
    assert [(v.name, v.overall.flows, v.overall.unfinished) for v in run.variants] == [
        ("plain", 20, 0),
        ("plan", 20, 0),
    ]
    # A handshake and the data cross two links of 1 ms.
    assert min(outcome.ms for variant in run.variants for outcome in variant.outcomes) > 6


def test_the_example_sweep_has_a_load_axis():
    cells = [job.cell for job in load_sweep(EXAMPLES / "flows-sweep.yaml")]
    assert [(c.flows.seed, c.flows.load, c.emulate, c.dilation) for c in cells] == [
        (seed, load, True, 1) for seed in (0, 1) for load in (0.3, 0.6, 0.8)
    ]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("sizes: hadoop", "needs `load`"),
        ("load: 0.3\nmbps: 4", "not both"),
        ("load: 0.3\nemulate: false", "always emulated"),
        ("load: 0.3\nsizes: hadop", "line 3: .*Did you mean 'hadoop'"),
    ],
)
def test_a_sweep_refuses_flow_keys_that_do_not_fit(tmp_path, keys, words):
    (tmp_path / "sweep.yaml").write_text(f"topology: small\n{keys}")
    with pytest.raises(chainlane.InputError, match=words):
        load_sweep(tmp_path / "sweep.yaml")


def test_a_cell_with_no_flows_keeps_the_key_that_journals_know(tmp_path):
    (tmp_path / "sweep.yaml").write_text("topology: small")
    assert [job.key for job in load_sweep(tmp_path / "sweep.yaml")] == ["c79d29e1ddd06b63"]


def test_the_python_call_checks_its_arguments():
    with pytest.raises(chainlane.InputError, match="takes no load"):
        chainlane.flows(diamond(), trace=[{"start_s": 0, "bytes": 1}], load=0.5)


@pytest.mark.parametrize(
    ("change", "words"),
    [({"version": 2}, "flow run's format is version 2"), ({"flows": []}, "empty")],
)
def test_a_newer_or_damaged_file_is_refused(tmp_path, change, words):
    (tmp_path / "flows.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(chainlane.InputError, match=words):
        chainlane.load_result(tmp_path / "flows.json")


def test_the_table_has_each_variants_mean(run, capsys):
    print_flow_run(run)
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert {words[1]: words[4] for words in lines if words[:1] == ["all"]} == {
        variant.name: f"{variant.overall.mean_ms:.2f}" for variant in run.variants
    }


def test_the_report_draws_each_run_and_the_load_axis(run, tmp_path):
    runs = {"<b>low": run, "high": run.replace(traffic=run.traffic.replace(load=0.9))}
    chainlane.write_report(runs, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "<b>low" not in page and "&lt;b&gt;low" in page
    assert page.count("<svg") >= 8
    files = chainlane.write_figures(runs, tmp_path, formats=["svg"])
    assert {file.stem for file in files} == {"flow-load-mean", "flow-load-p99"} | {
        f"{name}.flow-{kind}"
        for name in ("b-low", "high")
        for kind in ("times", "slowdowns", "distribution")
    }
    assert "all: hashing" in "".join(
        ElementTree.parse(tmp_path / "high.flow-times.svg").getroot().itertext()
    )
    runs["other"] = run.replace(traffic=run.traffic.replace(congestion="reno"))
    assert len(chainlane.write_figures(runs, tmp_path, formats=["svg"])) == 9


def test_a_distribution_steps_at_each_value():
    assert cumulative([3, 1]) == [(1, 0), (1, 50), (3, 50), (3, 100)]


def test_the_benchmark_can_meet_and_miss(run):
    def verdicts(share, unfinished=None):
        plain = run.variant("plain")
        outcomes = [o.replace(ms=o.ms * share, unfinished=unfinished) for o in plain.outcomes]
        classes = by_size_class(run.flows, outcomes)
        ours = plain.replace(name="plan", outcomes=outcomes, classes=classes)
        runs = [run.replace(variants=(ours, plain))]
        return [cells[-1].partition(":")[0] for cells in judged(CASES["10-upload"], runs, runs)]

    assert verdicts(0.29) == ["met", "met"]
    assert verdicts(0.44) == ["met", "MISSED"]
    assert verdicts(0.46) == verdicts(0.1, "reset") == ["MISSED", "MISSED"]
