"""From a document to a model: each field says how its text is read, and errors get their line."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin
from unicodedata import normalize

from pydantic import BaseModel, TypeAdapter, ValidationError

from topologies.errors import BadLine, Misfit, Place, quoted, unknown
from topologies.parsing.document import Bare, Document, require_short
from topologies.parsing.text import fold, number, tidy

Model = TypeVar("Model", bound=BaseModel)

_NULLS = ("", "~", "null", "Null", "NULL")
_BOOLEANS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "0"), False
)
_JSON_NUMBER = re.compile(r"-?(0|[1-9]\d{0,30})(\.\d+)?([eE][-+]?\d+)?", re.ASCII)


def bind(model: type[Model], document: Document) -> Model:
    """Return the document as a model, or raise BadLine."""
    with located(document):
        return model.model_validate(_read(document.data, model, (), document.decimal))


def bind_options(model: type[Model], **values: Any) -> Model:
    """Return a command's options as a model, or raise InputError."""
    try:
        return model(**values)
    except ValidationError as error:
        raise explain(error) from None


@contextmanager
def located(document: Document, *within: str | int) -> Iterator[None]:
    """Turn a complaint about a value, at or under `within`, into one about its line."""
    try:
        try:
            yield
        except ValidationError as error:
            raise explain(error) from None
    except Misfit as error:
        raise BadLine(str(error), document.line(within + error.place)) from None


def explain(error: ValidationError, within: Place = ()) -> Misfit:
    """Put pydantic's first complaint in plain words."""
    first = error.errors(include_url=False)[0]
    place, kind, context = within + first["loc"], first["type"], first.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, Misfit):
        return Misfit(str(cause), *place, *cause.place)
    if kind == "missing":
        return _misfit(f"{place[-1]!r} is missing", place[:-1])
    if kind == "too_long":
        why = f"there are more than the limit, {context['max_length']:,}"
    elif kind == "less_than_equal":
        why = f"{first['input']} is over the limit, {context['le']:,.0f}"
    elif kind == "greater_than_equal":
        least = (
            "above 0" if first["input"] <= 0 < context["ge"] < 1 else f"{context['ge']:g} or more"
        )
        why = f"must be {least}, not {first['input']:g}"
    elif kind == "string_pattern_mismatch":
        why = "a name cannot hold a line break or another control character"
    elif kind in ("too_short", "string_too_short"):
        why = "cannot be empty"
    elif kind == "extra_forbidden":
        why = "unknown key"
    else:
        why = str(cause or re.sub(r"^(Input|String) should", "must", first["msg"]))
    return _misfit(why, place)


def _misfit(why: str, place: Place) -> Misfit:
    path = "".join(f"[{key}]" if isinstance(key, int) else f".{key[:60]}" for key in place)
    return Misfit(f"{path.lstrip('.')}: {why}" if path else why, *place)


@cache
def _forms(annotation: Any) -> dict[Any, Any]:
    """Map each kind of value that a type takes (list, dict, str, ...) to its full type."""
    origin = get_origin(annotation)
    if origin is Annotated:
        return _forms(get_args(annotation)[0])
    if origin in (Union, UnionType):
        return {k: v for option in get_args(annotation) for k, v in _forms(option).items()}
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        # A model with a `type` may be written as that type alone.
        return {dict: annotation} | ({str: str} if "type" in annotation.model_fields else {})
    return {list if origin is tuple else origin or annotation: annotation}


@cache
def _several(annotation: Any) -> dict[Any, TypeAdapter[Any]]:
    """For a union, a checker of each form: pydantic would complain once for every form."""
    options = [option for option in get_args(annotation) if option is not NoneType]
    if get_origin(annotation) not in (Union, UnionType) or len(options) < 2:
        return {}
    return {kind: TypeAdapter(option) for option in options for kind in _forms(option)}


def _read(value: Any, annotation: Any, place: Place, decimal: str) -> Any:
    forms = _forms(annotation)
    if Any in forms:
        return _untyped(value, place)
    if NoneType in forms and _is_null(value):
        return None
    kind: Any
    if isinstance(value, dict) and dict in forms:
        kind, value = dict, _read_mapping(value, forms[dict], place, decimal)
    elif isinstance(value, list) and list in forms:
        require_short(place, len(value))
        item = get_args(forms[list])[0]
        kind, value = list, [_read(v, item, (*place, i), decimal) for i, v in enumerate(value)]
    else:
        kind, value = _read_scalar(value, forms, place, decimal)
    if checker := _several(annotation).get(kind):
        try:
            return checker.validate_python(value)
        except ValidationError as error:
            raise explain(error, place) from None
    return value


def _is_null(value: Any) -> bool:
    return value is None or (isinstance(value, Bare) and value in _NULLS)


def _read_mapping(data: dict[str, Any], form: Any, place: Place, decimal: str) -> dict[str, Any]:
    fields = None if get_origin(form) is dict else _fields(form)
    result, seen = {}, set()
    for key, value in data.items():
        name = normalize("NFC", key) if fields is None else key if key in fields else fold(key)
        if name in seen:
            raise Misfit(f"duplicate key {quoted(key)}: {name!r} is already given", *place, key)
        seen.add(name)
        if fields is None:
            result[name] = _read(value, get_args(form)[1], (*place, key), decimal)
        elif name in fields:
            annotation = fields[name]
            blank = value is None or (isinstance(value, Bare) and not value)
            if not blank or NoneType in _forms(annotation):
                result[name] = _read(value, annotation, (*place, key), decimal)
        elif key.isdigit() and _is_null(value):
            why = f"a comma ends a value inside {{ }}, so ,{key} is cut off. Use a decimal point"
            raise Misfit(why, *place, key)
        elif place or not key.startswith(("$schema", "x-")):
            raise Misfit(unknown("key", key, fields), *place, key)
    return result


@cache
def _fields(model: type[BaseModel]) -> Mapping[str, Any]:
    return {name: field.annotation for name, field in model.model_fields.items()}


def _read_scalar(value: Any, forms: dict[Any, Any], place: Place, decimal: str) -> tuple[Any, Any]:
    if isinstance(value, bool) and bool in forms:
        return bool, value
    if isinstance(value, str):
        word, choices = value.strip().casefold(), get_args(forms.get(Literal))
        if word in choices:
            return Literal, word
        if bool in forms and word in _BOOLEANS:
            return bool, _BOOLEANS[word]
        if str in forms and (int not in forms or re.search(r"\d-", word)):  # A range is no number.
            return str, tidy(value) if isinstance(value, Bare) else normalize("NFC", value)
        if choices and not (int in forms and word[:1].isdigit()):
            raise _misfit(unknown("value", value, choices), place)
        if int in forms or float in forms:
            try:
                return (
                    (int, _whole(word, decimal))
                    if int in forms
                    else (float, number(value, decimal))
                )
            except ValueError as error:
                raise _misfit(str(error), place) from None
    names: dict[Any, str] = {
        dict: "keys with values",
        list: "a list, such as [a, b]",
        bool: "true or false",
    }
    names |= {str: "text", Literal: "text", int: "a whole number", float: "a number"}
    wanted = " or ".join(dict.fromkeys(names[kind] for kind in forms if kind in names))
    found = {dict: "keys with values", list: "a list", bool: "a boolean", NoneType: "nothing"}
    instead = "nothing" if value == "" else found.get(type(value)) or quoted(value)
    raise _misfit(f"expected {wanted}, but found {instead}", place)


def _whole(word: str, decimal: str) -> int:
    if re.fullmatch(r"[-+]?[0-9]{1,30}", word):
        return int(word)
    if re.fullmatch(r"0x[0-9a-f]{1,16}", word):  # Datapath ids are usually written so.
        return int(word, 16)
    value = number(word, decimal)
    if not value.is_integer():
        raise ValueError(f"{word} is not a whole number")
    if abs(value) > 1e30:
        raise ValueError(f"{quoted(word)} is far over the limit")
    return int(value)


def _untyped(value: Any, place: Place) -> Any:
    """Read a free value as JSON would, so that `no` and `010` stay text."""
    if isinstance(value, dict):
        return {key: _untyped(item, (*place, key)) for key, item in value.items()}
    if isinstance(value, list):
        return [_untyped(item, (*place, i)) for i, item in enumerate(value)]
    if not isinstance(value, Bare):
        return value
    if value in _NULLS:
        return None
    if value.casefold() in ("true", "false"):
        return value.casefold() == "true"
    if value.lstrip("+-") in (".nan", ".NaN", ".inf", ".Inf", "NaN", "Infinity"):
        raise _misfit(f"{value} is not a finite number", place)
    if _JSON_NUMBER.fullmatch(value):
        return int(value) if value.lstrip("-").isdigit() else float(value)
    return str(value)
