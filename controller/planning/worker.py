"""The solver's process. It takes jobs as JSON lines on the socket that is its standard input."""

import json
import os
import socket
import time
from dataclasses import asdict
from queue import Queue
from threading import Event, Thread
from typing import Any

from controller.planning.replan import replan
from optimizer.interface import Options
from optimizer.load.usage import Demand
from optimizer.plan import Plan
from optimizer.scenario import Chain, Function, Scenario
from topologies.builtin import small
from topologies.errors import ChainlaneError


def main() -> None:
    """Solve jobs until the controller goes."""
    sock = socket.socket(fileno=0)
    sock.setblocking(True)  # Under eventlet, it was made non-blocking.
    jobs: Queue[tuple[dict[str, Any], Event]] = Queue()
    Thread(target=_read, args=(sock, jobs), daemon=True).start()
    _warm_up()
    start_up_s = time.process_time()

    def send(**message: Any) -> None:
        sock.sendall(json.dumps(message).encode() + b"\n")

    while True:
        job, interrupt = jobs.get()
        send(started=start_up_s)
        try:
            plan, refused = replan(
                Scenario.model_validate(job["scenario"]),
                Options.model_validate(job["options"]),
                Plan.model_validate(job["previous"]) if job["previous"] else None,
                job["lazy"],
                {name: Demand(**fields) for name, fields in job["measured"].items()},
                interrupt.is_set,
                lambda progress: send(progress=asdict(progress)),
            )
            send(plan=plan.to_json(), refused=refused)
        except ChainlaneError as error:
            send(error=str(error))


def _read(sock: socket.socket, jobs: Queue[tuple[dict[str, Any], Event]]) -> None:
    interrupt = Event()
    try:
        for line in sock.makefile("rb"):
            message = json.loads(line)
            if "interrupt" in message:
                interrupt.set()
            else:
                interrupt = Event()
                jobs.put((message, interrupt))
    finally:
        os._exit(0)


def _warm_up() -> None:
    """Load the solvers now, so that the first repair does not wait for imports."""
    chain = Chain(
        name="c", source="n1", destination="n6", packets=1, functions=(Function(type="f"),)
    )
    scenario = Scenario(topology=small(), chains=(chain,))
    replan(scenario, Options(time_limit=0.02), None, False)
    replan(scenario, Options(solver="greedy"), None, False)


if __name__ == "__main__":
    main()
