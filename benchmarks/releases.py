"""The code of an earlier commit, as a baseline."""

import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
FIRST_RELEASE = "2ee1de9"


def unpack(commit: str, folder: str | Path) -> None:
    """Write the commit's files into the folder. It works under sudo too."""
    git = ["git", "-c", f"safe.directory={CHECKOUT}", "archive", commit]
    archive = subprocess.run(git, cwd=CHECKOUT, stdout=subprocess.PIPE)
    if archive.returncode:
        sys.exit(f"The baseline is commit {commit}, so this needs a clone with its history")
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
