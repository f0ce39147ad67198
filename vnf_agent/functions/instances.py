"""The function instances on a node, which outlive the routes that use them."""

import json
import logging
import os
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, TypeVar

from vnf_agent import functions
from vnf_agent.control.protocol import FunctionSpec
from vnf_agent.datapath.engine import Station
from vnf_agent.datapath.routes import LocalRoute
from vnf_agent.functions import Context
from vnf_agent.functions.base import Hosted

log = logging.getLogger(__name__)

T = TypeVar("T")
Key = tuple[str, str, str, str]
"""The chain, and the function's placement, type and settings."""
_STARTING_AT_ONCE = 8
"""A program needs a moment to come up, and an assignment may bring many."""


class Instance:
    """A function's code, fenced so that a fault in it costs a packet and never the agent."""

    def __init__(self, spec: FunctionSpec, index: int, context: Context) -> None:
        self.name = {"chain": context.chain, "index": index, "type": spec["type"]}
        self._placement, self._call = _placement_of(spec, index), context.hosting.call
        self._errors, self._id = 0, os.urandom(6).hex()
        self._inherited: Counter[str] = Counter()
        """What its counters have from the instance before it, if its state holds them."""
        settings = spec["settings"] or {}
        functions.check(spec["type"], settings)
        code = functions.find(spec["type"])
        if code is functions.Function and spec.get("needs_code"):
            raise ValueError(f"function {spec['type']!r} has no code here: install its plug-in")
        try:
            self._code = code(settings, context)
        except Exception as error:
            raise ValueError(f"function {spec['type']!r} cannot start: {error}") from error
        self.takes_windows = code.process_window is not functions.Function.process_window
        self._hosted = self._code if isinstance(self._code, Hosted) else None
        port = self._hosted.station if self._hosted else None
        self.is_called = not port and code is not functions.Function
        self.station = port or (Station() if code.traits(settings).movable else None)

    def export_state(self) -> bytes:
        """From the control thread: return its state, or raise ValueError."""
        return self._fenced("export", lambda: _as_bytes(self._code.export_state()))

    def import_state(self, state: bytes) -> None:
        """From the control thread: replace its state, or raise ValueError."""

        def take_over() -> None:
            own = Counter(getattr(self._code, "counters", {}))
            self._code.import_state(state)
            self._inherited.update(getattr(self._code, "counters", {}))
            self._inherited.subtract(own)

        self._fenced("import", take_over)

    def _fenced(self, verb: str, action: Callable[[], T]) -> T:
        try:
            # The kernel's tables take long to copy, and other chains' packets need not wait.
            result: T = action() if self._hosted else self._call(action)
            return result
        except Exception as error:
            cause = str(error) or repr(error)
            raise ValueError(f"{self.name['type']!r} cannot {verb} its state: {cause}") from error

    def process_window(self, packets: list[bytes], reverse: bool) -> list[bytes | None]:
        """For each packet, return the one to send on, or None."""
        if not self.takes_windows:
            return [self._process(packet, reverse) for packet in packets]
        try:
            results = self._code.process_window(packets.copy(), reverse)
            if len(results) != len(packets):
                raise ValueError(f"{len(results)} results for {len(packets)} packets")
            return [None if result is None else _as_bytes(result) for result in results]
        except Exception:
            self._failed()
            return [None] * len(packets)

    def rehearse(self, packets: list[bytes]) -> None:
        """Do the work for generated packets. The outcome is ignored, so that they stay intact."""
        try:
            self.process_window([self._code.sample(packet) for packet in packets], False)
        except Exception:
            self._failed()

    def report(self) -> dict[str, Any]:
        """Return its entry in the agent's counters."""
        entry: dict[str, Any] = {**self.name, "instance": self._id, "counters": {}}
        entry["placement"] = self._placement
        try:
            counters = getattr(self._code, "counters", {})
            entry["counters"] = {str(name): int(value) for name, value in counters.items()}
            if inherited := {str(name): int(n) for name, n in self._inherited.items() if n}:
                entry["inherited"] = inherited
            if (details := self._code.details()) is not None:
                entry["details"] = json.loads(json.dumps(details, allow_nan=False))
            entry |= self._hosted.report() if self._hosted else {}
        except Exception:
            self._failed()
        if self._errors:
            entry["counters"]["errors"] = self._errors
        return entry

    def overflow(self) -> int:
        """Return how many packets it has sent that the agent was too slow to take."""
        return self._hosted.overflow() if self._hosted else 0

    def close(self) -> None:
        """Release what it holds."""
        try:
            self._code.close()
        except Exception:
            self._failed()

    def _process(self, packet: bytes, reverse: bool) -> bytes | None:
        try:
            result = self._code.process(packet, reverse)
            return result if result is None or result is packet else _as_bytes(result)
        except Exception:
            self._failed()
            return None

    def _failed(self) -> None:
        if not self._errors:
            log.exception("%(type)r of chain %(chain)r failed; more are only counted", self.name)
        self._errors += 1


def _as_bytes(result: bytes) -> bytes:
    return result if type(result) is bytes else bytes(memoryview(result))


def _placement_of(spec: FunctionSpec, index: int) -> str:
    return spec.get("placement", f"0.{index}")


def equip(
    routes: Iterable[LocalRoute],
    running: Mapping[Key, Instance],
    context: Context,
    awaiting: Collection[tuple[str, str]] = (),
    mtu_of: Callable[[LocalRoute], int] = lambda _: 1500,
) -> dict[Key, Instance]:
    """Give routes their instances, and return all in use. On an error none has been added."""
    places: dict[Key, list[tuple[LocalRoute, int, int]]] = {}
    for route in routes:
        for position in (hop for hop in route.ending if hop < route.last_hop):
            spec = route.functions[position]
            index = route.last_hop - 1 - position if route.reverse else position
            settings = json.dumps(spec["settings"], sort_keys=True)
            key = route.chain, _placement_of(spec, index), spec["type"], settings
            places.setdefault(key, []).append((route, position, index))

    def start(key: Key) -> Instance | ValueError:
        route, position, index = places[key][-1]
        spec = route.functions[position]
        try:
            hosting = context.hosting._replace(site=spec.get("site"), place=index)
            hosting = hosting._replace(mtu=mtu_of(route)) if "site" in spec else hosting
            instance = Instance(spec, index, context._replace(chain=route.chain, hosting=hosting))
        except ValueError as error:
            return ValueError(f"chain {route.chain!r}: {error}")
        if instance.station:
            instance.station.awaiting = key[:2] in awaiting
        return instance

    started = _start_all([key for key in places if key not in running], start)
    used = {
        key: x for key in places if isinstance(x := (running.get(key) or started[key]), Instance)
    }
    for error in (x for x in started.values() if isinstance(x, ValueError)):
        retire(used, running)
        raise error
    for key, instance in used.items():
        for route, position, index in places[key]:
            route.code[position], instance.name["index"] = instance, index
    return used


def _start_all(keys: list[Key], start: Callable[[Key], T]) -> dict[Key, T]:
    programs = [key for key in keys if key[2] == "program"]
    started = {key: start(key) for key in keys if key not in programs}
    if programs:
        from concurrent.futures import ThreadPoolExecutor

        with ThreadPoolExecutor(_STARTING_AT_ONCE) as pool:
            started |= zip(programs, pool.map(start, programs), strict=True)
    return started


def retire(instances: Mapping[Key, Instance], kept: Mapping[Key, Instance]) -> None:
    """Close the instances that are not kept."""
    for key, instance in instances.items():
        if key not in kept:
            instance.close()
