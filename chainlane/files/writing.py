"""Scenarios and their schema as text."""

import json
import re
from typing import Any

from chainlane.files.scenario import SCENARIO_VERSION, ScenarioFile
from optimizer.scenario import Chain, Rules, Scenario
from topologies.builtin import BUILT_IN

_PLAIN = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")
_KEYWORDS = ("yes", "no", "on", "off", "true", "false", "null")


def scenario_json(scenario: Scenario) -> dict[str, Any]:
    """Return the scenario with its rules and topology in full, and short chains."""
    return {
        "version": SCENARIO_VERSION,
        **{name: getattr(scenario, name) for name in Rules.model_fields},
        "chains": [_short(chain) for chain in scenario.chains],
        "topology": scenario.topology.to_json(),
    }


def _short(chain: Chain) -> dict[str, Any]:
    entry = chain.model_dump(mode="json", exclude_defaults=True)
    functions = entry.get("functions", [])
    return entry | {"functions": [f["type"] if len(f) == 1 else f for f in functions]}


def scenario_yaml(scenario: Scenario) -> str:
    """Return YAML with one line for each chain, node and link."""
    document = scenario_json(scenario)
    for name, build in BUILT_IN.items():
        if scenario.topology == build():
            document["topology"] = name
    return "".join(f"{line}\n" for line in _block(document, ""))


def _block(mapping: dict[str, Any], indent: str) -> list[str]:
    lines = []
    for key, value in mapping.items():
        if isinstance(value, dict):
            lines += [f"{indent}{key}:", *_block(value, indent + "  ")]
        elif isinstance(value, list) and value:
            lines += [f"{indent}{key}:", *(f"{indent}  - {_flow(item)}" for item in value)]
        else:
            lines.append(f"{indent}{key}: {_flow(value)}")
    return lines


def _flow(value: Any) -> str:
    """Write a value so that YAML 1.1, YAML 1.2 and our own reader all read it alike."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, float):
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(value).removesuffix(".0"))
    if isinstance(value, str) and _PLAIN.fullmatch(value) and value.casefold() not in _KEYWORDS:
        return value
    return json.dumps(value, ensure_ascii=not str(value).isprintable())


def scenario_schema() -> dict[str, Any]:
    """Return the JSON Schema of scenario files."""
    schema = ScenarioFile.model_json_schema()
    schema["properties"]["$schema"] = {"type": "string", "description": "For editors"}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "title": "Chainlane scenario",
        "patternProperties": {"^x-": {"description": "Ignored; a place for YAML anchors"}},
    }
