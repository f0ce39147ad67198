"""Write a report, its figures, or a trace."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path

from chainlane.files.atomic import require_writable, write_bytes, write_text
from chainlane.files.results import Result, load_result
from chainlane.report.figures import figures_of
from chainlane.report.flows import FlowSection
from chainlane.report.page import page
from chainlane.report.perfetto import trace_of
from chainlane.report.sections import Section, sections_of
from chainlane_drawing.svg import to_svg
from controller.flows.results import FlowRun
from topologies.errors import InputError

FORMATS = ("svg", "png", "pdf")
Source = Result | str | PathLike[str]
Results = Source | Iterable[Source] | Mapping[str, Source]
"""Results, or files that hold them: one, several, or several by name."""


def write_report(
    results: Results, path: str | PathLike[str], *, title: str = "Chainlane report"
) -> None:
    """Write one HTML page that needs no other file and no network."""
    write_text(Path(path), page(*_read_for(Path(path), results), title))


def write_perfetto(results: Results, path: str | PathLike[str]) -> None:
    """Write one trace that Perfetto opens: each lane, packet, window and flow in time."""
    write_text(Path(path), trace_of(*_read_for(Path(path), results)))


def write_figures(
    results: Results,
    folder: str | PathLike[str],
    *,
    formats: Sequence[str] = FORMATS,
    chains: Sequence[str] = (),
) -> list[Path]:
    """Write each figure in each format, and return the files.

    Lanes are drawn for the named `chains`, by default for the one that splits the most hops.
    """
    for name in formats:
        if name not in FORMATS:
            raise InputError(f"unknown format {name!r}: choose from {', '.join(FORMATS)}")
    plans, flows = _sections(_named(results))
    figures = figures_of(plans, chains, flows)
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    written = []
    for name, figure in figures.items():
        for file_format in dict.fromkeys(formats):
            written.append(Path(folder, f"{name}.{file_format}"))
            if file_format == "svg":
                write_text(written[-1], f"{to_svg(figure)}\n")
            else:
                from chainlane.report.painting import paint  # matplotlib is slow to import.

                write_bytes(written[-1], paint(figure, file_format))
    return written


def _read_for(target: Path, results: Results) -> tuple[list[Section], list[FlowSection]]:
    named = _named(results)
    require_writable(target)
    for _, source in named:
        if isinstance(source, str | PathLike) and Path(source).resolve() == target.resolve():
            raise InputError(f"cannot write {target}: it is one of the files to report on")
    return _sections(named)


def _named(results: Results) -> list[tuple[str, Source]]:
    if isinstance(results, Mapping):
        return list(results.items())
    single = isinstance(results, Result | str | PathLike)
    sources: list[Source] = [results] if single else list(results)  # type: ignore[list-item,arg-type]
    short = [Path(s).stem if isinstance(s, str | PathLike) else type(s).__name__ for s in sources]
    named = []
    for i, (name, source) in enumerate(zip(short, sources, strict=True), start=1):
        full = str(source) if isinstance(source, str | PathLike) else f"{name} {i}"
        named.append((name if short.count(name) == 1 else full, source))
    return named


def _sections(named: list[tuple[str, Source]]) -> tuple[list[Section], list[FlowSection]]:
    results = [
        (name, load_result(Path(source)) if isinstance(source, str | PathLike) else source)
        for name, source in named
    ]
    flows = [FlowSection(name, result) for name, result in results if isinstance(result, FlowRun)]
    plans = sections_of((name, x) for name, x in results if not isinstance(x, FlowRun))
    if not (plans or flows):
        raise InputError("there is no plan, run or entry of a comparison to report on")
    return plans, flows
