"""Airflow as the web service's scheduler, through its REST API."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any

import httpx

from pdr_core.errors import StorageError
from pdr_core.storage.archive import Archive
from pdr_core.workflows.intake.uploads import count_untried
from pdr_pipelines.airflow_setup import USER
from pdr_pipelines.broker import NO_WORKER, broker_problems
from pdr_pipelines.tuning import DAGS, INGEST, PROCESS, REPROCESS

_PARTS = {"metadatabase": "database", "scheduler": "scheduler", "dag_processor": "DAG processor"}
_PAUSED = {dag: f"the DAG {dag} is paused" for dag in (INGEST, PROCESS)}
"""No upload gets a result without these. Pausing another is a choice."""
_BACKLOG = 50
"""So many uploads are worth the start of another task."""

FOR_THE_OPERATOR = {*_PAUSED.values(), NO_WORKER}
"""Problems that will not pass by waiting for the parts to start."""


class AirflowScheduler:
    """`wake` only sets `woken`. Someone must call `dispatch` when it is set, and now and then besides."""

    def __init__(self, archive: Archive, url: str, password: str, broker_url: str | None = None) -> None:
        self._archive, self._password, self._broker_url = archive, password, broker_url
        self._client = httpx.Client(base_url=url, timeout=30, trust_env=False)
        self._token: str | None = None
        self.woken = threading.Event()

    def wake(self) -> None:
        self.woken.set()

    def dispatch(self, eagerly: bool) -> None:
        """Start the ingest DAG for uploads that nobody has tried, unless a run that will see them is on its way.

        One that is running may have looked already, so it only counts when no upload has just come. Nor does it in a
        backlog, which as many runs as the DAG allows should share.
        """
        if untried := count_untried(self._archive):
            states = ["queued"] if eagerly or untried >= _BACKLOG else ["queued", "running"]
            if not self._call("GET", f"/dags/{INGEST}/dagRuns", params={"state": states, "limit": 1})["dag_runs"]:
                self._trigger(INGEST, {"for_upload": True})

    def reprocess(self, filters: Mapping[str, Sequence[str]], retry_failed: bool = False) -> None:
        self._trigger(
            REPROCESS, {kind: list(names) for kind, names in filters.items()} | {"retry_failed": retry_failed}
        )

    def problems(self) -> list[str]:
        return self._airflow_problems() + (broker_problems(self._broker_url) if self._broker_url else [])

    def _airflow_problems(self) -> list[str]:
        try:
            health = self._call("GET", "/monitor/health")
            is_paused = {dag["dag_id"]: dag["is_paused"] for dag in self._call("GET", "/dags")["dags"]}
        except StorageError:
            return ["Airflow's API server does not answer"]
        sick = [name for part, name in _PARTS.items() if (health.get(part) or {}).get("status") != "healthy"]
        return [
            *(f"Airflow's {name} is not ready" for name in sick),
            *["the DAGs are not loaded"] * (not set(DAGS) <= is_paused.keys()),
            *(problem for dag, problem in _PAUSED.items() if is_paused.get(dag)),
        ]

    def _trigger(self, dag: str, conf: Mapping[str, Any]) -> None:
        self._call("POST", f"/dags/{dag}/dagRuns", json={"logical_date": None, "conf": conf})

    def _call(self, method: str, path: str, **options: Any) -> Any:
        try:
            for _ in range(2):
                if not (token := self._token):
                    login = self._client.post("/auth/token", json={"username": USER, "password": self._password})
                    token = self._token = login.raise_for_status().json()["access_token"]
                headers = {"Authorization": f"Bearer {token}"}
                answer = self._client.request(method, f"/api/v2{path}", headers=headers, **options)
                if answer.status_code not in (401, 403):
                    break
                self._token = None
            return answer.raise_for_status().json()
        except (httpx.HTTPError, ValueError, KeyError) as error:
            cause = str(error).partition("\n")[0] or type(error).__name__
            raise StorageError(f"Airflow failed: {cause}. Try again once /healthz answers 200.") from None
