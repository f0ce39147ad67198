from pathlib import Path

import pytest

from chainlane.sweeps.grid import load_sweep
from topologies.errors import InputError


def test_the_example_has_the_cells_that_it_says():
    assert len(load_sweep(Path(__file__).parents[3] / "examples/sweep.yaml")) == 72


def test_values_lists_ranges_and_grids(jobs):
    text = """
    topology: small
    seed: [0-1, 7]
    lanes: [1, 2]
    grids: [{}, {lanes: [2, 3], seed: 7}]
    """
    cells = [(job.cell.seed, job.cell.lanes) for job in jobs(text)]
    assert cells == [(0, 1), (0, 2), (1, 1), (1, 2), (7, 1), (7, 2), (7, 3)]


def test_batch_timing_cannot_forward_windows(jobs):
    found = jobs("topology: small\ntiming: [batch, packet]\nforward: [batch, window]")
    assert len(found) == 3


def test_a_key_follows_the_cell_and_its_files(jobs, tmp_path):
    def keys(text, rate):
        (tmp_path / "net.csv").write_text(f"source,target,mbps\nA,B,{rate}")
        return {job.key for job in jobs(f"topology: net.csv\nlinks: file\n{text}")}

    assert keys("lanes: 1", 5) < keys("lanes: [2, 1]\nwork: 1.0", 5)
    assert keys("lanes: 1", 5) != keys("lanes: 1", 6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("topology: small\nsolvers: [cg]", "line 2: unknown key 'solvers'. Did you mean 'solver'"),
        ("topology: small\nsolver:\n- cg\n- gredy", "line 4: .*Did you mean 'greedy'"),
        ("seed: 1\ntopology: [small, atlnta]", "line 2: .*Did you mean 'atlanta'"),
        ("topology: small\ngrids:\n- {}\n- {packets: 0-3}", "line 4: packets.*1 or more"),
        ("topology: small\nseed: 9-1", "line 2: seed: the range 9-1"),
        ("topology: small\nlanes: []", "line 2: lanes: the list is empty"),
        ("topology: small\nseed: 0-999999999", "more seeds than the limit"),
        ("topology: small\nseed: 0-99999\nlanes: [1, 2, 3]", "more cells than the limit"),
        ("lanes: 2", "either `topology`"),
        ("scenario: s.yaml\nchains: 3", "line 2: chains needs `topology`"),
        ("version: 2\ntopology: small", "needs a newer"),
        ("- small", "expected keys with values"),
    ],
)
def test_mistakes_are_found_before_any_cell_runs(jobs, text, message):
    with pytest.raises(InputError, match=f"sweep.yaml.*{message}"):
        jobs(text)
