"""Run the real command, as a user would."""

import json
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
CHAINLANE = [sys.executable, "-P", "-m", "chainlane"]


def chainlane(*arguments, status=0, before=(), **options):
    command = [*before, *CHAINLANE, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def chainlane_json(*arguments, **options):
    return json.loads(chainlane(*arguments, "--json", **options).stdout)


def error_of(*arguments, status, **options):
    done = chainlane(*arguments, status=status, **options)
    errors = [line for line in done.stderr.splitlines() if line.startswith("error: ")]
    assert len(errors) == 1, done.stderr
    return errors[0]
