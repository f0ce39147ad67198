"""Open the database: create it, or migrate one that an earlier release wrote."""

import sqlite3
from contextlib import closing
from pathlib import Path

from topologies.errors import InputError

_MIGRATIONS = (
    """
    CREATE TABLE state (id INTEGER PRIMARY KEY CHECK (id = 1), json TEXT NOT NULL);
    CREATE TABLE plans (
        id INTEGER PRIMARY KEY, created TEXT NOT NULL, summary TEXT NOT NULL,
        parent INTEGER REFERENCES plans, intent TEXT NOT NULL, json TEXT NOT NULL);
    CREATE TABLE runs (
        id INTEGER PRIMARY KEY, created TEXT NOT NULL, summary TEXT NOT NULL, json TEXT NOT NULL);
    """,
    # Format 1 promised never to prune, so what it stored is marked as kept.
    """
    CREATE TABLE kept (history TEXT PRIMARY KEY, last_id INTEGER NOT NULL);
    INSERT INTO kept SELECT 'plans', coalesce(max(id), 0) FROM plans;
    INSERT INTO kept SELECT 'runs', coalesce(max(id), 0) FROM runs;
    """,
    """
    CREATE TABLE flows (
        id INTEGER PRIMARY KEY, created TEXT NOT NULL, summary TEXT NOT NULL, json TEXT NOT NULL);
    INSERT INTO kept VALUES ('flows', 0);
    """,
)
FORMAT = len(_MIGRATIONS)
ADVICE = "Restore it from a backup, or move it away to start afresh"


def connect(path: Path) -> sqlite3.Connection:
    """Return a connection to a database of today's format. One that is refused stays as it is."""
    try:
        if not path.exists():
            _create(path)
        elif not path.stat().st_size:
            # SQLite would take it for a new one, and all chains and guards would be gone.
            raise InputError(f"{path} is empty: the controller's state is lost. {ADVICE}")
        database = sqlite3.connect(path, check_same_thread=False)
        try:
            _prepare(database, path)
        except BaseException:
            database.close()
            raise
    except (sqlite3.OperationalError, OSError) as error:
        raise InputError(f"cannot use {path} as the controller's state: {error}") from None
    except sqlite3.Error as error:
        raise InputError(f"{path} is damaged: {error}. {ADVICE}") from None
    return database


def _prepare(database: sqlite3.Connection, path: Path) -> None:
    found = database.execute("PRAGMA user_version").fetchone()[0]
    if found > FORMAT:
        raise InputError(f"{path} has format {found}: it needs a newer Chainlane")
    if found < 1:
        raise InputError(f"{path} is not a Chainlane controller's database. {ADVICE}")
    database.execute("PRAGMA journal_mode = WAL")
    database.execute("PRAGMA synchronous = FULL")
    _migrate(database, found)


def _create(path: Path) -> None:
    """The file appears whole, so an empty one is never of our making."""
    unfinished = path.with_name(f"{path.name}.new")
    unfinished.unlink(missing_ok=True)
    with closing(sqlite3.connect(unfinished)) as database:
        _migrate(database, 0)
    unfinished.replace(path)


def _migrate(database: sqlite3.Connection, found: int) -> None:
    if steps := "".join(_MIGRATIONS[found:]):
        database.executescript(f"BEGIN; {steps} PRAGMA user_version = {FORMAT}; COMMIT;")
