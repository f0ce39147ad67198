"""Tables whose columns or cells need more than a split, and state stored under other values."""

from contextlib import closing

import pytest

from chainlane.files.chains import load_chains
from chainlane.files.scenario import load_scenario
from controller.runtime.startup import opening_state
from controller.state.database import Store
from controller.state.paths import DATABASE
from tests.controller.model.rig import Rig, app_chain
from topologies.errors import InputError
from topologies.load import with_rules
from topologies.normalize import LinkRules


def functions(tmp_path, cell):
    quoted = cell.replace('"', '""')
    (tmp_path / "c.csv").write_text(
        f'name,source,destination,packets,functions\nc,p,q,1,"{quoted}"'
    )
    return [(f.type, f.work) for f in load_chains(tmp_path / "c.csv")[0].functions]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("['nat', 'deep scan']", [("nat", 1), ("deep scan", 1)]),
        ('["nat","dpi*2"]', [("nat", 1), ("dpi", 2)]),
        ("['nat' 'dpi']", [("nat", 1), ("dpi", 1)]),
        ("[nat, dpi]", [("nat", 1), ("dpi", 1)]),
        ("('nat',)", [("nat", 1)]),
        ("['nat', {'type': 'dpi', 'work': 2.5}]", [("nat", 1), ("dpi", 2.5)]),
        ("[]", []),
        ("nat(v4) > dpi", [("nat(v4)", 1), ("dpi", 1)]),
    ],
)
def test_a_list_in_a_cell(tmp_path, cell, expected):
    assert functions(tmp_path, cell) == expected


@pytest.mark.parametrize("cell", ["{'nat', 'dpi'}", "['nat', 'dpi'", "[{'type': ]"])
def test_a_broken_or_unordered_list_is_refused(tmp_path, cell):
    with pytest.raises(InputError, match="line 2: functions: "):
        functions(tmp_path, cell)


@pytest.mark.parametrize("columns", ["source,target,mbps", "[source, target, mbps]"])
def test_a_scenario_names_the_columns(tmp_path, columns):
    (tmp_path / "net").write_text("p q 70\nq r 80")
    (tmp_path / "s.yaml").write_text(f"topology: net\ncolumns: {columns}\nchains: []")
    assert [link.mbps for link in load_scenario(tmp_path / "s.yaml").topology.links] == [70, 80]


@pytest.mark.parametrize(
    ("unit", "mbps", "reserved"), [("Gbps", 1e5, 50), ("kbps", 0.1, 0), ("kbps", 0.1, 50)]
)
def test_stored_state_opens_beside_corrected_values(tmp_path, monkeypatch, unit, mbps, reserved):
    edges = "".join(f"n1 -- {via} -- n6; " for via in ("n2", "n3"))
    (tmp_path / "net").write_text(
        f'graph {{ capacity_unit="{unit}"; edge [capacity=100, LinkDelay=4]; {edges} }}'
    )
    (tmp_path / "s.yaml").write_text("topology: net\nhosts: all\ntiming: batch\nchains: []")
    corrected = load_scenario(tmp_path / "s.yaml")
    misread = with_rules(corrected.topology, LinkRules(mbps=100, delay_ms=1))
    (folder := tmp_path / "state").mkdir()
    rig = Rig(corrected.replace(topology=misread), folder, monkeypatch).connect()
    rig.ask("POST", "/v1/chains", app_chain(rate_mbps=reserved).to_json())
    passed = rig.fate()
    assert [function["type"] for function in passed] == ["firewall"]

    with closing(Store(folder / DATABASE)) as store:
        opened = opening_state(store, corrected, folder).intent.scenario
    assert opened.topology == corrected.topology
    assert [chain.name for chain in opened.chains] == ["app"]

    # A repair's short limit is on the real clock, and a busy machine would miss the proof.
    monkeypatch.setattr("controller.planning.coordinator.REPAIR_S", 1)
    rig.boot(corrected)
    rig.connect().run(3)
    if reserved > mbps:
        assert "the reservations of chain 'app' do not fit" in rig.chain()["reason"]
        assert (rig.status()["ready"], rig.fate()) == (True, "dropped")
        mbps = 100
        rig.boot(corrected.replace(topology=with_rules(corrected.topology, LinkRules(mbps=mbps))))
        rig.connect().run(3)
    assert rig.status()["ready"]
    planned = rig.ask("GET", "/v1/plan")["scenario"]["topology"]["links"]
    assert {(link["mbps"], link["delay_ms"]) for link in planned} == {(mbps, 4)}
    assert [x["settings"] for x in rig.fate()] == [x["settings"] for x in passed]
