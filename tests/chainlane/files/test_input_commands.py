import json
import subprocess
import sys
from pathlib import Path

import jsonschema_rs
import pytest
import yaml
from typer.testing import CliRunner

from chainlane.cli.main import app
from chainlane.files.scenario import load_scenario
from chainlane.files.writing import scenario_schema
from topologies.errors import InputError

ROOT = Path(__file__).parents[3]
RING = ROOT / "tests/topologies/samples/ring.txt"


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def test_topology_json_is_an_inline_topology(tmp_path):
    result = run("topology", RING, "--json")
    assert result.stderr.count("\n") == 1
    assert "assumed 10 Mbit/s for 1 link" in result.stderr
    (tmp_path / "s").write_text(f'{{"topology": {result.stdout}, "chains": []}}')
    assert load_scenario(tmp_path / "s").topology.to_json() == json.loads(result.stdout)
    assert "4 nodes, 4 links, 1 component" in run("topology", RING).stdout


def test_generated_yaml_and_json_agree_and_fit_the_schema(tmp_path):
    names = ["no", "010", "1e3", "a: b", "#x", "[y]", "R&D", "Köln", "it's", "😀", "~", "y"]
    source = tmp_path / "net.csv"
    rows = "".join(f"hub,{name},0.00001\n" for name in names)
    source.write_text(f"source,target,delay_ms\n{rows}", encoding="utf-8")
    for name in ("s.yaml", "s.json"):
        run("generate", source, "--links", "file", "--work", 2, "-o", tmp_path / name)
    scenario = load_scenario(tmp_path / "s.yaml")
    assert scenario == load_scenario(tmp_path / "s.json")
    assert list(scenario.topology.node) == ["hub", *names]
    as_others_read_it = yaml.safe_load((tmp_path / "s.yaml").read_bytes())
    assert as_others_read_it == json.loads((tmp_path / "s.json").read_text())
    jsonschema_rs.validate(scenario_schema(), as_others_read_it)


def test_generate_uses_the_papers_links_and_can_follow_demands():
    scenario = json.loads(run("generate", RING, "--demands", "--json").stdout)
    assert {(link["mbps"], link["delay_ms"]) for link in scenario["topology"]["links"]} == {(10, 1)}
    assert {chain["source"] for chain in scenario["chains"]} <= {"Köln", "Bonn"}


@pytest.mark.parametrize(
    "options", ["--packets 6-3", "--packets x", "--chains 0", "--mbps nan", "--hosts 99"]
)
def test_generate_refuses(options):
    with pytest.raises(InputError):
        run("generate", "small", *options.split())


def test_the_published_schema_is_current():
    published = json.loads((ROOT / "docs/scenario.schema.json").read_text())
    assert published == json.loads(run("schema").stdout), "run `chainlane schema -o` on it"


def test_the_schema_catches_a_mistyped_key():
    chain = {"name": "c", "source": "a", "destination": "b", "packets": 1, "functions": ["dpi"]}
    scenario = {"topology": "atlanta", "hosts": "all", "chains": [chain]}
    assert jsonschema_rs.is_valid(scenario_schema(), scenario)
    assert not jsonschema_rs.is_valid(scenario_schema(), scenario | {"lane": 2})


def test_reading_needs_no_heavy_library(tmp_path):
    (tmp_path / "s").write_text(json.dumps({"topology": str(RING), "chains": []}))
    code = (
        "import sys; from chainlane.files.scenario import load_scenario;"
        "load_scenario(sys.argv[1]); print({'numpy', 'networkx', 'yaml'} & set(sys.modules))"
    )
    command = [sys.executable, "-P", "-c", code, tmp_path / "s"]
    assert subprocess.check_output(command, text=True).strip() == "set()"
