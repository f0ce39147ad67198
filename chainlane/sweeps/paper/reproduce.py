"""Run the paper's sweeps into one folder, and sum them up."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from chainlane.files.atomic import write_text
from chainlane.sweeps.cells import Row
from chainlane.sweeps.grid import SWEEP_VERSION, load_sweep
from chainlane.sweeps.paper.claims import Claim, Results, claims
from chainlane.sweeps.paper.estimates import INSTANCE, average, where
from chainlane.sweeps.paper.experiments import Sweep
from chainlane.sweeps.running import Runner, make_folder, run_sweep
from chainlane.sweeps.tables import write_csv

_GROUP = tuple(key for key in INSTANCE if key != "seed")
_MEASURES = ("total_ms", "predicted_ms", "measured_ms", "solve_s")
_ESTIMATE = ("mean", "low", "high", "seeds")
_JUDGEMENT = ("cut_short", "verdict", "conclusion")
CLAIM_COLUMNS = ("source", "claim", "paper", *_ESTIMATE, "unit", *_JUDGEMENT)


def run_all(
    sweeps: dict[str, Sweep],
    folder: Path,
    runner: Runner,
    progress: Callable[[str, int, int, int], None] = lambda *_: None,
) -> dict[str, list[Row]]:
    """Write each sweep's file, so that it can be changed and run alone, and run it."""
    make_folder(folder)
    results = {}
    for name, sweep in sweeps.items():
        keys = {"version": SWEEP_VERSION} | sweep
        path = folder / f"{name}.yaml"
        write_text(path, "".join(f"{key}: {json.dumps(value)}\n" for key, value in keys.items()))
        own = replace(runner, progress=partial(progress, name))
        results[name] = run_sweep(load_sweep(path), path.with_suffix(".csv"), own)
    return results


def sum_up(results: Results, folder: Path) -> list[Claim]:
    """Write the means, the claims, Table IV and the figures."""
    from chainlane.sweeps.paper.figures import write_figures

    judged = claims(results)
    columns = ("sweep", *_GROUP, "measure", *_ESTIMATE, "cut_short")
    write_csv(folder / "summary.csv", columns, _means(results))
    write_csv(folder / "claims.csv", CLAIM_COLUMNS, map(claim_row, judged))
    write_text(folder / "summary.md", _page(judged, results.get("table4", ())))
    write_figures(results, folder)
    return judged


def claim_row(claim: Claim) -> Row:
    """Return a claim as a row of `claims.csv`."""
    return {
        "source": claim.source,
        "claim": claim.what,
        "paper": claim.paper,
        **(asdict(claim.ours) if claim.ours else dict.fromkeys(_ESTIMATE)),
        "unit": claim.unit.strip(),
        "cut_short": claim.cut_short,
        "verdict": claim.verdict,
        "conclusion": claim.conclusion,
    }


def claim_cells(claim: Claim) -> tuple[str, ...]:
    """Return a claim as people read it, under CLAIM_HEADER."""
    figure = claim.figure + " *" * bool(claim.cut_short)
    seeds = str(claim.ours.seeds) if claim.ours else "-"
    return claim.source, claim.what, claim.paper, figure, seeds, claim.conclusion


CLAIM_HEADER = ("Source", "Claim", "Paper", "Ours (95% interval)", "Seeds", "Verdict")
FOOTNOTE = "* Some of the cells behind this figure stopped at their time limit."


def _means(results: Results) -> Iterator[Row]:
    for name, rows in results.items():
        groups: dict[tuple[object, ...], list[Row]] = {}
        for row in where(rows):
            groups.setdefault(tuple(row[key] for key in _GROUP), []).append(row)
        for values, group in groups.items():
            head = {"sweep": name, "cut_short": sum(row["stop"] == "time" for row in group)}
            head |= dict(zip(_GROUP, values, strict=True))
            for measure in _MEASURES:
                if measure in group[0] and (found := average(group, measure)):
                    yield head | {"measure": measure} | asdict(found)


def _page(judged: Sequence[Claim], table4: Sequence[Row]) -> str:
    parts = ["# The paper's claims", _table(CLAIM_HEADER, map(claim_cells, judged))]
    if where(table4):
        header = "Algorithm", "Lanes", "Total delay (ms), 1 / 2 / 3 chains", "Time to solve (s)"
        lines = [
            (
                solver,
                str(lanes),
                *(
                    _by_chains(where(table4, solver=solver, lanes=lanes), m)
                    for m in ("total_ms", "solve_s")
                ),
            )
            for solver in dict.fromkeys(row["solver"] for row in table4)
            for lanes in sorted({row["lanes"] for row in table4})
        ]
        parts += ["# Table IV", _table(header, lines)]
    return "\n\n".join([*parts, f"\\{FOOTNOTE}"]) + "\n"


def _by_chains(rows: Sequence[Row], measure: str) -> str:
    cells, digits = [], 3 if measure == "solve_s" else 1
    for chains in sorted({row["chains"] for row in rows}):
        group = where(rows, chains=chains)
        found = average(group, measure)
        assert found
        margin = "" if found.high is None else f" ± {found.high - found.mean:.{digits}f}"
        stopped = any(row["stop"] == "time" for row in group)
        cells.append(f"{found.mean:.{digits}f}{margin}{' *' * stopped}")
    return " / ".join(cells)


def _table(header: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    rows = [header, ["---"] * len(header), *lines]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
