import pytest

import chainlane

INLINE = """
topology:
  nodes: [{name: a, host_mbps: 50}, b, c]
  links: [{a: a, b: b, %s}, {a: b, b: c}]
"""


def network(tmp_path, text):
    (tmp_path / "s.yaml").write_text(text + "\nchains: []")
    return chainlane.load_scenario(tmp_path / "s.yaml").topology


def test_only_the_keys_that_are_given_are_saved(tmp_path):
    saved = network(tmp_path, INLINE % "loss_percent: 1.5, queue_packets: 7").to_json()
    plain = {"mbps": 10, "delay_ms": 1}
    assert saved["nodes"][:2] == [{"name": "a", "host_mbps": 50}, {"name": "b"}]
    assert saved["links"] == [
        {"a": "a", "b": "b", **plain, "loss_percent": 1.5, "queue_packets": 7},
        {"a": "b", "b": "c", **plain},
    ]


@pytest.mark.parametrize("source", ["topology: small", "topology: l.csv", INLINE % "jitter_ms: 9"])
def test_a_rule_reaches_every_link(tmp_path, source):
    (tmp_path / "l.csv").write_text("source,target,mbps,delay_ms\na,b,1,1\nb,c,1,1\n")
    links = network(tmp_path, source + "\nlinks: {jitter_ms: 2}").links
    assert {link.jitter_ms for link in links} == {2}


@pytest.mark.parametrize("wrong", ["loss_percent: 101", "jitter_ms: -1", "queue_packets: 0"])
def test_a_value_out_of_range_is_refused_by_name(tmp_path, wrong):
    with pytest.raises(chainlane.InputError, match=wrong.split(":")[0]):
        network(tmp_path, INLINE % wrong)
