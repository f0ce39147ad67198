import json

import pytest

from chainlane.files.chains import load_chains
from chainlane.files.scenario import load_scenario
from topologies.builtin import atlanta
from topologies.errors import InputError

VIDEO = """\
topology: atlanta
chains:
  - name: video
    source: N3
    destination: N12
    packets: 6
    functions: [firewall, {type: dpi, work: 2}]
"""


@pytest.fixture
def save(tmp_path):
    def save(text, name="s.yaml"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def speeds(scenario):
    return {n.name: n.packets_per_ms for n in scenario.topology.nodes if n.packets_per_ms}


def test_a_resolved_scenario_reads_back(save):
    scenario = load_scenario(save(VIDEO))
    assert scenario.topology == atlanta()
    assert [(f.type, f.work) for f in scenario.chains[0].functions] == [("firewall", 1), ("dpi", 2)]
    assert load_scenario(save(json.dumps(scenario.to_json(), indent="\t"))) == scenario


def test_names_stay_as_written(save):
    names = ["no", "010", "1e3", "null", "12:30", "2024-01-02", "1.50"]
    text = f"""
    topology: {{nodes: [{", ".join(names)}], links: [{{a: no, b: 010}}]}}
    chains: [{{name: on, source: no, destination: 010, packets: 010,
              functions: [{{type: 007, settings: {{a: [no, 010, 10, "10", true, 0.5]}}}}]}}]
    """
    scenario = load_scenario(save(text))
    chain = scenario.chains[0]
    assert list(scenario.topology.node) == names
    assert (chain.name, chain.packets, chain.functions[0].type) == ("on", 10, "007")
    assert chain.functions[0].settings == {"a": ["no", "010", 10, "10", True, 0.5]}


def test_other_spellings(save):
    text = VIDEO.replace("source", "Source").replace("work: 2", "work: '2,0'")
    text += "TIMING: Packet\nPacket-Bytes: 1250\n$schema: s.json\n"
    assert load_scenario(save(text)) == load_scenario(save(VIDEO))


def test_anchors_and_merges(save):
    text = """
    x-base: &base {source: N3, destination: N12, packets: 6}
    topology: atlanta
    chains: [{<<: *base, name: a}, {packets: 2, <<: *base, name: b}]
    """
    assert [chain.packets for chain in load_scenario(save(text)).chains] == [6, 2]


@pytest.mark.parametrize(
    ("extra", "expected"),
    [
        ("hosts: [N8, N3]", {"N8": 2, "N3": 1}),
        ("hosts: {N3: 4}", {"N3": 4}),
        ("hosts: 2", {"N6": 0.5, "N8": 2}),
        ("hosts: all", {n.name: n.packets_per_ms or 1 for n in atlanta().nodes}),
        (
            "hosts: [N1, N2]\nnodes: {N1: {packets_per_ms: null}, N2: {dpid: 0xff}, "
            "N3: {packets_per_ms: 3}}",
            {"N2": 1, "N3": 3},
        ),
    ],
)
def test_hosts(save, extra, expected):
    assert speeds(load_scenario(save(VIDEO + extra))) == expected


def test_files_are_found_from_the_scenarios_folder(save):
    save("source,target,mbps\nA,B,5\nB,C,\nC,C,", "net.csv")
    save("name,source,destination,packets,functions\nc,A,C,3,dpi", "chains.csv")
    notes = []
    text = "topology: net.csv\nchains: chains.csv\nlinks: {default_mbps: 50, delay_ms: 2}"
    scenario = load_scenario(save(text), notes.append)
    assert [(link.mbps, link.delay_ms) for link in scenario.topology.links] == [(5, 2), (50, 2)]
    assert speeds(scenario) == {"A": 1, "B": 1, "C": 1}
    assert len(notes) == 1
    assert "dropped 1 self-loop; assumed 50 Mbit/s for 1 link" in notes[0]
    assert "every node runs functions" in notes[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("packets", "pakcets", "line 6: unknown key 'pakcets'. Did you mean 'packets'"),
        ("N12", "N122", "line 5: chain 'video': unknown node 'N122'. Did you mean 'N12'"),
        ("atlanta", "atlnta", "line 1: .*Did you mean 'atlanta'"),
        ("6", "-6", r"line 6: chains\[0\].packets: must be 1 or more, not -6"),
        ("6", "true", "line 6: .*'true' is not a number"),
        ("6", "6.5", "line 6: .*not a whole number"),
        ("6", "1e9", "line 6: .*over the limit, 100,000"),
        ("6", "1,000", "line 6: .*ambiguous"),
        ("work: 2", "work: .nan", "line 7: .*not a finite number"),
        ("work: 2", "work: 0", "line 7: .*must be above 0"),
        ("work: 2", "work: 2,5", "line 7: .*Use a decimal point"),
        ("6", "6\n    packets: 7", "line 7: duplicate key 'packets': it is already on line 6"),
        ("6", "6\n    Packets: 7", "line 7: duplicate key 'Packets'"),
        ("    packets: 6\n", "", "line 3: .*'packets' is missing"),
        ("[firewall, {type: dpi, work: 2}]", "firewall", "line 7: .*expected a list"),
        ("chains:", "timing: pakcet\nchains:", "line 2: .*Did you mean 'packet'"),
        ("chains:", "hosts: [N1,\n  M2]\nchains:", "line 3: unknown node 'M2'"),
        ("chains:", "nodes:\n  N1: {dpid: 2}\nchains:", "both have the dpid 2"),
        ("chains:", "version: 2\nfuture: 1\nchains:", "line 2: .*needs a newer"),
        ("chains:", "timing: batch\nforward: window\nchains:", "line 3: forward: window needs"),
        ("chains:", "---\nchains:", "line 2: a second YAML document"),
        (
            "atlanta",
            "\n  nodes: [ab]\n  links:\n  - {a: ab, b: abc}",
            "line 4: .*Did you mean 'ab'",
        ),
    ],
)
def test_mistakes_get_the_file_the_line_and_a_suggestion(save, old, new, message):
    with pytest.raises(InputError, match=message) as refusal:
        load_scenario(save(VIDEO.replace(old, new)))
    assert "s.yaml" in str(refusal.value)


def test_json_mistakes_get_their_line_too(save):
    text = json.dumps(load_scenario(save(VIDEO)).to_json(), indent=1)
    line = text[: text.index('"packets"')].count("\n") + 1
    for wrong in ('"packets": true', '"packets": NaN', '"pakets": 6', '"name": "x"', '"packets" 6'):
        with pytest.raises(InputError, match=f"s.json, line {line}: "):
            load_scenario(save(text.replace('"packets": 6', wrong), "s.json"))


@pytest.mark.parametrize(
    "text",
    [
        VIDEO,
        VIDEO.split("chains:\n")[1],
        '{"name": "video", "source": "N3", "destination": "N12", "packets": 6,\n'
        '"functions": ["firewall", {"type": "dpi", "work": 2}]}',
        "name,source,destination,packets,functions\nvideo,N3,N12,6,firewall > dpi*2",
        'name,source,destination,packets,functions\nvideo,N3,N12,6,"firewall, dpi * 2"',
        "\ufeffChains\r\n\r\nName;From;To;Packets;Functions;Remarks\r\n;;;;;\r\n"
        "video;N3;N12;6,0;firewall dpi*2,0;urgent\r\n",
    ],
)
def test_chain_files(save, text):
    assert load_chains(save(text, "c"), atlanta()) == list(load_scenario(save(VIDEO)).chains)
    with pytest.raises(InputError, match=r"c, line \d: .*unknown node 'N33'"):
        load_chains(save(text.replace("N3", "N33"), "c"), atlanta())


def test_chain_tables_carry_matches_and_flag_mistyped_columns(save):
    text = (
        "name;source;destination;packets;rate_mbps;protocol;port;symmetric\nc;a;b;1;1,5;TCP;80;TRUE"
    )
    (chain,) = load_chains(save(text))
    assert (chain.rate_mbps, chain.match.protocol, chain.match.port) == (1.5, "tcp", 80)
    assert chain.symmetric
    with pytest.raises(
        InputError, match=r"line 1: unknown column 'rate'\. Did you mean 'rate_mbps'"
    ):
        load_chains(save(text.replace("rate_mbps", "rate")))
