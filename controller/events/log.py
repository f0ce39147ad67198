"""The newest events, in memory and in a file of JSON lines."""

import logging
import os
from collections import Counter, deque
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from threading import Lock
from typing import Literal

from pydantic import Field, ValidationError

from topologies.network import Frozen

log = logging.getLogger(__name__)
KEPT = 2000
_LONGEST_TEXT = 1000
Level = Literal["info", "warning"]
EventKind = Literal[
    "controller", "plan", "request", "chain", "function", "switch", "agent", "link", "host"
]


class LoggedEvent(Frozen):
    """Something that happened."""

    id: int = Field(description="Grows with each event, also across restarts")
    time: str = Field(description="When the controller saw it, in ISO 8601")
    level: Level
    kind: EventKind
    about: tuple[str, ...] = Field(description="The names of the chains and nodes concerned")
    text: str


class EventLog:
    """Any thread may use it. A full disk costs the file its events, and nothing else."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, Lock()
        self._events: deque[LoggedEvent] = deque(maxlen=KEPT)
        self._lines = 0
        self._is_whole = True
        """The file has all events, and ends with a whole line."""
        self.counts: Counter[tuple[str, str]] = Counter()
        """By kind and level, since the start."""
        with suppress(OSError), path.open("rb") as file:
            for line in file:
                self._lines, self._is_whole = self._lines + 1, line.endswith(b"\n")
                with suppress(ValidationError):  # A crash can cut a line short.
                    self._events.append(LoggedEvent.model_validate_json(line))

    def add(self, level: Level, kind: EventKind, text: str, *about: str) -> None:
        """Note that something has just happened."""
        text = text if len(text) <= _LONGEST_TEXT else f"{text[: _LONGEST_TEXT - 1]}…"
        with self._lock:
            event = LoggedEvent(
                id=self._events[-1].id + 1 if self._events else 1,
                time=datetime.now(UTC).isoformat(timespec="milliseconds"),
                level=level,
                kind=kind,
                about=tuple(dict.fromkeys(about)),
                text=text.encode(errors="replace").decode(),
            )
            self._events.append(event)
            self.counts[kind, level] += 1
            self._store(event)

    def newest(
        self, limit: int, after: int = 0, about: str | None = None, level: Level | None = None
    ) -> list[LoggedEvent]:
        """Return the events that fit, newest first."""
        with self._lock:
            events = [event for event in reversed(self._events) if event.id > after]
        fitting = (x for x in events if about in (None, *x.about) and level in (None, x.level))
        return list(fitting)[:limit]

    def _store(self, event: LoggedEvent) -> None:
        fresh = self._path.with_name(f"{self._path.name}.new")
        try:
            if self._is_whole and self._lines < 2 * KEPT:
                self._write(self._path, os.O_APPEND, [event])
                self._lines += 1
            else:
                self._write(fresh, os.O_TRUNC, list(self._events))
                fresh.replace(self._path)
                self._lines, self._is_whole = len(self._events), True
        except OSError as error:
            if self._is_whole:
                log.warning("cannot write %s: %s", self._path, error.strerror)
            self._is_whole = False
            with suppress(OSError):  # The database needs the room more.
                fresh.unlink()

    @staticmethod
    def _write(path: Path, mode: int, events: list[LoggedEvent]) -> None:
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | mode, 0o600), "wb") as file:
            file.writelines(event.model_dump_json().encode() + b"\n" for event in events)
