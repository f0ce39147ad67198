"""Between a chain and the editor's fields. Settings are text there, read as a scenario's are."""

import json
from contextlib import suppress
from typing import Any

import yaml
from pydantic import ConfigDict, ValidationError

from optimizer.scenario import Chain, Function
from topologies.errors import InputError, in_file
from topologies.network import Frozen
from topologies.parsing.binding import bind, explain
from topologies.parsing.document import Document, parse


class FunctionForm(Frozen):
    """A function, with its other fields as they are in a chain."""

    model_config = ConfigDict(extra="allow")
    settings: str = ""


class ChainForm(Frozen):
    """A chain, with its other fields as they are."""

    model_config = ConfigDict(extra="allow")
    functions: tuple[FunctionForm, ...] = ()


class _BlockDumper(yaml.SafeDumper):
    """Writes a rule set on its own lines."""

    def represent_scalar(self, tag: str, value: Any, style: str | None = None) -> yaml.ScalarNode:
        return super().represent_scalar(tag, value, "|" if "\n" in value else style)


def form_of(chain: Chain) -> dict[str, Any]:
    """Return the editor's fields for a chain."""
    functions = [f.to_json() | {"settings": _written(f.settings)} for f in chain.functions]
    return chain.to_json() | {"functions": functions}


def chain_of(form: ChainForm) -> Chain:
    """Return the chain that the fields describe, or say which is wrong."""
    functions = []
    for number, function in enumerate(form.functions, 1):
        with in_file(f"the settings of function {number}"):
            functions.append(function.model_dump() | {"settings": _read(function.settings)})
    try:
        return Chain.model_validate(form.model_dump() | {"functions": functions})
    except ValidationError as error:
        raise explain(error) from None


def _read(text: str) -> dict[str, Any] | None:
    if not text.strip():
        return None
    document = parse(text)

    def lines() -> list[Any]:
        return [(("settings", *place), line) for place, line in document.lines()]

    return bind(Function, Document({"type": "any", "settings": document.data}, lines)).settings


def _written(settings: dict[str, Any] | None) -> str:
    if settings is None:
        return ""
    # Short lists and rules stay on one line each, unless that would cost a text its lines.
    style = False if "\\n" in json.dumps(settings) else None
    text: str = yaml.dump(
        settings, Dumper=_BlockDumper, allow_unicode=True, sort_keys=False, default_flow_style=style
    )
    # PyYAML's rules for a bare word are not quite a scenario's, and JSON's are sure.
    with suppress(InputError):
        if json.dumps(_read(text)) == json.dumps(settings):
            return text
    return json.dumps(settings, indent=1)
