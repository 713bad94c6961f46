"""The web application on an empty archive, with a scheduler that only takes notes."""

import pytest
from fastapi.testclient import TestClient

from pdr_core.web.app import create_app
from pdr_core.web.service import Service


class IdleScheduler:
    def __init__(self):
        self.wakes, self.requests, self.troubles = 0, [], []

    def wake(self):
        self.wakes += 1

    def reprocess(self, filters, retry_failed=False):
        self.requests.append((filters, retry_failed))

    def problems(self):
        return self.troubles


@pytest.fixture
def service(archive):
    return Service(archive, "the-token", IdleScheduler(), max_upload_bytes=1_000_000)


@pytest.fixture
def client(service):
    with TestClient(create_app(service), headers={"Authorization": f"Bearer {service.token}"}) as opened:
        yield opened
