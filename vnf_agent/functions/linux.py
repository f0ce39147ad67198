"""`nftables` and `linux`: the kernel's own packet path, in a network namespace of its own.

The namespace is a router between two TUN devices. It has no name and no process: the devices'
descriptors alone keep it, so it ends with the instance, even if the agent is killed.
"""

import os
import re
from collections.abc import Callable
from contextlib import ExitStack

from vnf_agent.datapath import system
from vnf_agent.errors import HostError
from vnf_agent.functions.base import Context, Function, Settings
from vnf_agent.functions.settings import only, text, texts

_CLONE_NEWNET = 0x40000000
_SOURCE_SIDE, _DESTINATION_SIDE = "source", "destination"


class _KernelFunction(Function):
    """The kernel forwards a packet within the write, so its verdict is known straight after."""

    def __init__(self, settings: Settings, context: Context, set_up: Callable[[], None]) -> None:
        from concurrent.futures import ThreadPoolExecutor

        super().__init__(settings, context)
        # A namespace belongs to a thread, so one that is thrown away makes it.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(self._build, set_up).result()

    def _build(self, set_up: Callable[[], None]) -> None:
        import ctypes

        if ctypes.CDLL(None, use_errno=True).unshare(_CLONE_NEWNET):
            cause = os.strerror(ctypes.get_errno())
            raise HostError(f"cannot make a network namespace ({cause}); it needs CAP_SYS_ADMIN")
        for scope in ("all", "default"):
            system.write_setting(f"ipv4/conf/{scope}/rp_filter", 0)
        system.write_setting("ipv4/ip_forward", 1)
        with ExitStack() as stack:
            self._sides = []
            for name in (_SOURCE_SIDE, _DESTINATION_SIDE):
                self._sides.append(system.open_tun(name))
                stack.callback(os.close, self._sides[-1])
            system.ip(
                "link set lo up",
                f"link set dev {_SOURCE_SIDE} mtu 65535 up",
                f"link set dev {_DESTINATION_SIDE} mtu 65535 up",
                f"route add default dev {_DESTINATION_SIDE}",
                f"route add default dev {_SOURCE_SIDE} table 1",
                f"rule add iif {_DESTINATION_SIDE} table 1",
            )
            set_up()
            self._resources = stack.pop_all()

    def process(self, packet: bytes, reverse: bool) -> bytes | None:
        os.write(self._sides[reverse], packet)
        # A chain carries at most one packet on for each that came, and nothing backwards.
        onward = _drain(self._sides[not reverse])
        self.counters["forwarded" if onward else "dropped"] += 1
        if discarded := len(onward[1:]) + len(_drain(self._sides[reverse])):
            self.counters["discarded"] += discarded
        return onward[0] if onward else None

    def close(self) -> None:
        self._resources.close()


def _drain(descriptor: int) -> list[bytes]:
    packets = []
    try:
        while True:
            packets.append(os.read(descriptor, 1 << 16))
    except BlockingIOError:
        return packets


class Nftables(_KernelFunction):
    """Loads a rule set with the host's `nft`."""

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(
            settings, context, lambda: system.run(["nft", "-f", "-"], settings["rules"])
        )

    @classmethod
    def check(cls, settings: Settings) -> None:
        only(settings, "rules")
        # nft would read the file as root, and quote its lines in error messages.
        if re.search(r"(?<![a-zA-Z_])include(?![a-zA-Z_])", text(settings, "rules")):
            raise ValueError("rules may not have the word `include`; give the whole rule set")


class Linux(_KernelFunction):
    """Runs the user's command to set the namespace up, if the agent's operator allows that."""

    def __init__(self, settings: Settings, context: Context) -> None:
        if not context.allow_commands:
            raise HostError("it runs a command, so this node's agent needs --allow-commands")
        # In a PID namespace, whatever the command starts ends with it.
        command = ["unshare", "--pid", "--fork", "--kill-child", "--", *settings["command"]]
        super().__init__(settings, context, lambda: system.run(command))

    @classmethod
    def check(cls, settings: Settings) -> None:
        only(settings, "command")
        if not texts(settings, "command"):
            raise ValueError("command must list a program and its arguments")
