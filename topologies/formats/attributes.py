"""From a node's or a link's attributes to its values, in every format alike."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache

from topologies.errors import BadLine, quoted
from topologies.formats.units import Unit, labelled_rate
from topologies.formats.vocabulary import IN_LEGEND, UNITS, UNSTATED, Meaning, meaning, unit_of
from topologies.network import Impairments
from topologies.normalize import KM_PER_MS, Listed, Point, RawTopology, amount, signed
from topologies.parsing.text import decimal_mark, fold, number

_WITH_UNIT = re.compile(r"([-+−]?[\d.,]+(?:[eE][-+]?\d+)?)\s*([^\W\d][^\d.,]*)")
_PLACES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"), ("x", "y"))
OF_PLACE = {key for pair in _PLACES for key in pair}
OF_NODE = {"label", "name", "packets_per_ms", *OF_PLACE}
"""The node attributes that are read. The others may be anything."""
_BOOKKEEPING = ("id", "key", "source", "target")
_EXAMPLES = {"rate": "Mbit/s, Gbit/s or MByte/s", "length": "km, m or miles"}
_IMPAIRMENTS = frozenset(Impairments.model_fields)
_ONE_WAY = ("link fwd cap", "link bkwd cap")


def add_node(raw: RawTopology, key: str, attributes: Mapping[str, str], line: int | None) -> None:
    """Add a node, with its label, its place and its speed."""
    has_label = any(name.casefold() in ("label", "name") for name in attributes)
    values: dict[str, str] = {}
    for name, value in attributes.items():
        word = fold(name)
        if word in OF_NODE and value.strip() and values.setdefault(word, value) != value:
            raise BadLine(f"duplicate key {name!r}", line)
    label = values.get("label") or values.get("name") or ("" if has_label else key)
    raw.add_node(key, label, _point(raw, values, line), line)
    if speed := values.get("packets_per_ms"):
        raw.settings[key] = {"packets_per_ms": amount(speed, "packets_per_ms", line) or None}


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


class LinkReader:
    """Reads links' attributes, and tells `raw` where each value came from and what was ignored.

    `graph` holds the whole file's attributes, which may declare units. `usual` has the units that
    the format itself fixes, by quantity.
    """

    def __init__(
        self,
        raw: RawTopology,
        graph: Mapping[str, str] | None = None,
        usual: Mapping[str, str] | None = None,
        decimal: str = ".",
    ) -> None:
        self.raw, self.usual, self.decimal = raw, usual or {}, decimal
        self.declared = _declarations(graph or {})

    def read(self, a: str, b: str, attributes: Mapping[str, str], line: int | None) -> Listed:
        """Return the link with the values that its attributes give."""
        values = {name: text.strip() for name, text in attributes.items() if text.strip()}
        declared = _declarations(values) + self.declared
        found: dict[str, float] = {}
        used: set[str] = set()
        for known, name in _ranked(values, line):
            quantity = known.quantity
            other_way = known.word == _ONE_WAY[1] and any(
                (m := meaning(other)) and m.word == _ONE_WAY[0] for other in used
            )
            if (quantity in found and not other_way) or (quantity == "length" and "delay" in found):
                continue
            try:
                value = self._value(name, values[name], known, declared, used)
            except ValueError as error:
                if known.loose:
                    continue
                raise BadLine(f"{name}: {error}", line) from None
            if value is not None:
                found[quantity] = min(float(f"{value:.12g}"), found.get(quantity, float("inf")))
                used.add(name)
        self.raw.used |= used
        for name in values:
            if name not in used and name.casefold() not in _BOOKKEEPING:
                self.raw.ignored[name] += 1
        km = found.get("length")
        delay_ms = found.get("delay") if km is None else float(f"{km / KM_PER_MS:.12g}")
        impairments = {key: found[key] for key in found if key in _IMPAIRMENTS}
        return Listed(a, b, found.get("rate"), delay_ms, line, km, impairments or None)

    def _value(
        self, name: str, text: str, known: Meaning, declared: list["_Declared"], used: set[str]
    ) -> float | None:
        if known.otherwise == IN_LEGEND:
            return self._from_legend(name, text)
        if known.quantity not in UNITS:
            return _within_limits(known, self._figure(text))
        figure, spelling = split_unit(text)
        value, whence = self._figure(figure), ""
        if spelling:
            unit = _unit(known.quantity, spelling)
            if spelling in "kK" and known.stated and known.stated.factor > unit.factor:
                raise ValueError(f"{quoted(text)} may be kbit/s, or thousands of the column's unit")
        elif known.stated:
            unit = known.stated
        elif declaration := _declaration(known, declared):
            key, spelling = declaration
            unit, whence = _unit(known.quantity, spelling, key), f", from {quoted(key)}"
            used.add(key)
        elif known.otherwise == UNSTATED:
            self.raw.unitless.add(name)
            return None
        else:
            unit = _unit(known.quantity, self.usual.get(known.quantity, known.otherwise))
        is_plain = known.stated or known.word == "link speed raw" or (spelling and not whence)
        if known.quantity == "length":
            remark = f"took delays from {quoted(name)}, as {unit.name}{whence}"
            self.raw.sources[f"{remark}, at {KM_PER_MS} km/ms"] = "length"
        elif known.loose or not is_plain or "Byte" in unit.name or "b/s" in name:
            self.raw.sources[f"read {quoted(name)} as {unit.name}{whence}"] = known.quantity
        return _within_limits(known, value * unit.factor)

    def _figure(self, text: str) -> float:
        if (value := number(text, self.decimal)) < 0:
            raise ValueError(f"{text} is negative")
        return value

    def _from_legend(self, name: str, text: str) -> float | None:
        if not (found := labelled_rate(text)):
            return None
        mbps, is_bound = found
        self.raw.sources[f"took rates from {quoted(name)}"] = "rate"
        if is_bound:
            self.raw.sources[f"read {quoted(text)}, which is not exact, as {mbps:g} Mbit/s"] = (
                "rate"
            )
        return mbps


_Declared = tuple[tuple[str, str], str, str]
"""What a unit is declared for, the attribute that declares it, and the unit."""


def _declarations(values: Mapping[str, str]) -> list[_Declared]:
    return [
        (subject, name, text.strip())
        for name, text in values.items()
        if (subject := unit_of(name)) and text.strip()
    ]


def _declaration(known: Meaning, declared: list[_Declared]) -> tuple[str, str] | None:
    """Prefer the unit of this very name, then one of its quantity, then a plain `unit`."""
    if not declared or known.word == "link speed raw":
        return None
    fitting = [entry for entry in declared if entry[0] == (known.quantity, known.word)]
    # The Zoo's LinkSpeedUnits belongs to LinkSpeed alone, whatever was added to the file since.
    fitting += [e for e in declared if e[0][0] == known.quantity and e[0][1] != "link speed"]
    fitting += [e for e in declared if not e[0][0] and UNITS[known.quantity](e[2], False)]
    return fitting[0][1:] if fitting else None


def _ranked(values: Mapping[str, str], line: int | None) -> list[tuple[Meaning, str]]:
    try:
        ranked, twins = _looked_up(tuple(values))
    except ValueError as error:
        raise BadLine(str(error), line) from None
    for first, name in twins:
        if values[first] != values[name]:
            raise BadLine(f"duplicate key {name!r}", line)
    return ranked


@lru_cache(256)  # The links of a file mostly have the same names.
def _looked_up(names: tuple[str, ...]) -> tuple[list[tuple[Meaning, str]], list[tuple[str, str]]]:
    """Return the known names with the best first, and those that are one name spelled twice."""
    firsts: dict[tuple[Meaning, str], str] = {}
    twins = []
    for name in names:
        try:
            known = meaning(name)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        if known and (first := firsts.setdefault((known, fold(name)), name)) != name:
            twins.append((first, name))
    ranked = [(known, name) for (known, _), name in firsts.items()]
    return sorted(ranked, key=lambda entry: entry[0].rank), twins


def _within_limits(known: Meaning, value: float) -> float:
    if known.quantity in _IMPAIRMENTS:
        Impairments.model_validate({known.quantity: value})
    return value


def _unit(quantity: str, spelling: str, declared_by: str = "") -> Unit:
    if unit := UNITS[quantity](spelling, bool(declared_by)):
        return unit
    where = f" in {quoted(declared_by)}" if declared_by else ""
    examples = _EXAMPLES.get(quantity, "s, ms, us or ns")
    raise ValueError(f"unknown unit {quoted(spelling)}{where}. Use one such as {examples}")


def split_unit(text: str) -> tuple[str, str]:
    """Return a value's figure, and the unit after it or ""."""
    stated = _WITH_UNIT.fullmatch(text) if len(text) < 100 else None
    return (stated[1], stated[2].strip()) if stated else (text, "")


def is_number(text: str) -> bool:
    """Say whether the text is a number, with either decimal mark."""
    with suppress(ValueError):
        number(text, decimal_mark(text) or ("," if "," in text else "."))
        return True
    return False
