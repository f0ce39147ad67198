"""The choice of datapath. tests/kernel/ runs the kernel's."""

import pytest

from mininet_scripts.datapath import choose_datapath
from topologies.errors import ChainlaneError, InputError


@pytest.fixture
def trial(tmp_path, monkeypatch):
    """Stand in for the command that tries the kernel's datapath."""
    monkeypatch.setenv("PATH", str(tmp_path))

    def write(script):
        (tmp_path / "unshare").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "unshare").chmod(0o755)

    return write


def test_auto_takes_the_kernel_where_it_works(trial):
    trial("exit 0")
    assert [*map(choose_datapath, ("auto", "kernel", "user"))] == ["kernel", "kernel", "user"]


@pytest.mark.parametrize(
    ("said", "told"),
    [
        ("family ovs_datapath does not exist", "modprobe openvswitch"),
        ("not permitted", "permitted"),
    ],
)
def test_auto_falls_back_and_kernel_says_why_it_cannot(trial, said, told):
    trial(f"echo {said} >&2; exit 1")
    assert choose_datapath("auto") == "user"
    with pytest.raises(ChainlaneError, match=f"{told}.*--datapath user"):
        choose_datapath("kernel")


def test_an_unknown_datapath_is_bad_input():
    with pytest.raises(InputError, match="kernel"):
        choose_datapath("kernal")
