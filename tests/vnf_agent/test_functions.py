import random
import sys
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.vnf_agent.model import CONTEXT, Network, fragments, tcp, udp
from tests.vnf_agent.specs import route
from vnf_agent import functions
from vnf_agent.datapath import ip
from vnf_agent.datapath.routes import LocalRoute
from vnf_agent.functions import instances


def make(type, context=CONTEXT, **settings):
    functions.check(type, settings)
    return functions.find(type)(settings, context)


def passes(function, *packets, reverse=False):
    return [function.process(packet, reverse) == packet for packet in packets]


def test_the_checksum_of_a_known_header():
    assert ip.checksum(bytes.fromhex("450000730000400040110000c0a80001c0a800c7")) == 0xB861
    assert ip.checksum(udp(b"odd")[:20]) == 0


def test_the_first_covering_rule_decides():
    rules = [
        {"action": "deny", "source": "10.0.0.2"},
        {"action": "allow", "protocol": "tcp", "port": "80-81", "destination": "10.0.0.0/24"},
        {"action": "allow", "source_port": 53},
    ]
    firewall = make("firewall", rules=rules, default="deny")
    assert all(passes(firewall, tcp(b""), tcp(b"", port=81), udp(b"", source_port=53)))
    assert not any(passes(firewall, tcp(b"", port=82), udp(b"", 80), tcp(b"", ends="BC"), b"junk"))
    reply = tcp(b"", port=4000, source_port=80, ends="CA")
    assert passes(firewall, reply, reverse=True) + passes(firewall, reply) == [True, False]
    assert firewall.counters == {"allowed": 4, "denied": 5}


def test_fragments_share_the_verdict_of_the_first():
    firewall = make("firewall", rules=[{"action": "deny", "port": 23}])
    assert passes(firewall, *fragments(udp(bytes(50), 23))) == [False, False]
    assert passes(firewall, *fragments(udp(bytes(50), 80), 2)) == [True, True]
    assert passes(firewall, fragments(udp(bytes(50), 80), 3)[1]) == [False]


def test_a_firewall_lets_through_errors_about_what_it_allows():
    def error(about):
        return ip.build(ip.ICMP, about[16:20], about[12:16], b"\3\3" + bytes(6) + about)

    firewall = make("firewall", rules=[{"action": "allow", "port": 53}], default="deny")
    assert passes(firewall, error(udp(b"", 53)), error(udp(b"")), reverse=True) == [True, False]


@pytest.mark.parametrize(
    ("type", "settings", "packets", "verdict"),
    [
        ("firewall", {}, fragments(udp(bytes(50))), True),
        ("dpi", {"signatures": ["secret"]}, (tcp(b"sec", 0), tcp(b"ret", 3)), False),
    ],
)
def test_a_built_in_goes_on_where_its_old_instance_stopped(type, settings, packets, verdict):
    old, new, fresh = (make(type, **settings) for _ in range(3))
    old.process(packets[0], False)
    new.import_state(old.export_state())
    assert passes(new, packets[1]) + passes(fresh, packets[1]) == [verdict, not verdict]
    with pytest.raises(ValueError, match="damaged"):
        new.import_state(old.export_state()[:-1])


def test_dpi_reads_payloads_and_not_headers():
    dpi = make("dpi", signatures=["Secret.*"], hex_signatures=["0a 00 00"], ignore_case=True)
    packets = udp(b"a sECRET.* b"), udp(b"secrets"), udp(b"\x0a\0\0"), tcp(b"")
    assert passes(dpi, *packets) == [False, True, False, True]


def test_dpi_finds_a_signature_across_segments_and_in_retransmissions():
    dpi = make("dpi", signatures=["secret"])
    segments = tcp(b"a sec", 2**32 - 5), tcp(b"r", 0), tcp(b"et", 1), tcp(b"et", 1), tcp(b"et", 50)
    assert passes(dpi, *segments) == [True, True, False, False, True]


def test_dpi_counts_each_match_once():
    dpi = make("dpi", signatures=["ab", "much longer"], action="count")
    assert all(passes(dpi, tcp(b"ab", 0), tcp(b"c", 2)))
    assert dpi.counters == {"inspected": 2, "matched": 1}


def test_dpi_finds_a_match_that_overlaps_one_in_the_segment_before():
    dpi = make("dpi", signatures=["ab", "abcd"], action="count")
    passes(dpi, tcp(b"xab", 0), tcp(b"cd", 3), tcp(b"e", 5))
    assert dpi.counters["matched"] == 2


@pytest.mark.parametrize("count", [0, 50, 3000])
def test_dpi_agrees_with_a_plain_search(count):
    rng = random.Random(count)
    signatures = ["".join(rng.choices("abcd", k=rng.randint(5, 12))) for _ in range(count)]
    dpi = make("dpi", signatures=signatures)
    texts = ["".join(rng.choices("abcde", k=20)) for _ in range(100)]
    clean = [not any(signature in text for signature in signatures) for text in texts]
    assert passes(dpi, *(udp(text.encode()) for text in texts)) == clean


@pytest.mark.parametrize(
    ("types", "growth"),
    [
        (["encrypt", "monitor", "decrypt"], 60),
        (["encrypt", "decrypt", "encrypt", "decrypt"], 60),
        (["encrypt", "encrypt", "decrypt", "decrypt"], 120),
        (["monitor"], 0),
    ],
)
def test_the_mtu_leaves_room_for_the_peak_growth_both_ways(types, growth):
    assert functions.peak_growth(types, False) == functions.peak_growth(types[::-1], True) == growth


def test_only_the_same_chain_secret_and_key_name_can_decrypt():
    packet = udp(b"plain text")
    sealed = make("encrypt").process(packet, False)
    assert b"plain" not in sealed
    assert len(sealed) == len(packet) + functions.find("encrypt").growth
    assert make("decrypt", CONTEXT._replace(node="D")).process(sealed, False) == packet
    for other in (
        make("decrypt", CONTEXT._replace(chain="other")),
        make("decrypt", CONTEXT._replace(secret=b"other")),
        make("decrypt", key_name="other"),
    ):
        assert other.process(sealed, False) is None


def test_decrypt_drops_what_is_changed_or_plain():
    sealed, decrypt = make("encrypt").process(udp(b"text"), False), make("decrypt")
    changed = [
        sealed[:i] + bytes([sealed[i] ^ 1]) + sealed[i + 1 :] for i in range(12, len(sealed))
    ]
    assert all(decrypt.process(p, False) is None for p in (*changed, sealed[:-1], udp(bytes(99))))


def test_no_key_stream_repeats_across_packets_or_instances():
    packet = udp(bytes(32))
    sealers = [make("encrypt") for _ in range(20)]
    texts = {sealer.process(packet, False)[44:-16] for sealer in sealers for _ in range(20)}
    assert len(texts) == 400


def test_monitor_shows_the_largest_flows_of_a_bounded_table():
    monitor = make("monitor", max_flows=3, top=1)
    passes(monitor, udp(bytes(900), 1), *(udp(b"", p) for p in (2, 3)), tcp(b"a"), tcp(b"bc"))
    assert monitor.counters == {"packets": 5, "bytes": 1067, "flows": 4}
    ends = {"source": "10.0.0.1", "source_port": 4000, "destination": "10.0.0.3", "port": 80}
    assert monitor.details() == [{"protocol": "tcp", **ends, "packets": 2, "bytes": 83}]


@pytest.mark.parametrize("type", ["firewall", "dpi", "monitor", "encrypt", "decrypt"])
def test_damaged_packets_get_a_verdict(type):
    rng, function = (
        random.Random(1),
        make(type, **({"signatures": ["ab"]} if type == "dpi" else {})),
    )
    for _ in range(2000):
        packet = bytearray(rng.choice([tcp(b"data"), udp(b"data"), *fragments(tcp(bytes(9)))]))
        packet[rng.randrange(len(packet))] = rng.randrange(256)
        result = function.process(bytes(packet[: rng.choice([99, rng.randrange(45)])]), False)
        assert result is None or isinstance(result, bytes)


@pytest.mark.parametrize(
    ("type", "settings", "message"),
    [
        ("firewall", {"rule": []}, "unknown setting 'rule'; known are rules, default"),
        ("firewall", {"rules": [{"port": 1}]}, "rule 1: action must be one of allow, deny"),
        ("firewall", {"rules": [{"action": "deny", "port": "9-1"}]}, "rule 1: port must be"),
        ("firewall", {"rules": [{"action": "deny", "source": "x"}]}, "rule 1: source must be"),
        ("dpi", {"signatures": "word"}, "signatures must be a list"),
        ("dpi", {"hex_signatures": [" "]}, "a signature must have 1 to"),
        ("encrypt", {"key": "00"}, "unknown setting 'key'"),
        ("monitor", {"top": True}, "top must be a whole number"),
        ("nftables", {}, "rules must be a text"),
        ("nftables", {"rules": 'table t {};include"rules.nft"'}, "rules may not have the word"),
        ("linux", {"command": []}, "command must list a program"),
        ("linux", {"command": ["x"], "address": "10.0.0.0/8"}, "address must be an IP address"),
        ("program", {"command": ["x"], "mode": "tap"}, "mode must be one of router, wire"),
        ("program", {"command": ["x"], "files": {"../x": "y"}}, "files: '../x' must be a plain"),
        ("program", {"command": ["x"], "memory_mb": 0}, "memory_mb must be a whole number"),
        ("program", {"command": ["x"], "rules": "include 'x'"}, "rules may not have the word"),
    ],
)
def test_bad_settings_name_the_place_and_the_cause(type, settings, message):
    with pytest.raises(ValueError, match=f"function '{type}': {message}"):
        functions.check(type, settings)


KEYS = st.sampled_from(["rules", "action", "port", "source", "signatures", "top", "key_name"])
VALUES = st.recursive(
    st.none() | st.integers() | st.text() | st.just("deny"),
    lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner),
    max_leaves=6,
)


@given(st.dictionaries(KEYS, VALUES, max_size=1))
def test_a_built_in_check_has_a_message_for_any_json(settings):
    for type in functions.BUILT_IN:
        with suppress(ValueError):
            assert functions.find(type).check(settings) is None


@pytest.mark.parametrize("type", ["linux", "program"])
def test_commands_need_the_operators_consent(tmp_path, type):
    touch = {"type": type, "settings": {"command": ["touch", str(tmp_path / "ran")]}}
    with pytest.raises(ValueError, match=rf"chain 'web': function '{type}' .* --allow-commands"):
        instances.equip([LocalRoute(route(1, "ABC", [touch]), "B")], {}, CONTEXT)
    assert not (tmp_path / "ran").exists()


PLUGIN = """
from vnf_agent.functions import Function
closed = []
class Moody(Function):
    def process(self, packet, reverse):
        return {b"fine": bytearray(b"changed"), b"wrong": 5}[packet]
    def close(self):
        closed.append(self)
class Remembering(Function):
    def export_state(self):
        return b'seen'
class Windowed(Function):
    stateless = True
    def process_window(self, packets, reverse):
        self.counters[len(packets)] += 1
        return packets[: 2 if len(packets) == 3 else None]
"""


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    (tmp_path / "moody_plugin.py").write_text(PLUGIN)
    (info := tmp_path / "moody-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: moody\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[chainlane.functions]\nmoody = moody_plugin:Moody\n"
        "windowed = moody_plugin:Windowed\nremembering = moody_plugin:Remembering\n"
        "absent = moody_plugin:Absent\nodd = moody_plugin:closed\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    functions._installed.cache_clear()
    yield
    functions._installed.cache_clear()
    sys.modules.pop("moody_plugin", None)


def test_a_users_function_is_found_and_its_faults_cost_only_packets(plugin):
    spec = {"type": "moody", "settings": {}, "packet_ms": 1}
    instance = instances.Instance(spec, 0, CONTEXT)
    results = instance.process_window([b"raises", b"wrong", b"fine"], False)
    assert results == [None, None, b"changed"]
    assert instance.report()["counters"] == {"errors": 2}


def test_a_users_function_moves_only_if_it_says_that_it_can(plugin):
    kinds = "moody", "windowed", "remembering"
    traits = [functions.traits(type, None) for type in kinds]
    assert [(bool(x.fixed), bool(x.movable)) for x in traits] == [(1, 0), (0, 0), (0, 1)]
    instance = instances.Instance({"type": "remembering", "settings": {}}, 0, CONTEXT)
    with pytest.raises(ValueError, match=r"cannot import its state: .* needs import_state"):
        instance.import_state(instance.export_state())


def test_a_function_that_asks_gets_the_waiting_packets_as_a_window(plugin):
    network = Network("ABC")
    network.assign([route(1, "ABC", ["windowed"], match={"protocol": "udp"}, window=4)])
    for numbers in ([0], range(1, 11), range(11, 14)):
        network.offer(numbers, gap=0)
        network.run(0.005)
    (instance,) = network["B"].instances.values()
    # The window of three gets two results, which is a fault.
    assert instance.report()["counters"] == {"1": 1, "4": 2, "2": 1, "3": 1, "errors": 1}
    assert (network["C"].numbers, network.total("filtered")) == (list(range(11)), 3)


@pytest.mark.parametrize(("type", "message"), [("absent", "cannot be loaded"), ("odd", "subclass")])
def test_a_failed_assignment_closes_only_the_instances_that_it_made(plugin, type, message):
    running = instances.equip([LocalRoute(route(1, "ABC", ["moody"]), "B")], {}, CONTEXT)
    with pytest.raises(ValueError, match=message):
        instances.equip(
            [LocalRoute(route(2, "ABBBC", ["moody", "moody", type]), "B")], running, CONTEXT
        )
    assert len(sys.modules["moody_plugin"].closed) == 1


def test_an_agent_that_lacks_a_needed_plug_in_refuses_the_route():
    spec = route(1, "ABC", ["acl"])
    assert instances.equip([LocalRoute(spec, "B")], {}, CONTEXT)
    spec["functions"][0]["needs_code"] = True
    with pytest.raises(ValueError, match="'acl' has no code here"):
        instances.equip([LocalRoute(spec, "B")], {}, CONTEXT)
