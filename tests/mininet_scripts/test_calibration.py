from mininet_scripts.calibration import Overhead, choose_dilation


def test_a_slower_machine_gets_more_dilation_until_a_run_would_take_too_long():
    quick, slow = (choose_dilation(Overhead(ms, ms), 2, 20, 40) for ms in (0.2, 0.8))
    assert 10 <= quick < slow
    assert choose_dilation(Overhead(0.8, 0.8), 2, 20, 1000) == 6
    assert choose_dilation(None, 0, 0, 0) == 10
