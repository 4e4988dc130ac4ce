from pathlib import Path

import pytest

from support import console


@pytest.fixture(scope="session")
def tank():
    return Path(__file__).with_name("tank.toml")


@pytest.fixture(scope="module")
def chromium():
    if not console.CHROMIUM:
        pytest.skip("there is no chromium on PATH")
    with console.chromium() as browser:
        yield browser


@pytest.fixture
def visit(chromium):
    """Opens a page, and fails the test if a script on it does."""
    pages, errors = [], []

    def visit(url, prepare=lambda page: None):
        def watch(page):
            pages.append(page)
            page.on("pageerror", lambda error: errors.append(error))
            prepare(page)

        return console.open_page(chromium, url, prepare=watch)

    yield visit
    for page in pages:
        page.close()
    assert not errors
