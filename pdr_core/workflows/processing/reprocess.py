"""Find the runs that are stale, say why, and bring them up to date."""

import functools
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from pdr_core.engine.fingerprint import Task
from pdr_core.engine.maps import MAP_CODE, MAPS
from pdr_core.engine.recipe import Choice
from pdr_core.engine.registry import SETTING_INPUTS
from pdr_core.engine.runner import Execution
from pdr_core.errors import StorageError, warn
from pdr_core.storage.archive import Archive
from pdr_core.storage.default_recipe import choice_columns, load_default
from pdr_core.storage.entries import Entry, Selection, among, load_entries, load_entry
from pdr_core.storage.runs import Run
from pdr_core.workflows.batch import spread
from pdr_core.workflows.intake.reread import find_outdated, reread
from pdr_core.workflows.outcome import Outcome, Progress, Writer, failure
from pdr_core.workflows.processing.choosing import Change
from pdr_core.workflows.processing.outdated_fits import warn_of_fits
from pdr_core.workflows.processing.process import Intent, compute, intend, recipe_of, record
from pdr_schema.stage_tables import STREAMS
from pdr_schema.tables import recordings, runs, stage_runs

RUN_CHANGES = {
    "recipe": "another recipe was chosen",
    "signals": "the code that repairs and resamples the samples changed",
    "metrics": "metrics: their code changed",
    "verdict": "trust: the code of its checks changed",
    "truth": "metrics: the reference or a label changed",
    "origin": "the origin on Earth changed",
    "fits": "a fit has become outdated, or was made again",
}
STAGE_CHANGES = {
    "code": "its code changed",
    "weights": "its fitted weights changed",
    MAPS: "the building's learned maps changed",
    **{name: f"the fact `{name}` changed" for name in SETTING_INPUTS if name not in STREAMS},
}


@dataclass(frozen=True)
class Stale:
    """A recording whose current run is not what it would get today.

    Args:
        recording: The recording's name.
        recipe: The recipe that it would be run with.
        stages: The stages that may have to be redone.
        reasons: What has changed, in words.
    """

    recording: str
    recipe: str
    stages: list[str]
    reasons: list[str]


def find_stale(archive: Archive, selection: Selection, change: Change, retry_failed: bool = False) -> dict[int, Stale]:
    """By the recording's id. A run that failed is not tried again until something changes, or with `retry_failed`."""
    found, given_up = [], 0
    warn_of_fits(archive)
    with archive.transaction() as connection:
        outdated = find_outdated(connection, selection.condition(connection), retry_failed)
    for entry, choice in _choices(archive, selection, change):
        intent = intend(entry, choice)
        if entry.id in outdated:
            found.append((entry, choice, intent))
        elif intent.fingerprint == entry.current_fingerprint:
            continue
        elif intent.fingerprint in entry.failed_fingerprints and not retry_failed and choice == entry.choice:
            given_up += 1
        else:
            found.append((entry, choice, intent))
    if given_up:
        warn(f"{given_up} recording(s) failed before and nothing has changed since. --retry-failed tries them again.")
    # The JSON comes as text, since most of it need never be parsed.
    texts = [stage_runs.c.parts, stage_runs.c.parameters, runs.c.parts.label("run_parts")]
    plain = [stage_runs.c[name] for name in ("run_id", "stage", "algorithm", "planned")]
    query = sa.select(*plain, *(sa.cast(text, sa.Text).label(text.name) for text in texts)).join_from(stage_runs, runs)
    before: dict[int | None, dict[str, sa.Row[Any]]] = defaultdict(dict)
    with archive.transaction() as connection:
        for row in connection.execute(query.where(among(runs.c.id, [entry.current_run or 0 for entry, *_ in found]))):
            before[row.run_id][row.stage] = row
    stale = {}
    for entry, choice, intent in found:
        stages, reasons = _explain(intent, before[entry.current_run])
        reading = [outdated[entry.id]] if entry.id in outdated else []
        of_fits = [f"{problem.stage}: {problem.doubt}" for problem in intent.fit_problems]
        if of_fits and RUN_CHANGES["fits"] in reasons:
            reasons.remove(RUN_CHANGES["fits"])
        stale[entry.id] = Stale(entry.name, choice.name, stages, reading + reasons + of_fits)
    return stale


def _choices(archive: Archive, selection: Selection, change: Change) -> list[tuple[Entry, Choice]]:
    with archive.transaction() as connection:
        entries = load_entries(connection, archive.store, selection.condition(connection))
        default = load_default(connection)
    choices = [(entry, change.applied_to(entry.choice, default)) for entry in entries]
    if change != Change():
        # A wrong name or value is the caller's mistake, and is refused before any recording's choice is touched.
        for choice in [choice for _, choice in choices] or [change.applied_to(default, default)]:
            recipe_of(choice)
    return choices


def _explain(intent: Intent, before: Mapping[str, sa.Row[Any]]) -> tuple[list[str], list[str]]:
    if intent.plan is None:
        return [], [f"its recipe cannot be made: {intent.error}"]
    tasks = {task.stage.name: task for task in intent.plan.tasks}
    if not before:
        return list(tasks), ["it has no good run yet"]
    changed = [name for name, task in tasks.items() if name not in before or before[name].planned != task.fingerprint]
    reasons = [f"{name}: it is no longer run" for name in before if name not in tasks]
    streams = sorted(intent.plan.recipe.streams)
    for name in changed:
        causes = _causes(tasks[name], before[name], streams) if name in before else ["it is new in this run"]
        reasons += [f"{name}: {cause}" for cause in causes]
    run_parts = json.loads(next(iter(before.values())).run_parts)
    return changed, reasons + [
        why for part, why in RUN_CHANGES.items() if run_parts.get(part) != intent.parts.get(part)
    ]


def _change(part: str, before: Mapping[str, str], now: Mapping[str, str]) -> str | None:
    if before.get(part) == now.get(part):
        return None
    return "is new" if part not in before else "is gone" if part not in now else "changed"


def _causes(task: Task, before: sa.Row[Any], streams: Sequence[str]) -> list[str]:
    """What changed in the stage itself, as opposed to the tables that it is given."""
    if before.algorithm != task.algorithm.name:
        return [f"{task.algorithm.name} replaces {before.algorithm}"]
    parts = json.loads(before.parts)
    if parts.get("lacks") != task.lacks:
        needed = [f"`{name}`" for name in streams if task.algorithm.inputs.get(name)]
        has = f"it now has what it needs, with the stream {' and '.join(needed)}" if needed else None
        return [f"it now {task.lacks}" if task.lacks else has or "it now has what it needs"]
    causes = [why for part, why in STAGE_CHANGES.items() if parts.get(part) != task.parts.get(part)]
    if _change(MAPS, parts, task.parts):
        # What the maps read comes and goes with them.
        streams = [name for name in streams if name in task.algorithm.inputs]
    causes += [f"the stream `{name}` {change}" for name in streams if (change := _change(name, parts, task.parts))]
    if _change(MAP_CODE, parts, task.parts) == "changed" and not _change(MAPS, parts, task.parts):
        causes.append("the code that reads the learned maps changed")
    if parts.get("parameters") == task.parts.get("parameters"):
        return causes
    now, was = task.values, json.loads(before.parameters)
    return causes + [f"{name} is {value}, was {was.get(name)}" for name, value in now.items() if was.get(name) != value]


def choose(archive: Archive, selection: Selection, change: Change) -> None:
    """Store the change as each selected recording's choice, so that a later reprocess carries on from it."""
    if change == Change():
        return
    changed = [
        {"key": entry.id, **choice_columns(choice, follows_default=not change.makes_own_choice)}
        for entry, choice in _choices(archive, selection, change)
    ]
    if changed:
        with archive.transaction() as connection:
            connection.execute(sa.update(recordings).where(recordings.c.id == sa.bindparam("key")), changed)


def process_recordings(
    archive: Archive,
    ids: Sequence[int],
    output: Writer | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    retry_failed: bool = False,
) -> list[Outcome]:
    """Run each recording's chosen recipe. The facts and the code are those of the moment, not of whoever planned it."""
    outcomes, began = {}, datetime.now(UTC)
    work = functools.partial(_process, output=output, retry_failed=retry_failed, began=began)
    for index, outcome in spread(archive, work, ids, jobs, functools.partial(_crashed, began=began)):
        if outcome:
            outcomes[index] = outcome
            if progress:
                progress(outcome)
    return [outcomes[index] for index in sorted(outcomes)]


def _load(archive: Archive, recording_id: int) -> Entry | None:
    with archive.transaction() as connection:
        return load_entry(connection, archive.store, recording_id)


def _process(
    archive: Archive, recording_id: int, output: Writer | None, retry_failed: bool, began: datetime
) -> Outcome | None:
    """None for a recording that has been deleted meanwhile."""
    entry = None
    try:
        try:
            said = reread(archive, recording_id, retry_failed)
        finally:
            # Also after an error, which is told under the recording's name.
            entry = _load(archive, recording_id)
        if entry is None:
            return None
        run = replace(compute(archive, entry, entry.choice), reprocessed_at=began)
        outcome = record(archive, entry, run)
        outcome = replace(outcome, warnings=[*said, *outcome.warnings])
        return output.write(archive, run, outcome) if output else outcome
    except Exception as error:
        return failure(entry.name, error, entry.name) if entry else failure(f"recording {recording_id}", error)


def _crashed(archive: Archive, recording_id: int, cause: str, began: datetime) -> Outcome | None:
    try:
        if (entry := _load(archive, recording_id)) is None:
            return None
        run = Run(entry.choice, None, Execution(error=cause), datetime.now(UTC), reprocessed_at=began)
        return record(archive, entry, run)
    except StorageError as error:
        return failure(f"recording {recording_id}", error)
