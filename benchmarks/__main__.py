"""Run the benchmarks that are named, or all, one after the other, each with its defaults.

    python -m benchmarks [NAME ...]

A benchmark is a module of this folder that tests `__name__ == "__main__"`. One whose docstring
says "Needs root" is run through sudo. The exit status is 1 if one fails or misses a target.
"""

import argparse
import ast
import os
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent


def discover(folder: Path = FOLDER) -> dict[str, str]:
    """Return each benchmark's docstring by its name. Nothing is imported."""
    found = {}
    for path in sorted(folder.glob("[!_]*.py")):
        source = path.read_text(encoding="utf-8")
        if '\nif __name__ == "__main__":' in source:
            found[path.stem] = ast.get_docstring(ast.parse(source)) or path.stem
    return found


def run(name: str, doc: str) -> bool:
    """Run one benchmark in a process of its own, and say whether it passed."""
    sudo = ["sudo"] if "Needs root" in doc and os.geteuid() else []
    command = [*sudo, sys.executable, "-m", f"benchmarks.{name}"]
    print(f"\n## {name}\n", flush=True)
    try:
        return subprocess.run(command, cwd=FOLDER.parent).returncode == 0
    except FileNotFoundError:
        print(f"{name} needs root, and there is no sudo", file=sys.stderr)
        return False


def main() -> None:
    known = discover()
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="\n".join(f"{name:16}{doc.splitlines()[0]}" for name, doc in known.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME")
    names = parser.parse_args().names or list(known)
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no benchmark {unknown[0]!r}. There are {', '.join(known)}")
    if failed := [name for name in names if not run(name, known[name])]:
        sys.exit(f"Failed, or missed a target: {', '.join(failed)}")


if __name__ == "__main__":
    main()
