"""Units of rate, time and length, and the rates that names such as OC-192 stand for."""

import re
from functools import lru_cache
from typing import NamedTuple

from topologies.errors import quoted
from topologies.parsing.text import number


class Unit(NamedTuple):
    """A unit's usual spelling, and its size in Mbit/s, ms or km."""

    name: str
    factor: float


_RATE = re.compile(
    r"(?:(?P<prefix>[kmgt])(?:(?P<binary>i)(?=b)|ilo|ega|iga?|era)?)?[ _-]?"
    r"(?P<what>bits?|bytes?|be|b|e)?"
    r"(?P<per>ps|(?: ?/ ?|[ _]per[ _]|[ _]?)(?:s|secs?|second))?",
    re.IGNORECASE,
)
_TIMES = {
    Unit("ns", 1e-6): "ns nsec nanosec nanosecond",
    Unit("µs", 1e-3): "us usec μs μsec microsec microsecond",
    Unit("ms", 1): "ms msec millisec millisecond milli",
    Unit("s", 1e3): "s sec second",
    Unit("min", 6e4): "min minute",
}
_LENGTHS = {
    Unit("m", 1e-3): "m meter metre",
    Unit("km", 1): "km kilometer kilometre",
    Unit("miles", 1.609344): "mi mile",
}


@lru_cache(256)
def rate_unit(text: str, declared: bool = False) -> Unit | None:
    """Read `Gbps`, `MB/s`, `kbit` or `G`. Raises ValueError if it may be bits or bytes.

    A unit that is `declared` on its own may be FNSS's `MB`, which is megabytes a second.
    """
    found = _RATE.fullmatch(text)
    if not found:
        return None
    prefix, what, per = (found[part] or "" for part in ("prefix", "what", "per"))
    if not what and (per or not prefix):
        return None
    if what.casefold() in ("e", "be") and (per or prefix.casefold() != "g"):
        return None
    # Capitals throughout say nothing of the B, but MBPS is only ever written for bits.
    in_bytes = what.casefold().startswith("byte") or (what == "B" and per != "PS")
    letter = prefix.upper().replace("K", "k") + ("i" if found["binary"] else "")
    if in_bytes and not (per or declared):
        return None
    if in_bytes and what == "B" and per.isupper():
        raise ValueError(
            f"{quoted(text)} may be bits or bytes. Write {letter}bit/s or {letter}Byte/s"
        )
    size = (1024 if found["binary"] else 1000) ** " kmgt".index(prefix.casefold() or " ")
    if in_bytes:
        return Unit(f"{letter}Byte/s", 8 * size / 1e6)
    return Unit(f"{letter}bit/s", size / 1e6)


def time_unit(text: str, declared: bool = False) -> Unit | None:
    """Read `ms`, `usec` or `seconds`. FNSS may declare minutes as `m`."""
    return _spelled("min" if declared and text == "m" else text, _TIMES)


def length_unit(text: str, declared: bool = False) -> Unit | None:
    """Read `km`, `m` or `miles`."""
    return _spelled(text, _LENGTHS)


def _spelled(text: str, units: dict[Unit, str]) -> Unit | None:
    word = text.casefold()
    singular = word.removesuffix("s") if len(word) > 3 else word
    return next((unit for unit, words in units.items() if singular in words.split()), None)


_OC_1_MBPS = 51.84
_CARRIERS = {
    **dict.fromkeys(("t1", "ds1"), 1.544),
    **dict.fromkeys(("t3", "ds3"), 44.736),
    **{"ds0": 0.064, "e1": 2.048, "e3": 34.368, "fastethernet": 100},
    **dict.fromkeys(("ge", "gbe", "gige", "gigabitethernet"), 1000),
}
_FIGURE = r"\d+(?:[.,]\d+)?"
_IN_LABEL = re.compile(
    r"(?<![\w.,])(?:(?P<times>\d{1,3}) ?[x×*] ?|n ?[x×*] ?)?(?:"
    r"(?P<family>oc|sts|stm)[ -]?(?P<level>\d{1,4})c?"
    rf"|(?:(?P<low>{_FIGURE}) ?(?:-|–|/|to) ?)?(?P<figure>{_FIGURE})[ -]?"
    r"(?P<unit>[kmgt][a-wyz]*(?:/s(?:ec)?)?)"
    r"|(?P<carrier>(?:t|e|ds)-?[013]|fast ?ethernet|gigabit ?ethernet|gig-?e|gb?e)"
    r")(?: ?[x×*] ?(?P<by>\d{1,3}))?(?!\w)",
    re.IGNORECASE,
)
_BOUND = re.compile(r"[<>≤≥]|\b(below|above|under|over|up to|less|more|n ?x)|\+$", re.IGNORECASE)
_SAME_RATE = 1.1
"""A label's round figure and its carrier's exact rate are within this ratio: 10G and OC-192."""


@lru_cache(256)
def labelled_rate(label: str) -> tuple[float, bool] | None:
    """Return the Mbit/s in a map's legend, such as `2 x OC-48`, and whether that is only a bound.

    Of a range, or of several rates, it is the lowest.
    """
    figures: list[float] = []
    carriers: list[float] = []
    for found in _IN_LABEL.finditer(label[:200]):
        count = int(found["times"] or 1) * int(found["by"] or 1)
        if found["family"]:
            lines = int(found["level"]) * (3 if found["family"].casefold() == "stm" else 1)
            carriers.append(count * lines * _OC_1_MBPS)
        elif found["carrier"]:
            mbps = _CARRIERS.get(re.sub("[ -]", "", found["carrier"]).casefold())
            carriers += [count * mbps] if mbps else []
        else:
            try:
                unit = rate_unit(found["unit"])
                ends = [number(found[end]) for end in ("low", "figure") if found[end]]
            except ValueError:
                return None
            # Maps write GB/s for Gbit/s as often as not, and `m` is metres.
            if unit and "Byte" not in unit.name and found["unit"] != "m":
                figures += [count * end * unit.factor for end in ends]
    rates = [rate for rate in figures + carriers if rate]
    if not rates:
        return None
    if max(rates) > _SAME_RATE * min(rates):
        return min(rates), True
    return rates[0], bool(_BOUND.search(label[:200]))
