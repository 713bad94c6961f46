"""`pdr building`."""

from pathlib import Path
from typing import Annotated

import typer

from pdr_core.cli.output import tell

app = typer.Typer(help="Buildings and their floor plans.", no_args_is_help=True)


@app.command()
def add(path: Annotated[Path, typer.Argument(metavar="PATH", help="A building.toml.")]) -> None:
    """Import a building, or update the one with its name."""
    from pdr_core.storage.archive import open_archive
    from pdr_core.workflows.ingest import add_building

    with open_archive() as archive:
        tell(f"Saved the building {add_building(archive, path)!r}.")
