# A C copy of the values of params.py that the compiled loops read.

cdef struct CompiledParams:
    int cooling_steps, many_hosts, hosts_per_draw, hop_draws, packet_run_divisor
    int survey_period, survey_move_weight, polish_hurry_work, max_calendar_ticks
    int max_calendar_words, max_path_arcs, max_link_rates, max_flow_paths
    int max_sampled_windows, hurried_hosts, hurried_search_arcs, max_cached_distances
    int max_flow_arcs, max_adopt_work, retime_chains, min_retime_patience
    double sweep_sends, survey_period_per_hop, retime_patience, give_up_rise
    double clock_check_s, first_late_penalty, late_penalty_relief
    double build_overload_cost, min_penalty, penalty_growth, penalty_relief, max_penalty_ratio
    double transit_cost, hold_cost, max_screen_slack, skip_screen_chance, retune_below
    double adopt_below, adopt_spread_chance, relocate_below, overtake_below
    double relocate_chain_below, extra_move_chance, together_chance, on_arrival_chance
    double relocate_jitter, neighbour_jitter, displace_again_chance, swap_back_chance
    double keep_nodes_chance, same_node_chance, shift_hold_below, reroute_below
    double replace_lane_below, add_lane_below, stale_hold_chance, two_hops_chance
    double ignore_traffic_chance, rival_hop_chance, all_lanes_chance, reroute_unheld_chance
    double drop_hold_chance, earlier_hold_chance, max_hold_steps, hold_step_skew
    double redeal_chance, lone_packet_chance, tail_packet_chance, swap_packets_chance
    double packet_run_chance, min_lane_load, max_lane_load, path_noise, min_path_noise
    double traffic_weight, shared_link_weight, path_overload_cost, doubt_chance
    double min_length_noise, length_noise, period_noise, handicap_chance, open_late_chance
    double polish_restore_chance, polish_retune_chance

cdef CompiledParams PARAMS = vars(_PARAMS)
