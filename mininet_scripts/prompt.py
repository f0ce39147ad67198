"""Mininet's prompt, for this network: no command but `exit` ends it, and it knows node names."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from subprocess import DEVNULL, PIPE, STDOUT, Popen
from typing import Any

from mininet.cli import CLI
from mininet.log import error, output

from mininet_scripts.processes import on, run
from mininet_scripts.testbed import Testbed
from topologies.errors import ChainlaneError, InputError, unknown

_FIRST_WORD = re.compile(r"""\s*(?:"([^"]+)"|'([^']+)'|(\S+))\s*(.*)""", re.S)
_WORD = re.compile(r"""(?:"[^"]*"|'[^']*'|\S)+""")
_RATE = re.compile(r"[\d.]+ \w+/sec")
_IPERF_LIMIT = "20s"
"""For 5 s of sending, and the time that a slow link needs to empty the sender's buffer."""


class Prompt(CLI):
    """A node's name stands for its host, and in `link` and `switch` for its switch.

    Where it is also a command, or one of Mininet's names such as `s1`, those come first.
    """

    def __init__(self, testbed: Testbed, **options: Any) -> None:
        self._testbed, self._network = testbed, testbed.network
        super().__init__(testbed.network.net, **options)

    def onecmd(self, line: str) -> Any:
        """Run one line, and report whatever goes wrong with it."""
        try:
            words = _FIRST_WORD.match(line)
            if words:
                name = words[1] or words[2] or words[3]
                is_command = words[3] and hasattr(self, f"do_{name}")
                if not is_command and (name in self.mn or name in self._network.hosts):
                    return self.default(line)
            return super().onecmd(line)
        except ChainlaneError as failure:
            error(f"*** {failure}\n")
        except (Exception, SystemExit) as failure:
            error(f"*** `{line.strip()}` failed: {failure!r}\n")
        for node in self.mn.values():
            if node.waiting:
                node.sendInt()
                node.waitOutput()
        return None

    def default(self, line: str) -> None:
        """Run a command on a node, with hosts' addresses in place of their names."""
        words = _FIRST_WORD.match(line)
        if not words:
            raise InputError("usage: NODE COMMAND")
        name, command = words[1] or words[2] or words[3], words[4]
        if name not in self.mn and name not in self._network.hosts:
            raise InputError(f"Unknown command: {line.strip()}")
        if not command:
            raise InputError(f"Please enter a command for node: {name} <cmd>")
        if re.match(r"(exit|logout)\b|exec\s+[^\d<>]", command):
            raise InputError(f"that would end the shell that keeps {name} alive")
        node = self._node(name)
        node.sendCmd(_WORD.sub(self._address, command))
        self.waitForNode(node)

    def getLocals(self) -> Any:
        """Give `py` and `px` the scenario's names too."""
        # Python's own `exit` closes the terminal, before anything can be caught.
        names = self._network.hosts | dict.fromkeys(("exit", "quit"), sys.exit)
        for name, value in names.items():
            self.locals.setdefault(name, value)
        return super().getLocals()

    def do_nodes(self, line: str) -> None:
        """List all nodes."""
        super().do_nodes(line)
        for name, host in self._network.hosts.items():
            self.stdout.write(
                f"{name}: {host} {self._network.switches.get(name, '')} {host.IP()}\n"
            )

    def do_link(self, line: str) -> None:
        """Cut or mend the link between two nodes.
        Usage: link node1 node2 up|down"""
        words = shlex.split(line)
        if len(words) != 3 or words[2] not in ("up", "down"):
            raise InputError("usage: link node1 node2 up|down")
        a, b, up = self._place(words[0]), self._place(words[1]), words[2] == "up"
        if a != b:
            self._testbed.link(a, b, up)
            return
        host = self._network.hosts[a]
        self.mn.configLinkStatus(host.name, self._network.switches[a].name, words[2])
        if up:  # The kernel deleted the route when the interface went down.
            route = f"ip route replace default dev {host.defaultIntf()} mtu 1500"
            run(on(host, route.split()))

    def do_switch(self, line: str) -> None:
        """Stop a switch, or start it again with empty tables.
        Usage: switch node start|stop"""
        words = shlex.split(line)
        if len(words) != 2 or words[1] not in ("start", "stop"):
            raise InputError("usage: switch node start|stop")
        act = self._testbed.start if words[1] == "start" else self._testbed.kill
        act("switch", self._place(words[0]))

    def do_iperf(self, line: str) -> None:
        """Measure TCP's rate between two hosts, by default the first and the last.
        Usage: iperf [node1 node2]"""
        self._iperf(shlex.split(line), rate=None)

    def do_iperfudp(self, line: str) -> None:
        """Measure UDP's rate between two hosts, by default the first and the last.
        Usage: iperfudp [rate node1 node2]"""
        rate, *names = shlex.split(line) or ["10M"]
        self._iperf(names, rate)

    def do_xterm(self, line: str, term: str = "xterm") -> None:
        """Open a terminal on each of these nodes.
        Usage: xterm node1 node2 ..."""
        names = self._mininet_names(shlex.split(line))
        _require_display()
        _require("gnome-terminal" if term == "gterm" else term)
        super().do_xterm(names, term)

    def do_x(self, line: str) -> None:
        """Start an X11 client on a node.
        Usage: x node command"""
        words = shlex.split(line)
        if len(words) < 2:
            raise InputError("usage: x node command")
        node = self._node(words[0])
        _require_display()
        self.mn.terms.append(node.popen(words[1:]))

    def do_source(self, line: str) -> None:
        """Read commands from a file.
        Usage: source file"""
        try:
            commands = Path(line.strip()).read_text(errors="replace").splitlines()
        except OSError as failure:
            raise InputError(f"source: cannot read {line!r}: {failure.strerror}") from None
        for command in commands:
            self.onecmd(self.precmd(command))

    def _iperf(self, names: list[str], rate: str | None) -> None:
        """Mininet's own waits for ever for a line that today's iperf does not print."""
        if len(names) not in (0, 2):
            raise InputError("usage: iperf [node1 node2], or iperfudp [rate node1 node2]")
        _require("iperf")
        client, server = map(self._node, names) if names else (self.mn.hosts[0], self.mn.hosts[-1])
        if not {client, server} <= set(self.mn.hosts):
            raise InputError("iperf runs between hosts, not switches")
        output(f"*** Iperf: testing {'UDP' if rate else 'TCP'} between {client} and {server}\n")
        iperf = ["timeout", "--signal=INT", "--kill-after=2", _IPERF_LIMIT, "iperf"]
        iperf += ["--udp"] if rate else []
        send = ["--client", server.IP(), "--time=5", *(["--bandwidth", rate] if rate else [])]
        pipes: dict[str, Any] = {"stdin": DEVNULL, "stdout": PIPE, "stderr": STDOUT, "text": True}
        with Popen(on(server, [*iperf, "--server", "--parallel=1"]), **pipes) as receiver:
            try:
                assert receiver.stdout
                heard = receiver.stdout.readline()  # It is listening, or says why not.
                sent = subprocess.run(on(client, [*iperf, *send]), check=False, **pipes).stdout
                if _RATE.search(sent):
                    heard += receiver.stdout.read()
            finally:
                receiver.terminate()
        rates = [found[-1] for text in (heard, sent) if (found := _RATE.findall(text))]
        if len(rates) < 2:
            raise ChainlaneError(f"iperf measured nothing:\n{heard}{sent}")
        output(f"*** Results: {[rate, *rates] if rate else rates}\n")

    def _node(self, name: str) -> Any:
        if name in self.mn:
            return self.mn[name]
        if name not in self._network.hosts:
            raise InputError(unknown("node", name, [*self._network.hosts, *self.mn]))
        return self._network.hosts[name]

    def _mininet_names(self, names: list[str]) -> str:
        return " ".join(self._node(name).name for name in names)

    def _place(self, name: str) -> str:
        """Return the scenario's node that a host or a switch belongs to."""
        node, network = self._node(name), self._network
        return next(
            n for n, host in network.hosts.items() if node in (host, network.switches.get(n))
        )

    def _address(self, word: re.Match[str]) -> str:
        name = word[0]
        # A number is more likely a count than a node, and the first word is the program.
        named = name in self._network.hosts and not name.isdecimal() and word.start() > 0
        if (name in self.mn or named) and (node := self._node(name)) in self.mn.hosts:
            return str(node.defaultIntf().updateIP() or name)
        return name


def _require(program: str) -> None:
    if not shutil.which(program):
        raise ChainlaneError(f"{program} is missing: sudo apt-get install {program}")


def _require_display() -> None:
    if not os.environ.get("DISPLAY", "").startswith((":", "unix:")):
        raise ChainlaneError(
            "the private network reaches only a local DISPLAY, and there is none: "
            "use `chainlane exec NODE -- bash` in another terminal"
        )
