"""`pdr serve`: one part of the service, in the foreground."""

import logging
import os
import threading
import time
from collections.abc import Callable

from pdr_core.errors import PdrError, UsageError
from pdr_core.storage.archive import Archive, open_archive
from pdr_pipelines import airflow_setup, log_pruner
from pdr_pipelines.airflow_setup import required
from pdr_pipelines.tuning import Tuning

_POLL_EVERY_S = 5.0
_DISPATCH_PAUSE_S = 1.0
"""Else a burst would ask Airflow about each of its uploads."""

_log = logging.getLogger("pdr")


def serve(part: str, host: str, port: int, jobs: int) -> None:
    with open_archive(migrate=part == "setup") as archive:
        if part == "setup":
            airflow_setup.migrate(archive)
            airflow_setup.make_room(archive)
            airflow_setup.check_connections(archive)
            return
        if part == "web":
            _serve_web(archive, host, port)
            return
        if archive.server:
            raise UsageError(f"`pdr serve {part}` needs PDR_DATABASE_URL. On one machine, use `pdr up`.")
        if part == "worker":
            required("PDR_BROKER_URL")
        if part == "api-server":
            airflow_setup.write_password(archive, required("PDR_AIRFLOW_PASSWORD"))
        command, environment = airflow_setup.command(part, host, port, jobs), airflow_setup.environment(archive)
    log_pruner.start(airflow_setup.log_folder(archive))
    os.execve(command[0], command, environment)


def _serve_web(archive: Archive, host: str, port: int) -> None:
    import uvicorn

    from pdr_core.storage.public_url import note_listening
    from pdr_core.storage.pushes import queue_quiet_pushes
    from pdr_core.web.addresses import Proxy
    from pdr_core.web.app import create_app
    from pdr_core.web.service import Service
    from pdr_core.workflows.intake.inbox import Inbox
    from pdr_pipelines.airflow_client import AirflowScheduler

    tuning, folder = Tuning.from_environment(), archive.settings.home / "inbox"
    airflow = required("PDR_AIRFLOW_URL"), required("PDR_AIRFLOW_PASSWORD")
    scheduler = AirflowScheduler(archive, *airflow, os.environ.get("PDR_BROKER_URL"))
    token, limit = required("PDR_TOKEN").strip(), round(tuning.max_upload_mb * 1e6)
    service = Service(archive, token, scheduler, limit, Proxy.from_environment(), tuning.push_quiet_s)
    note_listening(archive, host, port)
    # Unlike the home's other folders, it keeps whatever rights its owner has given it since.
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    inbox = Inbox(archive, folder, tuning.inbox_quiet_s)

    def dispatch() -> None:
        woken = scheduler.woken.wait(_POLL_EVERY_S)
        scheduler.woken.clear()
        scheduler.dispatch(eagerly=woken)
        time.sleep(_DISPATCH_PAUSE_S)

    def sweep() -> None:
        time.sleep(min(_POLL_EVERY_S, tuning.inbox_quiet_s))
        if inbox.sweep():
            scheduler.wake()

    def end_pushes() -> None:
        time.sleep(min(_POLL_EVERY_S, tuning.push_quiet_s))
        if queue_quiet_pushes(archive, tuning.push_quiet_s):
            scheduler.wake()

    for step in (dispatch, sweep, end_pushes):
        threading.Thread(target=_for_ever, args=[step], daemon=True).start()
    # An access log would hold push keys. Whose proxy headers count is for the application to say.
    uvicorn.run(
        create_app(service), host=host, port=port, access_log=False, proxy_headers=False, timeout_graceful_shutdown=3
    )


def _for_ever(step: Callable[[], None]) -> None:
    while True:
        try:
            step()
        except Exception as error:
            _log.warning("%s: %s", step.__name__, error, exc_info=not isinstance(error, PdrError))
        time.sleep(0.5)
