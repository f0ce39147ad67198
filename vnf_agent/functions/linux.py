"""`nftables`, `linux` and `program`: the kernel and any program, between two interfaces."""

import os
import re
from collections import Counter
from ipaddress import IPv4Address, ip_address
from typing import Any

from vnf_agent.datapath.engine import Station
from vnf_agent.errors import HostError
from vnf_agent.functions.base import Context, Function, Hosted, Settings, Traits
from vnf_agent.functions.settings import choice, flag, only, text, texts, whole

_CONNECTIONS = "its tracked connections"
_MEMORY = "its program's memory"
_MEMORY_MB = 512
_MODES = "router", "wire", "passive"
_KEEPS_MORE = re.compile(r"\b(add|update)\s+@|\b(meter|quota)\b|\bct\s+count\b")
"""Statements with state that is not part of a tracked connection."""
_NOT_STATEMENTS = re.compile(r'"[^"]*"|#.*')


class _InNamespace(Hosted):
    """The data path writes and reads its interfaces. `process` serves only to time the kernel."""

    def __init__(self, settings: Settings, context: Context, **recipe: Any) -> None:
        # Imported here, so that checking settings stays cheap.
        from vnf_agent.functions.supervisor import Recipe, Supervisor

        super().__init__(settings, context)
        self._recipe = Recipe(**recipe)
        self._runs_commands = bool(self._recipe.setup or self._recipe.command)
        if self._runs_commands and not context.allow_commands:
            raise HostError("it runs a command, so this node's agent needs --allow-commands")
        site, self._port = context.hosting.site, Station()
        unrouted = int(IPv4Address(site["unrouted"])) if site and site["unrouted"] else 0
        self._port.add_port(self._recipe.mode, self._recipe.ethernet, self._runs_commands, unrouted)
        self._supervisor = Supervisor(self._recipe, self._port, context)
        # A user's subclass may want to see each packet.
        code = type(self).process, type(self).process_window
        if code == (_InNamespace.process, Function.process_window):
            self.station = self._port

    def process(self, packet: bytes, reverse: bool) -> bytes | None:
        namespace = self._supervisor.namespace
        # Reading could take applications' packets from one that holds them.
        if self._recipe.command or self._port.holds or not (namespace and self._port.is_open):
            return None
        os.write(namespace.sides[reverse], packet)
        onward = _drain(namespace.sides[not reverse])
        self.counters["forwarded" if onward else "dropped"] += 1
        if discarded := len(onward[1:]) + len(_drain(namespace.sides[reverse])):
            self.counters["discarded"] += discarded
        return onward[0] if onward else None

    def export_state(self) -> bytes:
        with self._supervisor.holding() as namespace:
            return namespace.connections()

    def import_state(self, state: bytes) -> None:
        with self._supervisor.holding() as namespace:
            namespace.restore(state)

    def details(self) -> dict[str, int] | None:
        tracked = self._supervisor.namespace.tracked() if self._supervisor.namespace else 0
        return {"tracked_connections": tracked} if tracked else None

    def report(self) -> dict[str, Any]:
        supervisor, counters = self._supervisor, Counter(self._port.counts())
        if self._recipe.command:  # A proxy takes packets in without dropping anything.
            counters["absorbed"] = counters.pop("dropped")
        counters["restarts"] = supervisor.restarts
        entry: dict[str, Any] = {"counters": dict(counters + self.counters)}
        if self._runs_commands:
            entry["log"] = str(supervisor.folder / "log")
        if not self._port.is_open:
            entry["fault"] = supervisor.fault or "has lost its program or an interface"
        if supervisor.has_programs and not self._recipe.command:
            entry["fixed"] = _MEMORY
        return entry

    def overflow(self) -> int:
        return self._supervisor.overflow()

    def close(self) -> None:
        self._supervisor.close()


def _drain(descriptor: int) -> list[bytes]:
    packets = []
    try:
        while True:
            packets.append(os.read(descriptor, 1 << 16))
    except BlockingIOError:
        return packets


class Nftables(_InNamespace):
    """Loads a rule set with the host's `nft`."""

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context, rules=settings["rules"])

    @classmethod
    def check(cls, settings: Settings) -> None:
        only(settings, "rules", "address")
        _rules(settings)
        _addresses(settings)

    @classmethod
    def traits(cls, settings: Settings) -> Traits:
        return _router(settings, _fixed_in_rules(settings))


class Linux(_InNamespace):
    """Runs the user's command to set the namespace up. What that leaves running is supervised."""

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context, setup=settings["command"], memory_mb=_memory(settings))

    @classmethod
    def check(cls, settings: Settings) -> None:
        only(settings, "command", "address", "memory_mb")
        _command(settings)
        _addresses(settings)
        _memory(settings)

    @classmethod
    def traits(cls, settings: Settings) -> Traits:
        return _router(settings, None)


class Program(_InNamespace):
    """Runs the user's program for as long as the instance lasts, between Ethernet interfaces."""

    def __init__(self, settings: Settings, context: Context) -> None:
        given = {x: settings[x] for x in ("rules", "setup", "ready", "files") if x in settings}
        super().__init__(
            settings,
            context,
            mode=_mode(settings),
            ethernet=True,
            command=settings["command"],
            memory_mb=_memory(settings),
            **given,
        )

    @classmethod
    def check(cls, settings: Settings) -> None:
        known = "command", "mode", "rules", "setup", "ready", "files", "address", "memory_mb"
        only(settings, *known, "stateless")
        _command(settings)
        if _addresses(settings) and _mode(settings) != "router":
            raise ValueError("only a router has an address")
        for read in (_mode, _memory, _files, *[_rules] * ("rules" in settings)):
            read(settings)
        texts(settings, "setup")
        texts(settings, "ready")
        flag(settings, "stateless", False)

    @classmethod
    def traits(cls, settings: Settings) -> Traits:
        fixed = _fixed_in_rules(settings) if flag(settings, "stateless", False) else _MEMORY
        if (mode := _mode(settings)) == "router":
            return _router(settings, fixed)
        return Traits(fixed=fixed, rewrites=mode == "wire")


def _router(settings: Settings, fixed: str | None) -> Traits:
    return Traits(
        _CONNECTIONS,
        fixed,
        needs_trial=True,
        rewrites=True,
        has_site=True,
        addresses=_addresses(settings),
    )


def _fixed_in_rules(settings: Settings) -> str | None:
    statements = _NOT_STATEMENTS.sub("", str(settings.get("rules", "")))
    return "its dynamic sets and quotas" if _KEEPS_MORE.search(statements) else None


def _rules(settings: Settings) -> None:
    # nft would read the file as root, and quote its lines in error messages.
    if re.search(r"(?<![a-zA-Z_])include(?![a-zA-Z_])", text(settings, "rules")):
        raise ValueError("rules may not have the word `include`; give the whole rule set")


def _command(settings: Settings) -> None:
    if not texts(settings, "command"):
        raise ValueError("command must list a program and its arguments")


def _mode(settings: Settings) -> str:
    return choice(settings, "mode", _MODES, "router")


def _memory(settings: Settings) -> int:
    return whole(settings, "memory_mb", 1, 1 << 24, _MEMORY_MB)


def _addresses(settings: Settings) -> tuple[str, ...]:
    if "address" not in settings:
        return ()
    given = text(settings, "address")
    try:
        address = ip_address(given.replace("%", "!"))
    except ValueError:
        raise ValueError(f"address must be an IP address, not {given!r}") from None
    if address.is_multicast or address.is_unspecified or address.is_loopback:
        raise ValueError(f"address: {address} cannot be a host's address on a network")
    return (str(address),)


def _files(settings: Settings) -> None:
    files = settings.get("files", {})
    if not isinstance(files, dict):
        raise ValueError(f"files must map names to texts, not {files!r}")
    for name in files:
        if not re.fullmatch(r"\w[\w.-]{0,99}", str(name), re.ASCII) or name in ("log", "log.1"):
            raise ValueError(f"files: {name!r} must be a plain file name, and not the log's")
        text(files, name)
