import pytest

from optimizer.errors import NoPlan
from optimizer.interface import Options, Watch
from optimizer.lp import Sparse
from optimizer.paper.first_plan import first_plan
from optimizer.paper.milp import _WholeModel
from optimizer.paper.program import Program
from optimizer.paper.routes import total_ms
from tests.optimizer.paper.tiny import random_scenario


def test_the_first_plan_is_a_solution_of_the_model_at_its_own_total():
    # A backend drops a start that does not fit without a word, so no other test would notice.
    checked, options, watch = 0, Options(solver="milp"), Watch(60)
    for seed in range(25):
        case = random_scenario(seed)
        try:
            choices = first_plan(case, options, watch)
        except NoPlan:
            continue
        total = total_ms(case, choices)
        whole = _WholeModel(Program(options, watch), case, total)
        model, binaries = whole.program.model(), whole.program.integers
        values = whole.write(choices)[binaries]
        model.add_rows(values, values, Sparse(range(len(binaries) + 1), binaries))
        assert model.solve_mip(watch).objective == pytest.approx(total), seed
        checked += 1
    assert checked > 15
