"""Find a topology by name or path."""

import gc
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from importlib.util import find_spec
from pathlib import Path

from topologies.builtin import BUILT_IN
from topologies.errors import BadLine, InputError, in_file, quoted, unknown
from topologies.generators import fat_tree, leaf_spine
from topologies.network import Network
from topologies.normalize import LinkRules, Topology, finish
from topologies.parsing.text import read_text

_TOPOHUB = re.compile(r"(sndlib|topozoo|caida|backbone|gabriel)(/[\w-]+)+", re.IGNORECASE)
_GENERATORS = ("fat-tree:4", "leaf-spine:4x2")


def load_topology(
    source: str,
    folder: Path = Path(),
    rules: LinkRules | None = None,
    encoding: str | None = None,
    columns: Sequence[str] = (),
) -> Topology:
    """Return a built-in, a generated fabric, a file under `folder`, or one of TopoHub's.

    `columns` names those of a table that has no header.
    Raises BadLine if there is no such topology, so that a scenario can say where it asked.
    """
    rules = rules or LinkRules()
    name = source.casefold()
    path = folder / _expanded(source)
    if source in BUILT_IN:
        return _built_in(source, rules)
    if _exists(path):
        return _read(path, rules, encoding, columns)
    if name in BUILT_IN:
        return _built_in(name, rules)
    try:
        if size := re.fullmatch(r"fat[-_]?tree:([0-9]{1,9})", name):
            return fat_tree(int(size[1]), rules)
        if size := re.fullmatch(r"leaf[-_]?spine:([0-9]{1,9})x([0-9]{1,9})", name):
            return leaf_spine(int(size[1]), int(size[2]), rules)
    except InputError as error:
        raise BadLine(f"{source}: {error}") from None
    if _TOPOHUB.fullmatch(source):
        return _read(_in_topohub(source), rules, "utf-8")
    beside = [str(Path(source).parent / other.name) for other in _files_beside(path)]
    if near := get_close_matches(source[:200], [*BUILT_IN, *_GENERATORS, *beside], n=1, cutoff=0.7):
        hint = f"Did you mean {near[0]!r}?"
    else:
        hint = f"The names are {', '.join([*BUILT_IN, *_GENERATORS])} and those of TopoHub"
    missing = f"there is no file {str(path)[:300]!r}"
    raise BadLine(f"the topology {quoted(source)} is not a known name, and {missing}. {hint}")


def column_names(given: str | Sequence[str] | None) -> list[str]:
    """Read `columns`, which is a list or has commas between its names."""
    return [name.strip() for name in (given.split(",") if isinstance(given, str) else given or ())]


def with_rules(network: Network, rules: LinkRules) -> Network:
    """Give every link the rate, the delay and the impairments that the rules set for all."""
    changes = (
        rules.model_dump(include={"mbps", "delay_ms"}, exclude_none=True) | rules.impairments()
    )
    if not changes:
        return network
    return network.replace(links=tuple(link.replace(**changes) for link in network.links))


def _built_in(name: str, rules: LinkRules) -> Topology:
    network = with_rules(BUILT_IN[name](), rules)
    return Topology(network, ends=tuple(network.node)[-6:] if name == "datacenter" else ())


def _expanded(source: str) -> Path:
    return Path.home() / source[2:] if source.startswith("~/") else Path(source)


def _exists(path: Path) -> bool:
    try:
        return path.exists() and not path.is_dir()
    except OSError:
        return False


def _files_beside(path: Path) -> list[Path]:
    try:
        return sorted(other for other in path.parent.iterdir() if other.is_file())
    except (OSError, ValueError):
        return []


def _read(
    path: Path, rules: LinkRules, encoding: str | None, columns: Sequence[str] = ()
) -> Topology:
    from topologies.formats.detect import read_any

    with in_file(path), _collector_paused():
        found = read_any(read_text(path, encoding), rules, path.name, columns)
        return (
            Topology(with_rules(found, rules))
            if isinstance(found, Network)
            else finish(found, rules)
        )


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading makes no cycles, and searching its objects for them took a third of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _in_topohub(name: str) -> Path:
    spec = find_spec("topohub")
    if not spec or not spec.origin:
        raise BadLine(f"there is no file {name}, and TopoHub's names need `pip install topohub`")
    data = Path(spec.origin).parent / "data"
    files = {str(path.relative_to(data).with_suffix("")): path for path in data.rglob("*.json")}
    for key, path in files.items():
        if key.casefold() == name.casefold():
            return path
    raise BadLine(unknown("TopoHub name", name, sorted(files)))
