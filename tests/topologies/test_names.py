from collections import Counter

import pytest

from topologies import load
from topologies.errors import InputError
from topologies.load import load_topology


@pytest.mark.parametrize(
    ("name", "degrees"),
    [
        ("fat-tree:4", {4: 12, 2: 8}),
        ("fat-tree:8", {8: 48, 4: 32}),
        ("leaf-spine:6x2", {6: 2, 2: 6}),
        ("datacenter", {6: 4, 7: 6, 3: 6}),
    ],
)
def test_fabrics(name, degrees):
    found = load_topology(name)
    network = found.network
    assert Counter(map(len, network.neighbours.values())) == degrees
    assert len(set(network.component.values())) == 1
    assert {len(network.neighbours[end]) for end in found.ends} == {min(degrees)}


def test_topohub():
    pytest.importorskip("topohub")
    germany = load_topology("sndlib/germany50")
    assert (len(germany.network.nodes), len(germany.network.links)) == (50, 88)
    assert germany.network.arcs["Aachen", "Koeln"].delay_ms == pytest.approx(0.308, abs=1e-3)
    assert germany.demands["Essen", "Koeln"] == 9
    assert {link.delay_ms for link in load_topology("sndlib/atlanta").network.links} == {1}
    with pytest.raises(InputError, match="Did you mean 'sndlib/polska'"):
        load_topology("sndlib/polsak")


def test_topohub_names_say_what_to_install(monkeypatch):
    monkeypatch.setattr(load, "find_spec", lambda _: None)
    with pytest.raises(InputError, match="pip install topohub"):
        load_topology("sndlib/germany50")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("atlnata", "Did you mean 'atlanta'"),
        ("backbon.gml", "Did you mean 'backbone.gml'"),
        ("fat-tree:5", "even number"),
        ("fat-tree:1000", "the limits are"),
        ("leaf-spine:0x2", "at least one leaf"),
        ("x" * 5000, "not a known name"),
    ],
)
def test_wrong_names(tmp_path, name, message):
    (tmp_path / "backbone.gml").touch()
    with pytest.raises(InputError, match=message):
        load_topology(name, tmp_path)
