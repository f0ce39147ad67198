import pytest

from tests.controller.model.rig import SMALL, Rig, app_chain


@pytest.fixture
def make_rig(tmp_path, monkeypatch):
    """Return a maker of a controller for these chains, to which nothing is connected yet."""
    return lambda *chains: Rig(SMALL.replace(chains=chains), tmp_path, monkeypatch)


@pytest.fixture
def rig(make_rig):
    """A controller that is ready, with one chain that carries UDP through a firewall."""
    rig = make_rig(app_chain()).connect()
    assert rig.service.ready
    return rig
