import json
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from chainlane.cli import hosts
from topologies.errors import ChainlaneError, InputError
from vnf_agent.launch import read_options

AGENT = ["agent", "--node", "A", "--interface", "absent0", "--controller"]


@pytest.fixture(autouse=True)
def no_secrets(monkeypatch):
    monkeypatch.delenv("CHAINLANE_AGENT_TOKEN", raising=False)
    monkeypatch.delenv("CHAINLANE_KEY_FILE", raising=False)


def chainlane(*arguments):
    hosts.register(app := typer.Typer())
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def test_profile_sees_more_work_in_more_rules():
    def profile(count):
        settings = json.dumps({"rules": [{"action": "deny", "port": 23}] * count})
        flags = "--seconds", "0.01", "--packets-per-ms", "4", "--json"
        return json.loads(chainlane("profile", "firewall", "--settings", settings, *flags))

    few, many = profile(1), profile(3000)
    assert many["work"] > 2 * few["work"] > 0
    assert many["work"] == pytest.approx(4 * many["packet_ms"], rel=0.01)


def test_profile_gives_decrypt_packets_that_it_can_open():
    assert (
        json.loads(chainlane("profile", "decrypt", "--seconds", "0.01", "--json"))["dropped"] == 0
    )
    assert "\nwork: 0." in chainlane("profile", "decrypt", "--seconds", "0.01")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["profile", "nat"], "'nat' has no code to measure; there are decrypt, dpi"),
        (["profile", "dpi", "--settings", "{"], "not YAML"),
        (["profile", "dpi", "--settings", "3"], "must be a mapping"),
        (["profile", "dpi", "--settings", "{a: 1}"], "unknown setting 'a'"),
        (["profile", "dpi", "--seconds", "nan"], "--seconds must be above 0"),
        ([*AGENT, "nowhere"], "HOST:PORT or unix:PATH"),
        ([*AGENT, "unix:socket"], "set CHAINLANE_AGENT_TOKEN"),
        ([*AGENT, "unix:socket", "--token-file", "absent"], "absent: No such file"),
    ],
)
def test_bad_input_gets_one_message(arguments, message):
    with pytest.raises(InputError, match=message):
        chainlane(*arguments)


def test_an_unknown_interface_is_named(monkeypatch):
    monkeypatch.setenv("CHAINLANE_AGENT_TOKEN", "token")
    monkeypatch.setattr("logging.basicConfig", lambda **_: None)
    with pytest.raises(ChainlaneError, match="no interface is named 'absent0'; there are lo"):
        chainlane(*AGENT, "unix:socket")


def test_a_key_file_replaces_the_token_as_the_source_of_keys(tmp_path):
    (token := tmp_path / "token").write_text("word\n")
    (key := tmp_path / "key").write_bytes(bytes(32))
    assert read_options("A", "eth0", "unix:s", token, None, False).secret == b"word"
    assert read_options("A", "eth0", "unix:s", token, key, False).secret == bytes(32)
    with pytest.raises(ValueError, match="at least 16 bytes"):
        read_options("A", "eth0", "unix:s", token, token, False)


def test_an_agent_starts_on_the_standard_library_alone():
    script = (
        "import sys; before = set(sys.modules); import vnf_agent.__main__;"
        "names = {m.split('.')[0] for m in set(sys.modules) - before if 'cython' not in m};"
        "print(names - sys.stdlib_module_names)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "{'vnf_agent'}\n"
