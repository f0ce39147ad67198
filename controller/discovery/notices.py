"""Warnings of switches and agents that were turned away, for as long as they keep trying."""

import logging
import time

log = logging.getLogger(__name__)
_LASTS_S, _MOST = 20.0, 20
"""Open vSwitch dials again within 8 s."""


class Notices:
    """Any thread may use it."""

    def __init__(self) -> None:
        self._until: dict[str, float] = {}

    def post(self, text: str, lasting: bool = False) -> None:
        """Show a warning for a while, or if `lasting` until it is withdrawn."""
        shown = self.current()
        if text not in shown and len(shown) < _MOST:
            log.warning("%s", text)
        if text in shown or len(shown) < _MOST:
            self._until[text] = float("inf") if lasting else time.monotonic() + _LASTS_S

    def withdraw(self, text: str) -> None:
        """Stop showing a warning."""
        self._until.pop(text, None)

    def current(self) -> list[str]:
        """Return the warnings."""
        now = time.monotonic()
        for text, until in dict(self._until).items():
            if until < now:
                self.withdraw(text)
        return list(self._until)
