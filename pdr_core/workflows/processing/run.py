"""Batches of files: ingest them, and process them if a recipe is given."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from pdr_core.engine.compiled import load_numba
from pdr_core.engine.recipe import Choice
from pdr_core.engine.registry import installed
from pdr_core.errors import UsageError, collect_warnings, warn
from pdr_core.model.dossier import Dossier
from pdr_core.model.facts import SATELLITES, Facts
from pdr_core.reading.manifest import Item, read_manifest
from pdr_core.reading.options import ReadOptions
from pdr_core.storage.archive import Archive
from pdr_core.workflows.batch import spread
from pdr_core.workflows.intake.ingest import ingest_item, wanted_name, with_buildings_added
from pdr_core.workflows.outcome import Outcome, Progress, Writer, failure
from pdr_core.workflows.processing.choosing import Change, from_default
from pdr_core.workflows.processing.outdated_fits import check_fits
from pdr_core.workflows.processing.process import compute, recipe_of, record


def gather_items(paths: Iterable[Path], manifest: Path | None, facts: Facts, options: ReadOptions) -> list[Item]:
    """The facts and options fill in what a manifest's row leaves blank."""
    items = [Item(path.expanduser()) for path in paths] + (read_manifest(manifest, options) if manifest else [])
    if not items and not manifest:
        raise UsageError("give a recording (a file, a folder or a zip), or a manifest.")
    if facts.recording and len(items) > 1:
        raise UsageError("one name cannot serve several recordings. Name them in a manifest's `recording` column.")
    if facts.reference == SATELLITES and (own := sum(isinstance(item.facts.reference, Path) for item in items)):
        warn(f"--reference gnss does not apply to the {own} row(s) of the manifest that name a reference of their own.")
    return [
        replace(
            item,
            facts=item.facts.over(facts),
            options=item.options.over(options),
        )
        for item in items
    ]


def load_plugins() -> None:
    """Once here, and not in each worker. It needs no catalog, so it can be done while that starts."""
    _ = installed().readers, installed().algorithms, installed().versions
    load_numba()


def run_items(
    archive: Archive,
    items: Sequence[Item],
    choice: Choice | None,
    output: Writer | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    follows_default: bool = False,
) -> list[Outcome]:
    """An outcome for each item, in their order. With no `choice` they are only ingested.

    With `follows_default`, the choice is the catalog's default, and they will change with that.
    """
    if choice:
        recipe_of(choice)
    installed().readers  # noqa: B018 (imported once here, not in each worker)
    items = with_buildings_added(archive, items)
    # The first item to want a name goes in a round before the others, so that it is the one that gets it.
    firsts = {wanted_name(item).casefold(): index for index, item in reversed(list(enumerate(items)))}
    rounds = sorted(firsts.values()), sorted(set(range(len(items))) - set(firsts.values()))
    work = functools.partial(run_item, choice=choice, output=output, follows_default=follows_default)
    outcomes = {}
    for indices in rounds:
        for position, outcome in spread(archive, work, [items[index] for index in indices], jobs, _crashed):
            outcomes[indices[position]] = outcome
            if progress:
                progress(outcome)
    return [outcomes[index] for index in range(len(items))]


def run_chosen(
    archive: Archive,
    items: Sequence[Item],
    change: Change,
    output: Writer | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> list[Outcome]:
    """With the catalog's default. Any `change` to that becomes their own choice."""
    choice = from_default(archive, change)
    check_fits(archive)
    return run_items(archive, items, choice, output, jobs, progress, follows_default=not change.makes_own_choice)


def run_item(
    archive: Archive, item: Item, choice: Choice | None, output: Writer | None = None, follows_default: bool = False
) -> Outcome:
    source, name = str(item.path), None
    try:
        ingested = ingest_item(archive, item, choice, follows_default)
        entry, name = ingested.entry, ingested.entry.name
        warnings = [*ingested.warnings, *_check_facts(item, entry.dossier)]
        if choice is None:
            return Outcome(source, name, metrics={"duration_s": entry.duration_s}, warnings=warnings)
        run = compute(archive, entry, choice, ingested.samples, doubts=ingested.doubts)
        outcome = record(archive, entry, run)
        if output:
            outcome = output.write(archive, run, outcome, ingested.samples)
        return replace(outcome, source=source, warnings=list(dict.fromkeys([*warnings, *outcome.warnings])))
    except Exception as error:
        return failure(source, error, name)


def _check_facts(item: Item, dossier: Dossier) -> list[str]:
    """The warnings about what was just given. What cannot be used is an InputError, and the recording stays."""
    with collect_warnings() as warnings:
        if item.facts.fixes or item.facts.start_t_s:
            dossier.setting()
        if item.facts.reference:
            dossier.truth()
        elif dossier.withheld:
            warn(
                "Its satellite fixes are still its reference, so no stage sees them. To use them again:"
                " `pdr edit recording NAME --clear reference`."
            )
    return warnings


def _crashed(_: Archive, item: Item, cause: str) -> Outcome:
    return Outcome(str(item.path), error=cause, transient=True)
