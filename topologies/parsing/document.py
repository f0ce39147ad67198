"""YAML and JSON as plain data that remembers its lines.

Unquoted values stay text here. Only the field that takes one knows whether `no` and `010` are
names, a boolean or a number.
"""

import json
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from topologies import limits
from topologies.errors import BadLine, Misfit, Place, quoted

_TOO_MANY = f"there are more values than the limit, {limits.VALUES:,}"
_SHORT = min(limits.LISTS.values())
_JSON_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{},\n]|[^\s"\[\]{},:]++', re.DOTALL)


class Bare(str):
    """A value that had no quotes around it."""

    __slots__ = ()


@dataclass(frozen=True)
class Document:
    """A file's data, and the line of each value."""

    data: Any
    lines: Callable[[], Iterable[tuple[Place, int]]]
    decimal: str = "."

    def line(self, place: Place) -> int | None:
        """Return the line of the value, or else of the nearest one that holds it."""
        wanted, depth, found = _caseless(place), -1, None
        for known, line in self.lines():
            if known == place:
                return line
            if depth < len(known) <= len(wanted) and _caseless(known) == wanted[: len(known)]:
                depth, found = len(known), line
        return found


def require_short(place: Place, length: int) -> None:
    """Raise Misfit if the list at this place is over its limit."""
    key = str(place[-1]).casefold() if place else ""
    if length > limits.LISTS.get(key, length) and "settings" not in place:
        most = min(limits.LISTS[key], limits.LINKS)
        raise Misfit(f"there are more {key} than the limit, {most:,}", *place)


def _caseless(place: Place) -> Place:
    return tuple(key.casefold() if isinstance(key, str) else key for key in place)


def parse(text: str) -> Document:
    """Read JSON or YAML, whichever the text is."""
    if not re.match(r'\s*(\[\s*)?\{\s*["}]', text):
        return _parse_yaml(text)
    if text.count(",") > limits.VALUES:
        raise BadLine(_TOO_MANY)
    try:
        return parse_json(text, Bare)
    except BadLine as as_json:
        try:
            return _parse_yaml(text)  # JSON with a comment or a last comma is still YAML.
        except BadLine:
            raise as_json from None


def parse_json(text: str, numbers: Callable[[str], Any] | None = None) -> Document:
    """Read JSON. `numbers` takes the text of each number, in place of int and float."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping = dict(pairs)
        if len(mapping) < len(pairs):
            deque(_json_lines(text), maxlen=0)
        return mapping

    try:
        data = json.loads(
            text,
            object_pairs_hook=unique,
            parse_int=numbers,
            parse_float=numbers,
            parse_constant=numbers,
        )
    except json.JSONDecodeError as error:
        why = f"this is not valid JSON: {error.msg.removesuffix(' at')} at column {error.colno}"
        raise BadLine(why, error.lineno) from None
    except RecursionError:
        raise BadLine(limits.TOO_DEEP) from None
    except BadLine:
        raise
    except ValueError:
        raise BadLine("a number has too many digits") from None
    level = [data]
    for _ in range(limits.NESTING + 1):
        groups = (v.values() if type(v) is dict else v for v in level if type(v) in (dict, list))
        level = [value for group in groups for value in group]
    if level:
        raise BadLine(limits.TOO_DEEP)
    return Document(data, lambda: _json_lines(text))


def _json_lines(text: str) -> Iterator[tuple[Place, int]]:
    """Find each value's line, which only an error needs. Refuses a duplicate key."""
    lines: dict[Place, int] = {}
    place: list[Any] = []  # None stands where an object's next key is due.
    line = 1
    for found in _JSON_TOKEN.finditer(text):
        token = found[0]
        if token == "\n":
            line += 1
        elif token in ("]", "}"):
            place.pop()
        elif token == ",":
            place[-1] = place[-1] + 1 if isinstance(place[-1], int) else None
        elif place and place[-1] is None:
            key = place[-1] = json.loads(token)
            if tuple(place) in lines:
                raise _duplicate(key, lines[tuple(place)], line)
            lines[tuple(place)] = line
            yield tuple(place), line
        else:
            yield tuple(place), line
            if token in ("[", "{"):
                place.append(0 if token == "[" else None)


def _duplicate(key: str, first: int, line: int) -> BadLine:
    return BadLine(f"duplicate key {quoted(key)}: it is already on line {first}", line)


def _parse_yaml(text: str) -> Document:
    import yaml

    builder = _Builder(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    try:
        data = builder.document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line + 1 if mark else None
        why = f"this is not valid YAML: {error.problem}"
        if error.context and error.context_mark and error.context_mark.line + 1 != line:
            why += f", {error.context} that starts on line {error.context_mark.line + 1}"
        if re.search(r"(?m)^ *\t", text):
            why += ". Indent with spaces, not tabs"
        raise BadLine(why, line) from None
    except yaml.YAMLError as error:
        raise BadLine(f"this is not valid YAML: {str(error).splitlines()[0]}") from None
    return Document(data, builder.lines.items)


class _Builder:
    """Builds from the parser's events, and so can stop as soon as a limit is passed."""

    def __init__(self, events: Iterator[Any]) -> None:
        self.events = events
        self.lines: dict[Place, int] = {}
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        """Each anchor's value, with its size and height once expanded."""
        self.count = 0
        self.deepest = 0

    def document(self) -> Any:
        data = None
        for event in self.events:
            if type(event).__name__ == "DocumentStartEvent":
                value = self.value(next(self.events), ())
                if data and value:
                    why = "a second YAML document starts here; a file holds one"
                    raise BadLine(why, event.start_mark.line + 1)
                data = data or value
        return data

    def value(self, event: Any, place: Place) -> Any:
        kind, line = type(event).__name__, event.start_mark.line + 1
        self.lines.setdefault(place, line)
        if kind == "AliasEvent":
            if event.anchor not in self.anchors:
                raise BadLine(f"the alias *{event.anchor} has no finished anchor before it", line)
            value, size, height = self.anchors[event.anchor]
            self.grow(size, len(place) + height, line, " once aliases are expanded")
            return value
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise BadLine(f"YAML tags such as {quoted(event.tag)} are not read", line)
        count, deepest, self.deepest = self.count, self.deepest, 0
        self.grow(1, len(place), line)
        if kind == "ScalarEvent":
            value = event.value if event.style or event.tag else Bare(event.value)
        elif kind == "SequenceStartEvent":
            value = self.sequence(place, line)
        else:
            value = self.mapping(place)
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - count, self.deepest - len(place)
        self.deepest = max(self.deepest, deepest)
        return value

    def grow(self, size: int, depth: int, line: int, when: str = "") -> None:
        self.count += size
        self.deepest = max(self.deepest, depth)
        if self.count > limits.VALUES:
            raise BadLine(_TOO_MANY + when, line)
        if depth > limits.NESTING:
            raise BadLine(limits.TOO_DEEP + when, line)

    def children(self) -> Iterator[Any]:
        while not type(event := next(self.events)).__name__.endswith("EndEvent"):
            yield event

    def sequence(self, place: Place, line: int) -> list[Any]:
        items = []
        for i, event in enumerate(self.children()):
            items.append(self.value(event, (*place, i)))
            if i >= _SHORT:
                try:
                    require_short(place, len(items))
                except Misfit as error:
                    raise BadLine(str(error), line) from None
        return items

    def mapping(self, place: Place) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self.children():
            key, line = self.value(event, place), event.start_mark.line + 1
            if not isinstance(key, str):
                raise BadLine("a key must be plain text; quote a name that has brackets", line)
            if key in own:
                raise _duplicate(key, self.lines[*place, key], line)
            self.lines[*place, key] = line
            own[str(key)] = self.value(next(self.events), (*place, key))
        merged = own.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise BadLine("<< merges mappings only", self.lines[*place, "<<"])
            own |= {key: value for key, value in other.items() if key not in own}
        return own
