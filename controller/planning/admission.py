"""Which chains may carry applications' traffic, and what their operator should know."""

from collections.abc import Iterable
from difflib import SequenceMatcher
from functools import lru_cache

from optimizer.scenario import Chain
from topologies.errors import InputError
from vnf_agent import functions

_CLOSE = 0.75
"""The share of letters that a type has in common with a known one, if it is taken for a slip."""
_UNROUTABLE_PORT = 65535


def check_settings(chain: Chain) -> None:
    """Refuse settings that an agent would refuse."""
    for function in chain.functions:
        try:
            functions.check(function.type, function.settings or {})
        except ValueError as error:
            raise InputError(f"chain {chain.name!r}: {error}") from None


def check_types(chain: Chain) -> None:
    """Refuse a function that was meant to act on real traffic, and would pass it all."""
    if why := _missing_code(chain):
        raise InputError(f"chain {chain.name!r}: {why}")


def check_chain(chain: Chain) -> None:
    """Refuse a chain that a controller may not take."""
    check_settings(chain)
    if why := unfit(chain):
        raise InputError(f"chain {chain.name!r}: {why}")


def unfit(chain: Chain) -> str | None:
    """Say why a chain cannot carry its traffic on any network, or return None."""
    if chain.match and _UNROUTABLE_PORT in (chain.match.port, chain.match.source_port):
        return f"Linux's routing rules cannot match port {_UNROUTABLE_PORT}: use another"
    return _missing_code(chain)


def cautions(chains: Iterable[Chain]) -> list[str]:
    """Return a warning for each chain that runs, but may not do what was meant."""
    found = []
    for chain in chains:
        types = [function.type for function in chain.functions]
        if not chain.match or unfit(chain):
            continue
        found += [
            f"chain {chain.name!r}: function {name!r} has no code, and passes every packet"
            for name in dict.fromkeys(types)
            if not _has_code(name)
        ]
        if types.count("encrypt") > types.count("decrypt"):
            found.append(
                f"chain {chain.name!r} encrypts more often than it decrypts: "
                "applications get nothing"
            )
    return found


def _missing_code(chain: Chain) -> str | None:
    for function in chain.functions if chain.match else ():
        if _has_code(function.type):
            continue
        what = f"function {function.type!r} has no code, and would pass every packet"
        if near := _near(function.type, tuple(functions.names())):
            return f"{what}. Did you mean {near!r}?"
        if function.settings:
            return f"{what} despite its settings. Install its plug-in, or correct the type"
    return None


def _has_code(name: str) -> bool:
    return name in functions.BUILT_IN or name in functions.names()


@lru_cache(maxsize=1024)
def _near(name: str, known: tuple[str, ...]) -> str | None:
    def likeness(other: str) -> float:
        a, b = ("".join(filter(str.isalnum, word.casefold())) for word in (name, other))
        # In a short name, one wrong or swapped letter is a large share.
        wrong = sum(x != y for x, y in zip(a, b, strict=False))
        slip = len(a) == len(b) and wrong <= 1 + (sorted(a) == sorted(b))
        return max(SequenceMatcher(None, a, b).ratio(), _CLOSE if slip else 0)

    best = max(known, key=likeness)
    return best if likeness(best) >= _CLOSE else None
