"""Plain `mn` against a controller that is told nothing, in namespaces that the test makes."""

import json

import pytest

import chainlane
from benchmarks.stock import in_private_machine, mn

pytestmark = pytest.mark.emulation
LEASE = """
h1 printf 'start 10.0.0.50\\nend 10.0.0.50\\ninterface h1-eth0\\nlease_file leases\\n' > dhcp.conf
h1 touch leases; ethtool -K h1-eth0 tx off; busybox udhcpd dhcp.conf
h4 busybox udhcpc -fqn -T1 -i h4-eth0 -s /bin/true
"""


def test_a_looped_network_is_found_and_saved_beside_a_users_app(tmp_path):
    output = in_private_machine(
        tmp_path,
        "chainlane controller --app $EXAMPLES/port_statistics.py &\n"
        + mn(
            "--custom $EXAMPLES/own_topology.py --topo ring --controller remote,port=6633",
            f"""
            pingall
            {LEASE}
            sh ovs-vsctl add-br old -- set Bridge old datapath_type=netdev protocols=OpenFlow10
            sh ovs-vsctl set-controller old tcp:127.0.0.1:6653
            sh sh ready; chainlane discovered -o found.yaml; chainlane status --json > status.json
            """,
        ),
    )
    assert "0% dropped (12/12" in output, output
    assert "lease of 10.0.0.50 obtained" in output
    assert "switch 3 has sent" in output
    found = chainlane.load_scenario(tmp_path / "found.yaml").topology
    assert (list(found.node), len(found.links)) == (["s1", "s2", "s3", "s4"], 5)
    status = json.loads((tmp_path / "status.json").read_text())
    assert (len(status["hosts"]), len(status["warnings"])) == (4, 1), status["warnings"]
    assert "speaks OpenFlow 1.0" in status["warnings"][0]


def test_ryu_manager_runs_it(tmp_path):
    pytest.importorskip("ryu")
    # Ryu 4.34's manager imports a name that eventlet has dropped.
    (tmp_path / "manager.py").write_text(
        "import eventlet.wsgi; eventlet.wsgi.ALREADY_HANDLED = object()\n"
        "from ryu.cmd.manager import main; main()\n"
    )
    (tmp_path / "s.yaml").write_text("{topology: discover, links: {mbps: 7}, chains: []}")
    output = in_private_machine(
        tmp_path,
        "CHAINLANE_SCENARIO=s.yaml python manager.py --ofp-listen-host 127.0.0.1 "
        "chainlane.ryu_app $EXAMPLES/port_statistics.py &\n"
        + mn("--topo linear,2 --controller remote", "pingall\nsh sh ready; chainlane discovered"),
    )
    assert "0% dropped (2/2" in output, output
    assert "{a: s1, b: s2, mbps: 7," in output
    assert "switch 2 has sent" in output


CHAINS = """
- name: web{version}
  source: s1
  destination: s3
  packets: 4
  symmetric: true
  match: {{protocol: tcp, port: 8000-8001, source: "{prefix}1", destination: "{prefix}3"}}
  functions:
    - {{type: firewall, settings: {{rules: [{{action: deny, port: 8001}}]}}}}
    - monitor
"""
AGENT = "chainlane agent --controller unix:agents.sock --token-file agent-token --interface"
OVER_IPV6 = "--source-address fd00::1 --destination-address fd00::3"
FETCH = """
for host in 10.0.0.3 [fd00::3]; do for port in 8000 8001; do
    curl -gs --noproxy '*' --connect-timeout 1 -m 20 -o /dev/null \\
        -w "$1 $host:$port %{size_download}\\n" http://$host:$port/file
done; done
"""


def test_untouched_hosts_are_steered_through_a_firewall_over_ipv4_and_ipv6(tmp_path):
    families = {4: "10.0.0.", 6: "fd00::"}
    chains = "".join(CHAINS.format(version=v, prefix=prefix) for v, prefix in families.items())
    (tmp_path / "chains.yaml").write_text(chains)
    apart = "topology: discover\nnodes: {s2: {functions: [firewall]}, s4: {functions: [monitor]}}"
    (tmp_path / "apart.yaml").write_text(f"{apart}\nchains:{chains}")
    (tmp_path / "fetch").write_text(FETCH)
    (tmp_path / "file").write_bytes(bytes(200_000))
    (tmp_path / "agents").write_text(
        'for i in $(seq 60); do [ $(chainlane status | grep -c " up  *up ") = $1 ] && break; done'
    )
    prepare = "\n".join(
        f"h{n} ethtool -K h{n}-eth0 tx off; ip address add fd00::{n}/64 dev h{n}-eth0 nodad"
        for n in range(1, 5)
    )
    output = in_private_machine(
        tmp_path,
        "chainlane controller --agents unix:agents.sock --time-limit 0.2 &\n"
        + mn(
            "--topo linear,4 --controller remote",
            f"""
            {prepare}
            h2 {AGENT} h2-eth0 &
            h4 {AGENT} h4-eth0 &
            h3 busybox httpd -p 8000; busybox httpd -p 8001
            sh sh agents 2; sh ready; chainlane drain s4
            h1 sh fetch plain
            sh chainlane chains add chains.yaml
            h1 sh fetch one
            sh chainlane drain s4 --undo; chainlane apply apart.yaml
            h1 sh fetch two
            sh chainlane trace s1 s3 --port 8000 {OVER_IPV6}
            sh chainlane trace 10.0.0.1 s3 --port 8001
            sh chainlane status --json > status.json
            """,
        ),
    )
    for stage in ("plain", "one", "two"):
        for host in ("10.0.0.3", "[fd00::3]"):
            assert f"{stage} {host}:8000 200000" in output, output
            assert f"{stage} {host}:8001 {200000 * (stage == 'plain')}" in output, output
    status = json.loads((tmp_path / "status.json").read_text())
    assert [chain["nodes"] for chain in status["chains"]] == [["s2", "s4"]] * 2
    assert "wrong or missing rules" not in output
    assert "Delivered. It reaches the host on s3, through chain 'web6'." in output, output
    assert "Dropped. It is filtered: firewall on s2, in chain 'web4', denies it by rule 1" in output
    for traffic in (chain["traffic"] for chain in status["chains"]):
        assert traffic["delivered_bytes"] > 400_000 and traffic["filtered"] >= 2, traffic
        assert traffic["reply_delay"]["median_ms"] > 0
