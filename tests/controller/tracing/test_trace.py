"""`trace` against whole frames on the model's wires, which share no code with it."""

from controller.rules.priorities import LANES
from tests.controller.model.rig import FIREWALL, app_chain

DPI = {"type": "dpi", "settings": {"signatures": ["secret"]}}


def trace(rig, source="n1", destination="n6", status=200, **packet):
    ends = {"source": source, "destination": destination}
    return rig.ask("POST", "/v1/trace", ends | {"protocol": "udp", "port": 7000} | packet, status)


def texts(answer, place):
    return [step["text"] for step in answer["steps"] if step["place"] == place]


def test_an_allowed_packet_has_its_chain_lanes_functions_and_rules(rig):
    answer, hops = trace(rig), rig.ask("GET", "/v1/chains/app")["lanes"]
    assert (answer["verdict"], answer["chain"]) == ("delivered", "app")
    planned = [" → ".join(lane["path"]) for hop in hops for lane in hop]
    assert [text.partition(",")[0] for text in texts(answer, "lane")] == planned
    assert texts(answer, "function") == ["firewall allows it by default, as no rule fits"]
    rules = [step["rules"][0] for step in answer["steps"] if step["place"] == "switch"]
    assert rules and all(
        rule.startswith(f"table 0, priority {LANES}: eth_dst=06:c1") for rule in rules
    )


def test_a_denied_packet_names_the_rule_and_an_unmatched_one_no_chain(rig):
    denied = trace(rig, port=7001)
    assert denied["verdict"] == "dropped"
    assert "denies it by rule 1 (action: deny, port: 7001)" in denied["summary"]
    plain = trace(rig, "10.0.0.1", "10.0.0.6", protocol="tcp")
    assert (plain["verdict"], "chain" in plain, texts(plain, "agent")) == ("delivered", False, [])
    path, _ = rig.network.trace("n1", eth_type=0x800, ipv4_dst="10.0.0.6", ip_proto=6)
    assert tuple(step["node"] for step in plain["steps"] if step["place"] == "switch") == path


def test_it_agrees_with_frames_for_steered_overlapping_and_ipv6_matches(make_rig):
    wide = {"protocol": "udp", "source": "10.0.0.0/24", "destination": "10.0.0.0/24"}
    six = {"protocol": "udp", "port": 7000, "source": "fd00::/64", "destination": "fd00::6"}
    rig = make_rig(
        app_chain("wide", match=wide | {"port": "6990-7010"}, functions=["monitor"]),
        app_chain("narrow", match=wide | {"port": 7003, "source": "10.0.0.64/26"}, functions=[]),
        app_chain("six", match=six, functions=["monitor"]),
        app_chain("own", match={"protocol": "udp", "port": "9000-9001"}, functions=[]),
    ).connect()
    guest = rig.wire.add_host("n2", 40, "10.0.0.77")
    rig.run(1)
    guest.send(guest.arp("10.0.0.1"))
    rig.run(0.3)
    hosts, seen = [guest, rig.wire.own["n1"], rig.wire.own["n6"]], set()
    for sender, receiver in ((a, b) for a in hosts for b in hosts if a is not b):
        for port, is_six in ((p, x) for p in (7000, 7003, 7011, 9000) for x in (False, True)):
            six = {"source_address": sender.ipv6, "destination_address": receiver.ipv6}
            answer = trace(rig, sender.mac, receiver.address, port=port, **(six if is_six else {}))
            chains = sender.way_to(receiver, port=port, address=receiver.ipv6 if is_six else None)
            told = [answer["chain"]] if "chain" in answer else []
            assert (told if answer["verdict"] == "delivered" else None) == chains, answer
            seen.add(str(chains))
            rig.run(0.1)
    assert seen == {"None", "[]", "['wide']", "['narrow']", "['six']", "['own']"}


def test_a_chain_that_is_down_drops_its_traffic_at_the_first_switch(rig):
    rig.kill_agent("n6")
    rig.run(1)
    answer = trace(rig)
    assert (answer["verdict"], answer["chain"], rig.fate()) == ("dropped", "app", "dropped")
    assert "which is down: no agent is connected on n6" in answer["summary"]
    assert answer["steps"][-1]["rules"][-1].endswith("→ drop")


def test_it_follows_the_switches_and_not_the_plan(rig):
    lanes = [x for hop in rig.ask("GET", "/v1/chains/app")["lanes"] for x in hop]
    rig.cut(*lanes[0]["path"][:2])
    assert any("on a detour" in text for text in texts(trace(rig), "switch"))
    flows = rig.network.by_node["n6"].flows
    for key in [key for key in flows if key[1] == LANES]:
        del flows[key]
    assert (trace(rig)["verdict"], rig.fate()) == ("dropped", "dropped")
    rig.disconnect_switch("n1")
    assert trace(rig, protocol="tcp")["verdict"] == "unknown"


def test_functions_judge_by_their_settings_or_the_answer_is_unknown(rig):
    nftables = {"type": "nftables", "settings": {"rules": "table ip t {}"}}
    hidden = {"payload": "secret", "port": 7001}
    for functions, packet, verdict, words in (
        ([DPI], {}, "delivered", "would drop a packet whose payload"),
        ([DPI], {"payload": "top secret"}, "dropped", "finds a signature"),
        (["encrypt", DPI, FIREWALL, "decrypt"], hidden, "delivered", "decrypt opens it"),
        (["encrypt"], {}, "dropped", "still encrypted"),
        (["decrypt"], {}, "dropped", "cannot open"),
        (["cache"], {}, "delivered", "has no code"),
        ([nftables, FIREWALL], hidden, "unknown", "passes it unchanged, it is filtered: firewall"),
    ):
        rig.ask("PUT", "/v1/chains/app", app_chain(functions=functions).to_json())
        answer = trace(rig, **packet)
        assert answer["verdict"] == verdict and words in str(answer), functions


def test_a_reply_is_judged_as_its_request(rig):
    rig.ask("PUT", "/v1/chains/app", app_chain(symmetric=True).to_json())
    reply = trace(rig, "n6", "n1", port=40000, source_port=7001)
    assert (reply["verdict"], reply["chain"], reply["reverse"]) == ("dropped", "app", True)


def test_a_wrong_question_is_refused_with_the_cause(rig):
    for question, status, words in (
        ({"source": "n11"}, 404, "Did you mean 'n1'"),
        ({"destination": "fd00::6"}, 404, "give a destination address"),
        ({"destination": "n1"}, 400, "one host"),
        ({"port": None}, 400, "udp needs a port"),
        ({"protocol": "icmp"}, 400, "icmp has no ports"),
        ({"source_address": "fd00::1"}, 400, "give both"),
        ({"source_address": "here"}, 400, "source_address: must be"),
    ):
        assert words in trace(rig, status=status, **question)["error"]
