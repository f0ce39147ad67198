import pytest

from mininet_scripts.calibration import Overhead, choose_dilation
from mininet_scripts.fifo import QUEUE_FRAMES, Fifo, Pace, QueuedFrame
from mininet_scripts.pcap import capture_name

MS = 10**6
DATA = bytes(1250)


def test_frames_are_sent_one_at_a_time_and_then_delayed():
    link = Fifo(10, 3, Pace(dilation=2))
    due = [link.accept(QueuedFrame(at * MS, None, DATA)) for at in (0, 0, 1, 50)]
    assert due == [8 * MS, 10 * MS, 12 * MS, 58 * MS]


def test_a_tie_goes_by_rank_and_nothing_else_does():
    link = Fifo(10, 1, Pace(dilation=10, tie_ns=MS))
    for at, rank in ((0, (2, 0, 0)), (MS // 2, (1, 0, 0)), (3 * MS, (0, 0, 0)), (3 * MS, None)):
        link.accept(QueuedFrame(at, rank, DATA))
    assert [frame.rank for frame in link.frames] == [(1, 0, 0), (2, 0, 0), (0, 0, 0), None]


@pytest.mark.parametrize(("apart_ms", "first"), [(0.19, 1), (0.21, 2)])
def test_no_tie_is_wider_than_a_fifth_of_a_frames_time(apart_ms, first):
    link = Fifo(10, 1, Pace(dilation=1, tie_ns=50 * MS))
    link.accept(QueuedFrame(0, (2, 0, 0), DATA))
    link.accept(QueuedFrame(round(apart_ms * MS), (1, 0, 0), DATA))
    assert link.frames[0].rank == (first, 0, 0)


def test_a_measured_frame_never_passes_other_traffic():
    link = Fifo(10, 1, Pace(dilation=10, tie_ns=MS))
    for rank in ((2, 0, 0), None, (1, 0, 0)):
        link.accept(QueuedFrame(0, rank, DATA))
    assert [frame.rank for frame in link.frames] == [(2, 0, 0), None, (1, 0, 0)]


def test_a_cut_loses_what_is_on_the_link_and_frees_it():
    link = Fifo(10, 1, Pace())
    first, *_ = [link.accept(QueuedFrame(0, None, DATA)) for _ in range(3)]
    assert (link.clear(), link.accept(QueuedFrame(0, None, DATA))) == (3, first)


def test_a_full_queue_drops_only_what_is_not_measured():
    link = Fifo(10, 1, Pace())
    taken = [link.accept(QueuedFrame(0, None, DATA)) for _ in range(QUEUE_FRAMES + 1)]
    assert [due is None for due in taken[-2:]] == [False, True]
    assert link.accept(QueuedFrame(0, (0, 0, 0), DATA))
    assert link.accept(QueuedFrame(2 * MS, None, DATA))


def test_a_slower_machine_gets_more_dilation_until_a_run_would_take_too_long():
    quick, slow = (choose_dilation(Overhead(ms, ms), 2, 20, 40) for ms in (0.2, 0.8))
    assert 10 <= quick < slow
    assert choose_dilation(Overhead(0.8, 0.8), 2, 20, 1000) == 6
    assert choose_dilation(None, 0, 0, 0) == 10


def test_a_nodes_name_cannot_move_its_capture():
    assert capture_name(3, "../../etc", "Köln (Süd)") == "3-_etc-Köln_Süd_.pcap"
