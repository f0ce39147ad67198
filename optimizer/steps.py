"""The step that some numbers share."""

import math
from collections.abc import Iterable

_PARTS = 10**6


def common_step(values: Iterable[float]) -> float:
    """Return the largest whole number of millionths that divides all the values, or 0."""
    step = 0
    for value in set(values):
        whole = round(value * _PARTS)
        if not math.isclose(value * _PARTS, whole, rel_tol=1e-13):
            return 0.0
        step = math.gcd(step, whole)
    return step / _PARTS
