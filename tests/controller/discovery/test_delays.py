"""Delays from probes' times, where the control channel is slow, far or noisy."""

import random

import pytest

from controller.discovery.delays import FIRST_SAMPLES, SHORT_MS, WINDOW, Delays

LINK = "a", "b"


def probe(delays, link_ms, overhead_ms, noise=lambda: 0, rounds=1):
    """Return how often the delay changed."""
    arcs = {("a", "a"): 0, ("b", "b"): 0, ("a", "b"): link_ms, ("b", "a"): link_ms}
    return sum(
        delays.note(*arc, ms + overhead_ms + noise())
        for _ in range(rounds)
        for arc, ms in arcs.items()
    )


@pytest.mark.parametrize(
    ("link_ms", "overhead_ms", "expected"),
    [(5, 1, 5), (5, 80, 5), (0.2, 0.1, SHORT_MS), (0.9, 2, SHORT_MS)],
)
def test_a_quiet_channel_gives_the_delay_however_far_the_controller_is(
    link_ms, overhead_ms, expected
):
    delays = Delays({})
    assert probe(delays, link_ms, overhead_ms, rounds=FIRST_SAMPLES) == 1
    assert delays.known == {LINK: expected}


def test_samples_from_a_busy_start_give_no_delay_yet():
    delays, draw = Delays({}), random.Random(1)
    assert not probe(delays, 5, 1, lambda: draw.uniform(5, 60), rounds=10)
    assert probe(delays, 5, 1, rounds=2) == 1
    assert delays.known == {LINK: 5}


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("link_ms", "overhead_ms", "noise_ms"), [(3, 1, 1), (1, 2, 1), (3, 10, 8)])
def test_lasting_noise_gives_a_delay_that_then_stays(seed, link_ms, overhead_ms, noise_ms):
    delays, draw = Delays({}), random.Random(seed)

    def noise():
        return draw.expovariate(1 / noise_ms)

    assert probe(delays, link_ms, overhead_ms, noise, WINDOW)
    assert not probe(delays, link_ms, overhead_ms, noise, 200)


def test_probes_slow_down_while_they_queue():
    delays = Delays({})
    probe(delays, 5, 0.5)
    idle_s = delays.pause_s
    probe(delays, 5, 8)
    assert idle_s < 0.008 < delays.pause_s
