"""The one table of link attributes: their names, what they measure, and in which unit."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from topologies.formats.units import Unit, length_unit, rate_unit, time_unit

UNITS: dict[str, Callable[[str, bool], Unit | None]] = {
    "rate": rate_unit,
    "delay": time_unit,
    "length": length_unit,
    "jitter_ms": time_unit,
}
"""How each quantity's units are read. The quantities that are not listed are plain numbers."""
IN_NAME = "in the name"
IN_LEGEND = "in the words of the value"
UNSTATED = "nowhere, unless the file says"


@dataclass(frozen=True)
class _Names:
    quantity: str
    words: str
    """Alternatives, between bars. A space stands for any punctuation, or none."""
    unit: str
    """Where the unit is found, or the one that holds if the file states none."""
    loose: bool = False
    """Files use these names for other things too, so a value that does not fit is ignored."""


def _of_link(words: str) -> str:
    return "|".join(f"{owner} {word}" for owner in ("link", "edge") for word in words.split("|"))


_RATES = "capacity|bandwidth|bw|rate|speed"
_MORE_RATES = _of_link("capacity|cap|bandwidth|bw|rate") + "|data rate|bit rate"
_DELAYS = "delay|latency"
_MORE_DELAYS = _of_link(_DELAYS) + "|propagation delay|prop delay|delays|latencies"
_LENGTHS = "distance|length|dist"

# Where a link has several names for one quantity, the first in this table wins.
_TABLE = (
    _Names("rate", "", IN_NAME),
    _Names("rate", "link speed raw", "bit/s"),
    _Names("rate", _RATES, IN_NAME),
    _Names("rate", _RATES, "Mbit/s"),
    _Names("rate", f"{_MORE_RATES}|link speed", IN_NAME, loose=True),
    _Names("rate", f"link fwd cap|link bkwd cap|{_MORE_RATES}", "Mbit/s", loose=True),
    _Names("rate", "link label", IN_LEGEND, loose=True),
    _Names("rate", "link speed", "Mbit/s", loose=True),
    _Names("delay", f"{_DELAYS}|", IN_NAME),
    _Names("delay", _DELAYS, "ms"),
    _Names("delay", _MORE_DELAYS, IN_NAME, loose=True),
    _Names("delay", _MORE_DELAYS, "ms", loose=True),
    _Names("length", f"|{_LENGTHS}", IN_NAME),
    _Names("length", _of_link(_LENGTHS), IN_NAME, loose=True),
    _Names("length", "dist", "km", loose=True),
    _Names("length", f"distance|length|{_of_link(_LENGTHS)}", UNSTATED, loose=True),
    _Names("jitter_ms", "jitter", IN_NAME, loose=True),
    _Names("loss_percent", "loss percent", "", loose=True),
    _Names("queue_packets", "queue packets|max queue size", "", loose=True),
)
_GAP = r"[\W_]*"
_ALONE = re.compile(r"[kmgt]?i?b(it|yte)?s?(ps|[/_ ]s(ec)?)|ms|km", re.IGNORECASE)
"""The units that can be a whole name. `m`, `s` and `bytes` are more often something else."""
SUGGESTIONS = (
    *("mbps", "gbps", "kbps", *_RATES.split("|"), *_DELAYS.split("|"), "distance_km", "length_km"),
    *(f"{word}_{unit}" for word in _RATES.split("|") for unit in ("mbps", "gbps", "kbps", "bps")),
    *(f"{word}_{unit}" for word in _DELAYS.split("|") for unit in ("ms", "us", "ns", "s")),
)
"""For a name that looks mistyped."""


@dataclass(frozen=True)
class Meaning:
    """What an attribute's name says."""

    quantity: str
    word: str
    rank: tuple[int, int, bool]
    """The lowest wins."""
    loose: bool
    stated: Unit | None
    """The unit in the name."""
    otherwise: str


@lru_cache(1024)
def meaning(name: str) -> Meaning | None:
    """Look a name up. Raises ValueError if its unit is ambiguous."""
    for row, names in enumerate(_TABLE if len(name) < 100 else ()):
        for place, word in enumerate(names.words.split("|")):
            found = re.fullmatch(
                rf"{_GAP}{word.replace(' ', _GAP)}([\W_]+in[\W_]+|{_GAP})(.*?){_GAP}",
                name,
                re.IGNORECASE,
            )
            if not found or bool(found[2]) != (names.unit == IN_NAME):
                continue
            unit = None
            if rest := found[2]:
                is_plural = not found[1] and rest in ("s", "S")
                if is_plural or not (word or _ALONE.fullmatch(rest)):
                    continue
                if not (unit := UNITS[names.quantity](rest, False)):
                    continue
            rank = row, place, bool(unit and unit.factor != 1)
            return Meaning(names.quantity, word, rank, names.loose, unit, names.unit)
    return None


@lru_cache(1024)
def unit_of(name: str) -> tuple[str, str] | None:
    """Return the quantity and the word whose unit a name such as `capacity_unit` declares.

    Both are empty for a plain `unit`.
    """
    found = re.fullmatch(rf"(.*?){_GAP}units?", name[:100], re.IGNORECASE)
    if not found or not found[1]:
        return ("", "") if found else None
    with suppress(ValueError):
        if known := meaning(found[1]):
            return known.quantity, known.word
    return None
