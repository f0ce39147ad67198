import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.vnf_agent.model import CODEC, Network, udp
from tests.vnf_agent.specs import arm, route
from vnf_agent.datapath.header import HEADER_BYTES, PACKET, BadFrame, Codec, Frame
from vnf_agent.datapath.routes import LocalRoute

FRAME = Frame(PACKET, 1, 2, 3, 4, 5, 6, b"payload")


def bits(count):
    return st.integers(0, (1 << count) - 1)


@given(
    st.builds(
        Frame, bits(1), bits(16), bits(32), bits(32), bits(64), bits(64), bits(64), st.binary()
    )
)
def test_a_frame_survives_padding_and_a_rewritten_label(frame):
    data = CODEC.encode(0x01020304, frame)
    assert data[:14].hex() == "06c10102030400000000000088b5"
    assert CODEC.decode(bytes(6) + data[6:] + bytes(9)) == frame
    # The link emulator reads these.
    fields = data[23:24], data[24:26], data[30:34], data[50:58]
    assert [*map(int.from_bytes, fields)] == [frame.kind, frame.hop, frame.stream, frame.number]


def test_every_cut_and_every_flipped_bit_is_refused():
    data = CODEC.encode(1, FRAME)
    for size in range(len(data)):
        with pytest.raises(BadFrame, match="truncated"):
            CODEC.decode(data[:size])
    for bit in range((len(data) - 12) * 8):
        with pytest.raises(BadFrame):
            CODEC.decode((int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)))


def test_a_frame_under_another_key_is_refused():
    with pytest.raises(BadFrame, match="corrupt"):
        CODEC.decode(Codec(b"another").encode(1, FRAME))


def test_fuzzed_bytes_are_each_counted_and_disturb_nothing():
    rng, network = random.Random(1), Network("ABC")
    network.assign([route(1, "ABC", match={"protocol": "udp"})])
    network.offer(range(12))
    network.run(0.1)
    real = [data for _, frame, data in network.sent if frame.kind == PACKET]
    for _ in range(30_000):
        data = bytearray(rng.choice(real))
        for _ in range(rng.randrange(4)):
            at = rng.randrange(HEADER_BYTES)
            data[at : at + rng.randrange(9)] = rng.randbytes(rng.randrange(9))
        junk = rng.choice([bytes(data), bytes(data[: rng.randrange(90)]), rng.randbytes(99)])
        network["B"].receive(junk)
    network.offer(range(12, 24))
    network.run(0.1)
    assert network["C"].numbers == list(range(24))
    assert network["B"].dropped.total() == 30_000
    assert set(network["B"].dropped) == {
        "truncated",
        "malformed",
        "corrupt",
        "duplicate",
        "misrouted",
    }


@pytest.mark.parametrize("seed", range(4))
def test_authentic_frames_with_fuzzed_fields_never_raise(seed):
    rng, network = random.Random(seed), Network("ABC")
    functions = ["firewall", "dpi", "monitor", "encrypt", "decrypt", "decrypt"]
    routes = [route(1, "ABBBBBCC", functions, match={"protocol": "udp"}), route(2, "ABC")]
    network.assign(routes)
    network.arm("B", arm("B", routes, 0))

    def number():
        return rng.choice(
            [0, 0, 1, rng.randrange(20), rng.randrange(9999), 2**64 - rng.randint(1, 9)]
        )

    for _ in range(3000):
        kind = rng.choice([PACKET, rng.randrange(6)])
        packet = rng.choice([udp(b"1"), udp(b"1")[: rng.randrange(29)], rng.randbytes(60)])
        payload = b"" if kind > PACKET else packet
        where = rng.choice([0, 0, 1, 5, 9]), rng.randint(1, 3), 1, rng.randrange(3)
        frame = Frame(kind, *where, rng.getrandbits(64) & ~(0xFE << 24), number(), payload)
        network[rng.choice("BC")].receive(CODEC.encode(1, frame))
        network.run(rng.choice([0, 0.001, 0.3]))
    assert network["B"].dropped["stale"] > 0
    assert next(iter(network["B"].instances.values())).report()["counters"]["allowed"]
    assert not any("errors" in i.report()["counters"] for i in network["B"].instances.values())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stops": ["A", "C"]}, "do not fit together"),
        ({"window": 0}, "at least 1"),
        ({"packets": 7}, "hop 0 must give each packet exactly one lane"),
        ({"stream": 1 << 32}, "32 bits"),
    ],
)
def test_an_inconsistent_route_is_refused(change, message):
    with pytest.raises(ValueError, match=f"chain 'web': .*{message}"):
        LocalRoute({**route(1, "ABC"), **change}, "A")
