"""The tuning values of the batch solver."""

from dataclasses import dataclass

from optimizer.params import (
    Count,
    Factor,
    Positive,
    check_kinds,
)


@dataclass(frozen=True, eq=False, repr=False)  # Those methods would only slow the import.
class BatchParams:
    """What each value trades off. They affect speed and the gap, not the rules of a valid plan.

    Raises ValueError for a value out of its range.
    """

    # The shop's size. Leaving hosts out saves time and memory, and weakens the plan and the bound.
    max_lags: Count = 12_000_000
    """With more lags than this, each function keeps only its nearest hosts."""
    trimmed_lags_divisor: Count = 4
    """The shop is then cut to `max_lags` over this."""
    max_path_work: Count = 20_000_000
    """The same for path searches, counted as hosts times links times lanes."""
    max_counted_lanes: Count = 4
    """Further lanes do not count towards that work."""
    min_hosts: Count = 2
    """For each function, when one of those limits applies."""
    hurried_hosts: Count = 3
    """For each function, once half of the time limit has gone."""
    upkeep_s_per_hop: Positive = 2e-5
    """For building the shop and reading its answer. With less time, one plan is built without."""
    free_upkeep_s: Positive = 0.1
    """This much of reading the answer may come after the limit."""
    build_grace_s: Positive = 0.3
    """Granted to building the shop even with a shorter limit, or after an interrupt."""

    # Link reservations. More tight links raise the bound, and multiply the split options.
    max_tight_links: Count = 64
    """At most 64, as a set of them is one machine word."""
    min_new_tight_links: Count = 4
    """A step may add this many, or double their number."""
    max_split_options: Count = 300_000
    """Over all hops. Each pricing visits them."""
    retry_work_ratio: Factor = 2
    """A listing that ran out of work is tried again only with this many times as much."""
    first_penalty_lags: Positive = 4
    """The first overload penalty, in mean lags. More fits sooner, and explores less."""

    # A first plan that fits. Annealing is quick if one exists; only the LP and MIP prove that none
    # does.
    repair_work: Count = 20_000_000
    """Annealing before an LP solver is loaded, in units of about 1 ns."""
    repair_work_per_op: Count = 200_000
    """Added to it for each function."""
    retry_work_per_op: Count = 10_000_000
    """Annealing before each MIP. It doubles with each try."""
    max_retry_ops: Count = 100
    """Larger shops get no more, so that the MIP has its turn."""
    max_retry_growths: Count = 8
    """After this many tries, neither the annealing nor the MIP grows."""
    max_mip_variables: Count = 20_000
    """A larger MIP is skipped, which saves time and may lose a proof."""
    mip_nodes: Count = 200
    """The first try's limit on branch-and-bound nodes."""
    mip_nodes_growth: Count = 4
    """Multiplies that limit with each try."""
    shrink_conflict_s: Positive = 1
    """For dropping chains from a conflict. More names fewer chains, and reports later."""
    shrink_conflict_nodes: Count = 100
    """The node limit of each MIP that does so."""

    # Going on from a plan
    restore_grace_s: Positive = 0.3
    """Time past the limit for giving chains their old routes, which saves rule changes."""

    def __post_init__(self) -> None:
        check_kinds(self)
        if self.max_tight_links > 64:
            raise ValueError("max_tight_links must be at most 64")


PARAMS = BatchParams()
"""The values in force."""
