"""The sweeps behind each table and figure."""

from typing import Any

Sweep = dict[str, Any]

CHAINS = [2, 4, 6, 8, 10, 12]
LANES = [1, 2, 3]
LONG_BATCH = 24
WINDOWS = [1, 2, 3, 4, 5, 6, 7]
WORKS = [0.25, 0.5, 1, 2, 4, 8, 16]


def experiments(full: bool) -> dict[str, Sweep]:
    """Return each sweep as its file has it.

    The paper's own methods take minutes where `cg` proves the optimum in milliseconds. So they run
    on few seeds, where they are the subject, and the effects of lanes, windows and processing time
    are measured on the optimum, over many seeds.
    """
    many = {"timing": "batch", "seed": "0-299" if full else "0-49", "time_limit": 60 if full else 5}
    few = {"timing": "batch", "seed": "0-9" if full else "0-2"}
    small = {"topology": "small", "chains": [1, 2, 3], "lanes": LANES}
    atlanta = {"topology": "atlanta", "lanes": [1, 2]}
    centre = {"topology": "datacenter", "lanes": LANES}
    return {
        "table4": small
        | few
        | {"solver": ["milp", "occg", "ecfcg", "cg"], "time_limit": 300 if full else 2},
        "table4-optimum": small | many,
        "fig5": atlanta
        | few
        | {
            "solver": ["greedy", "occg", "ecfcg", "cg"],
            "time_limit": 600 if full else 4,
            "grids": [
                {"lanes": 1, "chains": CHAINS if full else [2, 4, 8, 12], "seed": "0-9"},
                {"lanes": 2, "chains": CHAINS if full else [1, 2, 4]},
            ],
        },
        "fig5-optimum": atlanta | many | {"chains": CHAINS, "solver": ["greedy", "cg"]},
        "fig6a": centre | many | {"chains": CHAINS},
        "fig6b": centre | many | {"chains": 6, "window": WINDOWS},
        "fig6-queues": centre
        | {
            "timing": "packet",
            "seed": "0-29" if full else "0-9",
            "chains": 6,
            "packets": ["3-6", LONG_BATCH],
            "time_limit": 3 if full else 0.2,
        },
        "fig7": centre | many | {"chains": 6, "work": WORKS},
        "mininet": centre
        | {
            "emulate": True,
            "seed": "0-19" if full else "0-4",
            "dilation": None if full else 20,
            "chains": 6,
            "time_limit": 3 if full else 0.3,
            "repeat": 5 if full else 1,
            "grids": [
                {"timing": ["batch", "packet"]},
                {"timing": "batch", "lanes": 1, "solver": "greedy"},
            ],
        },
    }
