"""The tuning values of the job-shop engine."""

from dataclasses import dataclass

from optimizer.params import (
    Count,
    Factor,
    Positive,
    Rounds,
    Share,
    check_kinds,
    check_rising,
)


@dataclass(frozen=True, eq=False, repr=False)  # Those methods would only slow the import.
class JobShopParams:
    """What each value trades off. They affect speed and the gap, not the rules of a valid plan.

    Raises ValueError for a value out of its range.
    """

    # Rounds. Each doubles the `effort`, which scales its steps. Work is in units of about 1 ns.
    work_per_clock_check: Count = 10_000_000
    """Less answers an interrupt sooner, and returns to Python more often."""
    max_doublings: Count = 12
    """Longer rounds search deeper, but alternate less between the plan and the bound."""
    load_tiebreak_divisor: Positive = 100
    """The lightest-first order adds a job's time alone, divided by this, to break ties."""
    lag_scale_divisor: Positive = 2
    """With reservations, the unit of heat is at least a hop's mean time divided by this."""

    # Annealing schedule. Heat is in operation durations: more escapes local optima, and settles
    # later.
    min_cooling_steps: Count = 12
    """The fewest temperatures in one cooling, the quench included."""
    cooling_ratio: Factor = 4
    """The first temperature over the last one before the quench."""
    quench_heat: Positive = 0.02
    """Of the last step, which is close to pure descent."""
    first_anneal_work_per_op: Count = 30_000
    """More gives a better early plan, and delays the first bound."""
    max_first_anneal_work: Count = 100_000_000
    """Caps that delay on large shops."""
    refine_heat: Positive = 0.1
    """For a constructed or dived schedule, whose structure should survive."""
    min_repair_steps: Count = 30
    """Overload penalties adapt once a step, so more steps adapt them faster."""
    repair_heat: Positive = 0.3
    """While no schedule yet fits the links."""
    repair_grace_s: Positive = 0.4
    """A shorter limit is overrun up to this, rather than end with no plan."""
    min_reheat: Positive = 0.3
    """Reheats of a small shop start at a random heat, from this up."""
    reheat_range: Factor = 3
    """The hottest reheat over the coolest."""
    reheat_work_per_op: Count = 1_000_000
    """For each unit of effort. More cools slower, and leaves less time for the proof."""
    max_reheat_effort: Count = 8
    """Past this effort, reheats grow in number and not in length."""
    effort_per_reheat: Count = 8
    """Less gives a round more reheats."""
    max_reheats_effort: Count = 256
    """Past this effort their number stops growing too, and the proof gets the rest."""
    catch_up_heat: Positive = 0.4
    """For the annealing that matches the work spent on listing split options."""
    hint_work_per_op: Count = 100_000
    """Annealing of each schedule that the tree finds, at the tree's expense."""
    hint_heat: Positive = 0.08
    """For that annealing."""

    # Dives, which round the master's solution. The pull is a reward for a job's heaviest column.
    dive_steps: Count = 40
    """Times the root of the effort. More steps round more gently, at one pricing each."""
    max_dive_steps_effort: Count = 64
    """Past this effort, dives get no longer."""
    dive_work_per_op: Count = 100_000
    """Annealing of a dive's schedule, for each unit of effort."""
    max_dive_work_effort: Count = 16
    """Past this effort, that annealing gets no longer."""
    stale_dive_divisor: Count = 8
    """Cuts that annealing when new tight links have outdated the dive."""
    first_pull: Positive = 0.03
    """In operation durations. Less stays near the fractional solution for longer."""
    last_pull: Positive = 3
    """More forces whole weights harder, whatever they cost."""
    hint_weight: Share = 0.8
    """A dive yields schedules once its heaviest columns have this mean weight."""
    hint_pull: Positive = 0.5
    """Or once the pull is this strong. Lower values time more, and rougher, schedules."""

    # Column generation. The stiffness is the augmented Lagrangian's penalty, per operation
    # duration.
    first_stiffness: Positive = 0.15
    """Low, since stiff prices run away while there are too few columns to fit every job in."""
    last_stiffness: Positive = 3.0
    """More enforces capacity harder, and moves weight in smaller steps."""
    stiffness_growth: Factor = 1.1
    """For each pricing. More reaches the last stiffness with fewer columns in hand."""
    first_price_share: Share = 0.85
    """A slot's first price, as a share of the delay that it causes to the jobs behind it."""
    idle_gap_ops: Positive = 2
    """An idle stretch of this many operation durations absorbs that delay."""
    partial_pricing_options: Count = 1000
    """Shops with more options use partial pricing: faster, but it gives no bound."""
    sampled_options_per_op: Count = 4
    """More finds better columns in a partial pricing, and takes longer."""
    full_pricing_period: Count = 8
    """One pricing in this many is full. Less updates the bound more often."""
    updates_per_pricing: Count = 4
    """Updates of the multipliers. More solves the master better, and prices less often."""
    sweeps_per_update: Count = 3
    """Passes over the jobs' weights before each update. The same trade."""
    stall_pricings: Count = 16
    """The bound has stalled if this many pricings close too little of the gap."""
    stall_gap_share: Share = 0.005
    """What counts as too little. Less gives a tighter bound, and a later dive."""
    first_round_pricings: Count = 73
    """The first round's limit. More gives a tighter bound, and a later dive."""
    extra_pricings_per_round: Count = 48
    """Added to the limit in each later round."""
    max_pricing_rounds: Count = 9
    """After this many rounds the limit stops growing."""
    max_idle_pricings: Count = 4
    """How long a column with no weight stays. More regenerates fewer, and slows each sweep."""
    pricing_work_per_clock_check: Count = 50_000_000
    """As `work_per_clock_check`, within one pricing."""

    # The time grid. Finer slots lose less of the bound to rounding, and cost time and memory.
    refining_rounds: Rounds = (1, 3, 6)
    """The rounds, from 0, that refine a grid on which times are not whole."""
    refinement: Factor = 3
    """Each refinement allows this many times the slots."""
    max_slots_per_op: Positive = 16
    """On the first grid, unless a finer step makes all times whole."""
    min_slots_per_op: Positive = 6
    """Kept even over `table_cells`: slots as long as operations bound little."""
    table_cells: Positive = 4e7
    """The size that the first grid's pricing tables aim for."""
    max_table_overrun: Positive = 20
    """How many times that size the tables may reach."""
    max_prices: Positive = 1e6
    """Nodes times slots. Each update of the multipliers visits them all."""
    min_priced_nodes: Count = 10
    """Fewer nodes count as this many, which caps the slots of each."""
    min_slots: Count = 100
    """In the horizon, whatever they cost."""
    whole_step_divisor: Positive = 4
    """How much finer a step may be if it makes all times whole, and so loses nothing."""
    horizon_stretch: Positive = 1.25
    """The horizon over the schedule's length. Later slots are free, which weakens the bound."""
    horizon_margin_ops: Positive = 2
    """Added to the horizon, in operation durations."""
    step_sample: Count = 200
    """About how many durations the choice of a step looks at."""
    step_range: Factor = 1.5
    """Candidate steps aim at up to this many times the finest."""
    step_candidates: Count = 8
    """For each duration. More may find a step that rounds off less."""
    step_length_divisor: Positive = 8
    """A step's length over this counts as loss. More favours steps that divide durations."""

    # Branch and price
    max_ops_to_prove: Count = 300
    """Larger shops spend all their time on column generation and dives."""
    max_cells_to_prove: Positive = 2e7
    """Limits memory, as the search keeps the pricing tables of all jobs."""
    proof_work: Count = 100_000_000
    """For each unit of effort. More proves sooner, and anneals less."""
    full_proof_ops: Count = 60
    """Above this many operations, that work shrinks in proportion."""
    tighten_work: Count = 300_000_000
    """For listing split options. More lets more links become tight."""
    max_extra_tighten_work: Count = 4_000_000_000
    """The most that a round's own work adds to that."""
    branch_pricings: Count = 15
    """Twice this at the root. More prunes more branches, and makes each dearer."""
    branch_work: Count = 300_000
    """What a branch costs besides its counted work."""
    root_search_work: Count = 2_000_000
    """For the exact search at the root. More settles larger shops with no branching."""
    branch_search_work: Count = 100_000
    """The same in a branch. The work is lost if the search does not finish."""
    search_work_cost: Count = 3
    """A unit of the search's work takes this much longer than others."""
    min_fractionality: Share = 0.01
    """A placement whose weight is nearer than this to 0 or 1 is not branched on."""
    first_stride_divisor: Positive = 8
    """Off the grid, a search first widens by an operation's duration over this."""
    stride_growth: Factor = 1.5
    """More repeats fewer searches, and risks one that cannot finish."""
    cheap_search_ratio: Factor = 3
    """The stride grows while a search costs less than this times the one before."""
    work_per_memo_bucket: Count = 500
    """Less gives a larger table of finished states: fewer collisions, slower to clear."""
    min_memo_bits: Count = 10
    """That table has at least 2 to this power of buckets."""
    max_memo_bits: Count = 20
    """And at most 2 to this power."""
    max_memo_numbers: Count = 16_000_000
    """Past this size it takes no more states, which saves memory and prunes less."""

    # Annealing moves. Larger moves reach further, cost more to time, and pass less often.
    move_job_below: Share = 0.1
    """One uniform draw picks the move. Under this, a whole job moves."""
    move_op_below: Share = 0.4
    """Otherwise under this, one operation moves."""
    swap_op_below: Share = 0.7
    """Otherwise under this, two operations swap. Above it, two jobs do."""
    new_node_chance: Share = 0.7
    """That a moved operation draws a node, rather than only moving in time."""
    same_node_chance: Share = 0.5
    """That an operation of a moved job follows the one before it to its node."""
    options_per_draw: Count = 3
    """A node is the best of some draws, up to one for this many options. Less is greedier."""
    max_draws: Count = 12
    """Caps those draws."""
    jitter_pole: Positive = 0.51
    """Over 0.5. The nearer to it, the longer the rare long shifts in time."""

    # Deadlines. A job's penalty adapts like a link's, below.
    first_late_penalty: Positive = 2
    """For each ms late, in the largest weight. More is on time sooner, and explores less."""
    late_rounds: Count = 4
    """Rounds of annealing that may still cut lateness, once no schedule can be on time."""

    # Link reservations. A higher overload penalty fits sooner, and blocks paths through overloads.
    penalty_growth: Factor = 1.5
    """For each annealing step that finds the link overloaded."""
    penalty_decay: Share = 0.98
    """For each step that does not."""
    max_penalty: Positive = 1e3
    """In multiples of the total."""
    reroute_chance: Share = 0.1
    """That a move changes lanes, and not placements or order."""
    overloaded_hop_chance: Share = 0.5
    """That it picks a hop on an overloaded link, and not just any."""
    move_stop_chance: Share = 0.5
    """That one end of such a hop also draws a new node."""
    max_probe_packets: Count = 4
    """The hops in a hop's way are sought on its best lanes for up to this many packets."""
    displaced_hops_below: Count = 3
    """Fewer than this many of them are rerouted with it."""
    penalty_offset: Share = 0.75
    """The penalty grows with load / capacity less this. Less makes a slight overload dearer."""
    path_noise: Positive = 0.02
    """In send times for each link. More varies the paths, and lengthens them."""
    keep_ideal_chance: Share = 0.8
    """That a hop keeps its best lanes if they fit, with no search for others."""
    max_filled_lanes: Count = 16
    """When lanes are filled one by one. Each costs a shortest-path search."""

    # Lags. With more sets of lanes tried, more lags are proved, and each takes longer.
    quick_lane_sets: Count = 40
    """Enough for every set of 5 lanes."""
    thorough_lane_sets: Count = 5000
    """For a thorough search."""
    thorough_lag_work: Count = 300_000_000
    """After this much work, tables of lags make do with the quick search."""
    max_cached_paths: Count = 6_000_000
    """Past this, the cache of paths is emptied, which saves memory and repeats searches."""
    max_path_offers: Count = 1_000_000
    """First links times nodes. Under this, a path search spends memory on a table to prune by."""

    def __post_init__(self) -> None:
        check_kinds(self)
        check_rising(self, "move_job_below", "move_op_below", "swap_op_below")
        check_rising(self, "first_stiffness", "last_stiffness")
        check_rising(self, "first_pull", "last_pull")
        check_rising(self, "min_slots_per_op", "max_slots_per_op")
        check_rising(self, "min_memo_bits", "max_memo_bits")
        if self.jitter_pole <= 0.5:
            raise ValueError("jitter_pole must be over 0.5")


PARAMS = JobShopParams()
"""The values in force. Compiled modules copy theirs on import, so a change needs no build."""
