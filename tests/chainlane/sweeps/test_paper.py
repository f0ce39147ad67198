import csv
import json

import pytest
from typer.testing import CliRunner

from chainlane.cli.main import app
from chainlane.sweeps.paper import experiments, figures
from chainlane.sweeps.paper.claims import Claim
from chainlane.sweeps.paper.claims import claims as judge
from chainlane.sweeps.paper.estimates import INSTANCE, Estimate, over_seeds, reduction, t_975
from chainlane.sweeps.paper.reproduce import claim_cells, claim_row


@pytest.mark.parametrize(("freedom", "t"), [(1, 12.706), (2, 4.303), (9, 2.262), (99, 1.984)])
def test_students_t(freedom, t):
    assert t_975(freedom) == pytest.approx(t, abs=1e-3)


def test_a_seeds_values_count_once():
    found = over_seeds([(0, 0), (0, 2), (1, 2), (2, 3)])
    assert (found.mean, found.seeds) == (2, 3)
    assert found.high == pytest.approx(2 + 4.303 / 3**0.5, abs=1e-3)


def test_reductions_pair_like_with_like():
    totals = {(0, 1): 100, (0, 2): 80, (1, 1): 10, (1, 2): 6, (2, 2): 1}
    rows = [
        dict.fromkeys(INSTANCE) | {"seed": seed, "lanes": lanes, "total_ms": ms, "status": "ok"}
        for (seed, lanes), ms in totals.items()
    ]
    found = reduction(rows, {"lanes": 2}, {"lanes": 1})
    assert (found.mean, found.seeds) == (pytest.approx(30), 2)


@pytest.mark.parametrize(
    ("ours", "verdict"),
    [
        (Estimate(21, 20, 22, 9), "holds"),
        (Estimate(21, 10, 32, 9), "unclear"),
        (Estimate(21, None, None, 1), "unclear"),
        (Estimate(10, 5, 15, 9), "does not hold"),
        (None, "not measured"),
    ],
)
def test_verdicts(ours, verdict):
    assert Claim("", "", "", ours, least=19).verdict == verdict
    assert Claim("", "", "", ours, least=19).conclusion == verdict


def test_a_failure_that_our_reading_may_cause_is_not_reproduced():
    def rows(column, totals):
        common = dict.fromkeys(INSTANCE) | {"status": "ok", "stop": "finished", "timing": "batch"}
        common |= {"chains": 2, "lanes": 1, "solver": "cg"}
        return [
            common | {column: value, "seed": seed, "total_ms": ms, "predicted_ms": ms, "cpu_s": ms}
            for value, ms in totals.items()
            for seed in range(3)
        ]

    methods = rows("solver", {"cg": 100, "occg": 110, "ecfcg": 200, "greedy": 201})
    results = {"table4": methods, "fig5": methods, "fig6a": rows("lanes", {1: 100, 2: 99})}
    judged = {claim.what: claim for claim in judge(results)}
    for what, conclusion in {
        "OCCG over the optimum": "not reproduced",
        "OCCG's time over ECFCG's, small network": "not reproduced",
        "ECFCG against greedy, 1 lane": "not reproduced",
        "2 lanes against 1, data centre": "does not hold",
    }.items():
        row = claim_row(judged[what])
        assert (row["verdict"], row["conclusion"]) == ("does not hold", conclusion)
        assert claim_cells(judged[what])[-1] == conclusion
    assert Claim("", "", "", Estimate(2, 1, 3, 9), least=1, our_reading=True).conclusion == "holds"


def test_the_full_form_is_a_valid_set_of_sweeps(jobs):
    for sweep in experiments.experiments(full=True).values():
        assert jobs(json.dumps(sweep | {"seed": 0}))


def test_reproduce_in_small(tmp_path, monkeypatch):
    sweeps = experiments.experiments(full=False)
    small = {name: sweeps[name] | {"seed": "0-1"} for name in ("fig6a", "fig6b", "fig7")}
    tiny = {"seed": "0-1", "lanes": 1, "chains": [1, 2], "grids": [{}]}
    small |= {name: sweeps[name] | tiny for name in ("table4", "fig5")}
    monkeypatch.setattr(
        experiments, "experiments", lambda full: small | {"mininet": sweeps["mininet"]}
    )
    monkeypatch.setattr(figures, "FORMATS", ("svg",))
    arguments = ["reproduce", "-o", str(tmp_path), "--no-emulate", "--json", "--workers", "1"]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0
    claims = {claim["claim"]: claim for claim in json.loads(result.stdout)["claims"]}
    assert claims["delay from window 1 to 5, 1 lane"]["mean"] == 0
    assert 10 < claims["2 lanes against 1, data centre"]["mean"] < 30
    assert {c["verdict"] for c in claims.values() if c["source"] == "Mininet"} == {"not measured"}
    drawn = {path.stem for path in tmp_path.glob("*.svg")}
    assert drawn == {"table4", "fig5", "fig6", "fig7"}
    means = list(csv.DictReader((tmp_path / "summary.csv").read_text().splitlines()))
    assert {row["sweep"] for row in means} == set(small)
    assert all(float(row["low"]) <= float(row["mean"]) <= float(row["high"]) for row in means)
