"""Linear and mixed-integer programs in matrix form, on HiGHS or Gurobi."""

import threading
from collections.abc import Callable

from optimizer.interface import Backend
from optimizer.lp.model import INF, WORKER, BackendError, MipOptions, Model, SolveResult, Sparse

__all__ = [
    "INF",
    "BackendError",
    "MipOptions",
    "Model",
    "SolveResult",
    "Sparse",
    "load_backend",
    "new_model",
    "still_running",
]


def load_backend(backend: Backend) -> Callable[[int], Model]:
    """Import one backend and return its model class, or raise InputError if it is missing."""
    if backend == "gurobi":
        from optimizer.lp.gurobi import GurobiModel

        return GurobiModel
    from optimizer.lp.highs import HighsModel

    return HighsModel


def new_model(backend: Backend = "highs", seed: int = 0) -> Model:
    """Return an empty minimisation problem."""
    return load_backend(backend)(seed)


def still_running() -> bool:
    """Say whether a solve is running, perhaps one that was told to stop and left behind.

    Python waits for it on exit, which on a large model can take seconds.
    """
    return any(thread.name == WORKER for thread in threading.enumerate())
