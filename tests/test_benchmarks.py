"""The benchmarks can be found and started, and their cases are the ones that the figures name."""

from importlib import import_module

import pytest

import chainlane
from benchmarks.__main__ import discover
from benchmarks.cases import case_names, case_path, expected_values
from tests.commands import EXAMPLES


def test_every_benchmark_imports():
    assert "solvers" in discover()
    for name in discover():
        import_module(f"benchmarks.{name}")


def test_a_new_module_is_a_benchmark_if_it_can_be_run(tmp_path):
    (tmp_path / "new.py").write_text('"""Needs root."""\nif __name__ == "__main__":\n    pass\n')
    (tmp_path / "shared.py").write_text('"""Only imported."""\n')
    assert discover(tmp_path) == {"new": "Needs root."}


def test_every_case_loads_and_has_an_expected_value():
    assert set(case_names()) == {*expected_values("batch"), *expected_values("packet")}
    for name in case_names():
        assert chainlane.load_scenario(case_path(name)).chains


@pytest.mark.parametrize(
    ("example", "name"),
    [
        ("atlanta", "atlanta-12-lanes2"),
        ("datacenter", "datacenter-12-lanes3"),
        ("bulk", "datacenter-bulk-lanes3"),
    ],
)
def test_the_examples_are_cases(example, name):
    def content(path):
        scenario = chainlane.load_scenario(path)
        speeds = {node.name: node.packets_per_ms for node in scenario.topology.nodes}
        links = {frozenset((link.a, link.b)) for link in scenario.topology.links}
        return scenario.chains, scenario.lanes, speeds, links

    assert content(EXAMPLES / f"{example}.yaml") == content(case_path(name))


@pytest.mark.parametrize(
    ("name", "size"),
    [("germany50-200", (50, 200)), ("america-1000", (225, 1000)), ("jobshop-10x5", (7, 10))],
)
def test_generated_cases_have_their_documented_size(name, size):
    scenario = chainlane.load_scenario(case_path(name))
    assert (len(scenario.topology.nodes), len(scenario.chains)) == size


def test_an_unknown_case_is_named():
    with pytest.raises(SystemExit, match="no case 'atlanta-13'"):
        case_path("atlanta-13")
