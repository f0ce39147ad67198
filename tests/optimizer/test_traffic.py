"""Which of several matches takes a packet, checked against every packet of a small world."""

from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from controller.rules.fields import ports
from optimizer.scenario import Chain, Match, Scenario, claims_of
from optimizer.traffic import Traffic, standings
from topologies.builtin import small

PORTS = st.sampled_from([None, 1, 2, "1-2", "2-3"])
MATCHES = st.builds(
    Match,
    protocol=st.sampled_from(["tcp", "udp"]),
    port=PORTS,
    source_port=st.sampled_from([None, 1]),
    source=st.sampled_from([None, "10.0.0.0/30", "10.0.0.2"]),
    priority=st.sampled_from([None, None, 1]),
) | st.just(Match(protocol="any"))
PACKETS = [
    Traffic(4, protocol, (source,) * 2, (0x0A000006,) * 2, (a, a), (b, b))
    for protocol, source, a, b in product(
        ("tcp", "udp", "icmp"), range(0x0A000000, 0x0A000004), (1, 9), (1, 2, 3, 9)
    )
]


@given(st.lists(MATCHES, min_size=2, max_size=3))
def test_each_packet_has_one_winner_with_the_highest_rank_or_the_chains_are_refused(matches):
    ends = {"source": "n1", "destination": "n6", "packets": 1}
    chains = [Chain(name=f"c{i}", match=match, **ends) for i, match in enumerate(matches)]
    claims = claims_of(chains, small())
    takes = {x: {packet for packet in PACKETS if x.traffic.common(packet)} for x in claims}
    winners = {}
    for packet in PACKETS:
        if rivals := [x for x in claims if packet in takes[x]]:
            top = [x for x in rivals if x.priority == max(y.priority for y in rivals)]
            winners[packet] = [x for x in top if all(x is y or takes[x] < takes[y] for y in top)]
    if not all(winners.values()):
        with pytest.raises(ValidationError, match="neither is more specific"):
            Scenario(topology=small(), chains=chains)
        return
    rank = {x: standing.rank for x, standing in zip(claims, standings(claims), strict=True)}
    for packet, (winner,) in winners.items():
        assert all(rank[winner] > rank[x] for x in claims if packet in takes[x] and x != winner)


@given(st.integers(1, 65535), st.integers(1, 65535))
def test_masks_cover_exactly_a_range_of_ports(a, b):
    at = min(a, b)
    for field in ports("port", (at, max(a, b))):
        value, mask = field["port"] if isinstance(field["port"], tuple) else (field["port"], 0xFFFF)
        assert value == value & mask == at
        at += 0x10000 - mask
    assert at == max(a, b) + 1


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"port": "90-80"}, "range such as"),
        ({"port": True}, "range such as"),
        ({"source": "10.0.0.300"}, "IP address"),
        ({"source": "fd00::1"}, "give both"),
        ({"protocol": "any", "port": 80}, "has no ports"),
    ],
)
def test_mistakes_are_named(fields, message):
    with pytest.raises(ValidationError, match=message):
        Match(**{"protocol": "tcp"} | fields)
