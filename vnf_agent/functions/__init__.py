"""Network functions: the interface, the built-in types and users' own."""

from collections.abc import Iterable
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

from vnf_agent.functions.base import Context, Function, Settings, Traits

if TYPE_CHECKING:
    from importlib.metadata import EntryPoints

__all__ = ["Context", "Function", "Settings", "Traits", "check", "find", "names", "traits"]

ENTRY_POINT_GROUP = "chainlane.functions"
BUILT_IN = {
    "firewall": ("firewall", "Firewall"),
    "dpi": ("dpi", "Dpi"),
    "encrypt": ("cipher", "Encrypt"),
    "decrypt": ("cipher", "Decrypt"),
    "monitor": ("monitor", "Monitor"),
    "nftables": ("linux", "Nftables"),
    "linux": ("linux", "Linux"),
    "program": ("linux", "Program"),
}


def names() -> list[str]:
    """Return the types that have code on this machine."""
    return sorted({*BUILT_IN, *_installed().names})


def find(type: str) -> type[Function]:
    """Return the code for a type. One with no code passes packets on unchanged."""
    if type in BUILT_IN:
        module, name = BUILT_IN[type]
        code = getattr(import_module(f"{__name__}.{module}"), name)
    elif type in _installed().names:
        try:
            code = _installed()[type].load()
        except Exception as error:
            raise ValueError(f"function {type!r} cannot be loaded: {error!r}") from error
    else:
        return Function
    if Function not in getattr(code, "__mro__", ()):
        raise ValueError(f"function {type!r} is not a subclass of vnf_agent.functions.Function")
    return code  # type: ignore[no-any-return]


def check(type: str, settings: Settings | None) -> None:
    """Raise ValueError, with a message for the user, if the settings do not suit the type."""
    code = find(type)
    try:
        code.check(dict(settings or {}))
    except ValueError as error:
        raise ValueError(f"function {type!r}: {error}") from error
    except Exception as error:
        raise ValueError(f"function {type!r}: its check failed: {error!r}") from error


def traits(type: str, settings: Settings | None) -> Traits:
    """Describe a function. One that cannot be loaded here is taken to be like any user's."""
    try:
        return find(type).traits(settings or {})
    except ValueError:
        return Traits(fixed="what its code remembers", rewrites=True)


def peak_growth(types: Iterable[str], reverse: bool) -> int:
    """Return the most that a packet is longer by, anywhere along these functions."""
    grown = peak = 0
    for type in types:
        grown = max(0, grown + find(type).size_change(reverse))
        peak = max(peak, grown)
    return peak


@cache
def _installed() -> "EntryPoints":
    from importlib.metadata import entry_points

    return entry_points(group=ENTRY_POINT_GROUP)
