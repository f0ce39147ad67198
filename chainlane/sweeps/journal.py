"""Each finished cell as one line of JSON, which is what a sweep resumes from."""

import fcntl
import json
from contextlib import suppress
from pathlib import Path

from chainlane.sweeps.cells import Done
from topologies.errors import ChainlaneError, InputError

JOURNAL_VERSION = 1


class Journal:
    """Open for one sweep at a time."""

    def __init__(self, path: Path, fresh: bool) -> None:
        self.path = path
        self.done: dict[str, Done] = {}
        try:
            self._file = path.open("a+b", buffering=0)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        try:
            self._claim()
            self._file.truncate(0) if fresh else self._read()
        except BaseException:
            self.close()
            raise

    def add(self, done: Done) -> None:
        """Keep a cell. A later line for the same cell wins."""
        self.done[done.row["cell"]] = Done(done.row, done.chains, flows=done.flows)
        entry = {"version": JOURNAL_VERSION, "row": done.row, "chains": done.chains}
        if done.flows:
            entry["flows"] = done.flows
        try:
            self._file.write(json.dumps(entry).encode() + b"\n")
        except OSError as error:
            raise ChainlaneError(f"cannot write {self.path}: {error.strerror}") from None

    def close(self) -> None:
        """Let another sweep have it."""
        self._file.close()

    def _claim(self) -> None:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ChainlaneError(f"another sweep is writing {self.path}") from None
        except OSError:
            pass  # Some network file systems have no locks.

    def _read(self) -> None:
        self._file.seek(0)
        data = self._file.read()
        for line in data.splitlines():
            # A line that a crash cut short costs only its own cell.
            with suppress(json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
                entry = json.loads(line)
                if entry["version"] > JOURNAL_VERSION:
                    raise InputError(f"{self.path} was written by a newer Chainlane")
                row, flows = entry["row"], entry.get("flows", [])
                self.done[row["cell"]] = Done(row, entry["chains"], flows=flows)
        if data and not data.endswith(b"\n"):
            self._file.write(b"\n")
