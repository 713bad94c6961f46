"""`pdr run`, `pdr ingest` and `pdr reprocess`."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from pdr_core.cli import options as flags
from pdr_core.cli.options import Format
from pdr_core.cli.output import print_records, tell
from pdr_core.model.facts import Facts
from pdr_core.reading.options import ReadOptions

if TYPE_CHECKING:
    from pdr_core.engine.recipe import Choice
    from pdr_core.reading.manifest import Item
    from pdr_core.workflows.results import Output


@flags.read_flags
@flags.fact_flags
def run(
    paths: flags.Paths = None,
    *,
    manifest: flags.Manifest = None,
    recipe: Annotated[str, typer.Option(metavar="NAME|FILE", help="See `pdr plugins recipes`.")] = "auto",
    settings: flags.Set = None,
    out: flags.Out = None,
    stage_tables: flags.StageTables = False,
    report: flags.Report = None,
    jobs: flags.Jobs = None,
    form: flags.FormatOption = Format.table,
    facts: Facts,
    options: ReadOptions,
) -> None:
    """Ingest recordings and work out their trajectories."""
    from pdr_core.engine.recipe import Choice, parse_overrides
    from pdr_core.engine.registry import installed
    from pdr_core.workflows.process import recipe_of
    from pdr_core.workflows.results import Output
    from pdr_core.workflows.run import gather_items

    choice = Choice.of(recipe, installed()).overridden(parse_overrides(settings or ()))
    recipe_of(choice)
    items = gather_items(paths or (), manifest, facts, options)
    _run(items, choice, Output.of(out, stage_tables, len(items) == 1 if report is None else report), jobs, form)


@flags.read_flags
@flags.fact_flags
def ingest(
    paths: flags.Paths = None,
    *,
    manifest: flags.Manifest = None,
    jobs: flags.Jobs = None,
    form: flags.FormatOption = Format.table,
    facts: Facts,
    options: ReadOptions,
) -> None:
    """Store recordings without processing them."""
    from pdr_core.workflows.run import gather_items

    _run(gather_items(paths or (), manifest, facts, options), None, None, jobs, form)


def _run(
    items: "Sequence[Item]", choice: "Choice | None", output: "Output | None", jobs: int | None, form: Format
) -> None:
    from pdr_core.cli.outcomes import finish, progress
    from pdr_core.storage.archive import open_archive
    from pdr_core.workflows.run import run_items

    with open_archive() as archive, progress(len(items)) as advance:
        outcomes = run_items(archive, items, choice, output, jobs, advance)
    finish(outcomes, form)


def reprocess(
    *,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what is stale, and why.")] = False,
    recipe: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="Choose this recipe, dropping earlier overrides.")
    ] = None,
    settings: flags.Set = None,
    recording: flags.Recordings = None,
    subject: flags.Subjects = None,
    device: flags.Devices = None,
    building: flags.Buildings = None,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Also try runs that failed and for which nothing has changed.")
    ] = False,
    out: flags.Out = None,
    stage_tables: flags.StageTables = False,
    report: Annotated[bool, typer.Option("--report", help="Write report.html, in --out or else PDR_HOME.")] = False,
    jobs: flags.Jobs = None,
    form: flags.FormatOption = Format.table,
) -> None:
    """Bring stale runs up to date. Every stage above the change is reused."""
    from pdr_core.cli.outcomes import finish, progress
    from pdr_core.engine.recipe import Choice, parse_overrides
    from pdr_core.engine.registry import installed
    from pdr_core.storage.archive import open_archive
    from pdr_core.storage.entries import Selection
    from pdr_core.workflows.reprocess import Change, choose, find_stale, process_recordings
    from pdr_core.workflows.results import Output

    change = Change(Choice.of(recipe, installed()) if recipe else None, parse_overrides(settings or ()) or None)
    selection = Selection.of({"recording": recording, "subject": subject, "device": device, "building": building})
    output = Output.of(out, stage_tables, report)
    with open_archive() as archive:
        stale = find_stale(archive, selection, change, retry_failed)
        if not stale:
            tell("Nothing is stale.")
        if dry_run:
            if stale or form is not Format.table:
                print_records([asdict(s) for s in stale.values()], ["recording", "recipe", "stages", "reasons"], form)
            return
        choose(archive, selection, change)
        with progress(len(stale)) as advance:
            outcomes = process_recordings(archive, list(stale), output, jobs, advance)
    finish(outcomes, form)
