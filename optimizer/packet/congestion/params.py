"""The tuning values of the link prices, and of the bound and the timetable that use them."""

from dataclasses import dataclass

from optimizer.params import Count, Factor, Interval, Positive, Share, check_kinds


@dataclass(frozen=True, eq=False, repr=False)  # Those methods would only slow the import.
class CongestionParams:
    """What each value trades off. They affect speed and the gap, not the truth of a bound.

    Raises ValueError for a value out of its range.
    """

    # The grid. Finer slots lose less to rounding, and cost time and memory.
    horizon_stretch: Factor = 1.2
    """The horizon over the length of the best plan. Later slots are free, which weakens a bound."""
    max_deadline_stretch: Factor = 2
    """The horizon grows up to this many times to take in the deadlines."""
    max_slots_per_send: Count = 8
    """A finer grid is not used, even if all times are whole on it."""
    max_rows: Count = 1_000_000
    """Slots of all links and nodes. Each update of the prices visits them."""
    max_fares: Count = 50_000_000
    """Numbers in the tables of fares, 4 bytes each. With more, the bound is by tracers."""
    max_patterns: Count = 400
    """Ways to deal one hop's packets that are tried. With more, the bound is by tracers."""
    max_walk_work: Count = 240_000_000
    """Hops times arcs and nodes times slots. More gives finer prices, and fewer pricings."""
    max_tracer_work: Count = 1_500_000_000
    """The same, for one evaluation of the bound by tracers."""
    max_tracers: Count = 4
    """For each chain. More follow the windows more closely."""

    # Column generation. The stiffness is per slot that a batch takes on a link.
    hop_stiffness: Interval = (0.3, 2)
    """First and last, for the bound. More enforces capacity sooner, and makes prices swing."""
    train_stiffness: Interval = (0.2, 2)
    """The same, for trains."""
    stiffness_growth: Factor = 1.04
    """For each pricing."""
    updates_per_pricing: Count = 2
    """Of the multipliers. More solves the master better, and prices less often."""
    hop_sweeps: Count = 6
    """Passes over the chains' weights before each update. The same trade."""
    train_sweeps: Count = 2
    """The same, for trains."""
    max_idle_pricings: Count = 6
    """How long a column with no weight stays. More regenerates fewer, and slows each sweep."""
    queue_cost: Positive = 0.1
    """For each slot that a train waits on its way, and not at a stop."""
    late_escape_cost: Factor = 100
    """In horizons, for missing a deadline. More shows slighter conflicts, and converges later."""
    train_pricings: Count = 120
    """The most that come before a timetable."""
    min_train_pricings: Count = 30
    """With no time for these, there is no timetable."""

    # The bound
    warm_link_share: Share = 0.75
    """Of the trains' prices, to begin with. Trains have one lane, so theirs are too high."""
    warm_node_share: Share = 0.95
    """The same, for nodes."""
    warm_stiffness: Interval = (0.1, 1)
    """In place of `hop_stiffness`, so that such prices last until there are columns."""
    work_per_call: Count = 30_000_000
    """Between returns to Python, each of which may wait for the search to let go of the GIL."""
    stall_pricings: Count = 150
    """The bound has converged if this many pricings add too little."""
    stall_share: Share = 2e-4
    """What counts as too little."""
    tracer_pricings: Count = 25
    """Of trains, between evaluations of their prices by tracers."""
    tracer_scales: Interval = (0.7, 1)
    """Prices are also tried times a factor from this range, for the links and for the nodes."""
    tracer_blurs: Interval = (1, 3)
    """And averaged over this many trains' lengths, so that a lone packet finds no cheap gap."""

    # The timetable. Penalties are in the number of trains that a typical chain waits for.
    work_per_second: Count = 600_000_000
    """Roughly what one core does. It sizes the steps for a limit, and need not be right."""
    slow_machine: Factor = 1.15
    """A step is cut short once it has taken this many times as long as that."""
    max_step_share: Share = 0.7
    """Or this share of the time left, so that its result is still of use."""
    price_share: Share = 0.22
    """Of the limit, for the trains' prices."""
    timetable_share: Share = 0.45
    """Of the limit, for one timetable. The rest goes to annealing."""
    min_timetable_gain: Share = 0.02
    """There is none unless the trains' program is this far under the best total."""
    max_rounds: Count = 1000
    """In each, every chain chooses once."""
    min_rounds: Count = 25
    """A finer grid is used only if this many rounds with no fence fit the time."""
    first_price_share: Share = 0.88
    """Of the program's prices. At their full height no chain minds being late."""
    penalties: Interval = (0.1, 2.2)
    """First and last. Starting lower explores more; ending higher leaves fewer trains that meet."""
    price_step: Positive = 0.3
    """In penalties, for each train too many or too few in a slot. More stirs more."""
    max_price_step: Positive = 0.06
    """Caps that step."""
    detour_cost: Positive = 0.2
    """For each slot on the way. More leaves links free, and takes fewer useful detours."""
    max_visits: Count = 3
    """Of a node, in the search for one hop. More finds cheaper ways, and more loops."""
    reach_trains: Positive = 3
    """How far in time a chain looks from its column, in trains' lengths."""
    fence_links: Count = 1
    """How far from its route it looks, except when it roams."""
    roaming_nodes: Count = 25
    """This many over the number of nodes is the share of the chains that roam in a round."""
    roaming_reach: Factor = 2
    """Those look this many times as far in time too."""
    chains_per_call: Count = 250
    """Between looks at the clock."""
    played_from: Share = 0.6
    """From this point on, the timetable is played on real queues after each round."""
    max_plays: Count = 40
    """But no more often than this."""

    def __post_init__(self) -> None:
        check_kinds(self)


PARAMS = CongestionParams()
"""The values in force."""
