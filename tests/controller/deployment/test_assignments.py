"""What agents are told about the links that they pace."""

from controller.deployment.assignments import assignments
from controller.deployment.versions import Version
from controller.discovery.addresses import Addresses
from optimizer.plan import Lane
from optimizer.scenario import Chain, Match
from topologies.network import Link, Network, Node


def test_both_ends_of_a_hop_learn_its_links_and_its_hosts_rates():
    network = Network(
        nodes=(Node(name="a", host_mbps=5), Node(name="b"), Node(name="c")),
        links=(Link(a="a", b="b", mbps=10, delay_ms=1), Link(a="c", b="b", mbps=20, delay_ms=2)),
    )
    match = Match(protocol="udp")
    version = Version(
        serial=1,
        stream=1,
        chain=Chain(name="x", source="a", destination="c", packets=1, match=match, spread="flow"),
        nodes=(),
        packet_ms=(),
        lanes=((Lane(path=("a", "b", "c"), packets=(0,)),),),
        window=1,
        forward="batch",
        packet_bytes=1250,
    )
    assigned = assignments(
        Addresses(network), [version], {version.lane_key(0, 0): 7, version.door_key: 8}, 1
    )
    links = {node: [tuple(x.values()) for x in assigned[node]["links"]] for node in "abc"}
    known = [("", "a", 5, 0), ("a", "b", 10, 1), ("b", "c", 20, 2)]
    assert links == {"a": known, "b": [], "c": known}
    (route,) = assigned["a"]["routes"]
    assert (route["spread"], route["addresses"]) == ("flow", ["10.0.0.1", "10.0.0.3"])
