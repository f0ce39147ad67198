"""Operators' requests, and the queue in which they wait for the solver."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.errors import Cancelled
from controller.planning.changes import Change
from controller.planning.intent import Intent
from optimizer.interface import Options
from optimizer.plan import Plan


class Result(NamedTuple):
    """A plan and what it changes. A dry run has no id."""

    id: int | None
    plan: Plan
    change: Change
    confirm: "Callable[[], Result] | None" = None
    """Of a dry run: does exactly what it has shown. It is work for a request's `alone`."""


@dataclass(eq=False)
class Request:
    """A change of the intent, a wish for a better plan, or both."""

    reason: str
    edit: Callable[[Intent], Intent] = lambda intent: intent
    options: Options | None = None
    """Given for a re-optimization. Without it, chains move only if the edit calls for that."""
    alone: Callable[[], Result] | None = None
    """Work that cannot share a solve with others."""
    dry_run: bool = False
    only_if: Callable[[Change], bool] | None = None
    """If given, it is a dry run unless this accepts what it would change."""
    abandoned: Callable[[], bool] = lambda: False
    """Says whether its client has gone."""
    result: Future[Result] = field(default_factory=Future)
    queued_at: float = field(default_factory=lambda: time.monotonic())


class RequestQueue:
    """Any thread may add to it. One thread takes from it."""

    def __init__(self, longest_shared_s: float) -> None:
        self._longest_shared_s = longest_shared_s
        self._waiting: deque[Request] = deque()
        self.add = self._waiting.append

    def take_batch(self) -> list[Request]:
        """Return the next requests that can share a solve, or none if none waits."""
        self.drop_abandoned()
        batch = [self._waiting.popleft()] if self._waiting else []
        while self._waiting and batch and self._shares(batch[0]) and self._shares(self._waiting[0]):
            batch.append(self._waiting.popleft())
        return batch

    def has_write(self) -> bool:
        """Say whether a request waits that would change something."""
        return not all(request.dry_run for request in list(self._waiting))

    def drop_abandoned(self) -> None:
        """Drop the requests whose clients have gone."""
        self.refuse(lambda request: request.abandoned(), Cancelled())

    def refuse(self, which: Callable[[Request], bool], error: Exception) -> None:
        """Fail some of the waiting requests."""
        for request in list(filter(which, list(self._waiting))):
            self._waiting.remove(request)
            request.result.set_exception(error)

    def _shares(self, request: Request) -> bool:
        long = request.options and request.options.seconds > self._longest_shared_s
        return not (request.alone or request.dry_run or request.only_if or long)
