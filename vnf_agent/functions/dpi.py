"""`dpi`: looks for signatures in payloads."""

from vnf_agent.datapath.ip import Flow, Flows, Recent, payload_of
from vnf_agent.functions.base import Context, Function, Settings
from vnf_agent.functions.settings import choice, only, texts

_LONGEST = 1024


class Dpi(Function):
    """Signatures are literal bytes, so that no setting can make a search slow.

    One that is split over consecutive TCP segments is found in the segment that completes it.
    """

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        self._signatures, self._fold, self._drop = _parse(settings)
        self._overlap = max(map(len, self._signatures), default=1) - 1
        self._flows = Flows()
        # Keyed by the next sequence number, so that a retransmission meets the same tail.
        self._tails: Recent[tuple[Flow, int], bytes] = Recent(8192)

    @classmethod
    def check(cls, settings: Settings) -> None:
        _parse(settings)

    def process(self, packet: bytes, reverse: bool) -> bytes | None:
        self.counters["inspected"] += 1
        if not (flow := self._flows.of(packet)):
            self.counters["malformed"] += 1
            return None if self._drop else packet
        data, sequence = payload_of(packet)
        tail = b""
        if self._fold:
            data = data.lower()
        if sequence is not None and data and self._overlap:
            tail = self._tails.get((flow, sequence), b"")
            following = (sequence + len(data)) % (1 << 32)
            self._tails.remember((flow, following), (tail + data)[-self._overlap :])
        joined = tail + data
        for signature in self._signatures:
            if joined.find(signature, max(0, len(tail) - len(signature) + 1)) >= 0:
                self.counters["matched"] += 1
                return None if self._drop else packet
        return packet


def _parse(settings: Settings) -> tuple[list[bytes], bool, bool]:
    only(settings, "signatures", "hex_signatures", "ignore_case", "action")
    signatures = [signature.encode() for signature in texts(settings, "signatures")]
    for digits in texts(settings, "hex_signatures"):
        try:
            signatures.append(bytes.fromhex(digits))
        except ValueError:
            raise ValueError(f"hex_signatures: {digits!r} is not pairs of hex digits") from None
    if not all(1 <= len(signature) <= _LONGEST for signature in signatures):
        raise ValueError(f"a signature must have 1 to {_LONGEST} bytes")
    fold = settings.get("ignore_case", False)
    if not isinstance(fold, bool):
        raise ValueError(f"ignore_case must be true or false, not {fold!r}")
    drop = choice(settings, "action", ("drop", "count"), "drop") == "drop"
    return [signature.lower() if fold else signature for signature in signatures], fold, drop
