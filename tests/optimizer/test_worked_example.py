"""The numbers of the worked example in docs/model.md are the simulator's."""

import re
from pathlib import Path

import pytest

from optimizer.choices import Choices, Route
from optimizer.plan import Lane
from optimizer.scenario import Scenario
from optimizer.simulator import simulate

PAGE = (Path(__file__).parents[2] / "docs/model.md").read_text(encoding="utf-8")
EXAMPLE = PAGE.split("## A worked example")[1].split("\n## ")[0]


def trace(timing, window):
    network = {
        "nodes": [{"name": "A"}, {"name": "B"}, {"name": "C", "packets_per_ms": 2}],
        "links": [{"a": a, "b": b, "mbps": 10, "delay_ms": 2} for a, b in ("AB", "BC")],
    }
    chain = {"name": "c", "source": "A", "destination": "C", "packets": 4, "functions": ["f"]}
    scenario = Scenario(topology=network, chains=[chain], timing=timing, window=window)
    route = Route(("C",), ((Lane(path=("A", "B", "C"), packets=(0, 1, 2, 3)),), ()))
    return simulate(scenario, Choices([route], {"C": [(0, 0)]}))[0]


@pytest.mark.parametrize(("column", "timing"), [(0, "batch"), (1, "packet")])
def test_the_table(column, timing):
    written = [float(row[column]) for row in re.findall(r"\| ([\d.]+) \| ([\d.]+) \|", EXAMPLE)]
    times = trace(timing, window=2)
    starts = [start for start, _ in times.windows[0]]
    assert written == [*times.arrivals[0], *starts, times.completion_ms]


@pytest.mark.parametrize("window", [1, 4])
def test_the_other_windows(window):
    written = re.search(rf"`window: {window}`\D+([\d.]+) ms\D+([\d.]+) ms", EXAMPLE).groups()
    simulated = [trace(timing, window).completion_ms for timing in ("batch", "packet")]
    assert [float(ms) for ms in written] == simulated
