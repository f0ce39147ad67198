"""A small network whose capacities are easy to work out."""

from optimizer.interface import Options
from optimizer.scenario import Scenario
from optimizer.solve import solve

OPTIONS = Options(time_limit=0.1)
WEB = {"name": "web", "source": "a", "destination": "d", "packets": 8, "functions": ["monitor"]}


def diamond(*chains, speed=100, **link):
    """Two paths of two links, at 10 Mbit/s and 1 ms, from a to d. Only d runs functions."""
    links = [
        {"a": a, "b": b, "mbps": 10, "delay_ms": 1} | link for a, b in ("ab", "bd", "ac", "cd")
    ]
    nodes = [{"name": "a"}, {"name": "b"}, {"name": "c"}, {"name": "d", "packets_per_ms": speed}]
    return Scenario.model_validate(
        {
            "topology": {"nodes": nodes, "links": links},
            "chains": chains or [WEB],
            "forward": "window",
        }
    )


def planned(scenario):
    return solve(scenario, OPTIONS)
