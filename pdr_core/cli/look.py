"""Commands that change nothing: `inspect`, `sql`, `list` and `plugins`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pdr_core.cli import options as flags
from pdr_core.cli.options import Format
from pdr_core.cli.output import print_json, print_records, print_rows, tell
from pdr_core.errors import PdrError, UsageError
from pdr_core.reading.options import ReadOptions

_LISTINGS = {
    "recordings": "SELECT recording, subject, device, building, recorded_at,"
    " round(duration_s::numeric, 1) AS duration_s, format, sensors, recipe, current_run"
    " FROM public.recordings ORDER BY recording",
    "subjects": "SELECT * FROM public.subjects ORDER BY subject",
    "devices": "SELECT * FROM public.devices ORDER BY device",
    "buildings": "SELECT * FROM public.buildings ORDER BY building",
    "runs": "SELECT run, recording, recipe, overrides, status, is_current, started_at, error"
    " FROM public.runs ORDER BY run",
    "uploads": "SELECT upload, file, via, received_at, status, recording, reason FROM public.uploads ORDER BY upload",
}


class Listing(StrEnum):
    recordings = "recordings"
    subjects = "subjects"
    devices = "devices"
    buildings = "buildings"
    runs = "runs"
    uploads = "uploads"


class Provided(StrEnum):
    algorithms = "algorithms"
    readers = "readers"
    recipes = "recipes"


@flags.read_flags
def inspect(
    path: Annotated[Path, typer.Argument(metavar="PATH", readable=False, help="A file, a folder or a zip.")],
    *,
    form: flags.FormatOption = Format.table,
    options: ReadOptions,
) -> None:
    """Say what a recording holds. Nothing is stored."""
    from pdr_core.engine.registry import installed
    from pdr_core.reading.recording import describe, read_recording

    try:
        found = describe(read_recording(path, installed().readers, options))
    except PdrError as error:
        raise type(error)(f"{path}: {error}") from None
    if form is Format.json:
        print_json(found)
        return
    for message in found["warnings"]:
        tell(f"warning: {message}")
    if form is Format.table:
        print(f"{found['format']}, {found['duration_s']:.1f} s\n")
    rows = [(name, s["samples"], round(s["rate_hz"], 1), _rounded(s["mean"])) for name, s in found["sensors"].items()]
    print_rows(["sensor", "samples", "rate_hz", "mean"], rows, form)


def _rounded(mean: float | list[float]) -> float | list[float]:
    return [round(part, 3) for part in mean] if isinstance(mean, list) else round(mean, 3)


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="One statement, or - to read it from standard input.")],
    form: flags.FormatOption = Format.table,
) -> None:
    """Ask the catalog in read-only SQL."""
    from pdr_core.storage import readonly
    from pdr_core.storage.archive import open_archive

    statement = sys.stdin.read() if query == "-" else query
    if not statement.strip():
        raise UsageError('the query is empty. Try: pdr sql "SELECT * FROM recordings"')
    with open_archive() as archive, readonly.query(archive, statement) as answer:
        print_rows(answer.columns, answer.rows, form)


def list_(
    kind: Annotated[Listing, typer.Argument()] = Listing.recordings, form: flags.FormatOption = Format.table
) -> None:
    """List recordings, subjects, devices, buildings or runs."""
    from pdr_core.storage.archive import open_archive

    with open_archive() as archive, archive.transaction() as connection:
        answer = connection.exec_driver_sql(_LISTINGS[kind])
        print_rows(list(answer.keys()), answer, form)


def plugins(
    kind: Annotated[Provided, typer.Argument()] = Provided.algorithms, form: flags.FormatOption = Format.table
) -> None:
    """List algorithms and parameters, readers or recipes."""
    from pdr_core.engine.registry import installed
    from pdr_core.workflows import describe

    registry = installed()
    if kind is Provided.readers:
        print_records(describe.describe_readers(registry), ["reads", "name", "summary"], form)
    elif kind is Provided.recipes:
        print_records(describe.describe_recipes(registry), ["name", "summary"], form)
    elif form is Format.table:
        for found in describe.describe_algorithms(registry):
            print(f"{found['stage']}={found['name']}: {found['summary']}")
            for name, schema in found["parameters"].items():
                meaning = " ".join(schema.get("description", "").split())
                print(f"    {name} = {schema.get('default')}".ljust(40), meaning)
    else:
        print_records(describe.describe_algorithms(registry), ["stage", "name", "summary", "parameters"], form)
    for problem in registry.problems:
        tell(f"warning: {problem}")
