"""The tuning values of the packet planner."""

from dataclasses import dataclass

from optimizer.params import (
    Count,
    Factor,
    Interval,
    Positive,
    Share,
    check_kinds,
    check_rising,
)


@dataclass(frozen=True, eq=False, repr=False)  # Those methods would only slow the import.
class PacketParams:
    """What each value trades off. They affect speed and the gap, not the rules of a valid plan.

    Raises ValueError for a value out of its range.
    """

    # Time. A unit of work is one packet crossing one link. The budget is the work of the time
    # limit.
    work_per_second: Count = 60_000_000
    """Roughly what one core does. It sizes the steps for a limit, and need not be right."""
    clock_check_s: Positive = 0.002
    """Less answers an interrupt sooner, and returns to Python more often."""
    shop_share: Share = 0.2
    """Of the time left, for one turn of column generation. More favours the bound."""
    side_shop_share: Share = 0.1
    """The same, when it runs beside a timetable and the bound on links waits for it."""
    branch_wait_ratio: Factor = 2
    """After a search that ends early, branching may go on until this many times its time."""
    reserve_s_per_crossing: Positive = 1.5e-7
    """Kept back for the replays that end a search and time its plan. Too little overruns."""
    alone_budget_divisor: Count = 3
    """The chains' bounds when alone get at most the budget over this, and then turn rough."""
    min_alone_work: Count = 10_000_000
    """They get this much even with a short limit."""
    polish_time_margin: Positive = 2
    """Time kept back for the polish, over what its random moves should take."""
    polish_time_divisor: Positive = 10
    """That time, and the polish's grace, are at most the limit over this."""
    max_polish_s: Positive = 0.7
    """Nor is it more than this: on a plan that large, the search makes better use of it."""
    polish_grace_s: Positive = 0.05
    """Granted even to a late plan, or every chain's rules would change for nothing."""

    # First plans. A toll charges a chain for time taken from later ones: more spreads the load
    # wider.
    first_link_toll: Positive = 0.5
    """Of the very first plan."""
    first_node_toll: Positive = 0.5
    """Of the very first plan."""
    link_tolls: Interval = (1, 4)
    """The range that later plans draw from."""
    node_tolls: Interval = (0.5, 3)
    """The same, for nodes."""
    full_toll_chains: Count = 100
    """With fewer chains, those tolls shrink in proportion."""
    gap_fits: Interval = (0.2, 0.6)
    """The share of a batch that must fit a gap on a link. Less packs tighter, and queues more."""
    hold_shares: Interval = (0.75, 1)
    """The share of its expected queueing for which a hop is held back."""
    min_builds: Count = 4
    """More first plans learn better prices, and leave less time to anneal."""
    chains_per_build: Count = 4
    """Larger scenarios get one first plan for this many chains."""
    build_budget_divisor: Count = 10
    """First plans get at most the budget over this."""
    price_memory: Count = 8
    """Prices average over about this many plans. More is steadier, and slower to adapt."""
    late_haste: Factor = 2
    """A late chain's weight counts this many times more in the next first plan."""
    hurried_hosts: Count = 6
    """Tried for each function, once a first plan has overrun the limit."""
    hurried_search_arcs: Count = 1_000_000
    """Its searches for shortest paths then visit about this many. More gives shorter paths."""
    build_overload_cost: Positive = 1e4
    """In crossing times: so high that a first plan takes nearly any detour instead."""

    # The population. More members and rounds explore more, and fewer epochs fit the limit.
    max_population: Count = 20
    """Also how many winners of past epochs are kept."""
    min_population: Count = 4
    """If fewer members fit the limit, one plan is annealed alone."""
    rounds_per_member: Count = 4
    """In one epoch, on average."""
    replays_per_hop: Count = 20
    """The length of a round, in replays of all packets for each hop."""
    order_noise: Interval = (0.7, 1.3)
    """Scales the keys that order a new member's chains. Wider gives more varied members."""
    min_idle_epochs: Count = 15
    """Epochs with no gain before the search ends. More ends later, and misses less."""
    hops_per_idle_epoch: Count = 1
    """Larger scenarios get one such epoch for this many hops."""
    side_budget_divisor: Count = 20
    """Annealing a start, or one repair, gets at most the budget over this."""
    repairs: Count = 4
    """Tries at removing overloads, before the batch solver is asked."""
    repair_rounds: Count = 8
    """The length of each try."""
    climb_share: Share = 0.95
    """A lone plan's first cooling ends at this share of the budget."""
    max_climb_rounds: Count = 1000
    """Its longest cooling. Until one ends, an interrupt gets a poor plan."""
    timetable_chains: Count = 24
    """From so many chains on, timetables come first, and a lone plan beats a built population."""
    timetable_packets: Count = 300
    """With so many in all, they precede the annealing of fewer chains too: its moves are slow."""
    seed_timetables: Count = 14
    """With fewer chains, so many seed every second population."""
    seed_timetable_chains: Count = 8
    """With fewer than these, annealing finds the best plan soon enough."""
    seed_timetable_rounds: Positive = 1.25
    """The time for each of those, in rounds of annealing."""
    pilot_share: Share = 0.12
    """Of the time for a lone timetable: a quick one comes first, for an early good plan."""
    timetable_margin: Share = 0.02
    """Timetables that are further behind the best plan are dropped, and it gets full heat."""
    max_timetables: Count = 14
    """In one population. More are more varied, and each gets less time."""
    timetable_replays_per_hop: Count = 10
    """In place of `replays_per_hop`. Less crosses the members more often."""
    rounds_per_timetable: Count = 10
    """The limit must allow so many for each member."""
    max_timetable_rounds: Count = 400
    """The longest epoch of such a population."""
    climb_budget_divisor: Count = 10
    """Its later coolings each get the budget over this."""

    # Heat, in a hop's or function's typical time. More escapes local optima, and settles later.
    seed_heat: Positive = 0.15
    """For a member from a start or from column generation, whose structure should survive."""
    fresh_heat: Positive = 0.28
    """For a member that was just built."""
    repair_heat: Positive = 0.3
    """While links are overloaded."""
    max_reheat: Positive = 0.3
    """The hottest reheat of a member."""
    min_reheat_colds: Positive = 2.5
    """The coolest, in multiples of the final heat."""
    start_heat_divisor: Positive = 2
    """A start is first annealed at the final heat over this, so that it changes little."""
    climb_heat: Positive = 0.044
    """For a lone plan, times the root of the rounds that it has time for."""
    timetabled_heat: Positive = 0.04
    """For a timetable, which is tight already."""
    max_timetable_reheat: Positive = 0.1
    """In place of `max_reheat`, in a population of timetables."""
    timetabled_ratio: Positive = 1.3
    """Or this many times a lone plan's heat, if that is more."""
    min_climb_heat: Positive = 0.02
    """The floor under a lone plan's heat."""
    max_climb_heat: Positive = 0.4
    """The cap on it."""
    final_heat: Positive = 0.05
    """In the typical time, or in the finest gain sought if that is less."""
    finest_gain_sends: Positive = 4
    """The finest gain sought, in a packet's send times."""
    finest_gain_divisor: Positive = 100
    """It is at least the typical time over this."""
    min_cooling_ratio: Factor = 3
    """Every annealing run cools by at least this factor."""
    timetabled_cooling_ratio: Factor = 7
    """The same, from a timetable: over so many hops, the least heat left adds up."""
    cooling_steps: Count = 64
    """Temperatures in one run. The overload penalty adapts once in each."""

    # Annealing's cost. A higher overload penalty fits sooner, and blocks paths through overloads.
    min_penalty: Positive = 2
    """In typical times, for an overload of the largest reservation."""
    penalty_growth: Factor = 1.3
    """For each cooling step that finds an overload."""
    penalty_relief: Factor = 1.15
    """Divides the penalty in each step that does not."""
    max_penalty_ratio: Factor = 1e6
    """The highest penalty over the lowest."""
    first_late_penalty: Positive = 2
    """For each ms past a deadline, in the largest weight. It grows like the overload penalty."""
    late_penalty_relief: Factor = 1.03
    """Divides it in each cooling step that finds the chain on time."""
    transit_cost: Positive = 0.004
    """For each ms in transit. It keeps idle detours out, but skews the search from the total."""
    hold_cost: Positive = 0.005
    """For each hold, in typical times. The same trade."""
    max_screen_slack: Positive = 1.5
    """The queueing, in typical times, that a move may hope to save. More replays more moves."""
    skip_screen_chance: Share = 0.1
    """With reservations, which the screen by lags cannot see."""

    # Timing only what a move reaches
    retime_chains: Count = 24
    """With fewer chains a move reaches most packets, and playing them all is faster."""
    sweep_sends: Positive = 6
    """How far one sweep of a link looks ahead. More sorts less, and redoes more."""
    give_up_rise: Positive = 3
    """A move is dropped once it has lost this many typical times. Less misses late gains."""
    retime_patience: Positive = 0.5
    """Or once it has gained nothing and reached this share of all crossings."""
    min_retime_patience: Count = 200
    """Added to that."""
    survey_period_per_hop: Positive = 0.2
    """Surveys replay all packets, so they are then this many kept changes apart for each hop."""

    # The kind of move, by one uniform draw. Larger moves reach further, and pass less often.
    retune_below: Share = 0.24
    """Under this, lanes or holds change."""
    adopt_below: Share = 0.36
    """Otherwise under this, chains are copied from another member. Above it, functions move."""
    adopt_spread_chance: Share = 0.92
    """That a chain in a copied chain's way is copied too."""
    max_adopt_work: Count = 1_000_000
    """Functions looked at for such chains, so that one move cannot take long."""

    # Moves of functions. A second draw picks the kind.
    relocate_below: Share = 0.25
    """Under this, one function moves."""
    overtake_below: Share = 0.37
    """Otherwise under this, it passes a neighbour on its node."""
    relocate_chain_below: Share = 0.6
    """Otherwise under this, part of a chain moves. Above it, a function displaces another."""
    extra_move_chance: Share = 0.18
    """That one more function moves before the result is judged."""
    together_chance: Share = 0.5
    """That a function takes along its chain's neighbours on the same node."""
    on_arrival_chance: Share = 0.5
    """That a moved function aims at its packets' arrival, and not at its old start."""
    relocate_jitter: Positive = 0.6
    """The noise on that time, in typical times."""
    neighbour_jitter: Positive = 0.7
    """The noise on the time at which a neighbour is sought."""
    displace_again_chance: Share = 0.15
    """That a displaced function displaces another."""
    swap_back_chance: Share = 0.55
    """That the last one takes the place that the first one left."""
    keep_nodes_chance: Share = 0.3
    """That a chain moves only in time."""
    same_node_chance: Share = 0.6
    """That a function of a moved chain follows the one before it to its node."""
    many_hosts: Count = 8
    """From this many hosts on, near ones are preferred."""
    hosts_per_draw: Count = 3
    """The nearest of some draws wins, up to one for this many hosts. Less is greedier."""

    # Moves of lanes and holds. A second draw picks the kind.
    shift_hold_below: Share = 0.22
    """Under this, a hold changes."""
    reroute_below: Share = 0.45
    """Otherwise under this, the hop gets new lanes."""
    replace_lane_below: Share = 0.62
    """Otherwise under this, one lane is replaced."""
    add_lane_below: Share = 0.73
    """Otherwise under this, one is added. Above it, packets change lanes."""
    stale_hold_chance: Share = 0.8
    """That a hold next to a moved function is dropped."""
    two_hops_chance: Share = 0.1
    """That a hop which the changed one runs into changes too."""
    ignore_traffic_chance: Share = 0.5
    """That the first of those two hops then ignores other traffic."""
    rival_hop_chance: Share = 0.3
    """That the hop is drawn from those that compete for a link."""
    hop_draws: Count = 8
    """Tries at drawing a hop that leaves its node."""
    all_lanes_chance: Share = 0.5
    """That a rerouted hop asks for every lane, and not for a random number."""
    reroute_unheld_chance: Share = 0.5
    """That a rerouted hop loses its hold."""
    drop_hold_chance: Share = 0.5
    """That a change to a hold removes it."""
    earlier_hold_chance: Share = 0.5
    """That it otherwise moves earlier."""
    max_hold_steps: Positive = 2.5
    """The longest shift, in half send times for each packet of the batch."""
    hold_step_skew: Positive = 3
    """More favours short shifts."""
    redeal_chance: Share = 0.5
    """That packets are dealt afresh after a lane is replaced."""
    lone_packet_chance: Share = 0.3
    """That a new lane gets just one packet."""
    tail_packet_chance: Share = 0.3
    """That the moved packet is one of the last, which decide when the hop ends."""
    swap_packets_chance: Share = 0.5
    """That two packets trade lanes, which keeps the lanes' loads."""
    packet_run_chance: Share = 0.15
    """That a run of packets moves, and not one."""
    packet_run_divisor: Count = 4
    """A run is up to about the batch over this."""

    # Lane proposals. Each draws its weights up to these limits: more is more varied, and less apt.
    min_lane_load: Positive = 0.3
    """The reservation that a new lane expects, over an even share."""
    max_lane_load: Positive = 1.5
    """The upper end of that range."""
    path_noise: Positive = 1.5
    """On each link's crossing time."""
    min_path_noise: Positive = 0.01
    """Keeps ties between paths random."""
    traffic_weight: Positive = 1.3
    """On the time for which other hops use a link."""
    shared_link_weight: Positive = 1.6
    """On a link that another lane of the hop uses."""
    path_overload_cost: Positive = 20
    """On a link that the lane would overload. It is fixed, not drawn."""
    doubt_chance: Share = 0.4
    """That dealing allows for traffic and noise, rather than assume empty links."""
    min_length_noise: Positive = 0.01
    """On a lane's length, in send times. It keeps ties between lanes random."""
    length_noise: Positive = 3
    """Added to that when in doubt."""
    period_noise: Positive = 0.3
    """On a lane's time between packets, when in doubt."""
    handicap_chance: Share = 0.15
    """That one lane opens late or closes early, leaving its links to another hop."""
    open_late_chance: Share = 0.5
    """That it is the former."""
    survey_period: Count = 16
    """Kept changes between surveys of the traffic. Less is fresher, at one replay each."""
    survey_move_weight: Count = 4
    """How many changes a move of functions counts as."""

    # The polish. More of it gives plainer plans, and leaves less time to lower the total.
    polish_rounds: Count = 38
    """The length of its random moves."""
    polish_budget_divisor: Count = 16
    """They get at most the budget over this."""
    polish_hurry_work: Count = 1000
    """Taken off the first phase for each move, once no tie matters."""
    polish_restore_chance: Share = 0.1
    """That a move gives chains their routes from the start."""
    polish_retune_chance: Share = 0.5
    """That it otherwise changes lanes or holds, and not functions."""

    # Sizes. More of the last five gives a tighter bound, and takes longer.
    max_ticks_per_send: Count = 16
    """A finer calendar costs the evaluator more than it saves."""
    max_calendar_ticks: Count = 1 << 15
    """Later events go to a heap, which is slower but takes less memory."""
    max_calendar_words: Count = 1 << 21
    """The same limit, on the calendar's 64-bit words."""
    max_path_arcs: Count = 1 << 25
    """Once the stored paths hold this many links, proposals lose their noise, to save memory."""
    max_cached_distances: Count = 20_000_000
    """Past this, they are forgotten, which saves memory and repeats searches."""
    max_shop_lags: Count = 4_000_000
    """With more pairs of hosts than this, no job shop is built."""
    max_flow_arcs: Count = 4_000
    """A larger network's lags do without the flow over time, which takes a search for each pair."""
    max_link_rates: Count = 6
    """With more distinct rates, some are rounded up."""
    max_flow_paths: Count = 12
    """Augmenting paths in the flow over time."""
    max_sampled_windows: Count = 32
    """About how many windows of a hop its lag looks at."""

    def __post_init__(self) -> None:
        check_kinds(self)
        check_rising(self, "retune_below", "adopt_below")
        check_rising(self, "relocate_below", "overtake_below", "relocate_chain_below")
        check_rising(
            self, "shift_hold_below", "reroute_below", "replace_lane_below", "add_lane_below"
        )
        check_rising(self, "min_population", "max_population")
        check_rising(self, "min_lane_load", "max_lane_load")
        if max(self.extra_move_chance, self.displace_again_chance) == 1:
            raise ValueError("extra_move_chance and displace_again_chance must be under 1")


PARAMS = PacketParams()
"""The values in force. Compiled modules copy theirs on import, so a change needs no build."""
