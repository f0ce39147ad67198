"""The public Python API."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from pydantic import ValidationError

from chainlane.files import scenario as scenario_files
from chainlane.interrupts import stop_button
from controller.planning.admission import cautions, check_types
from optimizer.interface import Backend, Options, Progress, SolverName
from optimizer.load.usage import shortfalls
from optimizer.plan import Plan
from optimizer.scenario import Forward, Scenario, Timing
from optimizer.solve import solve
from topologies.errors import InputError
from topologies.hosts import with_hosts
from topologies.network import Network
from topologies.normalize import LinkRules, finish
from topologies.parsing.binding import bind_options, explain

if TYPE_CHECKING:
    from chainlane.comparisons.results import Comparison
    from controller.flows.results import FlowRun
    from controller.flows.traffic import Direction, VariantName
    from mininet_scripts.emulation import Emulation
    from optimizer.run import DatapathChoice, Run

Source = Scenario | str | os.PathLike[str]
StatusListener = Callable[[dict[str, Any]], None]
SERVICE_TIME_LIMIT_S = 2.0
"""A running controller's default for `cg`: operators wait for its answers."""


class Planning(TypedDict, total=False):
    """The keyword arguments that choose how to plan. The first four override the scenario."""

    timing: Timing | None
    forward: Forward | None
    lanes: int | None
    window: int | None
    solver: SolverName
    backend: Backend
    time_limit: float | None
    seed: int
    fixing_weight: float
    fixing_tolerance: float


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario file. What had to be merged, dropped or assumed comes as a warning."""
    return scenario_files.load_scenario(Path(path), lambda note: warnings.warn(note, stacklevel=2))


def from_mininet(topo: Any, *, default_mbps: float = 10, default_delay_ms: float = 1) -> Network:
    """Return the network of a Mininet `Topo`, with the `bw` and `delay` of its links.

    Every node runs functions at 1 packet/ms. What was merged or assumed comes as a warning.
    """
    from topologies.formats.mininet import read_topo

    if isinstance(topo, type) or not hasattr(topo, "isSwitch"):
        raise InputError("expected an instance of mininet.topo.Topo, such as LinearTopo(3)")
    rules = bind_options(LinkRules, default_mbps=default_mbps, default_delay_ms=default_delay_ms)
    found = finish(read_topo(topo), rules)
    if found.notes:
        warnings.warn(f"{type(topo).__name__}: {'; '.join(found.notes)}", stacklevel=2)
    return with_hosts(found.network, dict.fromkeys(found.network.node, 1))


def resolve(source: Source, planning: Planning) -> tuple[Scenario, Options]:
    """Return the scenario with its overrides, and the solver's options."""
    scenario = source if isinstance(source, Scenario) else load_scenario(source)
    given = {name: value for name, value in planning.items() if value is not None}
    overrides = {name: given.pop(name) for name in Scenario.model_fields if name in given}
    try:
        return scenario.replace(**overrides) if overrides else scenario, Options.model_validate(
            given
        )
    except ValidationError as error:
        raise explain(error) from None


def for_service(options: Options) -> Options:
    """Return the options with a running controller's default time limit."""
    unset = options.solver == "cg" and options.time_limit is None
    return options.replace(time_limit=SERVICE_TIME_LIMIT_S) if unset else options


def plan(
    scenario: Source,
    *,
    progress: Callable[[Progress], None] = lambda _: None,
    **planning: Unpack[Planning],
) -> Plan:
    """Return a valid plan. Ctrl-C returns the best so far. It needs neither root nor Mininet."""
    resolved, options = resolve(scenario, planning)
    for chain in resolved.chains:
        check_types(chain)
    for caution in cautions(resolved.chains):
        warnings.warn(caution, stacklevel=2)
    with stop_button() as pressed:
        result = solve(resolved, options, interrupted=pressed, progress=progress)
    for shortfall in shortfalls(resolved, result.node_loads or {}):
        warnings.warn(shortfall, stacklevel=2)
    return result


def emulate(
    scenario: Source,
    *,
    dilation: float | None = None,
    datapath: DatapathChoice = "auto",
    state: str | os.PathLike[str] | None = None,
    api: str = "127.0.0.1:0",
    cut: tuple[tuple[str, str], ...] = (),
    capture: str | os.PathLike[str] | None = None,
    auto_reoptimize: bool = False,
    **planning: Unpack[Planning],
) -> Emulation:
    """Return a context manager that keeps an emulated network and its controller running."""
    from mininet_scripts.emulation import Emulation, Setup

    resolved, options = resolve(scenario, planning)
    setup = Setup(
        dilation,
        _path(state),
        api,
        cut=cut,
        capture=_path(capture),
        datapath=datapath,
        auto_reoptimize=auto_reoptimize,
    )
    return Emulation(resolved, for_service(options), setup)


def run(
    scenario: Source,
    *,
    plan: Plan | None = None,
    repeat: int = 3,
    settle_ties: bool = True,
    dilation: float | None = None,
    datapath: DatapathChoice = "auto",
    cut: tuple[tuple[str, str], ...] = (),
    capture: str | os.PathLike[str] | None = None,
    watch: StatusListener = lambda _: None,
    **planning: Unpack[Planning],
) -> Run:
    """Discover, plan, install and measure on an emulated network. It needs root.

    With `plan`, that plan is measured instead. `watch` gets the controller's status as it changes.
    """
    from chainlane.emulated_runs import measure_once
    from mininet_scripts.emulation import Setup

    resolved, options = resolve(scenario, planning)
    setup = Setup(dilation, cut=cut, capture=_path(capture), datapath=datapath)
    return measure_once(resolved, options, setup, plan, repeat, watch, settle_ties)


def compare(
    scenario: Source,
    *,
    emulate: bool = True,
    repeat: int = 3,
    dilation: float | None = None,
    datapath: DatapathChoice = "auto",
    watch: StatusListener = lambda _: None,
    announce: Callable[[str], None] = lambda _: None,
    **planning: Unpack[Planning],
) -> Comparison:
    """Plan in four ways, each with the time limit, and measure them on one network."""
    from chainlane.comparisons.runner import measured, planned

    resolved, options = resolve(scenario, planning)
    if emulate:
        from mininet_scripts.prerequisites import require_all

        require_all()
    comparison = planned(resolved, options, announce)
    if not emulate:
        return comparison
    return measured(comparison, repeat, dilation, datapath, watch, announce)


def flows(
    scenario: Source,
    *,
    sizes: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    load: float | None = None,
    mbps: float | None = None,
    seconds: float | None = None,
    trace: str | os.PathLike[str] | Sequence[Mapping[str, Any]] | None = None,
    direction: Direction = "upload",
    congestion: str = "cubic",
    handshake: bool = True,
    drain_s: float | None = None,
    variants: Sequence[VariantName] | None = None,
    dilation: float = 1,
    datapath: DatapathChoice = "auto",
    capture: str | os.PathLike[str] | None = None,
    watch: StatusListener = lambda _: None,
    announce: Callable[[str], None] = lambda _: None,
    **planning: Unpack[Planning],
) -> FlowRun:
    """Time the same TCP flows through the plan and through its baselines. It needs root.

    `sizes` is a published distribution's name or a CDF file, and `trace` a CSV file or its rows.
    `load` is a share of what the weakest variant can carry. `seed` also seeds the flows.
    """
    from chainlane.flow_runs import play_once, traffic_of
    from mininet_scripts.emulation import Setup

    resolved, options = resolve(scenario, planning)
    traffic = traffic_of(
        lambda note: warnings.warn(note, stacklevel=2),
        sizes=sizes,
        load=load,
        mbps=mbps,
        seconds=seconds,
        trace=trace,
        direction=direction,
        congestion=congestion,
        handshake=handshake,
        drain_s=drain_s,
        seed=options.seed,
        variants=variants,
    )
    setup = Setup(dilation, capture=_path(capture), datapath=datapath)
    return play_once(resolved, for_service(options), traffic, setup, watch, announce)


def _path(given: str | os.PathLike[str] | None) -> Path | None:
    return None if given is None else Path(given)
