import subprocess
import sys
import time

import numpy as np
import pytest

from optimizer.interface import Watch
from optimizer.lp import INF, BackendError, MipOptions, Sparse, new_model


@pytest.fixture(params=["highs", "gurobi"])
def model(request):
    if request.param == "gurobi":
        pytest.importorskip("gurobipy")
    return new_model(request.param, seed=2**31 - 1)


def knapsack(model):
    """The LP reaches -22 and the integer optimum is -21, with the last three items."""
    model.add_rows(-INF, 14, 1)
    items = model.add_columns([-8, -11, -6, -4], 0, 1, Sparse(range(5), [0] * 4, [5, 7, 4, 3]))
    model.set_integer(items)


def market_split(model):
    """A small MIP that no solver proves soon, with easy solutions."""
    weights = np.random.default_rng(0).integers(1, 100, (6, 50))
    half = weights.sum(axis=1) // 2
    model.add_rows(half, half, 6)
    entries = Sparse(np.arange(51) * 6, np.tile(np.arange(6), 50), weights.T.ravel())
    model.set_integer(model.add_columns(0, 0, 1, entries))
    model.add_columns(1, 0, INF, Sparse(range(13), [*range(6)] * 2, [1] * 6 + [-1] * 6))


@pytest.mark.parametrize("method", ["primal", "dual"])
def test_duals_price_new_columns(model, method):
    model.add_rows([2, -INF], [2, 1], 2)
    model.add_columns([1, 4, 6], 0, INF, Sparse.of([{0: 1, 1: 1}, {0: 1}, {0: 1}]))
    found = model.solve_lp(Watch(10), method)
    assert (found.status, found.objective) == ("optimal", pytest.approx(5))
    assert found.values == pytest.approx([1, 1, 0])
    assert found.duals == pytest.approx([4, -3])
    assert model.add_columns(2, 0, INF, Sparse([0, 1], [0])) == range(3, 4)
    assert model.solve_lp(Watch(10), method).objective == pytest.approx(3)


def test_every_change_reaches_the_next_solve(model):
    def values():
        return model.solve_lp(Watch(10)).values

    model.add_columns([1, 2, 3], 0, 10, 3)
    model.add_rows(4, 6, Sparse([0, 3], [0, 1, 2]))
    assert values() == pytest.approx([4, 0, 0])
    model.add_rows(-INF, 1, Sparse([0, 1], [0]))
    assert values() == pytest.approx([1, 3, 0])
    model.add_columns(-1, 0, 10, Sparse([0, 1], [0]))
    assert values() == pytest.approx([0, 0, 0, 6])
    assert model.solve_lp(Watch(10)).duals == pytest.approx([-1, 0])
    model.add_rows(30, INF, Sparse([0, 1], [1]))
    assert model.solve_lp(Watch(10)).status == "infeasible"


def test_integer_columns_take_whole_values(model):
    knapsack(model)
    found = model.solve_mip(Watch(10))
    assert (found.status, found.objective, found.bound) == ("optimal", -21, pytest.approx(-21))
    assert found.values == pytest.approx([0, 1, 1, 1])


def test_a_node_limit_keeps_the_start(model):
    market_split(model)
    good = model.solve_mip(Watch(10), MipOptions(node_limit=200))
    search = MipOptions(start=good.values, node_limit=1)
    fresh = type(model)(0)
    market_split(fresh)
    found = fresh.solve_mip(Watch(10), search)
    assert found.status == "stopped"
    assert found.bound < found.objective <= good.objective + 1e-6


@pytest.mark.parametrize("by", ["time", "interrupt"])
def test_a_watch_stops_the_search_with_its_best(model, by):
    market_split(model)
    heard = []
    for _ in range(2):  # The second solve must get its own full time.
        end = time.perf_counter() + 0.3
        late = lambda end=end: time.perf_counter() > end  # noqa: E731
        watch = Watch(0.3) if by == "time" else Watch(1000, late)
        found = model.solve_mip(watch, MipOptions(on_solution=heard.append))
        assert found.status == "stopped"
        assert time.perf_counter() > end - 0.1
    assert found.bound < found.objective <= heard[-1][50:].sum() + 1e-6


def test_a_model_with_no_columns(model):
    assert model.solve_lp(Watch(10)).objective == 0
    model.add_rows(1, 1, 1)
    assert model.solve_mip(Watch(10)).status == "infeasible"


def test_the_size_limited_licence_is_explained():
    pytest.importorskip("gurobipy")
    model = new_model("gurobi")
    model.add_columns(1, 0, 1, 2100)
    try:
        model.solve_lp(Watch(10))
    except BackendError as error:
        assert "2100 variables" in str(error)
        assert "size-limited licence" in str(error)
        assert "--backend highs" in str(error)
    else:
        pytest.skip("this Gurobi has a full licence")


def test_a_missing_gurobipy_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    monkeypatch.delitem(sys.modules, "optimizer.lp.gurobi", raising=False)
    with pytest.raises(ValueError, match="pip install gurobipy"):
        new_model("gurobi")


@pytest.mark.parametrize("backend", ["highs", "gurobi"])
def test_nothing_is_printed(backend):
    if backend == "gurobi":
        pytest.importorskip("gurobipy")
    code = (
        "from optimizer.interface import Watch; from optimizer.lp import new_model\n"
        f"m = new_model({backend!r}); m.set_integer(m.add_columns(1, 0, 1, 2))\n"
        "assert m.solve_mip(Watch(10)).status == 'optimal'"
    )
    done = subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, check=True)
    assert done.stdout + done.stderr == b""


def test_highs_works_beside_a_callers_own_thread_pool():
    code = (
        "import highspy\n"
        "h = highspy.Highs(); h.setOptionValue('threads', 2); h.addVar(0, 1); h.run()\n"
        "from optimizer.interface import Watch; from optimizer.lp import new_model\n"
        "m = new_model(); m.add_columns(1, 2, 3, 1)\n"
        "assert m.solve_lp(Watch(10)).objective == m.solve_mip(Watch(10)).objective == 2"
    )
    subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, check=True)
