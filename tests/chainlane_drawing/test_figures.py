from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest

from chainlane_drawing import charts, gantt, overlays, palette
from chainlane_drawing.axes import ticks
from chainlane_drawing.facts import Facts
from chainlane_drawing.network import Map
from chainlane_drawing.shapes import Box, Figure, Line, ShapeGroup, Text, flatten
from chainlane_drawing.svg import to_svg
from chainlane_drawing.text import lane_name, number, shorten, width_of
from optimizer.choices import Choices, Route
from optimizer.plan import Lane
from optimizer.scenario import Chain, Scenario
from optimizer.timing import timed
from tests.chainlane_drawing.samples import run_of, seeded, worked
from topologies.builtin import atlanta, datacenter, small


def plain(shapes, kind):
    return [shape for shape, _ in flatten(shapes) if isinstance(shape, kind)]


def words(shapes):
    return [text.text for text in plain(shapes, Text)]


def reader(figure):
    """Return a function that reads an x off the figure's printed scale, as a person would."""
    frame = [s for s in figure.shapes if s not in rows(figure)]
    marks = [text for text in plain(frame, Text) if text.text[0].isdigit()]
    zero, last = marks[0], marks[-1]
    return lambda x: round((x - zero.x) / (last.x - zero.x) * float(last.text), 6)


def rows(figure):
    return [s for s in figure.shapes if isinstance(s, ShapeGroup) and s.shift[0] == 0 < s.shift[1]]


def spans(figure, row, *fills):
    read, boxes = reader(figure), plain(rows(figure)[row].shapes, Box)
    return [(read(box.x), read(box.x + box.w)) for box in boxes if box.fill in fills]


def test_the_gantt_chart_puts_transfers_windows_and_waits_at_their_times():
    figure = gantt.chains_chart(Facts(worked()))
    assert spans(figure, 0, palette.BLUE, palette.tint(palette.BLUE, 0.6)) == [(0, 4), (0, 4)]
    assert spans(figure, 0, palette.WINDOW) == [(4, 6), (6, 8), (8, 9)]
    assert spans(figure, 0, palette.VERMILION) == [(9, 15)]
    assert spans(figure, 0, palette.WAIT) == []
    assert spans(figure, 1, palette.WAIT) == [(3, 9)]
    assert spans(figure, 1, palette.WINDOW) == [(9, 11)]


def test_a_held_departure_and_a_node_short_of_packets_are_waits():
    chain = Chain(
        name="s", source="n1", destination="n3", packets=4, functions=("dpi",), release_ms=1
    )
    route = Route(("n3",), ((Lane(path=("n1", "n3"), packets=range(4)),), ()), holds_ms=(2, 0))
    plan = timed(
        Scenario(topology=small(), chains=[chain]), Choices([route], {"n3": [(0, 0)]}), "cg"
    )
    facts = Facts(plan)
    assert spans(gantt.chains_chart(facts), 0, palette.WAIT) == [(1, 2), (6, 7)]
    assert spans(gantt.nodes_chart(facts), 0, palette.WINDOW) == [(5, 6), (7, 8)]
    detail = gantt.chain_chart(facts, 0)
    dots = [box for box in plain(rows(detail)[0].shapes, Box) if box.radius]
    assert [reader(detail)(box.x + box.radius) for box in dots] == [4, 5, 6, 7]


def test_hops_that_overlap_in_time_do_not_cover_each_other():
    figure = gantt.chains_chart(Facts(seeded(atlanta(), ["s"], forward="window", lanes=1)))
    bars = [box for box in plain(rows(figure)[0].shapes, Box) if box.fill in palette.HOPS]
    together = [(a, b) for a, b in combinations(bars, 2) if b.x < a.x + a.w - 1e-6]
    assert together
    assert all(abs(a.y - b.y) >= a.h for a, b in together)


def test_the_map_names_each_lane_with_its_packets_and_each_stop():
    shapes = overlays.lanes_of(Map(small()), Facts(worked()), 0)
    assert {"1a ×3", "1b ×2", "2a ×5", "source", "1. firewall", "destination"} <= set(words(shapes))


def test_lanes_of_one_hop_differ_without_colour_and_run_apart_on_a_shared_link():
    facts = Facts(seeded(datacenter(), [f"s{i}" for i in range(6)], lanes=3))
    for c in range(6):
        shapes = overlays.lanes_of(Map(datacenter()), facts, c)
        lanes = [s for s in shapes if isinstance(s, ShapeGroup) and s.tooltip.startswith("Lane")]
        drawn = [[n for n in plain(s.shapes, Line) if n.stroke in palette.HOPS] for s in lanes]
        assert len({(lines[0].stroke, lines[0].dash) for lines in drawn}) == len(lanes) >= 3
        starts = [line.points[-1] for lines in drawn for line in lines]
        assert len(set(starts)) == len(starts)


def test_link_load_counts_each_direction():
    loads = {load.arc: (load.packets, load.busy_ms) for load in Facts(worked()).loads}
    assert loads == {
        ("n2", "n4"): (5, 5),
        ("n3", "n2"): (4, 4),
        ("n1", "n2"): (3, 3),
        ("n1", "n3"): (2, 2),
    }
    assert "5 packets, 33%" in words(charts.links_chart(Facts(worked())).shapes)


def test_a_measurement_shows_its_prediction_median_and_range():
    run = run_of(worked())
    figure, ms = charts.measured_chart(run), run.chains[0].predicted_ms
    read, row = reader(figure), rows(figure)[0]
    (bar,) = [box for box in plain(row.shapes, Box) if box.stroke == palette.BLUE]
    (median,) = [box for box in plain(row.shapes, Box) if box.radius]
    assert read(bar.x + bar.w) == ms
    assert read(median.x + median.radius) == ms + 2
    assert [read(x) for x, _ in plain(row.shapes, Line)[0].points] == [ms + 1, ms + 4]
    assert spans(charts.breakdown_chart(run), 0, palette.ORANGE) == [(ms - 1, ms + 1)]


def test_a_long_batch_draws_no_more_than_can_be_seen():
    chain = Chain(name="s", source="n1", destination="n3", packets=10_000, functions=("dpi",))
    route = Route(("n3",), ((Lane(path=("n1", "n3"), packets=range(10_000)),), ()))
    plan = timed(
        Scenario(topology=small(), chains=[chain]), Choices([route], {"n3": [(0, 0)]}), "cg"
    )
    assert len(list(flatten(gantt.chain_chart(Facts(plan), 0).shapes))) < 300


def test_svg_is_well_formed_whatever_a_name_holds():
    name = "a\x00<b>&\"'\x1b]]>"
    figure = Figure(name, 9, 9, [ShapeGroup([Text(0, 0, name)], name, {"chain": name})])
    root = ElementTree.fromstring(to_svg(figure))
    assert list(root.itertext()) == ["a\ufffd<b>&\"'\ufffd]]>"] * 2


# Machado, Oliveira and Fernandes (2009), at full severity, for linear RGB.
@pytest.mark.parametrize(
    "vision",
    [
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
        [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
    ],
    ids=["protanopia", "deuteranopia", "tritanopia"],
)
def test_colours_stay_apart_for_colour_blind_readers(vision):
    def seen(colour):
        linear = (np.array(list(bytes.fromhex(colour[1:]))) / 255) ** 2.2
        return 255 * np.clip(np.array(vision) @ linear, 0, 1) ** (1 / 2.2)

    for a, b in combinations([*palette.HOPS, palette.WINDOW, palette.WAIT], 2):
        assert np.linalg.norm(seen(a) - seen(b)) > 30, (a, b)
    # Most chains have three hops at most, so those colours are further apart.
    for a, b in combinations(palette.HOPS[:3], 2):
        assert np.linalg.norm(seen(a) - seen(b)) > 70, (a, b)


def test_labels():
    assert [number(v) for v in (0, 100, 1234.5, 0.00123, -1e-9)] == [
        "0",
        "100",
        "1,234.5",
        "0.00123",
        "0",
    ]
    assert [lane_name(1, k) for k in (0, 25, 26)] == ["2a", "2z", "2aa"]
    assert ticks(21, 400) == [0, 5, 10, 15, 20]
    short = shorten("customer-" * 20 + "42", 100, 12)
    assert short.startswith("cust") and short.endswith("42") and width_of(short, 12) <= 100
    assert shorten("voice", 100, 12) == "voice"
