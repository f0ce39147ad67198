"""Every module loads and every command describes itself, whatever the libraries' versions."""

import pkgutil
import tomllib
from importlib import import_module

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from chainlane.cli.main import app
from tests.commands import ROOT
from tests.lowest_versions import TESTS, lowest
from topologies.errors import InputError

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
EXTRAS = {"dask", "distributed", "gurobipy", "topohub"}


def test_every_module_loads():
    for package in PROJECT["tool"]["mypy"]["packages"]:
        for module in pkgutil.walk_packages([str(ROOT / package)], f"{package}."):
            try:
                if not module.name.endswith("__main__"):
                    import_module(module.name)
            except (ModuleNotFoundError, InputError) as error:
                assert any(extra in str(error) for extra in EXTRAS), error


def test_every_command_has_help():
    def paths(command, path):
        yield path
        for name, child in getattr(command, "commands", {}).items():
            yield from paths(child, [*path, name])

    for path in paths(get_command(app), []):
        result = CliRunner().invoke(app, [*path, "--help"], catch_exceptions=False)
        assert (result.exit_code, "Usage" in result.output) == (0, True), path


def test_the_lowest_versions_can_be_told_and_tested():
    assert all("==" in lowest(text) for text in PROJECT["project"]["dependencies"])
    assert all((ROOT / test.partition("::")[0]).exists() for test in TESTS)
    with pytest.raises(ValueError, match="needs one lower bound"):
        lowest("numpy<3")
