import re
from pathlib import Path

import pytest

from chainlane.files.chains import load_chains
from chainlane.files.scenario import ScenarioFile, load_scenario
from chainlane.sweeps.grid import SweepFile, load_sweep
from optimizer.scenario import Chain, Function, Match
from optimizer.solve import require_routable
from topologies import limits
from topologies.load import load_topology
from topologies.network import Node
from topologies.normalize import LinkRules

DOCS = Path(__file__).parents[3] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "language", "load"),
    [
        ("scenario.md", "yaml", lambda path: require_routable(load_scenario(path))),
        ("scenario.md", "csv", load_chains),
        ("topologies.md", "csv", lambda path: load_topology(str(path))),
        ("sweeps.md", "yaml", load_sweep),
    ],
)
def test_the_examples_load(tmp_path, name, language, load):
    examples = re.findall(rf"```{language}\n([^#].*?)```", page(name), re.DOTALL)
    assert examples
    for example in examples:
        (tmp_path / "example").write_text(example, encoding="utf-8")
        load(tmp_path / "example")


def test_every_key_and_limit_is_documented():
    for model in (ScenarioFile, Chain, Function, Match, Node, LinkRules):
        assert [key for key in model.model_fields if f"`{key}`" not in page("scenario.md")] == []
    assert [key for key in SweepFile.model_fields if f"`{key}`" not in page("sweeps.md")] == []
    for limit in (limits.NODES, limits.LINKS, limits.CHAINS, limits.PACKETS, limits.TOTAL_PACKETS):
        assert f"| {limit:,} |" in page("scenario.md")
