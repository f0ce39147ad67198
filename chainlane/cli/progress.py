"""Progress on standard error: one live line on a terminal, and a few plain lines elsewhere."""

from threading import Event, Thread
from typing import Any, Self

from rich.text import Text

from chainlane.cli.common import err, note
from optimizer.interface import Progress

_PLAIN_EVERY_S = 1.0


class ProgressLine:
    """A context manager whose methods fit the API's listeners."""

    def __init__(self, first: str) -> None:
        self._stage = self._text = self._printed = first
        self._live = err.status(Text(first)) if err.is_terminal else None
        self._warned: set[str] = set()
        self._done = Event()
        self._ticker = Thread(target=self._tick, daemon=True)

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        else:
            note(self._stage)
            self._ticker.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()
        else:
            self._done.set()
            self._ticker.join()

    def show(self, stage: str, detail: str = "") -> None:
        """Show a stage. Off a terminal, its latest details appear once a second."""
        self._text = f"{stage}: {detail}" if detail else stage
        if self._live:
            self._live.update(Text(self._text))
        elif stage != self._stage:
            self._print()
        self._stage = stage

    def _tick(self) -> None:
        while not self._done.wait(_PLAIN_EVERY_S):
            self._print()

    def _print(self) -> None:
        if self._text != self._printed:
            self._printed = self._text
            note(self._printed)

    def solving(self, progress: Progress) -> None:
        """Show the total and the bound."""
        figures = (("total", progress.total_ms), ("bound", progress.bound_ms))
        known = [f"{name} {ms:.6g} ms" for name, ms in figures if ms is not None]
        self.show("solving", f"{', '.join(known)} after {progress.elapsed_s:.1f} s")

    def status(self, status: dict[str, Any]) -> None:
        """Show what a controller is doing, and each of its warnings once."""
        for warning in status["warnings"]:
            self.warn(warning)
        if status["progress"]:
            self.solving(Progress(**status["progress"]))
        elif status["activity"] == "discovering":
            switches = sum(node["switch"] for node in status["nodes"])
            links = sum(link["up"] for link in status["links"])
            self.show("discovering", f"{switches} switches and {links} links so far")
        elif status["activity"] != "idle":
            self.show(status["activity"])

    def warn(self, warning: str) -> None:
        """Print a warning, unless it has been printed."""
        if warning not in self._warned:
            self._warned.add(warning)
            note(f"warning: {warning}")
