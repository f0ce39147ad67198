"""The emulated links' logic, with no sockets and no clock."""

from statistics import mean

import pytest

from controller.discovery.frames import lldp
from mininet_scripts.links import LATE_NS, QUEUE_FRAMES, EmulatedLinks
from mininet_scripts.pcap import capture_name
from vnf_agent.datapath.header import GENERATED, HEADER_BYTES, PACKET, Codec, Frame
from vnf_agent.measurement.batches import WARM_UP

MS = 10**6
START = 1000 * MS
DATA = bytes(1250)


def measured(chain, hop=0, number=0, kind=GENERATED):
    frame = Frame(kind, hop, 7, chain, 9, 0, number, bytes(1250 - HEADER_BYTES))
    return Codec(bytes(32)).encode(1, frame)


def link(mbps=10, delay_ms=1, pace=None, **impairments):
    links = EmulatedLinks()
    links.shape(1, 2, mbps, delay_ms, **impairments)
    links.pace(**pace or {})
    return links


def carried(links, *arrivals):
    """Offer frames, each after its time in ms, and return those that come out in the same form."""
    for ms, data in arrivals:
        links.accept(1, data, START + round(ms * MS))
    out = []
    while (due := links.next_ns()) is not None:
        assert not links.take(due - 1)
        out += [((due - START) / MS, data) for _, data in links.take(due)]
    return out


def times(links, *arrivals_ms):
    return [ms for ms, _ in carried(links, *((ms, DATA) for ms in arrivals_ms))]


def test_frames_are_sent_one_at_a_time_and_then_delayed():
    links = link(10, 3, {"dilation": 2})
    assert times(links, 0, 0, 1, 50) == [8, 10, 12, 58]
    assert {k: n for k, n in links.tally(1).items() if n} == {"frames": 4, "sending_ns": 8 * MS}


def test_directions_have_their_own_queues_and_far_ends():
    links = link()
    links.shape(2, 1, 10, 0.5)
    for port in (1, 2, 3):
        links.accept(port, DATA, 0)
    assert [links.take(ms * MS // 2) for ms in (3, 4)] == [[(1, DATA)], [(2, DATA)]]
    assert links.next_ns() is None


def test_a_tie_goes_by_rank_and_nothing_else_does():
    a, b, c = map(measured, range(3))
    links = link(pace={"dilation": 10, "tie_ns": MS})
    out = carried(links, (0, c), (0.5, b), (3, a), (3, DATA))
    assert out == [(20, b), (30, c), (40, a), (50, DATA)]


def test_rank_is_the_chain_then_the_hop_then_the_number_in_an_agents_frame():
    ranks = (1, 1, 1), (1, 1, 256), (1, 2, 0), (1, 256, 0), (2, 0, 0), (256, 0, 0)
    frames = [measured(*rank) for rank in ranks]
    out = carried(link(pace={"tie_ns": MS}), *((0, frame) for frame in reversed(frames)))
    assert [data for _, data in out] == frames


@pytest.mark.parametrize(
    ("tie_ms", "apart_ms", "first"), [(50, 0.19, 1), (50, 0.21, 2), (0, 0, 2), (0, -0.01, 2)]
)
def test_no_tie_is_wider_than_allowed_or_than_a_fifth_of_a_frames_time(tie_ms, apart_ms, first):
    out = carried(link(pace={"tie_ns": tie_ms * MS}), (0, measured(2)), (apart_ms, measured(1)))
    assert out[0][1] == measured(first)


def test_a_measured_frame_never_passes_other_traffic():
    frames = [measured(2), measured(3, kind=PACKET), measured(1)]
    out = carried(link(pace={"tie_ns": MS}), *((0, frame) for frame in frames))
    assert [data for _, data in out] == frames


def test_a_cut_loses_what_is_on_the_link_and_frees_it():
    links = link()
    for _ in range(3):
        links.accept(1, DATA, START)
    links.clear(1)
    assert (times(links, 0.5), links.tally(1)["link_down"]) == ([2.5], 3)


def test_the_default_queue_drops_only_what_is_not_measured():
    links = link()
    out = carried(links, *[(0, DATA)] * (QUEUE_FRAMES + 1), (0, measured(0)), (2, DATA))
    assert [data for _, data in out[QUEUE_FRAMES:]] == [measured(0), DATA]
    assert links.tally(1)["queue_full"] == 1


def test_a_given_queue_length_holds_for_all_and_leaves_out_frames_in_their_delay():
    links = link(delay_ms=50, queue_packets=2)
    out = carried(links, *((ms, measured(0)) for ms in (0, 0, 0, 1, 1)))
    assert ([ms for ms, _ in out], links.tally(1)["queue_full"]) == ([51, 52, 53], 2)


def test_loss_has_its_share_and_follows_the_seed():
    links = [link(loss_percent=10, seed=seed) for seed in (1, 1, 2)]
    first, again, other = (times(each, *range(3000)) for each in links)
    assert first == again != other
    assert links[0].tally(1)["loss"] == 3000 - len(first) == pytest.approx(300, abs=50)
    assert not times(link(loss_percent=100), *range(100))


def test_jitter_spreads_the_delay_both_ways():
    out = times(link(delay_ms=5, jitter_ms=2), *range(0, 10_000, 10))
    delays = [ms % 10 - 1 for ms in out]
    assert (min(delays), mean(delays), max(delays)) == pytest.approx((3, 5, 7), abs=0.1)


def test_jitter_keeps_the_order_and_never_makes_a_delay_negative():
    frames = [bytes(1249) + bytes([n]) for n in range(90)]
    out = carried(link(delay_ms=0, jitter_ms=9), *enumerate(frames))
    assert [data for _, data in out] == frames
    assert all(ms >= n + 1 for n, (ms, _) in enumerate(out))


def test_discovery_and_warm_ups_pass_a_lossy_link_at_once():
    links = link(loss_percent=100)
    frames = lldp(b"secret", 1, 2), measured(0, number=WARM_UP)
    for frame in frames:
        links.accept(1, frame, START)
    assert links.take(START) == [(2, frame) for frame in frames]


def test_a_probe_that_times_a_link_takes_the_links_time():
    probe = lldp(b"secret", 1, 2, sent_at=5)
    assert carried(link(), (0, probe)) == [(carried(link(), (0, bytes(len(probe))))[0][0], probe)]


def test_a_frame_of_any_length_is_carried():
    frames = [measured(0)[:size] for size in range(70)]
    out = carried(link(pace={"tie_ns": MS}), *enumerate(frames))
    assert [data for _, data in out] == frames


def test_frames_that_leave_late_are_counted():
    links = link()
    for _ in range(3):
        links.accept(1, DATA, 0)
    assert len(links.take(3 * MS + LATE_NS)) == 3
    assert (links.tally(1)["late"], links.lateness(), links.lateness()) == (1, MS + LATE_NS, 0)


def test_the_slowest_link_that_a_scenario_allows_does_not_overflow():
    links = link(1e-6, 1e12, {"dilation": 1e4})
    for _ in range(QUEUE_FRAMES):
        links.accept(1, bytes(65535), 2 * 10**18)
    assert not links.take(3 * 10**18)


def test_a_nodes_name_cannot_move_its_capture():
    assert capture_name(3, "../../etc", "Köln (Süd)") == "3-_etc-Köln_Süd_.pcap"
