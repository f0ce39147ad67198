"""`chainlane controller` for switches that it did not start, in namespaces that the test makes."""

import pytest

from benchmarks.scripted import write_certificate
from benchmarks.stock import in_private_machine
from tests.commands import EXAMPLES, error_of


@pytest.mark.emulation
def test_a_users_own_script_carries_pings_through_a_chain_on_ryu(tmp_path):
    output = in_private_machine(
        tmp_path,
        """
        chainlane controller $EXAMPLES/own_network.yaml --agents unix:agents.sock --framework ryu &
        sh started
        printf '%s\\n' "sh $ready" pingall 'sh chainlane measure' 'sh sleep 1.5' \\
            'sh chainlane status --json' | python $EXAMPLES/own_network.py $PWD
        """,
    )
    assert "waiting for switches, on ryu" in output
    assert "0% dropped (12/12" in output
    assert "8/8" in output
    assert '"delivered": 2' in output


@pytest.mark.emulation
def test_plain_mn_with_the_custom_file_and_tls_on_both_sides(tmp_path):
    for name in ("controller", "switch", "stranger"):
        write_certificate(tmp_path / name)
    output = in_private_machine(
        tmp_path,
        """
        export SSL_CERT_FILE=$PWD/controller.crt
        chainlane controller $EXAMPLES/own_network.yaml --settle 2 \\
            --api-cert controller.crt --api-key controller.key --openflow-ca switch.crt \\
            --openflow-cert controller.crt --openflow-key controller.key &
        sh started
        identity() { echo "sh ovs-vsctl set-ssl $PWD/$1.key $PWD/$1.crt $PWD/controller.crt"; }
        connect='sh for s in s1 s2 s3 s4; do ovs-vsctl del-controller $s;'
        connect+=' ovs-vsctl set-controller $s ssl:127.0.0.1:6653; done'
        printf '%s\\n' "$(identity stranger)" "$connect" 'sh sleep 1; chainlane status' \\
            "$(identity switch)" "$connect" "sh $ready" \\
            'sh chainlane status; cat api.url' 'pingall 1' |
            python safe_mn.py --custom $EXAMPLES/own_topology.py --topo ring \\
                --switch ovs,datapath=user,protocols=OpenFlow13 --controller remote
        """,
    )
    assert "refused a switch" in output, output
    assert output.index("0 of 4 switches") < output.index("4 of 4 switches, 5 of 5 links")
    assert "https://127.0.0.1:8080" in output
    # With no agents the chain is down, and the pings that match it may not go round it.
    assert "no agent is connected on west" in output
    assert "(10/12 received)" in output


@pytest.mark.emulation
def test_it_starts_after_mn_whose_first_switch_has_the_agents_port(tmp_path):
    (tmp_path / "late").write_text(
        """
        chainlane controller --agents 127.0.0.1:6654
        chainlane controller &
        sh started; sh ready; chainlane status
        """
    )
    output = in_private_machine(
        tmp_path,
        """
        printf '%s\\n' 'sh sh late' pingall |
            python safe_mn.py --switch ovs,datapath=user --controller remote
        """,
    )
    assert "--agents: cannot listen on 127.0.0.1:6654" in output, "a named address never moves"
    assert "Agents connect to 127.0.0.1:6652, since 127.0.0.1:6654 is taken" in output
    assert "0% dropped (2/2" in output


def test_mistakes_are_refused_before_anything_starts(tmp_path):
    start = "controller", EXAMPLES / "own_network.yaml", "--state", tmp_path
    assert "HOST:PORT" in error_of(*start, "--api=8080", status=2)
    assert "--api-key" in error_of(*start, "--api-cert=x", status=2)
    assert "cannot use" in error_of(*start, "--openflow-cert=x", "--openflow-key=y", status=2)
