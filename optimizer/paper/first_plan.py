"""A valid plan to start from."""

from contextlib import suppress

from optimizer.choices import Choices
from optimizer.errors import NoPlan
from optimizer.interface import Options, Watch
from optimizer.lp import INF, MipOptions, SolveResult
from optimizer.paper.chain_model import ChainModel, limit_reservations
from optimizer.paper.greedy import greedy_choices
from optimizer.paper.program import TOLERANCE, Expired, Program
from optimizer.paper.routes import capacities, first_come_first_served
from optimizer.scenario import Scenario


def first_plan(scenario: Scenario, options: Options, watch: Watch) -> Choices:
    """Return the greedy plan or, if reservations defeat it, the first routes that a MILP finds."""
    with suppress(NoPlan):
        return greedy_choices(scenario, watch)
    # Functions can always wait their turn, so (19, 20) have no say in whether a plan exists.
    program = Program(options, watch)
    try:
        chains = [ChainModel(program, scenario, chain) for chain in scenario.chains]
        limit_reservations(program, chains, capacities(scenario))
        found = program.model().solve_mip(watch, MipOptions(gap=INF, tolerance=TOLERANCE))
    except Expired:
        found = SolveResult("stopped")
    if found.values is not None:
        return first_come_first_served(scenario, [chain.read(found.values) for chain in chains])
    if found.status == "infeasible":
        raise NoPlan(
            "proved infeasible: no routes keep the chains' reservations within the links' rates. "
            "--solver cg names the links or chains that conflict",
            proved=True,
        )
    raise NoPlan("no plan found before the search was stopped; one may still exist")
