"""Figures and tables as pieces of HTML, and the style and script that go with them."""

from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from chainlane_drawing import charts, gantt, overlays
from chainlane_drawing.facts import Facts
from chainlane_drawing.network import NARROW_WIDTH, NODE_KEY, Map, describe
from chainlane_drawing.shapes import Figure
from chainlane_drawing.svg import to_layer, to_svg
from chainlane_drawing.text import number, printable
from optimizer.run import Run
from topologies.normalize import counted


def asset(name: str) -> str:
    """Return `viewer.css`, `viewer.js` or `zoom.js`."""
    return (files(__package__) / "web" / name).read_text(encoding="utf-8")


@cache
def template(package: str, folder: str, name: str) -> Template:
    """Load a template in which every value is escaped."""
    environment = Environment(
        loader=PackageLoader(package, folder),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {"svg": to_svg, "layer": to_layer, "number": number, "counted": counted}
    return environment.get_template(name)


def _panels() -> Any:
    return template("chainlane_drawing", "web", "panels.html").module


def figure(drawing: Figure, name: str) -> Markup:
    """A figure that can be scrolled, and saved under this name."""
    return Markup(_panels().figure(drawing, name))


def bare_network(network: Map) -> Markup:
    """The map alone, for when there is no plan."""
    drawing = network.figure(f"Network of {describe(network.network)}", network.key(NODE_KEY))
    return Markup(_panels().bare(drawing))


def chain_detail(network: Map, facts: Facts, c: int) -> Markup:
    """One chain's overlay for the map, its schedule and its lanes."""
    overlay = overlays.lanes_of(network, facts, c)
    schedule = gantt.chain_chart(facts, c, NARROW_WIDTH if network.narrow else 480)
    return Markup(_panels().chain(c, facts, overlay, schedule))


def explorer(network: Map, facts: Facts, *, live: bool = False) -> Markup:
    """The map with a chain picker, and the schedule of all chains.

    A live page shows measured load instead of the plan's, and asks for each chain when it is
    picked; any other holds them all.
    """
    featured = facts.featured
    overview = (overlays.placements_of if live else overlays.traffic_of)(network, facts)
    shown = overview if featured is None else overlays.lanes_of(network, facts, featured)
    held = range(len(facts.traces)) if not live else [] if featured is None else [featured]
    details = {str(c): chain_detail(network, facts, c) for c in held}
    details["all"] = _panels().overview(facts, overview)
    drawing = network.figure(f"Network of {describe(network.network)}", shown)
    picked = "all" if featured is None else str(featured)
    schedule = gantt.chains_chart(facts, NARROW_WIDTH if network.narrow else 1100)
    return Markup(_panels().explorer(facts, drawing, picked, details, schedule, network.narrow))


def measurement(run: Run, narrow: bool = False) -> Markup:
    """A run's totals and warnings, and its chains against their predictions."""
    width = NARROW_WIDTH if narrow else 550
    figures = charts.measured_chart(run, width), charts.breakdown_chart(run, width)
    return Markup(_panels().measurement(run, *figures))
