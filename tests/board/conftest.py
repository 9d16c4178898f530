import pytest

from tests.board.browser import chromium, find_chromium
from tests.redis_servers import program
from tests.servers import start_service

KEYS = {"AGV_DISPATCH_API_KEYS": "full-key", "AGV_DISPATCH_READ_KEYS": "read-key"}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with start_service(tmp_path_factory.mktemp("board"), env=KEYS) as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    """One window, as each costs seconds. The board keeps nothing beyond its tab."""
    program(find_chromium() or "chromium")
    with chromium() as running:
        window = running.new_context(viewport={"width": 1200, "height": 700}, timezone_id="UTC")
        window.new_page()  # holds it open
        yield window


@pytest.fixture
def page(browser, service):
    """Fails a test in which the page throws, breaks its policy or calls anyone else."""
    page, faults, urls = browser.new_page(), [], []
    page.on("pageerror", lambda error: faults.append(error.message))
    page.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
    page.on("request", lambda request: urls.append(request.url))
    yield page
    page.close()
    browser.set_offline(False)
    assert not faults
    assert all(url.startswith(f"{service.url}/") and "-key" not in url for url in urls)
