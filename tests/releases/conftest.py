import pytest

from tests.servers import start_service


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    with start_service(tmp_path_factory.mktemp("releases")) as running:
        yield running
