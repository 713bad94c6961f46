"""`pdr fit` and `pdr compare`. Each works on the files that it is given, or else on recordings of the catalog."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pdr_core.cli import options as flags
from pdr_core.cli.options import Format
from pdr_core.cli.output import print_json, print_rows, tell
from pdr_core.errors import UsageError
from pdr_core.model.facts import Facts, parse_facts
from pdr_core.reading.options import ReadOptions

if TYPE_CHECKING:
    from pdr_core.storage.archive import Archive
    from pdr_core.storage.entries import Entry
    from pdr_core.workflows.compare import Comparison
    from pdr_core.workflows.fit import Fitted


def _named(kind: str) -> object:
    return typer.Option(f"--{kind}", metavar="NAME", help=f"With files, their {kind}. Without, only this {kind}.")


Recordings = Annotated[list[str] | None, _named("recording")]
Subjects = Annotated[list[str] | None, _named("subject")]
Devices = Annotated[list[str] | None, _named("device")]
Buildings = Annotated[list[str] | None, _named("building")]


def _gather(
    archive: "Archive",
    paths: Sequence[Path] | None,
    manifests: Sequence[Path] | None,
    names: dict[str, list[str] | None],
    facts: Facts,
    options: ReadOptions,
    jobs: int | None,
) -> "tuple[list[Entry], bool]":
    """The recordings, ingested if need be, and whether every file could be."""
    from pdr_core.cli.outcomes import progress
    from pdr_core.storage.entries import Selection
    from pdr_core.workflows.compare import select
    from pdr_core.workflows.run import gather_items, run_items

    if not paths and not manifests:
        if facts.given():
            flag = next(iter(facts.given())).replace("_", "-")
            raise UsageError(f"--{flag} describes files, and none is given. `pdr edit recording` sets a stored one's.")
        return select(archive, Selection.of(names)), True
    if any(len(values or ()) > 1 for values in names.values()):
        raise UsageError("files take one --recording, --subject, --device and --building. A manifest can give more.")
    facts = parse_facts({kind: values[0] for kind, values in names.items() if values}).over(facts)
    items = gather_items(paths, None, facts, options) if paths else []
    items += [item for manifest in manifests or () for item in gather_items((), manifest, facts, options)]
    with progress(len(items)) as advance:
        outcomes = run_items(archive, items, None, None, jobs, advance)
    # The last name is the one that stands, when the same samples came under two.
    stored = {entry.name: entry for entry in select(archive, Selection())} if any(o.ok for o in outcomes) else {}
    entries = [stored[name] for name in dict.fromkeys(o.recording for o in outcomes if o.ok) if name in stored]
    if not entries:
        raise typer.Exit(1)
    return entries, all(outcome.ok for outcome in outcomes)


@flags.read_flags
@flags.fact_flags
def fit(
    what: Annotated[str, typer.Argument(metavar="STAGE[=ALGORITHM]", help="By default the recipe's algorithm.")],
    paths: flags.Paths = None,
    *,
    manifests: flags.Manifests = None,
    scope: Annotated[
        str | None,
        typer.Option(
            "--for",
            metavar="subject|device|everyone",
            help="Default: each subject for length, each device for calibration, else everyone.",
        ),
    ] = None,
    recipe: Annotated[str, typer.Option(metavar="NAME|FILE", help="Its earlier stages make the inputs.")] = "auto",
    settings: flags.Set = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the fit, and do not store it.")] = False,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the weights, as .npz.")] = None,
    folds: Annotated[
        int | None, typer.Option(min=2, metavar="K", help="Only cross-validate, and show the pooled figures.")
    ] = None,
    leave_out: Annotated[
        str, typer.Option(metavar="subject|floor|recording", help="What a fold keeps together.")
    ] = "subject",
    forget: Annotated[bool, typer.Option("--forget", help="Remove the stored fit instead.")] = False,
    recording: Recordings = None,
    subject: Subjects = None,
    device: Devices = None,
    building: Buildings = None,
    jobs: flags.Jobs = None,
    form: flags.FormatOption = Format.table,
    facts: Facts,
    options: ReadOptions,
) -> None:
    """Fit an algorithm to walks whose truth is known."""
    from pdr_core.engine.recipe import Choice, parse_overrides
    from pdr_core.engine.registry import installed
    from pdr_core.storage.archive import open_archive
    from pdr_core.workflows import fit as fitting

    stage, _, algorithm = what.partition("=")
    choice = Choice.of(recipe, installed()).overridden(parse_overrides(settings or ()))
    target = fitting.Target.of(stage, algorithm or None, choice, scope or (fitting.EVERYONE if folds else None))
    names = {"recording": recording, "subject": subject, "device": device, "building": building}
    with open_archive() as archive:
        if forget:
            if target.scope != fitting.EVERYONE and not names[target.scope]:
                raise UsageError(f"say whose fit to forget with --{target.scope} NAME, or --for everyone.")
            owners: Sequence[str | None] = names.get(target.scope) or [None]
            tell(f"Forgot {sum(fitting.forget(archive, target, owner) for owner in owners)} fit(s).")
            return
        entries, whole = _gather(archive, paths, manifests, names, facts, options, jobs)
        if folds:
            comparison = fitting.cross_validate(archive, target, entries, folds, leave_out, jobs)
            for outcome in comparison.outcomes:
                if outcome.error:
                    tell(f"error: {outcome.source}: {outcome.error}")
            whole &= _show_comparisons([comparison], form)
        else:
            results = fitting.fit_and_store(archive, target, entries, not dry_run, jobs)
            whole &= _show_fits(results, form, save)
            if not dry_run and any(result.error is None for result in results):
                tell("Stored. Later runs use it, and `pdr reprocess` brings earlier ones up to date.")
    raise typer.Exit(0 if whole else 1)


def _show_fits(results: "Sequence[Fitted]", form: Format, save: Path | None) -> bool:
    from pdr_core.storage.fits import packed

    for result in results:
        if result.error:
            tell(f"error: {result.owner or result.scope}: {result.error}")
    good = [result for result in results if result.error is None]
    if form is Format.json:
        print_json([asdict(replace(result, weights={})) | {"weights": bool(result.weights)} for result in results])
    elif good:
        rows = [
            (f"{r.stage}={r.algorithm}", r.owner or r.scope, name, round(value, 4) if name in r.report else value)
            for r in good
            for name, value in {**r.parameters, **r.report}.items()
        ]
        print_rows(["algorithm", "for", "name", "value"], rows, form)
    if save and good:
        if len(good) > 1 or not good[0].weights:
            raise UsageError("--save takes the weights of one fit, and this made several, or one with no weights.")
        save.write_bytes(packed(good[0].weights))
    return len(good) == len(results)


@flags.read_flags
@flags.fact_flags
def compare(
    paths: flags.Paths = None,
    *,
    manifests: flags.Manifests = None,
    recipes: Annotated[
        list[str] | None,
        typer.Option(
            "--recipe",
            metavar="RECIPE",
            help='A name or file, and any overrides: "pocket stride=peak". Can be repeated. Default: every recipe.',
        ),
    ] = None,
    settings: flags.Set = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write compare.html here, and its figures as PNG and SVG.")
    ] = None,
    report: Annotated[bool, typer.Option(help="Write compare.html, in --out or else PDR_HOME.")] = True,
    recording: Recordings = None,
    subject: Subjects = None,
    device: Devices = None,
    building: Buildings = None,
    jobs: flags.Jobs = None,
    form: flags.FormatOption = Format.table,
    facts: Facts,
    options: ReadOptions,
) -> None:
    """Set recipes side by side on the same recordings."""
    from pdr_core.cli.outcomes import progress
    from pdr_core.engine.recipe import parse_overrides
    from pdr_core.storage.archive import open_archive
    from pdr_core.workflows import compare as comparing
    from pdr_core.workflows.outcome import failure
    from pdr_core.workflows.report import write_comparison
    from pdr_core.workflows.results import Output

    output = Output.of(out, False, report)
    variants = comparing.parse_variants(recipes or (), parse_overrides(settings or ()))
    names = {"recording": recording, "subject": subject, "device": device, "building": building}
    with open_archive() as archive:
        entries, whole = _gather(archive, paths, manifests, names, facts, options, jobs)
        with progress(len(entries) * len(variants)) as advance:
            comparisons = comparing.compare(archive, variants, entries, jobs, advance)
        whole &= _show_comparisons(comparisons, form)
        try:
            if output:
                tell(f"report: {write_comparison(archive, comparisons, output.folder, output.report)}")
        except Exception as error:
            tell(f"{'error' if out else 'warning'}: the report could not be written: {failure('', error).error}")
            whole &= out is None
    raise typer.Exit(0 if whole else 1)


def _show_comparisons(comparisons: "Sequence[Comparison]", form: Format) -> bool:
    """Whether no run failed."""
    if form is Format.json:
        print_json([asdict(comparison) for comparison in comparisons])
    else:
        fullest_first = sorted(comparisons, key=lambda comparison: -len(comparison.figures))
        names = dict.fromkeys(name for comparison in fullest_first for name in comparison.figures)
        rows = [
            [name, *(round(c.figures[name], 3) if name in c.figures else None for c in comparisons)] for name in names
        ]
        print_rows(["figure", *(comparison.recipe for comparison in comparisons)], rows, form)
    for comparison in comparisons:
        if form is Format.table and len(comparison.confusion) > 1:
            found = sorted({name for row in comparison.confusion.values() for name in row})
            print(f"\nSteps by true and found pattern, {comparison.recipe}:")
            print_rows(
                ["true", *found], [[t, *(r.get(f, 0) for f in found)] for t, r in comparison.confusion.items()], form
            )
    failed = any(comparison.figures["failed"] for comparison in comparisons)
    if failed:
        tell("warning: each column is pooled over the recordings on which it did not fail.")
    return not failed
