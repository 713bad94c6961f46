"""Apply a recipe to a stored recording, and publish the run."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from pdr_core.engine.code_digest import code_digest
from pdr_core.engine.contents import samples_contents
from pdr_core.engine.fingerprint import RunPlan, algorithm_code, digest, plan_run
from pdr_core.engine.recipe import Choice, Recipe, resolve
from pdr_core.engine.registry import installed
from pdr_core.engine.runner import Execution, Inputs, execute
from pdr_core.errors import InputError, PluginError, StorageError, UsageError, collect_warnings
from pdr_core.metrics.frames import truth_for
from pdr_core.metrics.reference_points import scored_points
from pdr_core.metrics.summary import run_metrics
from pdr_core.metrics.verdict import judge
from pdr_core.model.doubts import Doubt
from pdr_core.model.facts import SATELLITES
from pdr_core.model.known_positions import during_recording, in_metres
from pdr_core.model.samples import Samples, samples_from_table
from pdr_core.model.satellite_reference import satellite_reference
from pdr_core.model.setting import Setting, Truth
from pdr_core.signals.coverage import Coverage
from pdr_core.signals.repair import as_if_sound, repair
from pdr_core.storage import layout
from pdr_core.storage.archive import Archive
from pdr_core.storage.entries import Entry, load_entry
from pdr_core.storage.erase import erase_if_deleted
from pdr_core.storage.map_files import DamagedMap
from pdr_core.storage.map_versions import mark_damaged
from pdr_core.storage.runs import Run, publish
from pdr_core.storage.stages import StoredStages
from pdr_core.workflows.outcome import Outcome
from pdr_core.workflows.processing.outdated_fits import FitProblem, fit_problems
from pdr_core.workflows.processing.scoring import metrics_of_run, on_earth, origin_of_run, reference_points_of

_recipes: dict[str, Recipe] = {}


@dataclass(frozen=True)
class Intent:
    """The run that a recording would get today. If its recipe or setting cannot be made, it has an `error`."""

    fingerprint: str
    parts: dict[str, str]
    setting: Setting
    plan: RunPlan | None = None
    error: str | None = None
    warnings: Sequence[str] = ()
    fit_problems: Sequence[FitProblem] = ()


def recipe_of(choice: Choice) -> Recipe:
    """Resolved once in each process, with its code digested, so that workers forked afterwards need do neither."""
    key = repr(choice)
    if key not in _recipes:
        _recipes[key] = recipe = resolve(choice, installed())
        for step in recipe.steps:
            algorithm_code(step.algorithm)
        installed().versions  # noqa: B018
    return _recipes[key]


def metrics_code() -> str:
    functions = (run_metrics, scored_points, truth_for, satellite_reference, during_recording, in_metres)
    return digest([code_digest(function, (), (Truth,)) for function in functions])


def verdict_code() -> str:
    return code_digest(judge, (), (Coverage,))[:32]


def intend(entry: Entry, choice: Choice) -> Intent:
    dossier, facts = entry.dossier, entry.dossier.facts
    try:
        with collect_warnings() as warnings:
            setting = dossier.setting()
        # Fixes that bring their own origin put the walk in another frame than the building's maps.
        maps = () if dossier.origin_from_fixes else entry.maps
        plan = plan_run(recipe_of(choice), entry.identity, entry.sensors, setting, entry.fits, dossier.streams, maps)
    except (UsageError, PluginError, InputError) as error:
        return Intent(digest(str(error)), {}, Setting(), error=str(error))
    labels = [facts.true_distance_m, facts.true_steps, facts.true_pattern, facts.carry]
    if "reference" in dossier.tables or dossier.withheld:
        # What a reference in clock times, degrees or satellite fixes is converted with.
        labels += [digest([facts.recorded_at, dossier.frame_origin, dossier.withheld and dossier.withheld.digest])]
    parts = {
        "recipe": choice.name,
        "signals": plan.signals,
        "metrics": metrics_code(),
        "verdict": verdict_code(),
        "truth": digest([dict(entry.table_digests), labels, dossier.located]),
        "origin": digest(dossier.origin),
    }
    if dossier.satellites_are_reference:
        parts["reference"] = SATELLITES
    # So that a run which says so goes stale once the fit is made again, even if its values come out the same.
    if problems := fit_problems(plan, entry.fits):
        parts["fits"] = digest([problem.doubt.reason for problem in problems])
    fingerprint = digest([[task.fingerprint for task in plan.tasks], parts])
    return Intent(fingerprint, parts, setting, plan, warnings=warnings, fit_problems=problems)


def stored_samples(archive: Archive, entry: Entry, contents: str | None = None) -> Samples:
    """Repaired. What the repair has to say was stored with the recording.

    `contents` is the digest of what today's repair made of them before. If that changed nothing, it is not done again.
    """
    with collect_warnings():
        samples = samples_from_table(archive.store.read_table(layout.samples_key(entry.digest, entry.identity)))
        if contents and samples_contents(sound := as_if_sound(samples)) == contents:
            return sound
        return repair(samples).samples


def compute(
    archive: Archive,
    entry: Entry,
    choice: Choice,
    samples: Samples | None = None,
    keep: bool = True,
    doubts: Sequence[Doubt] = (),
) -> Run:
    """Run the stages that the store does not hold yet, and `keep` their tables. Nothing shows in SQL yet.

    Repaired `samples` spare reading them again, and come with the `doubts` of their repair.
    """
    started_at, began = datetime.now(UTC), time.perf_counter()
    intent = intend(entry, choice)
    execution = Execution(error=intent.error)
    if intent.plan:
        inputs: Inputs = Inputs(
            lambda: samples or stored_samples(archive, entry, inputs.samples_contents),
            intent.setting,
            doubts,
            entry.dossier.streams,
        )
        try:
            execution = execute(intent.plan, inputs, StoredStages(archive.store, entry.digest, keep))
        except DamagedMap as error:
            return compute(archive, _without_map(archive, entry, error), choice, samples, keep, doubts)
        except InputError as error:
            execution = Execution(error=str(error))
    points, metrics, origin = None, {}, origin_of_run(execution, entry.dossier)
    if execution.track is not None:
        with collect_warnings() as warnings:
            metrics = metrics_of_run(execution, entry.dossier)
        problems = [problem for problem in intent.fit_problems if problem.stage in execution.tables]
        execution.fact_warnings = [*intent.warnings, *warnings, *(str(problem.doubt) for problem in problems)]
        execution.doubts += [problem.doubt for problem in problems if problem.is_doubt]
        points = on_earth(execution.track, origin)
    scored = None if points is None else reference_points_of(execution, entry.dossier)
    doubts, seconds = judge(execution), time.perf_counter() - began
    return Run(
        choice,
        intent.fingerprint,
        execution,
        started_at,
        seconds,
        intent.parts,
        points,
        metrics,
        doubts,
        origin,
        scored,
    )


def _without_map(archive: Archive, entry: Entry, lost: DamagedMap) -> Entry:
    """The entry with today's maps. The one whose file is lost has been withdrawn meanwhile, or is now out of use."""
    with archive.transaction() as connection:
        mark_damaged(connection, lost.folder)
        today = load_entry(connection, archive.store, entry.id)
    return replace(entry, maps=today.maps if today else ())


def record(archive: Archive, entry: Entry, run: Run) -> Outcome:
    with archive.transaction() as connection:
        run_id = publish(connection, entry, run)
    if run_id is None:
        erase_if_deleted(archive, entry.digest)
        raise StorageError("the recording was deleted while it was processed.")
    execution = run.execution
    StoredStages(archive.store, entry.digest).restore(execution)
    return Outcome(
        source=entry.name,
        recording=entry.name,
        error=execution.error,
        transient=run.fingerprint is None,
        run=run_id,
        metrics=run.metrics,
        north=None if execution.error else execution.north,
        warnings=execution.warnings,
        skipped=execution.skipped,
        reused=[result.task.stage.name for result in execution.stages if result.reused],
        trust=run.trust,
        doubts=run.doubts,
    )
