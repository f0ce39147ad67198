import json
from pathlib import Path

import networkx as nx
import pytest

from tests.topologies.networks import links
from topologies.errors import InputError

SAMPLES = Path(__file__).parent / "samples"
RINGS = ["ring.txt", "ring.xml", "ring.gml", "ring.graphml", "ring.json"]
ALL = sorted(path.name for path in SAMPLES.iterdir())


def sample(name):
    return (SAMPLES / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", RINGS)
def test_every_form_of_the_ring_gives_the_same_network(read, name):
    ring = read(sample(name))
    assert ring.network == read(sample("ring.txt")).network
    assert [link[:3] for link in links(ring)] == [
        ("Köln", "Bonn", 1000),
        ("Köln", "Aachen", 100),
        ("Bonn", "Trier", 2.5),
        ("Trier", "Aachen", 10),
    ]
    assert links(ring)[0][3] == pytest.approx(25.3 / 200, abs=1e-3)
    assert (ring.network.nodes[0].x, ring.network.nodes[0].y) == (6.96, 50.94)


@pytest.mark.parametrize("name", RINGS[:2])
def test_sndlib_demands(read, name):
    assert read(sample(name)).demands == {("Köln", "Trier"): 90, ("Bonn", "Aachen"): 10}


@pytest.mark.parametrize("name", ["line.graph", "line.csv"])
def test_rates_and_delays_come_in_our_units(read, name):
    assert links(read(sample(name))) == [("Köln", "Bonn", 1000, 1.5), ("Bonn", "Trier", 2.5, 0.25)]


def test_rocketfuel(read):
    assert links(read(sample("line.intra"))) == [
        ("Köln,+DE1", "Bonn,+DE2", 10, 7),
        ("Bonn,+DE2", "Trier,+DE3", 10, 1.5),
    ]


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_unicode_encodings_and_crlf(read, name, encoding):
    saved = sample(name).replace("\n", "\r\n\r\n").encode(encoding)
    assert read(saved) == read(sample(name))


@pytest.mark.parametrize("name", ALL)
def test_a_code_page_is_asked_for_and_never_guessed(read, name):
    saved = sample(name).encode("cp1252")
    with pytest.raises(InputError, match=r"net, line \d+: the text is not UTF-8.*Köln"):
        read(saved)
    assert read(saved, "cp1252") == read(sample(name))


def test_xml_may_declare_its_code_page(read):
    text = sample("ring.xml").replace("UTF-8", "ISO-8859-1")
    assert read(text.encode("latin-1")) == read(text) == read(sample("ring.xml"))


@pytest.mark.parametrize("name", ALL)
def test_keys_in_capitals(read, name):
    text = sample(name).upper().replace("?XML VERSION", "?xml version")
    if name == "ring.json":
        text = text.replace("FALSE", "false")
    expected = [(a.upper(), b.upper(), *rest) for a, b, *rest in links(read(sample(name)))]
    assert links(read(text)) == expected


def test_an_accent_has_one_spelling(read):
    assert read(sample("ring.xml").replace("ö", "o\u0308", 1)) == read(sample("ring.xml"))


@pytest.mark.parametrize("name", ALL)
def test_a_damaged_file_never_crashes(read, name):
    text = sample(name)
    refused = 0
    for cut in range(0, len(text), 11):
        for damaged in (text[:cut], text[:cut] + text[cut + 3 :]):
            try:
                read(damaged)
            except InputError as error:
                assert "net" in str(error)
                refused += 1
    assert refused


@pytest.mark.parametrize(
    "write",
    [
        lambda graph: "\n".join(nx.generate_gml(graph)),
        lambda graph: "\n".join(nx.generate_graphml(graph)),
        lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
        lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
    ],
)
def test_what_networkx_writes(read, write):
    graph = nx.MultiGraph()
    graph.add_edge("R&D [1]", "Tønder", mbps=5, delay="250us")
    graph.add_edge("R&D [1]", "Tønder", mbps=7, delay="0.25 ms")
    graph.nodes["Tønder"]["packets_per_ms"] = 2
    found = read(write(graph))
    assert links(found) == [("R&D [1]", "Tønder", 12, 0.25)]
    assert found.network.node["Tønder"].packets_per_ms == 2


def test_a_grid_from_networkx(read):
    found = read(json.dumps(nx.node_link_data(nx.grid_2d_graph(1, 2), edges="edges")))
    assert links(found) == [("(0, 0)", "(0, 1)", 10, 1)]


def test_our_own_form_reads_back(read):
    ring = read(sample("ring.txt")).network
    assert read(json.dumps(ring.to_json())).network == ring
    assert links(read("nodes: [no, 010]\nlinks: [{a: no, b: 010}]")) == [("no", "010", 10, 1)]


@pytest.mark.parametrize(
    "text",
    [
        "Links, 2024\n\nFrom;To;Rate (Mbit/s);Delay [ms]\n;;;\n"
        "Köln;Bonn;1000;1,5\nBonn;Trier;2,5;0,25",
        "sep=;\nSRC;DST;MBPS;DELAY_MS;\nKöln;Bonn;1000;1,500;\nBonn;Trier;2,5;0,250;",
        'delay_ms,b,a,gbps\n"1,5",Bonn,Köln,1\n"0,25",Bonn\xa0, Trier,"0,0025"',
        "source\ttarget\tbandwidth\tkm\towner\nKöln\tBonn\t1 Gbps\t300\tme\nBonn\tTrier\t2.5\t50\t",
    ],
)
def test_spreadsheets(read, text):
    found = {(frozenset(link[:2]), *link[2:]) for link in links(read(text))}
    assert found == {(frozenset(link[:2]), *link[2:]) for link in links(read(sample("line.csv")))}


@pytest.mark.parametrize("text", ["A,B\nB,C\n", "A B\nB C\n", "a,b\nA,B\nB,C\n"])
def test_bare_pairs(read, text):
    assert links(read(text)) == [("A", "B", 10, 1), ("B", "C", 10, 1)]


def test_a_link_between_a_and_b_is_not_a_header(read):
    assert len(links(read("X,Y\nY,C\nA,B\nC,D"))) == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source;target;mbps\nA;B;1.500", "line 2: mbps: 1.500 is ambiguous"),
        ('source,target,mbps\nA,B,"1,500"', "line 2: mbps: 1,500 is ambiguous"),
        ("source,target,mbps\nA,B,1,5", "line 2: the row has 4 cells"),
        ("source,target,mbps\nA,B,-1", "line 2: mbps: -1 is negative"),
        ("source,target,mbps\nA,B,10 MB", "line 2: mbps: unknown unit 'MB'"),
        ("source,target,delay\nA,B,nan", "line 2: delay: nan is not a finite"),
        ("source,target,delay\nA,B,1e999", "line 2: delay: '1e999' is not a finite"),
        (
            "source,target,dealy_ms\nA,B,1",
            "line 1: unknown column .* Did you mean 'delay_ms'",
        ),
        ("source,tagret\nA,B", "line 1: unknown column .* Did you mean 'target'"),
        ("source,src,target\nA,B,C", "line 1: the columns 'source' and 'src' mean the same"),
        ('source,target\nA,"B\nC,D', "line 2: a quotation mark is not closed"),
        ("A,B,10\nB,C,10", "line 1: with no header"),
        ("Von,Nach\nA,B\nB,C", "line 1: this row may be a header or a link"),
        ("graph [\nnode [ id 1 ]\nnode [ id 1 ]\n]", "line 3: two nodes have the id '1'"),
        ("graph [\nnode [ id 1\nid 2 ]\n]", "line 3: duplicate key 'id'"),
        (sample("ring.txt").replace("Trier Bonn", "Trier Bon"), "line 17: .*Did you mean 'Bonn'"),
        (sample("ring.json").replace('"target": 3', '"target": 9'), "line 12: unknown node '9'"),
        (sample("ring.json").replace("2.5", '2, "mbps": 3'), "line 11: duplicate key 'mbps'"),
        (sample("line.graph").replace("EDGES 4", "EDGES 6"), "line 7: 'EDGES 6' does not match"),
        ("topology: atlanta\nchains: []", "this is a scenario"),
        ("Dear reader, hello.", "header|not a topology"),
        (b"PK\x03\x04rest", "workbook"),
    ],
)
def test_refusals_name_the_line_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
