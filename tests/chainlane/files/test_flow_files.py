import pytest

from chainlane.files.flows import load_sizes, load_trace
from tests.commands import EXAMPLES, error_of
from topologies.errors import InputError


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        path = tmp_path / "flows.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return saved


@pytest.mark.parametrize(
    "content",
    [
        "0   0\n1500 0.125\n2000000 1",
        "0 0\r\n1500 12.5\r\n2e6 100\r\n\r\n",
        "Our sizes, 2024\nbytes,cdf\n0,0\n1500, 0.125\n2000000,1 # the largest\n",
        '"size";"share"\n0;0\n1500;0,125\n;\n2000000;1;\n',
        "CDF,Size\n0,0\n0.125,1500\n1,2000000\n",
        "0 0\n1500 0,125\n2000000 1\n",
        "875750.0\n0\t0 %\n1500\t12.5 %\n2000000\t100 %\n".encode("utf-16"),
    ],
)
def test_a_cdf_as_people_have_it(saved, content):
    assert load_sizes(saved(content)).points == ((0, 0), (1500, 0.125), (2e6, 1))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("0 0\n10 0.5\n", "line 2: the cumulative share ends at 0.5"),
        ("0 0\n10 0.6\n20 0.5\n30 1", "line 3: the share falls"),
        ("0 0\n20 0.5\n10 1", "line 3: the sizes fall"),
        ("0 0\n20 150\n30 100", "line 2"),
        ("0 0\nten 0.5\n30 1", "line 2: 'ten' is not a number"),
        ("0 0\n-5 0.5\n30 1", "line 2: .* negative"),
        ("6 1 0\n9 1 1", "line 1: .*three columns"),
        ("size (KB),cdf\n0,0\n9,1", "line 1: the sizes seem to be in kb"),
        ("0;0\n1.500;50\n9000;100", "line 2: 1.500 is ambiguous"),
        ("bytes,cdf\n5,NaN\n30,1", "line 2: NaN"),
        ("bytes,cdf\n5,\n30,1", "line 2: expected bytes and"),
        ("n/a 0.5\n30 1", "line 1: 'n/a' is not a number"),
        ("0 1", "under one byte"),
        ("nothing here", "expected rows of two numbers"),
    ],
)
def test_a_bad_cdf_names_its_line(saved, content, words):
    with pytest.raises(InputError, match=words):
        load_sizes(saved(content))


def test_names_are_spelled_freely_and_a_wrong_one_gets_a_suggestion():
    assert load_sizes("Web-Search").name == "websearch"
    with pytest.raises(InputError, match="Did you mean 'hadoop'"):
        load_sizes("hadop")


@pytest.mark.parametrize(
    "content",
    [
        "start_s,bytes,chain\n0,100,web\n0.25,2000,\n",
        "Trace\nChain;Size;Start (ms)\nweb;100;1000\n;2000;1250,0\n",
        "time,bytes,chain\n1700000000.5,100,web\n1700000000.75,2e3\n",
    ],
)
def test_a_trace(saved, content):
    flows = [(flow.start_s, flow.bytes, flow.chain) for flow in load_trace(saved(content))]
    assert flows == [(0, 100, "web"), (0.25, 2000, None)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("0,100\n", "expected a table"),
        ("start_s,bytes\n", "line 1: no flows"),
        ("start_s,bytes\n0,0\n", "line 2: bytes must be a whole number"),
        ("start_s,bytes\n0,1\n,5\n", "line 3: start_s is missing"),
        ("start_s,bytes\n0,1\n4000,5\n", "line 3: this flow starts over"),
        ("start_s,bytes,chian\n0,1,web\n", "Did you mean 'chain'"),
    ],
)
def test_a_bad_trace_names_its_line(saved, content, words):
    with pytest.raises(InputError, match=words):
        load_trace(saved(content))


def test_the_command_refuses_two_loads():
    said = error_of("flows", EXAMPLES / "flows.yaml", "--load", 0.5, "--mbps", 5, status=2)
    assert "either load or mbps" in said
