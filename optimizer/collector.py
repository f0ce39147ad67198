"""Pause Python's cycle collector around work on very many objects."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused(large: bool = True) -> Iterator[None]:
    """Keep Python from searching a large plan's objects for cycles, which doubles its cost."""
    paused = large and gc.isenabled()
    if paused:
        gc.disable()
    try:
        yield
    finally:
        if paused and not gc.get_freeze_count():
            # This makes the new objects old, or the very next collection would visit them all.
            gc.freeze()
            gc.unfreeze()
        if paused:
            gc.enable()
