"""Fit an algorithm to recordings whose truth is known."""

import functools
import inspect
import math
import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import sqlalchemy as sa

from pdr_core.engine.algorithm import Example, Fit, Weights
from pdr_core.engine.fingerprint import plan_run
from pdr_core.engine.recipe import Choice, Step
from pdr_core.engine.registry import installed
from pdr_core.engine.runner import Inputs, describe_exception, execute
from pdr_core.errors import InputError, PdrError, PluginError, UsageError, collect_warnings, unknown, warn
from pdr_core.model.setting import Truth
from pdr_core.storage import named
from pdr_core.storage.archive import Archive
from pdr_core.storage.entries import NAMED_FACTS, Entry
from pdr_core.storage.fits import EVERYONE, Method, forget_fit, load_fits, save_fit
from pdr_core.storage.stages import StoredStages
from pdr_core.workflows.batch import spread
from pdr_core.workflows.outcome import failure
from pdr_core.workflows.processing.choosing import Change, default_of
from pdr_core.workflows.processing.compare import Comparison, Trial, try_on
from pdr_core.workflows.processing.process import recipe_of, stored_samples

SCOPES = ("subject", "device", EVERYONE)
LEFT_OUT = ("subject", "floor", "recording")


@dataclass(frozen=True)
class Target:
    """What to fit, and for whom. The recipe's earlier stages make its inputs."""

    stage: str
    choice: Choice
    scope: str
    scope_is_default: bool = False

    @classmethod
    def of(cls, stage: str, algorithm: str | None, choice: Choice, scope: str | None) -> "Target":
        usual_scope = installed().stage(stage).fitted_for
        if algorithm:
            choice = replace(choice, overrides={**choice.overrides, stage: algorithm})
        target = cls(stage, choice, scope or usual_scope, not scope)
        if target.scope not in SCOPES:
            raise UsageError(unknown("scope", target.scope, SCOPES))
        if not any(step.stage.name == stage and step.algorithm.fit for step in recipe_of(choice).steps):
            fittable = [repr(each) for each in installed().algorithms if each.fit and each.stage == stage]
            advice = f"Name one that can be: {', '.join(fittable)}." if fittable else "No algorithm of it can be."
            raise UsageError(f"{algorithm or f'the {stage} stage of {choice.name}'} cannot be fitted. {advice}")
        return target

    @classmethod
    def chosen(cls, archive: Archive, stage: str, algorithm: str | None, change: Change, scope: str | None) -> "Target":
        """With the catalog's default recipe, as the `change` leaves it."""
        default = default_of(archive)
        if algorithm and algorithm != default.overrides.get(stage):
            # What the default sets for its own algorithm is not meant for this one.
            default = default.overridden({stage: algorithm})
        return cls.of(stage, algorithm, change.applied_to(default, default), scope)

    @property
    def step(self) -> Step:
        return next(step for step in recipe_of(self.choice).steps if step.stage.name == self.stage)

    @property
    def key(self) -> tuple[str, str]:
        return self.stage, self.step.algorithm.name


@dataclass(frozen=True)
class Fitted:
    """One fit, or why it failed.

    Args:
        stage: The stage that was fitted.
        algorithm: Its algorithm.
        scope: `subject`, `device` or `everyone`.
        owner: The subject's or the device's name, or None for everyone.
        recordings: How many recordings it was fitted on.
        parameters: The fitted values, by parameter name.
        weights: The fitted arrays, by name.
        report: Figures on the quality of the fit, each with its unit in its name.
        error: Why it failed, or None.
    """

    stage: str
    algorithm: str
    scope: str
    owner: str | None
    recordings: int
    parameters: Mapping[str, Any] = field(default_factory=dict)
    weights: Weights = field(default_factory=dict, repr=False)
    report: Mapping[str, float] = field(default_factory=dict)
    error: str | None = None


def fit_and_store(
    archive: Archive, target: Target, entries: Sequence[Entry], store: bool = True, jobs: int | None = None
) -> list[Fitted]:
    """One fit for each owner among the recordings. One that fails does not stop the others."""
    entries = _not_excluded(entries)
    target = _for_devices_if_nameless(target, entries)
    by_owner = _by_owner(target, entries)
    base, results = _base(archive, target), []
    for owner, group in by_owner.items():
        examples = _examples(archive, target, group, _safe(jobs), "subject")
        result = Fitted(*target.key, target.scope, owner, len(examples))
        try:
            fit, fixed = _fit(target, list(examples.values()), base)
        except PdrError as error:
            results.append(replace(result, error=str(error)))
            continue
        if store:
            method = Method(asdict(target.choice), fixed, any(entry.hypothetical for entry in group))
            with archive.transaction() as connection:
                owner_id = _owner_id(connection, target, owner)
                save_fit(connection, archive.store, target.step.algorithm, owner_id, fit, method, list(examples))
        results.append(replace(result, **vars(fit)))
    return results


def fitted_names(archive: Archive, target: Target, entries: Sequence[Entry], jobs: int | None) -> set[str]:
    """The parameters that a fit on these recordings finds, as opposed to those that it is given."""
    with collect_warnings():
        examples = _examples(archive, target, entries, _safe(jobs), "subject")
        _, fixed = _fit(target, list(examples.values()), _base(archive, target))
    return target.step.algorithm.schemas().keys() - fixed.keys()


def _base(archive: Archive, target: Target) -> Fit:
    """Everyone's fit, which a narrower one starts from."""
    if target.scope == EVERYONE:
        return Fit()
    with archive.transaction() as connection:
        return load_fits(connection, archive.store)(None, None).get(target.key, Fit())


def forget(archive: Archive, target: Target, owner: str | None) -> bool:
    """Remove a stored fit, and say whether there was one."""
    with archive.transaction() as connection:
        return forget_fit(connection, target.step.algorithm, _owner_id(connection, target, owner))


def cross_validate(
    archive: Archive, target: Target, entries: Sequence[Entry], folds: int, leave_out: str, jobs: int | None = None
) -> Comparison:
    """Each recording is run with a fit that saw nothing of its subject, floor or itself. Nothing is stored."""
    if leave_out not in LEFT_OUT:
        raise UsageError(unknown("group", leave_out, LEFT_OUT))
    if target.scope != EVERYONE:
        raise UsageError("folds test how a fit travels to others, so they need --for everyone.")
    entries = _not_excluded(entries)
    groups = sorted({_group(entry, leave_out) for entry in entries})
    if len(groups) < 2:
        raise UsageError(f"these recordings have one {leave_out}, so none can be left out. See --leave-out.")
    examples = _examples(archive, target, entries, jobs, leave_out)
    trials: list[Trial] = []
    for fold in range(min(folds, len(groups))):
        held = set(groups[fold::folds])
        fit, _ = _fit(target, [example for example in examples.values() if example.group not in held], Fit())
        tested = [replace(e, fits={**e.fits, target.key: fit}) for e in entries if _group(e, leave_out) in held]
        trials += try_on(archive, target.choice, tested, False, _safe(jobs), None)
    return Comparison.of(f"{leave_out} left out", trials)


def _not_excluded(entries: Sequence[Entry]) -> list[Entry]:
    kept = [entry for entry in entries if not entry.excluded]
    if entries and not kept:
        raise InputError("each of these recordings was excluded in review. `pdr review reopen NAME` undoes that.")
    if len(kept) < len(entries):
        warn(f"{len(entries) - len(kept)} recording(s) were excluded in review, and are left out of the fit.")
    return kept


def _safe(jobs: int | None) -> int | None:
    """Workers are forked, which is unsafe once a fit has started a training framework's threads."""
    return 1 if {"jax", "torch"} & sys.modules.keys() else jobs


def _for_devices_if_nameless(target: Target, entries: Sequence[Entry]) -> Target:
    """Someone who names no subject is best known by their phone."""
    facts = [entry.dossier.facts for entry in entries]
    nameless = target.scope == "subject" and not any(each.subject for each in facts)
    if not (target.scope_is_default and nameless and any(each.device for each in facts)):
        return target
    warn(
        "No subject is named, so the fit is for the device, and applies to every walk recorded with one of that name."
        " If others use it too, give --subject NAME."
    )
    return replace(target, scope="device")


def _by_owner(target: Target, entries: Sequence[Entry]) -> Mapping[str | None, Sequence[Entry]]:
    if target.scope == EVERYONE:
        return {None: entries}
    by_owner = defaultdict(list)
    for entry in entries:
        by_owner[getattr(entry.dossier.facts, target.scope)].append(entry)
    nameless = by_owner.pop(None, [])
    if not by_owner:
        raise UsageError(
            f"no recording has a {target.scope} to fit for. Give --{target.scope} NAME, or --for everyone."
        )
    if nameless:
        warn(f"{len(nameless)} recording(s) have no {target.scope} and are left out.")
    return by_owner


def _owner_id(connection: sa.Connection, target: Target, owner: str | None) -> dict[str, int]:
    return {f"{target.scope}_id": named.require(connection, NAMED_FACTS[target.scope], owner)} if owner else {}


def _group(entry: Entry, kind: str) -> str:
    """A recording with no subject, or no floor, is a group of its own."""
    facts = entry.dossier.facts
    if kind == "subject" and facts.subject:
        return f"subject {facts.subject}"
    if kind == "floor" and facts.floor is not None:
        return f"floor {facts.floor} of {facts.building or facts.latitude}"
    return f"recording {entry.name}"


def _examples(
    archive: Archive, target: Target, entries: Sequence[Entry], jobs: int | None, kind: str
) -> dict[int, Example]:
    """By the recording's id, in the order of the samples' digests: a seeded fit must not depend on that of ingest."""
    entries = sorted(entries, key=lambda entry: entry.digest)
    examples = {}
    for index, found in spread(archive, functools.partial(_inputs, target=target), entries, jobs, lambda *why: why[2]):
        entry = entries[index]
        if isinstance(found, str):
            warn(f"{entry.name} is left out of the fit: {found}")
        else:
            examples[index] = Example(found[0], found[1], _group(entry, kind))
    return {entries[index].id: examples[index] for index in sorted(examples)}


def _inputs(archive: Archive, entry: Entry, target: Target) -> tuple[dict[str, Any], Truth] | str:
    """The arguments that the algorithm would get, with the truth; or why it would get none."""
    try:
        with collect_warnings():
            setting, truth, streams = entry.dossier.setting(), entry.dossier.truth(), entry.dossier.streams
        plan = plan_run(recipe_of(target.choice), entry.identity, entry.sensors, setting, entry.fits, streams)
        position, task = next((i, task) for i, task in enumerate(plan.tasks) if task.stage.name == target.stage)
        inputs = Inputs(lambda: stored_samples(archive, entry), setting, streams=streams)
        earlier = execute(replace(plan, tasks=plan.tasks[:position]), inputs, StoredStages(archive.store, entry.digest))
        return earlier.error or inputs.lacks(task) or (inputs.of(task), truth)
    except Exception as error:
        return failure(entry.name, error).error or ""


def _fit(target: Target, examples: Sequence[Example], base: Fit) -> tuple[Fit, dict[str, Any]]:
    """The fit, and the values of the parameters that it left alone."""
    step = target.step
    algorithm, fitter = step.algorithm, step.algorithm.fit
    if not examples or fitter is None:
        raise InputError(f"no recording has what {algorithm} needs.")
    # Everyone's fit may be older than the code, which may since have lost a parameter.
    inherited = {name: value for name, value in base.parameters.items() if name in algorithm.parameters.model_fields}
    values = {**step.values, **inherited, **step.overrides}
    if base.weights and "weights" in algorithm.arguments:
        examples = [replace(example, inputs={**example.inputs, "weights": base.weights}) for example in examples]
    scope = {"scope": target.scope} if "scope" in inspect.signature(fitter).parameters else {}
    try:
        fit = fitter(examples, algorithm.parse(values), **scope)
    except (PdrError, MemoryError):
        raise
    except Exception as error:
        raise PluginError(f"fitting {algorithm} failed: {describe_exception(error, fitter)}") from error
    # A fitted value holds only beside the values that it was fitted with, so those are kept too.
    try:
        checked = algorithm.parse({**values, **fit.parameters})
    except UsageError as error:
        raise InputError(
            f"the fit is out of range, so the truth that it was given is probably wrong: {error}"
        ) from None
    report = {name: float(value) for name, value in fit.report.items() if math.isfinite(value)}
    fixed = checked.model_dump(mode="json", exclude=set(fit.parameters))
    return Fit(checked.model_dump(mode="json", exclude_unset=True), fit.weights, report), fixed
