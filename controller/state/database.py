"""Chains, plans, runs and the numbers in the switches, in SQLite."""

import json
import logging
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from threading import RLock
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError

from controller.deployment.versions import Rollout
from controller.discovery.survey import Survey
from controller.errors import NotFound, StoreError
from controller.flows.results import FlowRun
from controller.planning.intent import Intent
from controller.runtime.settings import KEEP_HISTORY
from controller.state.schema import ADVICE, connect
from optimizer.plan import Plan
from optimizer.run import Run
from topologies.errors import InputError
from topologies.network import Arc, Frozen

log = logging.getLogger(__name__)
Stored = TypeVar("Stored", bound=Frozen)
_HISTORIES = ("plans", "runs", "flows")
_MOST_UNSAVED_PLANS = 20


class State(Frozen):
    """All that a restart needs."""

    intent: Intent
    plan_id: int | None = None
    rollout: Rollout = Rollout()
    numbers: dict[str, int] = {}  # noqa: RUF012
    last_number: int = 0
    ports: tuple[tuple[str, str, int], ...] = ()
    """The port that each arc was last seen to leave by."""
    survey: Survey = Survey()
    tree: tuple[Arc, ...] = ()
    """The arcs that broadcast and multicast follow."""
    served: tuple[str, ...] = ()
    """The nodes that have had an agent."""


class _PlanRow(NamedTuple):
    id: int
    created: str
    summary: str
    parent: int | None
    intent: str
    json: str


class Store:
    """What cannot be written waits in memory, so that a full disk never holds up a repair."""

    def __init__(self, path: Path, keep: int = KEEP_HISTORY) -> None:
        self._path, self._keep, self._lock = path, keep, RLock()
        self._db = connect(path)
        self._unsaved_state: State | None = None
        self._unsaved_plans: dict[int, _PlanRow] = {}
        self.trouble: str | None = None
        """Why what is in force is not on disk."""

    def close(self) -> None:
        """Release the file."""
        self._db.close()

    def state(self) -> State | None:
        """Return the state that is on disk."""
        with self._transaction() as db:
            row = db.execute("SELECT json FROM state").fetchone()
        state = self._parse(State, row[0], "its state") if row else None
        if ((state and state.plan_id) or 0) != self._newest("plans"):
            raise InputError(f"{self._path} is damaged: its state and plans differ. {ADVICE}")
        return state

    def save(self, state: State) -> None:
        """Replace the state: on disk if that works, and else in memory."""
        with self._lock:
            self._unsaved_state = state
            self.flush()

    def flush(self) -> None:
        """Try to write what waits in memory."""
        with self._lock:
            try:
                if self._unsaved_state:
                    with self._writing():
                        pass
            except StoreError as error:
                if not self.trouble:
                    log.warning("%s: going on from memory", error)
                self.trouble = str(error)

    def commit(
        self, state: State, plan: Plan, reason: str, parent: int | None, durable: bool = True
    ) -> State:
        """Add a plan and put it in force, in one step. A rollback from it leads to `parent`.

        If `durable`, it is on disk when this returns, or StoreError says that nothing has changed.
        """
        fields = {"solver", "total_ms", "bound_ms", "optimal", "solve_s"}
        summary = json.dumps({"reason": reason} | {name: getattr(plan, name) for name in fields})
        with self._lock:
            number = 1 + max([*self._unsaved_plans, self._newest("plans")])
            row = _PlanRow(number, _now(), summary, parent, _text(state.intent), _text(plan))
            state = state.replace(plan_id=number)
            if durable:
                with self._writing() as db:
                    self._put(db, state, [row])
            else:
                waiting = [*self._unsaved_plans.items(), (number, row)]
                self._unsaved_plans = dict(waiting[-_MOST_UNSAVED_PLANS:])
                self.save(state)
        return state

    def plan(self, number: int) -> Plan:
        """Return a plan by its id."""
        return self._parse(Plan, self._cell("json", "plans", number), f"plan {number}")

    def intent(self, plan: int) -> Intent:
        """Return what was asked for when a plan was made."""
        return self._parse(Intent, self._cell("intent", "plans", plan), f"plan {plan}")

    def parent(self, plan: int) -> int | None:
        """Return the plan that a rollback from this one leads to, unless it was pruned."""
        with suppress(NotFound):
            if parent := self._cell("parent", "plans", plan):
                return int(self._cell("id", "plans", parent))
        return None

    def add_run(self, run: Run, plan_id: int) -> int:
        """Add a run, and return its id."""
        totals = run.model_dump(include={"predicted_total_ms", "measured_total_ms"})
        return self._add("runs", totals | {"plan_id": plan_id}, run)

    def add_flow_run(self, run: FlowRun, plan_id: int) -> int:
        """Add a flow run, and return its id."""
        means = {variant.name: variant.overall.mean_ms for variant in run.variants}
        summary = {"flows": len(run.flows), "offered_mbps": run.offered_mbps, "mean_ms": means}
        return self._add("flows", summary | {"plan_id": plan_id}, run)

    def flow_run(self, number: int) -> FlowRun:
        """Return a flow run by its id."""
        return self._parse(FlowRun, self._cell("json", "flows", number), f"flow run {number}")

    def flow_runs(self, limit: int) -> list[dict[str, Any]]:
        """Return summaries of the newest flow runs."""
        return self._summaries("flows", limit)

    def run(self, number: int) -> Run:
        """Return a run by its id."""
        return self._parse(Run, self._cell("json", "runs", number), f"run {number}")

    def plans(self, limit: int) -> list[dict[str, Any]]:
        """Return summaries of the newest plans."""
        with self._lock:
            unsaved = [_summary(*row[:3]) for row in reversed(self._unsaved_plans.values())]
            return (unsaved + self._summaries("plans", limit))[:limit]

    def runs(self, limit: int) -> list[dict[str, Any]]:
        """Return summaries of the newest runs."""
        return self._summaries("runs", limit)

    def prune(self, keep: int) -> dict[str, int]:
        """Delete all but the newest of each history, whoever stored it. Return how many went."""
        with self._writing() as db:
            return {history: _prune(db, history, keep, inherited=True) for history in _HISTORIES}

    def _add(self, history: str, summary: dict[str, Any], result: Frozen) -> int:
        row = _now(), json.dumps(summary), _text(result)
        with self._writing() as db:
            number = db.execute(f"INSERT INTO {history} VALUES (NULL, ?, ?, ?)", row).lastrowid
            _prune(db, history, self._keep)
        return number or 0

    def _put(self, db: sqlite3.Connection, state: State, plans: list[_PlanRow]) -> None:
        db.execute("REPLACE INTO state VALUES (1, ?)", (_text(state),))
        if plans:
            db.executemany("INSERT INTO plans VALUES (?, ?, ?, ?, ?, ?)", plans)
            _prune(db, "plans", self._keep)

    def _newest(self, history: str) -> int:
        with self._transaction() as db:
            return int(db.execute(f"SELECT coalesce(max(id), 0) FROM {history}").fetchone()[0])

    def _summaries(self, history: str, limit: int) -> list[dict[str, Any]]:
        query = f"SELECT id, created, summary FROM {history} ORDER BY id DESC LIMIT ?"
        with self._transaction() as db:
            return [_summary(*row) for row in db.execute(query, (limit,))]

    def _cell(self, column: str, history: str, number: int) -> Any:
        with self._transaction() as db:
            if history == "plans" and number in self._unsaved_plans:
                return getattr(self._unsaved_plans[number], column)
            query = f"SELECT {column} FROM {history} WHERE id = ?"
            row = db.execute(query, (number,)).fetchone() if abs(number) < 2**63 else None
        if not row:
            kind = "flow run" if history == "flows" else history[:-1]
            raise NotFound(f"there is no {kind} {number}")
        return row[0]

    def _parse(self, kind: type[Stored], text: str, what: str) -> Stored:
        try:
            return kind.model_validate_json(text)
        except ValidationError:
            raise InputError(f"{self._path} is damaged: {what} cannot be read. {ADVICE}") from None

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        """A transaction that first writes what waits in memory."""
        with self._lock:
            with self._transaction() as db:
                if self._unsaved_state:
                    self._put(db, self._unsaved_state, list(self._unsaved_plans.values()))
                yield db
            if self.trouble:
                log.info("%s can be written again", self._path)
            self._unsaved_state, self._unsaved_plans, self.trouble = None, {}, None

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._db:
                yield self._db
        except sqlite3.OperationalError as error:
            raise StoreError(f"cannot use {self._path}: {error}") from None
        except sqlite3.Error as error:
            raise StoreError(f"{self._path} is damaged: {error}. {ADVICE}") from None


def _prune(db: sqlite3.Connection, history: str, keep: int, inherited: bool = False) -> int:
    """Delete all but the newest rows, sparing what an earlier release stored unless `inherited`."""
    query = f"DELETE FROM {history} WHERE id <= "
    query += f"(SELECT id FROM {history} ORDER BY id DESC LIMIT 1 OFFSET ?)"
    if not inherited:
        query += f" AND id > (SELECT last_id FROM kept WHERE history = '{history}')"
    if history == "plans":
        # However many repairs there were, the operator's last change can be rolled back.
        query += " AND id IS NOT (SELECT parent FROM plans ORDER BY id DESC LIMIT 1)"
    return db.execute(query, (keep,)).rowcount


def _summary(number: int, created: str, text: str) -> dict[str, Any]:
    return {"id": number, "created": created} | dict(json.loads(text))


def _text(value: Frozen) -> str:
    return value.model_dump_json(exclude_none=True)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")
