import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.outputs.household import WIDTH, Household, Phone

expect.set_options(timeout=60_000)


@pytest.fixture
def new_page():
    """Each page is that of another phone."""
    faults = []

    def open_page():
        page = browser.new_page(viewport={"width": WIDTH, "height": 740}, is_mobile=True, has_touch=True)
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on(
            "dialog", lambda dialog: (faults.append(f"the browser asked {dialog.message}"), dialog.dismiss())
        )
        return page

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        yield open_page
        browser.close()
    assert not faults


@pytest.fixture
def page(new_page):
    return new_page()


@pytest.fixture
def phone(page):
    return Phone(page)


@pytest.fixture
def household(home, tmp_path, insole):
    with Household(home, tmp_path, insole) as household:
        yield household
