import pytest
from pydantic import ValidationError

from optimizer.scenario import Chain, Scenario
from topologies.builtin import small
from topologies.network import Network

CHAIN = {"name": "c", "source": "n1", "destination": "n6", "packets": 3}


@pytest.mark.parametrize(
    "change",
    [
        {"packets": True},
        {"packets": "3"},
        {"packets": 2.5},
        {"packets": 10**9},
        {"rate_mbps": False},
        {"release_ms": float("nan")},
        {"name": 7},
        {"name": "a\nb"},
        {"name": "\ud800"},
        {"symmetric": 1, "match": {"protocol": "tcp"}},
        {"functions": [{"type": "f", "work": 1e-300}]},
        {"functions": [{"type": "f", "settings": {"a": [float("inf")]}}]},
        {"functions": ["f"] * 101},
    ],
)
def test_a_chain_refuses(change):
    with pytest.raises(ValidationError):
        Chain(**CHAIN | change)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({"address": "10.0.0"}, {}, "IPv4"),
        ({"address": "224.0.0.1"}, {}, "cannot be a host's"),
        ({"address": "10.1.1.1"}, {"address": "10.1.1.1"}, "both have the address"),
        ({"dpid": 2}, {}, "by default"),
    ],
)
def test_identities(first, second, message):
    with pytest.raises(ValidationError, match=message):
        Network(nodes=[{"name": "a", **first}, {"name": "b", **second}], links=[])


def test_a_node_whose_default_address_is_anothers_has_no_host():
    network = Network(nodes=[{"name": "a"}, {"name": "b", "address": "10.0.0.1"}], links=[])
    assert network.addresses == {"b": "10.0.0.1"}


def test_replies_claim_the_reverse_match():
    there = CHAIN | {"match": {"protocol": "tcp", "port": 80}, "symmetric": True}
    back = CHAIN | {"name": "d", "source": "n6", "destination": "n1"}
    back |= {"match": {"protocol": "tcp", "port": 99}}
    with pytest.raises(ValidationError, match="the replies of 'c' and 'd' overlap"):
        Scenario(topology=small(), chains=[there, back])
