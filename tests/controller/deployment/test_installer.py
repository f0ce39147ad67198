from controller.deployment.installer import CHUNK_S, FIRST_CHUNK, LARGEST_CHUNK
from tests.controller.model.rig import app_chain


def test_a_slow_switch_gets_its_rules_in_chunks_that_leave_probes_a_turn(rig):
    switch = rig.network.by_node["n1"]
    switch.after_change, switch.chunks = lambda: rig.clock.sleep(0.02), []
    rig.service.discovery.blind_until = lambda: 0  # Nothing probes while this thread installs.
    chains = [app_chain(f"c{i}", match={"protocol": "tcp", "port": 1 + i}) for i in range(40)]
    rig.ask("PATCH", "/v1/chains", [chain.to_json() for chain in chains])
    assert sum(switch.chunks) > 2 * FIRST_CHUNK
    assert switch.chunks[0] <= LARGEST_CHUNK
    assert max(switch.chunks[1:]) * 0.02 <= CHUNK_S
