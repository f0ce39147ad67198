import pytest

from topologies.load import load_topology
from topologies.normalize import LinkRules


@pytest.fixture
def read(tmp_path):
    """Load text or bytes from a file whose name tells nothing of its format."""

    def read(content, encoding=None, **rules):
        (tmp_path / "net").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_topology("net", tmp_path, LinkRules(**rules), encoding)

    return read
