"""Solve cells on a Dask cluster."""

import logging
import threading
from collections.abc import Callable, Generator, Sequence
from importlib.metadata import version
from queue import Empty, SimpleQueue
from typing import Any

from chainlane.sweeps.cells import CellJob, Done, reason, unfinished
from chainlane.sweeps.workers import Worker
from topologies.errors import ChainlaneError, InputError

CONNECT_S = 10
_LOOK_EVERY_S = 3
_mine = threading.local()


def _run(job: CellJob) -> Done:
    # Each of Dask's threads gets a child, so a cell runs exactly as it does without Dask.
    if not hasattr(_mine, "worker"):
        _mine.worker = Worker()
    worker: Worker = _mine.worker
    return worker.run(job)


def run_on_cluster(
    jobs: Sequence[CellJob], address: str, note: Callable[[str], None]
) -> Generator[Done, None, None]:
    """Yield each cell as it ends. Dask gives a lost worker's cells to the others."""
    with _connect(address) as client:
        _require_our_version(client)
        ended: SimpleQueue[Any] = SimpleQueue()
        futures = client.map(_run, jobs, pure=False, key="chainlane-cell")
        waiting = {future.key: job for future, job in zip(futures, jobs, strict=True)}
        for future in futures:
            future.add_done_callback(ended.put)
        told = False
        while waiting:
            try:
                future = ended.get(timeout=_LOOK_EVERY_S)
            except Empty:
                if client.status != "running":
                    raise _lost(address) from None
                idle = not client.scheduler_info().get("workers")
                if idle and not told:
                    note("the cluster has no workers; waiting for one")
                told = idle
                continue
            job = waiting.pop(future.key)
            try:
                done = future.result()
            except BaseException as error:
                if isinstance(error, KeyboardInterrupt):
                    raise
                if future.status != "error":
                    raise _lost(address) from None
                done = unfinished(job, reason(error))
            future.release()
            yield done


def _lost(address: str) -> ChainlaneError:
    return ChainlaneError(f"lost the Dask scheduler at {address}; run the sweep again to resume")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: run `pip install ".[dask]"` in the checkout'
        ) from None
    # Dask logs tracebacks for what the messages here say in a line.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        get_address_host_port(address)  # A client that fails on this hangs when it is dropped.
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except OSError:
        raise ChainlaneError(f"no Dask scheduler answers at {address}") from None
    except (ValueError, TypeError) as error:
        raise InputError(f"--scheduler {address}: {error}") from None


def _require_our_version(client: Any) -> None:
    ours = version("chainlane")
    try:
        found = {"scheduler": client.run_on_scheduler(version, "chainlane")}
    except ImportError:
        found = {"scheduler": None}
    for name, theirs in (found | client.run(version, "chainlane", on_error="return")).items():
        if theirs != ours:
            has = f"version {theirs}" if isinstance(theirs, str) else "none"
            raise ChainlaneError(f"the cluster needs Chainlane {ours}, and its {name} has {has}")
