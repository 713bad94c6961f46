import json

import httpx
import pytest

from pdr_pipelines import airflow_client
from pdr_pipelines.airflow_client import AirflowScheduler


@pytest.mark.parametrize(
    ("untried", "states", "eagerly", "starts"),
    [
        (0, [], True, False),
        (1, [], False, True),
        (1, ["running"], False, False),
        (1, ["running"], True, True),
        (500, ["running"], False, True),
        (500, ["running", "queued"], True, False),
    ],
)
def test_the_ingest_dag_is_started_for_uploads_that_no_run_will_soon_take(
    monkeypatch, untried, states, eagerly, starts
):
    started = []

    def airflow(request):
        if request.url.path == "/auth/token":
            return httpx.Response(200, json={"access_token": "t"})
        if request.method == "POST":
            started.append(json.loads(request.content)["conf"])
        return httpx.Response(200, json={"dag_runs": [s for s in states if s in request.url.params.get_list("state")]})

    monkeypatch.setattr(airflow_client, "count_untried", lambda _: untried)
    scheduler = AirflowScheduler(None, "http://127.0.0.1", "password")
    scheduler._client = httpx.Client(base_url="http://127.0.0.1", transport=httpx.MockTransport(airflow))
    scheduler.dispatch(eagerly)
    assert started == [{"for_upload": True}] * starts
