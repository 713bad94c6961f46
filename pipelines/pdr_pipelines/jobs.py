"""The work of each task."""

import json
import math
import os
import sys
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import Any

from pdr_core.cli._output import tell
from pdr_core.errors import PdrError, StorageError, UsageError, forward_warnings
from pdr_core.storage.archive import Archive, open_archive
from pdr_core.storage.entries import Selection
from pdr_core.workflows.batch import cores
from pdr_core.workflows.intake.uploads import count_untried, ingest_uploads
from pdr_core.workflows.learning import learn as learning
from pdr_core.workflows.learning.schedule import due_buildings
from pdr_core.workflows.outcome import Outcome
from pdr_core.workflows.processing import planned
from pdr_core.workflows.processing.run import load_plugins
from pdr_core.workflows.upkeep import maintenance
from pdr_pipelines import airflow_setup
from pdr_pipelines.tasks import WRONG_CALL
from pdr_pipelines.tuning import Tuning


def ingest(archive: Archive, sweep: bool = True, at_once: bool = False) -> bool:
    """Whether recordings wait for a run. Unless it is a `sweep`, it asks only if it may have made one.

    If so, a passing fault is left to the next sweep, and holds up none of them. `at_once` runs short recordings here.
    """
    if expected := at_once and count_untried(archive) > 0:
        load_plugins()
    outcomes = ingest_uploads(archive, Tuning.from_environment().batch_s, planned.run_at_once if at_once else None)
    new = (sweep or expected or any(outcome.ok for outcome in outcomes)) and planned.count_new(archive) > 0
    _report(outcomes, retry=not new)
    return new


def plan_new(archive: Archive) -> list[planned.Batch]:
    tuning = Tuning.from_environment()
    return planned.plan_new(archive, tuning.batch_s, tuning.bulk_tasks)


def plan_stale(archive: Archive, retry_failed: bool = False, **filters: Sequence[str] | None) -> list[planned.Batch]:
    tuning = Tuning.from_environment()
    return planned.plan_stale(archive, Selection.of(filters), retry_failed, tuning.batch_s, tuning.bulk_tasks)


def work(
    archive: Archive, batch: planned.Batch, retry_failed: bool = False, politely: bool = False, began: str | None = None
) -> None:
    """`began` is the start of the reprocessing that the batch is part of, in ISO 8601."""
    if politely:
        os.nice(5)
    moment = datetime.fromisoformat(began) if began else None
    _report(planned.work_through(archive, batch, retry_failed, moment), retry=True)


def learn(archive: Archive) -> list[str]:
    """Learn each building that is due, and give the names of those whose maps changed.

    A kind that fails is not tried again until something changes, so only a fault that may pass fails the task. It does
    so once the other buildings are done; their runs are then left to the next reprocessing.
    """
    changed, faults = [], []
    due = due_buildings(archive, math.ceil(Tuning.from_environment().learn_after_walks))
    os.nice(5)
    for name, why in due.items():
        tell(f"{name}: {why}")
        try:
            learned = learning.learn(archive, name, min(2, cores()))
        except StorageError as error:
            faults.append(f"{name}: {error}")
            continue
        for kind, cause in learned.errors.items():
            tell(f"error: {name}: no {kind} map was learned. {cause}")
        changed += [name] if learned.changed else []
    if faults:
        raise StorageError(f"{len(faults)} to be tried again. The first, {faults[0]}")
    return changed


def maintain(archive: Archive) -> None:
    pruned = maintenance.maintain(archive, timedelta(days=Tuning.from_environment().retention_days))
    tell(f"Removed {pruned.runs} run(s) and {pruned.files} file(s).")
    airflow_setup.forget_history(archive)


def _report(outcomes: Sequence[Outcome], retry: bool) -> None:
    """A bad file or a failed run is in the catalog with its reason. Only a transient fault fails the task.

    Files are counted, not named: their names often hold a person's, and `pdr delete` cannot reach a worker's log.
    """
    failed = sum(not outcome.ok for outcome in outcomes)
    tell(f"{len(outcomes) - failed} done, {failed} failed." + " The views `uploads` and `runs` say why." * bool(failed))
    if retry and (faults := [outcome for outcome in outcomes if outcome.transient]):
        raise StorageError(f"{len(faults)} to be tried again. The first: {faults[0].error}")


JOBS: dict[str, Callable[..., Any]] = {
    job.__name__: job for job in (ingest, plan_new, plan_stale, work, learn, maintain)
}


def main() -> None:
    # What a plugin prints must not end up in the result.
    result = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    try:
        with forward_warnings(lambda message: tell(f"warning: {message}")), open_archive() as archive:
            value = JOBS[sys.argv[1]](archive, **json.load(sys.stdin))
    except PdrError as error:
        sys.stdout.flush()
        tell(f"error: {error}")
        sys.exit(WRONG_CALL if isinstance(error, UsageError) else 1)
    with result:
        json.dump(value, result)
