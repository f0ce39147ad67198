"""A function with no code must not let denied traffic through."""

import json

import pytest

import chainlane
from controller.planning import admission, intent, target
from controller.runtime import startup
from tests.commands import chainlane as command
from tests.commands import error_of
from tests.controller.model.rig import FIREWALL, SMALL, app_chain

MISTYPED = FIREWALL | {"type": "firewal"}


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        *((slip, "firewall") for slip in ("firewal", "Firewall", "fire-wall", "firewall2")),
        *((slip, "dpi") for slip in ("DPI", "dip", "dpo", "dp")),
        ("nftable", "nftables"),
        ("decript", "decrypt"),
    ],
)
def test_a_type_close_to_a_known_one_is_refused(name, meant):
    with pytest.raises(chainlane.InputError, match=f"{name!r} has no code.*mean {meant!r}"):
        admission.check_chain(app_chain(functions=[name]))


@pytest.mark.parametrize("name", ["nat", "ids", "proxy", "cache", "vpn", "f1"])
def test_any_other_is_refused_with_settings_and_gets_a_warning_without(name):
    with pytest.raises(chainlane.InputError, match="despite its settings"):
        admission.check_chain(app_chain(functions=[FIREWALL | {"type": name}]))
    admission.check_chain(chain := app_chain(functions=[name]))
    assert admission.cautions([chain]) == [
        f"chain 'app': function {name!r} has no code, and passes every packet"
    ]


def test_a_generated_batch_may_name_any_type():
    admission.check_chain(chain := app_chain(functions=[MISTYPED], match=None))
    assert admission.cautions([chain]) == []


def test_plan_and_controller_refuse_and_plan_warns(tmp_path):
    path = tmp_path / "s.json"
    path.write_text(json.dumps(SMALL.replace(chains=[app_chain(functions=[MISTYPED])]).to_json()))
    assert "Did you mean 'firewall'" in error_of("plan", path, status=2)
    assert "Did you mean" in error_of("controller", path, "--state", tmp_path, status=2)
    path.write_text(json.dumps(SMALL.replace(chains=[app_chain(functions=["nat"])]).to_json()))
    assert "warning: chain 'app': function 'nat' has no code" in command("plan", path).stderr


@pytest.mark.parametrize(
    "wrong",
    [
        {"functions": [MISTYPED]},
        {"match": {"protocol": "udp", "port": 65535}},
        {"match": {"protocol": "udp", "source_port": 65535}},
    ],
)
def test_no_route_lets_such_a_chain_in(rig, wrong):
    chain = app_chain(**wrong).to_json()
    rig.ask("POST", "/v1/chains", chain | {"name": "x", "source": "n2"}, status=400)
    rig.ask("PUT", "/v1/chains/app", chain, status=400)
    scenario = SMALL.to_json() | {"chains": [chain]}
    rig.ask("PUT", "/v1/scenario", {"scenario": scenario}, status=400)
    assert rig.ask("GET", "/v1/chains") == [app_chain().to_json()]


def test_the_answer_and_status_warn_of_a_function_with_no_code(rig):
    answer = rig.ask("PUT", "/v1/chains/app", app_chain(functions=["nat"]).to_json())
    assert answer["change"]["warnings"] == rig.status()["warnings"] != []


def test_agents_are_told_which_functions_must_have_code(rig):
    rig.ask("PUT", "/v1/chains/app", app_chain(functions=["monitor", "nat"]).to_json())
    assert [function["needs_code"] for function in rig.fate()] == [True, False]


def test_stored_state_with_such_a_chain_opens_with_it_down_and_guarded(make_rig, monkeypatch):
    with monkeypatch.context() as earlier_release:
        for module, name in ((startup, "check_chain"), (intent, "check_chain"), (target, "unfit")):
            earlier_release.setattr(module, name, lambda chain: None)
        rig = make_rig(app_chain(functions=[MISTYPED]), app_chain("other", source="n2")).connect()
        assert rig.fate()[0]["type"] == "firewal"
    rig.boot()
    rig.connect()
    assert (rig.fate(), rig.chain()["state"], rig.chain("other")["state"]) == (
        "dropped",
        "down",
        "up",
    )
    assert "Did you mean 'firewall'" in rig.chain()["reason"]
    rig.ask("PUT", "/v1/chains/app", app_chain().to_json())
    assert (rig.fate()[0]["type"], rig.chain()["state"]) == ("firewall", "up")
