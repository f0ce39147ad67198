"""Install the lowest version of each dependency that pyproject.toml allows, and test with those.

python -m tests.lowest_versions install|check FOLDER
"""

import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parent.parent
TOOLS = ("pytest", "pytest-timeout", "hypothesis")
# Between them, these put each dependency to its real use. Add one for a new dependency.
TESTS = (
    "tests/test_imports.py",
    "tests/formats/test_formats_open.py",
    "tests/topologies/test_formats.py",
    "tests/optimizer/lp/test_model.py",
    "tests/chainlane/report/test_report_files.py",
    "tests/controller/api/test_requests.py",
    "tests/controller/test_listeners.py",
    "tests/chainlane/test_run.py::test_a_link_that_is_missing_on_the_wire_is_told_and_planned_without",
)


def lowest(text):
    """Return a requirement that only its own lower bound meets."""
    requirement = Requirement(text)
    bounds = [s.version for s in requirement.specifier if s.operator in (">=", "==", "~=")]
    if len(bounds) != 1:
        raise ValueError(f"pyproject.toml: {text!r} needs one lower bound")
    requirement.specifier &= f"=={bounds[0]}"
    return str(requirement)


def install(folder):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = map(lowest, project["dependencies"] + project["optional-dependencies"]["ryu"])
    pinned = (ROOT / "requirements-dev.txt").read_text().splitlines()
    tools = [line for line in pinned if line.partition("==")[0] in TOOLS]
    venv.create(folder, clear=True, symlinks=True)
    # The checkout's compiled modules depend on none of these packages.
    packages = next(folder.glob("lib/*/site-packages"))
    (packages / "chainlane.pth").write_text(f"{ROOT}\n")
    for metadata in Path(sysconfig.get_path("purelib")).glob("chainlane-*.dist-info"):
        shutil.copytree(metadata, packages / metadata.name, ignore=shutil.ignore_patterns("RECORD"))
    pip = [sys.executable, "-m", "pip", "--python", folder / "bin/python", "install", "-q"]
    pip += [
        "--no-compile",
        "--no-warn-conflicts",
        "--build-constraint",
        ROOT / "ryu-build-constraints.txt",
    ]
    return subprocess.call([*pip, *wanted, *tools])


def check(folder):
    pytest = [folder / "bin/python", "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    # Each pydantic words the same schema a little differently.
    pytest += ["-k", "not published_description_is_current", "--disable-warnings"]
    return subprocess.call([*pytest, *TESTS], cwd=ROOT)


if __name__ == "__main__":
    sys.exit({"install": install, "check": check}[sys.argv[1]](Path(sys.argv[2]).absolute()))
