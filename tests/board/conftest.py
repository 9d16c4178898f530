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
def tab():
    """One for all tests, as each new one costs half a second."""
    program(find_chromium() or "chromium")
    with chromium() as running:
        yield running.new_page(timezone_id="UTC")


@pytest.fixture
def page(tab, service):
    """Fails a test in which the page throws, breaks its policy or calls anyone else."""
    faults, urls = [], []
    tab.set_viewport_size({"width": 1200, "height": 700})
    if not tab.url.startswith(f"{service.url}/"):
        tab.goto(f"{service.url}/board")
    listeners = {
        "pageerror": lambda error: faults.append(error.message),
        "console": lambda line: "Content Security" in line.text and faults.append(line.text),
        "request": lambda request: urls.append(request.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    yield tab
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    tab.context.set_offline(False)
    assert not faults
    assert all(url.startswith(f"{service.url}/") and "-key" not in url for url in urls)


@pytest.fixture
def open_board(page, service):
    def opened(terminal, key="read-key"):
        page.evaluate("(key) => sessionStorage.setItem('agv-dispatch-key', key)", key)
        page.goto(f"{service.url}/board?terminal={terminal}")
        page.wait_for_selector("#cranes td")
        return page

    return opened
