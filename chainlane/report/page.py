"""The HTML page."""

from base64 import b64encode
from hashlib import sha256
from importlib.metadata import version

from markupsafe import Markup

from chainlane.report.flows import FlowSection, load_figures
from chainlane.report.sections import Section, comparison_chart
from chainlane_drawing import charts, gantt, panels

_START = """
for (const explorer of document.querySelectorAll(".explorer")) Viewer.attach(explorer);
Viewer.offerSaving(document);
"""


def page(sections: list[Section], flows: list[FlowSection], title: str) -> str:
    """Return a page that loads nothing, and may run no script but its own."""
    style = panels.asset("viewer.css")
    script = panels.asset("zoom.js") + panels.asset("viewer.js") + _START
    policy = (
        f"default-src 'none'; style-src {_hash(style)}; script-src {_hash(script)}; "
        "img-src blob: data:; base-uri 'none'; form-action 'none'"
    )
    return panels.template("chainlane", "report", "page.html").render(
        title=title,
        sections=sections,
        flows=flows,
        loads=load_figures(flows, 550),
        comparison=comparison_chart(sections, 1100) if len(sections) > 1 else None,
        policy=policy,
        style=Markup(style),
        script=Markup(script),
        version=version("chainlane"),
        panels=panels,
        charts=charts,
        gantt=gantt,
    )


def _hash(source: str) -> str:
    return f"'sha256-{b64encode(sha256(source.encode()).digest()).decode()}'"
