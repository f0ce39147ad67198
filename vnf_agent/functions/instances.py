"""The function instances on a node, which outlive the routes that use them."""

import json
import logging
import os
from collections.abc import Iterable, Mapping
from typing import Any

from vnf_agent import functions
from vnf_agent.control.protocol import FunctionSpec
from vnf_agent.datapath.routes import LocalRoute
from vnf_agent.functions import Context

log = logging.getLogger(__name__)

Key = tuple[str, int, str, str]
"""The chain, the function's index in the forward direction, its type and its settings."""


class Instance:
    """A function's code, fenced so that a fault in it costs a packet and never the agent."""

    def __init__(self, spec: FunctionSpec, index: int, context: Context) -> None:
        self._name = {"chain": context.chain, "index": index, "type": spec["type"]}
        self._errors, self._id = 0, os.urandom(6).hex()
        settings = spec["settings"] or {}
        functions.check(spec["type"], settings)
        code = functions.find(spec["type"])
        if code is functions.Function and spec.get("needs_code"):
            raise ValueError(f"function {spec['type']!r} has no code here: install its plug-in")
        try:
            self._code = code(settings, context)
        except Exception as error:
            raise ValueError(f"function {spec['type']!r} cannot start: {error}") from error
        self.passes_all = code is functions.Function
        self.takes_windows = code.process_window is not functions.Function.process_window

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
        entry: dict[str, Any] = {**self._name, "instance": self._id, "counters": {}}
        try:
            counters = getattr(self._code, "counters", {})
            entry["counters"] = {str(name): int(value) for name, value in counters.items()}
            if (details := self._code.details()) is not None:
                entry["details"] = json.loads(json.dumps(details, allow_nan=False))
        except Exception:
            self._failed()
        if self._errors:
            entry["counters"]["errors"] = self._errors
        return entry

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
            log.exception("%(type)r of chain %(chain)r failed; more are only counted", self._name)
        self._errors += 1


def _as_bytes(result: bytes) -> bytes:
    return result if type(result) is bytes else bytes(memoryview(result))


def equip(
    routes: Iterable[LocalRoute], running: Mapping[Key, Instance], context: Context
) -> dict[Key, Instance]:
    """Give routes their instances, and return all in use. On an error none has been added."""
    used: dict[Key, Instance] = {}
    for route in routes:
        for position in (hop for hop in route.ending if hop < route.last_hop):
            spec = route.functions[position]
            index = route.last_hop - 1 - position if route.reverse else position
            key = route.chain, index, spec["type"], json.dumps(spec["settings"], sort_keys=True)
            try:
                route.code[position] = used[key] = (
                    used.get(key)
                    or running.get(key)
                    or Instance(spec, index, context._replace(chain=route.chain))
                )
            except ValueError as error:
                retire(used, running)
                raise ValueError(f"chain {route.chain!r}: {error}") from error
    return used


def retire(instances: Mapping[Key, Instance], kept: Mapping[Key, Instance]) -> None:
    """Close the instances that are not kept."""
    for key, instance in instances.items():
        if key not in kept:
            instance.close()
