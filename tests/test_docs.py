"""The docs' links lead somewhere, and the figures that they take from the code are the code's."""

import re
from urllib.parse import unquote

from tests.commands import ROOT
from vnf_agent.datapath.header import ETHERNET_BYTES, HEADER_BYTES
from vnf_agent.functions import peak_growth

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), flags=re.M)
    return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}


def broken_links(page):
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        if re.match(r"[a-z]+:", link):
            continue
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (
            anchor and target.suffix == ".md" and anchor not in anchors(target)
        ):
            yield link


def test_relative_links_resolve():
    assert [(page.name, link) for page in PAGES for link in broken_links(page)] == []


def test_a_missing_file_or_heading_is_a_broken_link(tmp_path):
    page = tmp_path / "a.md"
    page.write_text("# `cg`'s gap\n[a](#cgs-gap) [b](a.md#gone) [c](b.md) `[d](e)`\n")
    assert list(broken_links(page)) == ["a.md#gone", "b.md"]


def test_the_documented_mtu_is_the_agents():
    text = " ".join(prose(ROOT / "docs/functions.md").split())
    assert f"less {HEADER_BYTES - ETHERNET_BYTES} bytes for the chain's header" in text
    assert f"less {peak_growth(['encrypt', 'decrypt'], False)} bytes for a tunnel" in text
