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
    train_slots: Interval = (8, 48)
    """The fewest and most for a median train, where a slot is not tied to one packet's time."""
    max_rows: Count = 1_000_000
    """Slots of all links and nodes. Each update of the prices visits them."""
    max_fares: Count = 50_000_000
    """Numbers in the tables of fares, 4 bytes each. With more, the bound is by tracers."""
    max_patterns: Count = 400
    """Ways to deal one hop's packets that are tried. With more, the bound is by tracers."""
    max_walk_work: Count = 200_000_000
    """Of one pricing by walks. More gives finer prices, and fewer pricings."""
    max_tracer_work: Count = 600_000_000
    """The same, for the last grid of the bound by tracers."""
    max_walk_cells: Count = 4_000_000
    """A chain's hops times nodes times slots. Each takes about 100 bytes."""
    max_tracers: Count = 4
    """For each chain. More follow the windows more closely."""
    knot_trains: Interval = (0.25, 5)
    """The least and most time between knots, in trains' lengths. Less converges more slowly."""
    knot_growth: Share = 0.15
    """Between those, it is this share of the time so far: prices change fastest at first."""

    # Column generation. The stiffness is per slot that a batch takes on a link.
    hop_stiffness: Interval = (0.3, 2)
    """First and last, for the bound. More enforces capacity sooner, and makes prices swing."""
    train_stiffness: Interval = (0.35, 0.9)
    """The same, for trains, times the root of the number of trains that a chain waits for."""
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
    train_pricings: Count = 50
    """The most that come before a timetable."""
    min_train_pricings: Count = 25
    """With no time for these, there is no timetable."""

    # The bound
    warm_link_share: Share = 0.6
    """Of the trains' prices, to begin with. Trains have one lane, so theirs are too high."""
    warm_node_share: Share = 0.95
    """The same, for nodes."""
    warm_stiffness: Interval = (0.04, 1)
    """In place of `hop_stiffness`, so that such prices last until there are columns."""
    work_per_call: Count = 30_000_000
    """Between returns to Python, each of which may wait for the search to let go of the GIL."""
    stall_pricings: Count = 50
    """The bound has converged if this many pricings add too little."""
    stall_share: Share = 2e-4
    """What counts as too little."""
    old_column_inflation: Factor = 1.005
    """On columns that are too cheap for a finer grid. More drops them sooner, and shakes prices."""
    branch_pricings: Count = 22
    """For each new leaf. More gives it a better bound, and leaves time for fewer."""
    branch_sweeps: Count = 3
    """In place of `hop_sweeps`."""
    min_leaves: Count = 8
    """Branching ends if twice as many leaves as these, or as at its last gain, add too little."""
    max_tree_rows: Count = 10_000_000
    """Rows of all leaves, 20 bytes each."""
    leaf_rows_per_hop: Count = 200
    """What a leaf's columns take, counted as rows."""

    # Time for timetables
    work_per_second: Count = 600_000_000
    """Roughly what one core does. It sizes the steps for a limit, and need not be right."""
    negotiation_per_second: Count = 1_300_000_000
    """The same, in the finer work that a negotiation counts."""
    slow_machine: Factor = 1.4
    """A step is cut short once it has taken this many times as long as that."""
    least_step_s: Positive = 0.3
    """But a short one gets this long, or any pause would change what a seed gives."""
    clock_lead: Share = 0.1
    """The clock paces a step only once it is this far ahead of the work, for the same reason."""
    max_step_share: Share = 0.8
    """None takes more than this share of the time left, so that its result is still of use."""
    price_share: Share = 0.1
    """Of the limit. The trains' grid is the finest whose pricings fit in it."""
    max_price_share: Share = 0.35
    """They may take this much on the coarsest grid."""
    timetable_share: Share = 0.55
    """Of the limit, for timetables. The rest goes to annealing."""
    min_timetable_gain: Share = 0.02
    """There is none unless the trains' program is this far under the best total."""
    min_rounds: Count = 25
    """A finer grid is used only if this many rounds over all links would fit the time."""
    work_per_look: Count = 10_000_000
    """Between looks at the clock."""

    # Negotiation. In a round, every chain chooses once. Penalties and steps count in a slot's
    # level: a typical price at its time.
    max_rounds: Count = 6000
    """However long the limit. More gains little, and delays the first good plan."""
    least_level: Positive = 0.5
    """In typical weights. It is added to every level, so that trains part where slots are free."""
    level_trains: Positive = 2
    """How far ahead a level looks, since nodes have no price until a batch can get there."""
    first_price_share: Share = 0.88
    """Of the program's prices. At their full height no chain minds being late."""
    closing: Share = 0.9
    """Of the time. The rest goes to parting the last trains that meet."""
    penalties: Interval = (0.045, 0.7)
    """First, and at the closing. Starting lower explores more; ending higher parts more trains."""
    last_penalty: Positive = 2
    """At the end."""
    price_steps: Interval = (0.06, 0.3)
    """For each train too many in a slot: first, and at the closing. More stirs more."""
    last_price_step: Positive = 0.4
    """At the end."""
    price_fall: Factor = 1.5
    """How many times as fast a price falls. More fills gaps sooner, and makes more trains meet."""
    moved_share: Share = 0.29
    """Of a chain's weight, to its latest choice. Less is steadier, and takes more rounds."""
    least_share: Share = 0.085
    """A booking with less is dropped. Less keeps more of them, and slows each choice."""
    judged_from: Share = 0.5
    """From this share of the time on, the best form is kept."""
    clash_cost: Positive = 3
    """In levels: what two trains in one slot are taken to add to such a form's total."""
    reservation_level: Positive = 1
    """Of a typical chain's reservation on a link, in mean levels of a train's slots."""
    overload_cost: Positive = 20
    """In those levels: what a link that is overbooked by one chain is taken to add to a total."""

    # One chain's choice. More of each finds cheaper bookings, and leaves time for fewer rounds.
    detour_cost: Positive = 0.11
    """For each slot on the way. More leaves links free, and takes fewer useful detours."""
    slow_link_trains: Positive = 0.25
    """A link that is slower than most counts as longer, by this share of a train's extra time."""
    max_paths: Count = 9
    """Between two stops."""
    max_splits: Count = 11
    """Over two of those paths."""
    max_stops: Count = 8
    """For each function. They are drawn anew for each choice."""
    priced_ways: Count = 9
    """Pairs of stops, for each hop, whose links are priced."""
    reach_trains: Positive = 2.6
    """How far in time a chain looks from its booking, in trains' lengths."""
    shift_chance: Share = 0.1
    """That it looks around another time instead."""
    shift_trains: Positive = 6
    """How far off that may be."""
    early_chance: Share = 0.15
    """That it tries all earlier departures too, for its batch to wait at the next stop."""

    def __post_init__(self) -> None:
        check_kinds(self)


PARAMS = CongestionParams()
"""The values in force."""
