"""A thousand uploads through `pdr up`, against `pdr run` of the same files."""

import contextlib
import os
import secrets
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import httpx

from benchmarks.measuring import Figures, pdr, seconds, write_laps
from pdr_core.api import Pipeline

RECORDINGS = 1000
_PATIENCE_S, _SETTLING_S = 1200, 15
_DONE = "SELECT count(*) FROM runs WHERE is_current"


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def _wait_until(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    while time.monotonic() < deadline:
        with contextlib.suppress(httpx.TransportError):
            if condition():
                return
        time.sleep(1)
    sys.exit(f"the service did not finish within {_PATIENCE_S} s.")


def airflow(scratch: Path) -> Figures:
    walks = [write_laps(scratch / f"{seed}.parquet", 1, seed, rate_hz=50) for seed in range(RECORDINGS)]
    direct_s = seconds(lambda: pdr("run", *walks))
    yield f"pdr run of {RECORDINGS} one-minute walks", direct_s, "s"
    home, port, token = scratch / "service", _free_port(), secrets.token_hex(16)
    command = [sys.executable, "-m", "pdr_core", "up", "--port", str(port), "--airflow-port", str(_free_port())]
    environment = os.environ | {"PDR_HOME": str(home), "PDR_TOKEN": token}
    client = httpx.Client(base_url=f"http://127.0.0.1:{port}", headers={"Authorization": f"Bearer {token}"}, timeout=60)
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as service:
        try:
            yield "pdr up, until ready", seconds(lambda: _wait_until(lambda: client.get("/healthz").is_success)), "s"
            # Each DAG has a scheduled run as soon as it is loaded, which is no cost of the uploads.
            time.sleep(_SETTLING_S)
            with Pipeline(home) as pipeline:

                def upload_and_wait() -> None:
                    for walk in walks:
                        client.post(
                            "/api/recordings", files={"file": (walk.name, walk.read_bytes())}
                        ).raise_for_status()
                    _wait_until(lambda: pipeline.sql(_DONE)["count"][0].as_py() == RECORDINGS)

                through_s = seconds(upload_and_wait)
            yield "the same walks, from the first upload to the last run", through_s, "s"
            yield "  against pdr run", through_s / direct_s, "×"
        finally:
            service.terminate()
