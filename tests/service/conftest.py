import pytest

from tests.service.harness import Services
from tests.service.topics import Topics
from tests.support import kafka


@pytest.fixture(scope="session")
def broker():
    with kafka.running() as running:
        yield running


@pytest.fixture
def topics(broker):
    """New, empty topics on the shared broker."""
    broker.start()
    return Topics(broker.namespace())


@pytest.fixture
def serve(tmp_path):
    """Starts `kwhbank serve` in a process of its own, which ends with the test."""
    services = Services(tmp_path)
    yield services.start
    services.kill()
