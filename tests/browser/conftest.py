import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browser.driver import PATIENCE, Visitor, find_chromium, launch, serving

expect.set_options(timeout=PATIENCE * 1000)


@pytest.fixture(scope="package")
def browser():
    if find_chromium() is None:
        pytest.skip("Browser tests need Chromium or Chrome, and neither is installed.")
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture(scope="package")
def address(browser):
    with serving() as (address, _):
        yield address


@pytest.fixture
def visit(browser, address):
    """Makes visitors: `visit(width=390, theme="dark")`. None may meet a script error or an outside host."""
    visitors = []

    def arrive(**screen):
        visitors.append(Visitor(browser, screen.pop("address", address), **screen))
        return visitors[-1]

    yield arrive
    for visitor in visitors:
        visitor.leave()
    assert [fault for visitor in visitors for fault in visitor.faults] == []
