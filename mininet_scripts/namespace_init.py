"""The first process of the private namespaces. When it ends, the kernel removes all the rest."""

import json
import os
import shutil
import signal
import socket
import sys
import time
import traceback
from contextlib import suppress
from threading import Event
from typing import Any, NoReturn

from mininet.log import setLogLevel

from controller.runtime import emulator
from controller.runtime.settings import read_settings
from controller.runtime.threads import repeat, serve_connections, spawn
from mininet_scripts.launch import CONTROLLER_LOG, LOG, Launch
from mininet_scripts.processes import RUN, run
from mininet_scripts.prompt import Prompt
from mininet_scripts.testbed import Testbed
from topologies.errors import ChainlaneError, InputError

_REQUESTS = ("link", "calibrate", "begin", "end", "usage", "drops")
_PROGRAM_REQUESTS = ("kill", "start", "restart", "pause")


def main() -> None:
    """Build the network, and keep it until the process outside goes."""
    launch = Launch.model_validate_json(read_settings(int(sys.argv[1])))
    for descriptor in (launch.lifeline_fd, launch.api_fd):
        os.set_inheritable(descriptor, False)
    spawn(lambda: (os.read(launch.lifeline_fd, 1), _end(launch)))
    signal.signal(signal.SIGINT, lambda *_: None)
    try:
        _isolate()
        testbed, prompt = Testbed(launch), Event()
        listener = socket.socket(socket.AF_UNIX)
        (launch.state / emulator.SOCKET).unlink(missing_ok=True)
        with emulator.socket_address(launch.state) as address:
            listener.bind(address)
            os.chmod(address, 0o600)
        listener.listen()
        serve_connections(listener, lambda sock, _: _answer(sock, testbed, prompt))
        repeat(lambda: _supervise(launch, testbed), 0.2)
        prompt.wait()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        setLogLevel("output")
        Prompt(testbed)
    except ChainlaneError as error:
        _end(launch, str(error))
    except Exception as error:
        _end(launch, f"{traceback.format_exc()}{error!r}")
    _end(launch)


def _isolate() -> None:
    """Hide the machine's own Open vSwitch, so that no command in here can reach it."""
    RUN.mkdir(exist_ok=True)
    run(["mount", "-n", "-t", "tmpfs", "-o", "mode=700", "tmpfs", str(RUN)])
    os.environ.update({f"OVS_{name}DIR": str(RUN) for name in ("RUN", "LOG", "DB", "SYSCONF")})


def _end(launch: Launch, failure: str | None = None) -> NoReturn:
    with suppress(OSError):
        if failure:
            with (launch.state / LOG).open("a") as log:
                log.write(failure + "\n")
        elif launch.temporary:
            # The others go first, or one of them could write into the folder again.
            for pid in {int(name) for name in os.listdir("/proc") if name.isdecimal()} - {1}:
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            shutil.rmtree(launch.state, ignore_errors=True)
    os._exit(1 if failure else 0)


def _supervise(launch: Launch, testbed: Testbed) -> None:
    """Restart a controller that was killed, as an init system would. Reap orphans."""
    for (kind, node), process in list(testbed.programs.items()):
        status = process.poll()
        if status is None or testbed.programs.get((kind, node)) is not process:
            continue
        if kind == "wire":
            _end(launch, "the process that emulates the links has failed")
        elif kind == "controller" and status > 0:
            said = (launch.state / CONTROLLER_LOG).read_text(errors="replace").splitlines()[-1:]
            _end(launch, f"the controller has failed: {''.join(said).removeprefix('error: ')}")
        elif kind == "controller":
            time.sleep(0.5)
            testbed.start(kind)
    ours = {process.pid for process in list(testbed.programs.values())}
    with suppress(ChildProcessError):
        # An orphan has been a zombie for a while; a command of ours is collected by its caller.
        if (
            dead := os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        ) and dead.si_pid not in ours:
            time.sleep(0.2)
            os.waitpid(dead.si_pid, os.WNOHANG)


def _answer(sock: socket.socket, testbed: Testbed, prompt: Event) -> None:
    reply: dict[str, Any] = {"result": None}
    descriptors = []
    try:
        with sock.makefile("rb") as lines:
            request = json.loads(lines.readline())
        op = request.pop("op")
        if op == "namespaces":
            pid = testbed.host(request["node"]).pid
            descriptors = [
                os.open(f"/proc/{pid}/ns/{x}", os.O_RDONLY) for x in ("net", "pid", "mnt")
            ]
        elif op == "prompt":
            prompt.set()
        elif op in _REQUESTS + _PROGRAM_REQUESTS:
            reply["result"] = getattr(testbed, op)(**request)
        else:
            raise InputError(f"unknown request {op!r}")
    except (ChainlaneError, ValueError) as error:
        reply = {"error": str(error), "input": isinstance(error, InputError)}
    with suppress(OSError):
        socket.send_fds(sock, [json.dumps(reply).encode() + b"\n"], descriptors)
    for descriptor in descriptors:
        os.close(descriptor)


if __name__ == "__main__":
    if os.getpid() != 1:
        sys.exit("this module runs only as the first process of a private namespace")
    main()
