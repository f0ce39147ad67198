"""The kinds of tuning value, and the checks that each engine's parameters share.

Rounding tolerances, and the weights by which loops count their work, stay beside their code.
"""

from collections.abc import Callable
from itertools import pairwise
from math import inf
from typing import Annotated, Any

Count = Annotated[int, "a whole number from 1 up", lambda v: isinstance(v, int) and v >= 1]
Positive = Annotated[float, "finite and over 0", lambda v: 0 < v < inf]
Share = Annotated[float, "from 0 to 1", lambda v: 0 <= v <= 1]
Factor = Annotated[float, "finite and over 1", lambda v: 1 < v < inf]
Interval = Annotated[
    tuple[float, float], "a low and a high end from 0 up", lambda v: 0 <= v[0] <= v[1] < inf
]
Rounds = Annotated[tuple[int, ...], "rounds from 1 up", lambda v: all(n >= 1 for n in v)]


def check_kinds(params: object) -> None:
    """Raise ValueError if a field's value is not of its annotated kind."""
    holds: Callable[[Any], bool]
    for name, kind in type(params).__annotations__.items():
        wanted, holds = kind.__metadata__
        if not holds(value := getattr(params, name)):
            raise ValueError(f"{name} must be {wanted}, not {value!r}")


def check_rising(params: object, *names: str) -> None:
    """Raise ValueError if one of these fields is above the next."""
    for low, high in pairwise(names):
        if getattr(params, low) > getattr(params, high):
            raise ValueError(f"{low} must not be above {high}")
