"""What an Airflow task does: start a job in a new interpreter.

Airflow forks tasks from parents that live for months. A new interpreter sees the plugins that are installed now, and
leaves none of their code behind in a parent.
"""

import contextlib
import json
import subprocess
import sys
from typing import Any

import psutil

WRONG_CALL = 2


class JobFailed(Exception):
    """Airflow tries the task again."""


def run_job(name: str, **arguments: Any) -> Any:
    """Give the job's result. What it says goes to the task's log."""
    command = [sys.executable, "-P", "-m", "pdr_pipelines", name]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, encoding="utf-8", errors="replace") as job:
        try:
            result, said = job.communicate(json.dumps(arguments))
        except BaseException:
            with contextlib.suppress(psutil.Error):
                for worker in psutil.Process(job.pid).children(recursive=True):
                    worker.kill()
            job.kill()
            raise
    print(said, end="")
    cause = said.strip().rpartition("\n")[2] or f"the job {name} ended with status {job.returncode}."
    if job.returncode == WRONG_CALL:
        from airflow.sdk.exceptions import AirflowFailException

        raise AirflowFailException(cause)
    if job.returncode:
        raise JobFailed(cause)
    return json.loads(result)
