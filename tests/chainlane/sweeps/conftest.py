import time

import pytest

from chainlane.sweeps.grid import load_sweep


@pytest.fixture
def jobs(tmp_path):
    """Load a sweep from its text."""

    def jobs(text):
        (tmp_path / "sweep.yaml").write_text(text)
        return load_sweep(tmp_path / "sweep.yaml")

    return jobs


@pytest.fixture
def wait_for():
    def wait_for(condition):
        deadline = time.monotonic() + 60
        while not (found := condition()):
            assert time.monotonic() < deadline, "waited for a minute"
            time.sleep(0.02)
        return found

    return wait_for
