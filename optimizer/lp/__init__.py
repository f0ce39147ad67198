"""Linear and mixed-integer programs in matrix form, on HiGHS or Gurobi."""

from optimizer.interface import Backend
from optimizer.lp.model import INF, BackendError, Model, Search, Solution, Sparse

__all__ = ["INF", "BackendError", "Model", "Search", "Solution", "Sparse", "new_model"]


def new_model(backend: Backend = "highs", seed: int = 0) -> Model:
    """Return an empty minimisation problem. Only the backend asked for is imported."""
    if backend == "gurobi":
        from optimizer.lp.gurobi import GurobiModel

        return GurobiModel(seed)
    from optimizer.lp.highs import HighsModel

    return HighsModel(seed)
