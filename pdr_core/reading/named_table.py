"""The small tables that people keep beside recordings: manifests, references and step times."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from pdr_core.errors import InputError
from pdr_core.reading.layout import name_key
from pdr_core.reading.options import ReadOptions
from pdr_core.reading.sheet import Sheet
from pdr_core.reading.source import open_source
from pdr_core.reading.tables import sheets_of


@contextmanager
def open_table(path: Path, required: Collection[str], advice: str, options: ReadOptions) -> Iterator[Sheet]:
    """The first sheet that has one of the `required` columns. Every InputError inside is given the file's name."""
    try:
        if path.is_dir():
            raise InputError(f"it is a folder, not a table. {advice}")
        with open_source(path, options) as source:
            wanted = {name_key(name) for name in required}
            sheets = [sheet for member in source.members for sheet in sheets_of(member, options, wanted)]
            sheet = next((sheet for sheet in sheets if sheet.find(*required) is not None), None)
            if sheet is None:
                found = ", ".join(source.sheets[0].header)[:200].strip(", ") if source.sheets else ""
                cause = f"it has no column {next(iter(required))!r}" if source.members else "it is empty"
                raise InputError(f"{cause}{f' (found: {found})' if found else ''}. {advice}")
            yield sheet
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
