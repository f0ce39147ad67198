import os

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")
collect_ignore = ["kernel"]  # `make test-kernel` names it.


def pytest_runtest_setup(item):
    if item.get_closest_marker("emulation") and os.geteuid() != 0:
        if os.environ.get("CI"):
            pytest.fail("emulation tests need root, and CI may not skip them")
        pytest.skip("needs root")
