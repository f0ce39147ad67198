import pytest

from topologies.load import column_names, load_topology
from topologies.normalize import LinkRules


@pytest.fixture
def read(tmp_path):
    """Load text or bytes, by default from a file whose name tells nothing of its format."""

    def read(content, encoding=None, columns=None, name="net", **rules):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_topology(name, tmp_path, LinkRules(**rules), encoding, column_names(columns))

    return read
