"""The agent's part in moving a function's state. The controller carries it from node to node."""

import base64
import hmac
import time
import zlib
from collections.abc import Callable, Mapping
from typing import Any

from vnf_agent.control.keys import derive
from vnf_agent.control.protocol import Export, Import
from vnf_agent.datapath.engine import Engine, Station
from vnf_agent.functions.instances import Instance, Key

MOST_STATE_BYTES = 32 << 20
"""As text, it must fit one message. That is about 130,000 tracked connections."""
_BROKEN_S, _LONGEST_S = 0.3, 5.0
"""The old route counts as broken once it is silent for this long. It is awaited no longer."""
_POLL_S = 0.001
_TAG_BYTES = 32


class HandOver:
    """For the control thread. `call` runs an action on the data path's."""

    def __init__(
        self, engine: Engine, call: Callable[[Callable[[], Any]], Any], secret: bytes
    ) -> None:
        self._engine, self._call, self._secret = engine, call, secret
        self.assigned(1)

    def assigned(self, dilation: float) -> None:
        """Note an assignment. Waits count from there, so those of many functions do not add up."""
        self._assigned_at, self._stretch = time.monotonic(), max(1, dilation / 4)

    def give(self, instances: Mapping[Key, Instance], request: Export) -> str:
        """Return an instance's state, once the packets on their way to it have passed."""
        key, instance, station = _find(instances, request)
        while not self._call(lambda: self._is_settled(station, request)):
            time.sleep(_POLL_S)
        return seal(instance.export_state(), self._key(key, request["heir"]))

    def take(self, instances: Mapping[Key, Instance], request: Import) -> None:
        """Give a new instance its state."""
        key, instance, station = _find(instances, request)
        # A controller that has restarted may send it again, when it is out of date.
        if station.awaiting:
            instance.import_state(unseal(request["state"], self._key(key, key[1])))
            self._call(lambda: setattr(station, "awaiting", not request["final"]))

    def _is_settled(self, station: Station, request: Export) -> bool:
        waited_s = time.monotonic() - self._assigned_at
        idle_s = min(waited_s, self._engine.idle_ns(station, time.monotonic_ns()) / 1e9)
        marks = request["after"].items()
        passed = all(self._engine.has_passed(station, int(x), int(mark)) for x, mark in marks)
        quiet_s = request["quiet_ms"] / 1000 if passed else _BROKEN_S
        return idle_s >= quiet_s * self._stretch or waited_s >= _LONGEST_S

    def _key(self, key: Key, heir: str) -> bytes:
        chain, _, type, settings = key
        return derive(self._secret, "state", chain, heir, type, settings)


def _find(
    instances: Mapping[Key, Instance], request: Export | Import
) -> tuple[Key, Instance, Station]:
    for key, instance in instances.items():
        if key[:2] == (request["chain"], request["placement"]) and instance.station:
            return key, instance, instance.station
    raise ValueError("it does not run that function")


def seal(state: bytes, key: bytes) -> str:
    """Return the state as text that only a holder of the agents' key can have made."""
    if len(state) > MOST_STATE_BYTES:
        raise ValueError(f"its state has {len(state):,} bytes, and {MOST_STATE_BYTES:,} can move")
    packed = zlib.compress(state, 1)
    return base64.b64encode(hmac.digest(key, packed, "sha256") + packed).decode()


def unseal(text: str, key: bytes) -> bytes:
    """Return what was sealed with this key, or raise ValueError."""
    data = base64.b64decode(text, validate=True)
    tag, packed = data[:_TAG_BYTES], data[_TAG_BYTES:]
    if not hmac.compare_digest(tag, hmac.digest(key, packed, "sha256")):
        raise ValueError("the state is damaged, for another function, or made with another key")
    unpacker = zlib.decompressobj()
    state = unpacker.decompress(packed, MOST_STATE_BYTES + 1)
    if len(state) > MOST_STATE_BYTES or not unpacker.eof:
        raise ValueError(f"the state has more than {MOST_STATE_BYTES:,} bytes")
    return state
