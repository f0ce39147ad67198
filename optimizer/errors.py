"""Why there is no plan, or why one is wrong."""

from collections.abc import Sequence

from topologies.errors import ChainlaneError, InputError

_MOST_NAMED = 8


class NoPlan(ChainlaneError):
    """The solver has no plan. `proved` tells "none exists" from "none found"."""

    def __init__(self, message: str, proved: bool = False) -> None:
        super().__init__(message)
        self.proved = proved


class NoTime(NoPlan):
    """The solver cannot even set its problem up in the time that it has."""

    def __init__(self) -> None:
        super().__init__("none found within the time limit, though a plan may exist. Raise it")


class InvalidPlan(InputError):
    """A plan breaks a rule of the model."""


def listed(noun: str, names: Sequence[str]) -> str:
    """Return the noun and the first few names, for a message."""
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return f"{noun}{'s' * (len(names) != 1)} {', '.join(names[:_MOST_NAMED])}{more}"
