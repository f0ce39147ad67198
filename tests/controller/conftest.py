import pytest

from tests.controller.model.observed import CountingAgent, observe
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


@pytest.fixture
def live(make_rig, monkeypatch):
    """The same, with agents that count traffic, after the controller's first look."""
    monkeypatch.setattr("tests.controller.model.rig.ModelAgent", CountingAgent)
    rig = make_rig(app_chain()).connect()
    observe(rig, 1)
    return rig
