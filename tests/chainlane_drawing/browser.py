"""Headless Chromium, for the report's and the dashboard's tests."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

_QUIET = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


@contextmanager
def chromium():
    """Close it with the module: Playwright's event loop would disturb other tests' own."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET)


@contextmanager
def checked_page(browser, origin):
    """A page that fails the test if a script throws, breaks the policy or leaves `origin`."""
    page = browser.new_page(viewport={"width": 1320, "height": 900})
    page.set_default_timeout(15_000)
    expect.set_options(timeout=15_000)
    faults, requests = [], []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda m: "Content Security Policy" in m.text and faults.append(m.text))
    page.on("request", lambda request: requests.append(request.url))
    try:
        yield page
    finally:
        page.close()
    assert faults == []
    assert [url for url in requests if not url.startswith((origin, "blob:", "data:"))] == []
