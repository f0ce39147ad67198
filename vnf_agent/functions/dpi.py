"""`dpi`: looks for signatures in payloads."""

from vnf_agent.datapath.packets import Payloads
from vnf_agent.functions.base import Context, Function, Settings, Traits
from vnf_agent.functions.settings import choice, flag, only, texts

_LONGEST = 1024


class Dpi(Function):
    """Signatures are literal bytes, so that no setting can make a search slow.

    One that is split over consecutive TCP segments is found in the segment that completes it.
    """

    def __init__(self, settings: Settings, context: Context) -> None:
        # Imported here, so that checking settings stays cheap.
        from ahocorasick_rs import BytesAhoCorasick

        super().__init__(settings, context)
        signatures, fold, self._drop = _parse(settings)
        self._overlap = max(map(len, signatures), default=1) - 1
        self._payloads = Payloads(self._overlap, fold)
        self._find = BytesAhoCorasick(signatures).find_matches_as_indexes

    @classmethod
    def check(cls, settings: Settings) -> None:
        _parse(settings)

    @classmethod
    def traits(cls, settings: Settings) -> Traits:
        return Traits(movable="the ends of the latest segments")

    def export_state(self) -> bytes:
        return self._payloads.save()

    def import_state(self, state: bytes) -> None:
        self._payloads.restore(state)

    def process(self, packet: bytes, reverse: bool) -> bytes | None:
        self.counters["inspected"] += 1
        if not (read := self._payloads.read(packet)):
            self.counters["malformed"] += 1
        elif self._has_new_match(*read):
            self.counters["matched"] += 1
        else:
            return packet
        return None if self._drop else packet

    def _has_new_match(self, text: bytes, old: int) -> bool:
        """Say whether a signature ends after the text's first `old` bytes."""
        matches = self._find(text)
        if matches and matches[-1][2] <= old:
            # A match that was counted before can hide one that overlaps it.
            matches = self._find(text[: old + self._overlap], overlapping=True)
        return bool(matches) and matches[-1][2] > old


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
    fold = flag(settings, "ignore_case", False)
    drop = choice(settings, "action", ("drop", "count"), "drop") == "drop"
    return [signature.lower() if fold else signature for signature in signatures], fold, drop
