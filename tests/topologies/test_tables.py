"""Rows are read as what they certainly are, or refused."""

import pytest

from tests.topologies.networks import links, notes, pairs, values
from topologies.errors import InputError


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (",A,B,C\nA,0,0,1\nB,0,0,1\nC,1,1,0", "A-C B-C"),
        ("Links\n\nnode;p;q;r\nq;1;;1\np;;1;\nr;;1;", "p-q q-r"),
        ("  p q r\np 0 1 0\nq 1 0 1\nr 0 1 0", "p-q q-r"),
        ("A,B,C\n0,1,0\n1,0,1\n0,1,0", "A-B B-C"),
        (",1,2\n1,0,1\n2,1,0", "1-2"),
        ("0 1 1\n1 0 0\n1 0 0", "0-1 0-2"),
        ("3\n0 1 1\n1 0 0\n1 0 0", "0-1 0-2"),
        ("p q r\nq r\nr", "p-q p-r q-r"),
        ("4 5\n0 1\n1 2\n2 3\n3 0\n0 2", "0-1 0-2 0-3 1-2 2-3"),
        ("3 2\n1 2 9\n2 3 9", "1-2 2-3"),
        ("3\np q\nq r", "p-q q-r"),
        ("r p q\np\nq", "r-p r-q"),
        (",src,mid,dst\nsrc,0,1,0\nmid,1,0,1\ndst,0,1,0", "src-mid mid-dst"),
        ("% sym unweighted\n1 2 # the first\n2 3", "1-2 2-3"),
        ("1 2\n2 3", "1-2 2-3"),
        ("0 1 2\n1 2 5\n2 3 7", "0-1 1-2 2-3"),
        ("core dist\ndist unit", "core-dist dist-unit"),
        ("u v weight\n1 2 5", "1-2"),
    ],
)
def test_what_is_certain_is_read(read, text, expected):
    found = read(text)
    assert pairs(found) == expected
    assert set(values(found)) == {(10, 1)}


@pytest.mark.parametrize(
    "text",
    [
        "p q {'bw': 40, 'delay': '3ms', 'via': {'x': 1}}",
        "p,q,{'bw': np.float64(40.0), 'delay': 3, 'owner': None}",
        "p 1\nq {'bw': 40, 'delay': 3}\nq 0",
        "p q 3ms 40Mbps",
        "source target bw delay\np q 40 3",
        "# from to bw delay\np q 40 3",
    ],
)
def test_values_that_explain_themselves(read, text):
    assert links(read(text)) == [("p", "q", 40, 3)]


@pytest.mark.parametrize(
    ("text", "columns", "expected"),
    [
        ("3 2\n2 1\n1 0", "source,target", [(10, 1)] * 3),
        ("p,q,5\nq,r,6", "source,target,mbps", [(5, 1), (6, 1)]),
        ("7|8|-1\n8|9|0", "source,target,relation", [(10, 1)] * 2),
        ("p q 5 2\nq r 6 3", "source,target,gbps,delay_us", [(5000, 0.002), (6000, 0.003)]),
        ("0 1 2\n1 0 3\n2 3 0", "source,target,delay_ms", [(10, 3), (10, 0)]),
    ],
)
def test_a_refusal_names_the_option_that_settles_it(read, text, columns, expected):
    with pytest.raises(InputError, match=r"net, line 1: .*--columns"):
        read(text)
    assert values(read(text, columns=columns)) == expected


@pytest.mark.parametrize("text", ["p q 70\nq r 80", ",p,q,r\np,0,70,0\nq,70,0,80\nr,0,80,0"])
def test_a_weight_is_not_a_delay_until_it_is_named(read, text):
    found = read(text)
    assert values(found) == [(10, 1), (10, 1)]
    assert "--columns source,target,delay_ms" in notes(found)
    assert values(read(text, columns="source,target,delay_ms")) == [(10, 70), (10, 80)]


@pytest.mark.parametrize(
    ("name", "node", "delay_ms"),
    [("net", "Ulm,+DE", 4), ("weights.intra", "Ulm,+DE", 1), ("latencies.intra", "r", 4)],
)
def test_rocketfuel_latencies_and_weights(read, name, node, delay_ms):
    assert values(read(f"{node}1 {node}2 4", name=name)) == [(10, delay_ms)]


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("New York Boston {}", None, "line 1: expected two nodes"),
        ("p q {'bw': 1}\nq r {'bw': }", None, "line 2: expected the link's attributes"),
        ("p q {'bw': len('abc')}", None, "line 1: bw: .* is not a number"),
        ("p 2\nq {}\nq 1\np {}\nr 3", None, "line 1: the node's number of links"),
        (",p,q\np,0,-1\nq,-1,0", None, "line 2: -1 is negative"),
        (",A,B,C\nA,0,1,0\nB,1,0,1", None, "line 1: this appears to be an adjacency matrix"),
        ("1 2 {'bw': 1, 'delay': 2},\n2 3 {'bw': 1, 'delay': 2},", None, "must end each row"),
        ("p,q,5", "mbps", "does not name `source` and `target`"),
        ("source,target\np,q", "source,target", "has a header"),
        ("graph [ node [ id 1 ] ]", "source,target", "for a table with no header"),
    ],
)
def test_refusals(read, text, columns, message):
    with pytest.raises(InputError, match=message):
        read(text, columns=columns)
