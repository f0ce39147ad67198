"""Solve cells in child processes, so that one that crashes or hangs takes only itself along."""

import os
import socket
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from multiprocessing.connection import Connection
from queue import SimpleQueue

from chainlane.sweeps.cells import CellJob, Done, plan_cell, unfinished

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
GRACE_S = 60.0
"""A cell counts as hung this long after twice its time limit."""


class Worker:
    """One child, started when it is needed. It ends with this process, however that ends."""

    def __init__(self) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._lock = threading.Lock()

    def run(self, job: CellJob) -> Done:
        """Solve a cell. It gets two tries, as a child may be killed from outside."""
        patience_s = 2 * job.cell.options.seconds + GRACE_S
        status = None
        for _ in range(2):
            try:
                pipe = self._started()
                pipe.send(job)
                if not pipe.poll(patience_s):
                    self._end()
                    return unfinished(job, f"the solver did not stop within {patience_s:g} s")
                answer: tuple[Done, bool] = pipe.recv()
            except (EOFError, OSError):
                status = self._end()
            else:
                done, worn_out = answer
                if worn_out:
                    self._end()
                return done
        return unfinished(job, f"the solver's process died twice, last with status {status}")

    def close(self) -> None:
        """End the child, even in the middle of a cell, and start no other."""
        self._closed = True
        self._end()

    def _started(self) -> Connection:
        with self._lock:
            if self._closed:
                raise EOFError
            if not self.process:
                ours, theirs = socket.socketpair()
                with ours, theirs:
                    self.process = subprocess.Popen(
                        [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                        stdin=subprocess.DEVNULL,
                        stdout=subprocess.DEVNULL,
                        pass_fds=[theirs.fileno()],
                        env=os.environ | _ONE_THREAD,
                        process_group=0,  # Ctrl-C is for the parent, which has the journal.
                    )
                    self._pipe = Connection(ours.detach())
            return self._pipe

    def _end(self) -> int | None:
        with self._lock:
            process, self.process = self.process, None
        if not process:
            return None
        process.kill()
        return process.wait()


def run_locally(jobs: Sequence[CellJob], count: int) -> Generator[Done, None, None]:
    """Yield each cell as it ends, from `count` children."""
    workers = [Worker() for _ in range(count)]
    idle: SimpleQueue[Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(job: CellJob) -> Done:
        worker = idle.get()
        try:
            return worker.run(job)
        finally:
            idle.put(worker)

    pool = ThreadPoolExecutor(count)
    try:
        for future in as_completed(pool.submit(run, job) for job in jobs):
            yield future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.close()


def _serve(pipe: Connection) -> None:
    jobs: SimpleQueue[CellJob] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                jobs.put(pipe.recv())
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        done = plan_cell(jobs.get())
        # An abandoned MIP solve would take processor time from the next cell.
        lp = sys.modules.get("optimizer.lp")
        pipe.send((done, bool(lp and lp.still_running())))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
