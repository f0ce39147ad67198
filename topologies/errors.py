"""The errors that users see as one message, with no traceback."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class ChainlaneError(Exception):
    """The work failed. Commands exit with status 1."""


class InputError(ChainlaneError, ValueError):
    """The input or the usage is wrong. Commands exit with status 2."""


Place = tuple[str | int, ...]
"""The keys and list positions that lead to a value."""


class Misfit(InputError):
    """A value is wrong. Whoever knows its file turns `place` into a line."""

    def __init__(self, message: str, *place: str | int) -> None:
        super().__init__(message)
        self.place: Place = place


class BadLine(InputError):
    """A line is wrong. Whoever opened the file adds its name."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


@contextmanager
def in_file(name: object) -> Iterator[None]:
    """Put the file's name and the line in front of a BadLine."""
    try:
        yield
    except BadLine as error:
        where = f"{name}, line {error.line}" if error.line else name
        raise InputError(f"{where}: {error}") from None


def quoted(text: str) -> str:
    """Quote a user's text, cut to a length that suits a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Iterable[str], most: int = 20) -> str:
    """Join items with commas, and count those that would make a message too long."""
    every = list(items)
    return ", ".join(every[:most]) + (f" and {len(every) - most:,} more" if every[most:] else "")


def unknown(kind: str, word: str, known: Iterable[str]) -> str:
    """Say that a word is unknown, and suggest the nearest known one."""
    by_folded = {name.casefold(): name for name in known}
    folded = word.casefold()[:200]
    near = get_close_matches(folded, by_folded, n=1) or [
        name for name in by_folded if folded and name.startswith(folded)
    ]
    message = f"unknown {kind} {quoted(word)}"
    if near:
        return f"{message}. Did you mean {by_folded[near[0]]!r}?"
    names = list(by_folded.values())
    listed = ", ".join(names[:16]) + (", ..." if len(names) > 16 else "")
    return f"{message}. Choose from: {listed}" if names else message
