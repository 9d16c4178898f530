import pytest

from tests.api.calls import new_terminal
from tests.servers import start_service


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """Without keys. Tests keep out of each other's way by making their own terminals."""
    with start_service(tmp_path_factory.mktemp("api")) as running:
        yield running


@pytest.fixture
def client(service):
    return service.client


@pytest.fixture
def terminal(client):
    """The path of a new terminal with the example's jobs."""
    return new_terminal(client)
