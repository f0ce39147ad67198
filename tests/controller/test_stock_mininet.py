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
