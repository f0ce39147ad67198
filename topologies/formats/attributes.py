"""What the attributes of a node or a link mean, in GML, GraphML, node-link JSON and CSV alike."""

import re
from collections.abc import Mapping
from contextlib import suppress

from topologies.errors import BadLine
from topologies.normalize import KM_PER_MS, Listed, Point, RawTopology, amount, signed
from topologies.parsing.text import decimal_mark, fold, number

_RATE_UNITS = {"bps": 1e-6, "kbps": 1e-3, "mbps": 1.0, "gbps": 1e3, "tbps": 1e6}
_RATE_UNITS |= {
    unit[:-3] + spelling: factor
    for unit, factor in _RATE_UNITS.items()
    for spelling in ("bit_s", "b_s", "bit")
}
_DELAY_UNITS = {"ns": 1e-6, "us": 1e-3, "μs": 1e-3, "ms": 1.0, "s": 1e3}
_RATE_WORDS = ("capacity", "bandwidth", "bw", "rate", "speed")
_DELAY_WORDS = ("delay", "latency")


def _keys(words: tuple[str, ...], units: Mapping[str, float]) -> dict[str, float]:
    return {f"{word}_{unit}": factor for word in words for unit, factor in units.items()}


# Each key's factor to Mbit/s or ms. A key with no unit has None: its value may state one.
RATES: dict[str, float | None] = {
    **{unit: _RATE_UNITS[unit] for unit in ("mbps", "gbps", "kbps", "bps", "mbit_s", "gbit_s")},
    "linkspeedraw": 1e-6,
    **_keys(_RATE_WORDS, _RATE_UNITS),
    **dict.fromkeys(_RATE_WORDS),
}
DELAYS: dict[str, float | None] = {
    **_keys(_DELAY_WORDS, _DELAY_UNITS),
    "ms": 1.0,
    **dict.fromkeys(_DELAY_WORDS),
    **dict.fromkeys(("km", "distance_km", "length_km", "dist_km"), 1 / KM_PER_MS),
}
_WITH_UNIT = re.compile(r"(.*[\d.])\s*([^\W\d][^\d.,]*)")
_PLACES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"), ("x", "y"))
READ = {"label", "name", "packets_per_ms", *RATES, *DELAYS, *(k for pair in _PLACES for k in pair)}
"""The attributes that are read. The others may be anything."""


def folded(attributes: Mapping[str, str], line: int | None) -> dict[str, str]:
    """Drop blank values, and make the keys independent of case."""
    result: dict[str, str] = {}
    for key, value in attributes.items():
        name = fold(key)
        if value.strip() and result.setdefault(name, value) != value and name in READ:
            raise BadLine(f"duplicate key {key!r}", line)
    return result


def add_node(raw: RawTopology, key: str, attributes: Mapping[str, str], line: int | None) -> None:
    """Add a node, with its label, its place and its speed."""
    has_label = any(name.casefold() in ("label", "name") for name in attributes)
    values = folded(attributes, line)
    label = values.get("label") or values.get("name") or ("" if has_label else key)
    raw.add_node(key, label, _point(raw, values, line), line)
    if speed := values.get("packets_per_ms"):
        raw.speeds[key] = amount(speed, "packets_per_ms", line)


def _point(raw: RawTopology, values: Mapping[str, str], line: int | None) -> Point | None:
    for x, y in _PLACES:
        if x in values and y in values:
            if x == "x":
                raw.geographic = False
            elif raw.geographic is None and x == "longitude":
                raw.geographic = True
            return _coordinate(values[x], x, line), _coordinate(values[y], y, line)
    return None


def _coordinate(text: str, what: str, line: int | None) -> float:
    # No coordinate is large enough to group its thousands.
    return signed(text, what, line, "," if "," in text else ".")


def link(
    raw: RawTopology,
    a: str,
    b: str,
    values: Mapping[str, str],
    line: int | None,
    decimal: str = ".",
) -> Listed:
    """Return a link with the rate and the delay that its folded attributes give."""
    mbps = _quantity(raw, values, RATES, _RATE_UNITS, "Mbit/s", line, decimal)
    delay_ms = _quantity(raw, values, DELAYS, _DELAY_UNITS, "ms", line, decimal)
    return Listed(a, b, mbps, delay_ms, line)


def _quantity(
    raw: RawTopology,
    values: Mapping[str, str],
    keys: Mapping[str, float | None],
    units: Mapping[str, float],
    assumed: str,
    line: int | None,
    decimal: str,
) -> float | None:
    given = [key for key in values if key in keys]
    if not given:
        return None
    key = min(given, key=list(keys).index) if given[1:] else given[0]
    text, factor = values[key].strip(), keys[key]
    stated = _WITH_UNIT.fullmatch(text) if len(text) < 100 else None
    # A capital B may mean bytes, so it is left for the number's own complaint.
    if stated and fold(stated[2]) in units and not re.search("B/|Bp", stated[2]):
        text, factor = stated[1], units[fold(stated[2])]
    if factor is None and (remark := f"read {key!r} as {assumed}") not in raw.notes:
        raw.notes.append(remark)
    return float(f"{amount(text, key, line, decimal) * (factor or 1):.12g}")


def is_number(text: str) -> bool:
    """Say whether the text is a number, with either decimal mark."""
    with suppress(ValueError):
        number(text, decimal_mark(text) or ("," if "," in text else "."))
        return True
    return False
