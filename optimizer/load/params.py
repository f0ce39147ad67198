"""The tuning values of planning for load."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LoadParams:
    """Shares of time are of the whole time limit."""

    knee: float = 0.95
    """Delay grows as 1 / (1 - load) up to this load, and on a straight line beyond it."""
    least_gain: float = 0.02
    """A chain moves only to gain this share of its delay, so that like plans do not alternate."""
    nearest_hosts: int = 8
    idlest_hosts: int = 4
    """A function tries this many hosts on its way, and this many with the least load."""
    bound_share: float = 0.3
    """For the plan that ignores load. It gives the bound, and a start."""
    balance_share: float = 0.15
    """For the local search over placements, and again for each exact repair of one."""
    least_s: float = 0.25
    """Each of those gets at least this, since an overloaded node is worse than a late answer."""
    placements: int = 4
    """How many placements are tried before reservations or deadlines are left to win."""
    most_columns: int = 50_000
    """A larger program would not be solved in time."""
    link_targets: tuple[float, ...] = (0.8, 1.0)
    """The loads that measured traffic is kept under on links: the first that can be met."""
    link_relief: float = 0.8
    """If none can, the busiest link is brought down to this share of its load."""
    link_share: float = 0.12
    """For each of those tries."""
    spare_gain: float = 0.1
    """A spare lane adds at least this share to what its chain carries."""
    spare_detour_ms: float = 10
    """It may take twice as long as its hop's slowest lane, and this much more. A flow waits for
    its slowest lane, so a longer one would cost more than it carries."""
    spare_reserved: float = 0.5
    """It keeps off links of which other chains have reserved more than this share."""


PARAMS = LoadParams()
