import os
import signal

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")
collect_ignore = ["kernel"]  # `make test-kernel` names it.
# A shell's background job ignores Ctrl-C, and so would the commands that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_runtest_setup(item):
    if item.get_closest_marker("emulation") and os.geteuid() != 0:
        if os.environ.get("CI"):
            pytest.fail("emulation tests need root, and CI may not skip them")
        pytest.skip("needs root")
