"""Find the benchmarks' scenarios by name. docs/figures.md describes them."""

import argparse
import atexit
import json
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.cases.generated import GENERATED
from chainlane.files.writing import scenario_json

FOLDER = Path(__file__).resolve().parent
SUFFIXES = (".yaml", ".json")


def parser_with_cases(doc: str | None) -> argparse.ArgumentParser:
    """Return a benchmark's parser, with the option that names another folder of cases."""
    parser = argparse.ArgumentParser(
        description=doc, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--cases",
        type=Path,
        default=FOLDER,
        metavar="FOLDER",
        help="holds NAME.yaml or NAME.json, and the expected values (default: benchmarks/cases)",
    )
    return parser


def case_names(folder: Path = FOLDER) -> list[str]:
    """Return the names of the folder's scenario files."""
    files = [path for path in folder.glob("*") if path.suffix in SUFFIXES]
    return sorted(path.stem for path in files if not path.stem.startswith("expected"))


def case_path(name: str, folder: Path = FOLDER) -> Path:
    """Return the file of a case: the folder's, a generated one, or `name` itself as a path."""
    for suffix in SUFFIXES:
        if (path := folder / f"{name}{suffix}").is_file():
            return path
    if name in GENERATED:
        return _build(name)
    if Path(name).is_file():
        return Path(name)
    known = ", ".join([*case_names(folder), *GENERATED])
    sys.exit(f"There is no case {name!r} in {folder}. There are {known}")


def expected_values(timing: str, folder: Path = FOLDER) -> dict[str, Any]:
    """Return the best known values under a timing, by case."""
    path = folder / ("expected.json" if timing == "batch" else "expected-packet.json")
    if not path.is_file():
        sys.exit(f"There is no file {path}")
    return json.loads(path.read_text())


@cache
def _build(name: str) -> Path:
    scratch = TemporaryDirectory(prefix="chainlane-case-")
    atexit.register(scratch.cleanup)
    path = Path(scratch.name, f"{name}.json")
    path.write_text(json.dumps(scenario_json(GENERATED[name]())))
    return path
