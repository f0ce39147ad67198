"""Reading settings, with messages that name the setting and what it may be."""

from collections.abc import Collection
from typing import Any

from vnf_agent.functions.base import Settings


def only(settings: Any, *known: str) -> None:
    """Refuse anything but a mapping with known keys."""
    if not isinstance(settings, dict):
        raise ValueError(f"expected a mapping, not {settings!r}")
    for key in settings:
        if key not in known:
            raise ValueError(f"unknown setting {key!r}; known are {', '.join(known)}")


def choice(settings: Settings, key: str, options: Collection[str], default: str | None) -> str:
    """Return one of the options."""
    value = settings.get(key, default)
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{key} must be one of {', '.join(options)}, not {value!r}")
    return value


def whole(settings: Settings, key: str, low: int, high: int, default: int) -> int:
    """Return a whole number within the limits."""
    value = settings.get(key, default)
    if type(value) is not int or not low <= value <= high:
        raise ValueError(f"{key} must be a whole number from {low} to {high}, not {value!r}")
    return value


def flag(settings: Settings, key: str, default: bool) -> bool:
    """Return true or false."""
    value = settings.get(key, default)
    if not isinstance(value, bool):
        raise ValueError(f"{key} must be true or false, not {value!r}")
    return value


def text(settings: Settings, key: str, default: str | None = None) -> str:
    """Return a text that is not empty."""
    value = settings.get(key, default)
    if not isinstance(value, str) or not value:
        raise ValueError(f"{key} must be a text that is not empty, not {value!r}")
    value.encode()  # JSON can hold lone surrogates; the error is a ValueError.
    return value


def texts(settings: Settings, key: str) -> list[str]:
    """Return a list of texts that are not empty."""
    values = settings.get(key, [])
    if not isinstance(values, list):
        raise ValueError(f"{key} must be a list of texts, not {values!r}")
    return [text({f"each of {key}": value}, f"each of {key}") for value in values]
