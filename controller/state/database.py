"""Chains, plans, runs and the numbers in the switches, in SQLite."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from threading import Lock
from typing import Any

from controller.deployment.versions import Rollout
from controller.errors import NotFound
from controller.planning.intent import Intent
from optimizer.plan import Plan
from optimizer.run import Run
from topologies.errors import ChainlaneError, InputError
from topologies.network import Frozen

FORMAT = 1
_SCHEMA = f"""
BEGIN;
CREATE TABLE state (id INTEGER PRIMARY KEY CHECK (id = 1), json TEXT NOT NULL);
CREATE TABLE plans (
    id INTEGER PRIMARY KEY, created TEXT NOT NULL, summary TEXT NOT NULL,
    parent INTEGER REFERENCES plans, intent TEXT NOT NULL, json TEXT NOT NULL);
CREATE TABLE runs (
    id INTEGER PRIMARY KEY, created TEXT NOT NULL, summary TEXT NOT NULL, json TEXT NOT NULL);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class State(Frozen):
    """All that a restart needs."""

    intent: Intent
    plan_id: int | None = None
    rollout: Rollout = Rollout()
    numbers: dict[str, int] = {}  # noqa: RUF012
    last_number: int = 0
    ports: tuple[tuple[str, str, int], ...] = ()
    """The port that each arc was last seen to leave by."""


class Store:
    """Each write is on disk when it returns."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, Lock()
        try:
            self._db = sqlite3.connect(path, check_same_thread=False)
            found = self._db.execute("PRAGMA user_version").fetchone()[0]
            if found > FORMAT:
                raise InputError(f"{path} has format {found}: it needs a newer Chainlane")
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = FULL")
            if found == 0:
                self._db.executescript(_SCHEMA)
        except sqlite3.Error as error:
            raise InputError(f"cannot use {path} as the controller's state: {error}") from None

    def close(self) -> None:
        """Release the file."""
        self._db.close()

    def state(self) -> State | None:
        """Return what was last saved."""
        with self._transaction() as db:
            row = db.execute("SELECT json FROM state").fetchone()
        return State.model_validate_json(row[0]) if row else None

    def save(self, state: State) -> None:
        """Replace the state."""
        with self._transaction() as db:
            db.execute("REPLACE INTO state VALUES (1, ?)", (_text(state),))

    def commit(self, state: State, plan: Plan, reason: str, parent: int | None) -> State:
        """Add a plan and put it in force, in one step. A rollback from it leads to `parent`."""
        fields = {"solver", "total_ms", "bound_ms", "optimal", "solve_s"}
        summary = json.dumps({"reason": reason} | {name: getattr(plan, name) for name in fields})
        row = _now(), summary, parent, _text(state.intent), _text(plan)
        with self._transaction() as db:
            added = db.execute("INSERT INTO plans VALUES (NULL, ?, ?, ?, ?, ?)", row)
            state = state.replace(plan_id=added.lastrowid)
            db.execute("REPLACE INTO state VALUES (1, ?)", (_text(state),))
        return state

    def plan(self, number: int) -> Plan:
        """Return a plan by its id."""
        return Plan.model_validate_json(self._cell("json", "plans", number))

    def intent(self, plan: int) -> Intent:
        """Return what was asked for when a plan was made."""
        return Intent.model_validate_json(self._cell("intent", "plans", plan))

    def parent(self, plan: int) -> int | None:
        """Return the plan that a rollback from this one leads to."""
        parent: int | None = self._cell("parent", "plans", plan)
        return parent

    def add_run(self, run: Run, plan_id: int) -> int:
        """Add a run, and return its id."""
        totals = run.model_dump(include={"predicted_total_ms", "measured_total_ms"})
        row = _now(), json.dumps(totals | {"plan_id": plan_id}), _text(run)
        with self._transaction() as db:
            return db.execute("INSERT INTO runs VALUES (NULL, ?, ?, ?)", row).lastrowid or 0

    def run(self, number: int) -> Run:
        """Return a run by its id."""
        return Run.model_validate_json(self._cell("json", "runs", number))

    def plans(self, limit: int) -> list[dict[str, Any]]:
        """Return summaries of the newest plans."""
        return self._summaries("plans", limit)

    def runs(self, limit: int) -> list[dict[str, Any]]:
        """Return summaries of the newest runs."""
        return self._summaries("runs", limit)

    def _summaries(self, table: str, limit: int) -> list[dict[str, Any]]:
        query = f"SELECT id, created, summary FROM {table} ORDER BY id DESC LIMIT ?"
        with self._transaction() as db:
            rows = db.execute(query, (limit,)).fetchall()
        return [{"id": n, "created": created} | json.loads(text) for n, created, text in rows]

    def _cell(self, column: str, table: str, number: int) -> Any:
        with self._transaction() as db:
            query = f"SELECT {column} FROM {table} WHERE id = ?"
            row = db.execute(query, (number,)).fetchone() if abs(number) < 2**63 else None
        if not row:
            raise NotFound(f"there is no {table[:-1]} {number}")
        return row[0]

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._db:
                yield self._db
        except sqlite3.Error as error:
            raise ChainlaneError(f"cannot use {self._path}: {error}") from None


def _text(value: Frozen) -> str:
    return value.model_dump_json(exclude_none=True)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")
