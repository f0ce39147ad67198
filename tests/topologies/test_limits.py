import pytest

from topologies import limits
from topologies.errors import InputError
from topologies.load import load_topology

ENTITIES = "".join(f'<!ENTITY e{i} "{f"&e{i - 1};" * 10}">' for i in range(1, 10))
ALIASES = "".join(f"a{i}: &a{i} [{f'*a{i - 1},' * 10}]\n" for i in range(1, 12))
DEEP_ALIASES = "".join(f"a{i}: &a{i} [*a{i - 1}]\n" for i in range(1, 2000))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f'<!DOCTYPE g [<!ENTITY e0 "x">{ENTITIES}]><graphml>&e9;</graphml>', "entity"),
        ('<!DOCTYPE g [<!ENTITY e SYSTEM "other.txt">]><graphml>&e;</graphml>', "entity"),
        (f"nodes: &a0 [x]\n{ALIASES}", "more values than the limit, .* aliases"),
        (f"nodes: &a0 [x]\n{DEEP_ALIASES}", "nesting"),
        ("nodes: &a [*a]", "no finished anchor"),
        ("nodes: !!python/object/apply:dict []", "tags"),
        ("nodes: " + "[" * 100_000, "nesting"),
        ('{"nodes": ' + "[" * 100_000, "nesting"),
        ('{"nodes": ' + "[" * 40 + "]" * 40 + "}", "nesting"),
        ("graph [ " * 100_000, "nesting"),
        ("<a>" * 100_000, "nesting"),
        ("a,b\n" + "".join(f"x{i},y{i}\n" for i in range(limits.NODES)), "more nodes than"),
        ("a,b\n" + "x,y\n" * 3 * limits.LINKS, "more links than the limit, 200,000"),
        ("nodes:\n" + "- x\n" * (limits.NODES + 1) + "never: [read", "more nodes than"),
        ('{"nodes": [' + "[]," * limits.NODES + "[]]}", "line 1: there are more nodes than"),
    ],
    ids=range(15),
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_large_file_is_refused_unread(tmp_path):
    with (tmp_path / "big").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit, 32 MiB"):
        load_topology("big", tmp_path)


def test_a_dtd_is_neither_read_nor_refused(read, tmp_path):
    (tmp_path / "g.dtd").write_text("this would be an error if it were read")
    doctype = f'<!DOCTYPE graphml SYSTEM "{tmp_path}/g.dtd">'
    found = read(f'{doctype}<graphml><graph><node id="a"/></graph></graphml>')
    assert list(found.network.node) == ["a"]
