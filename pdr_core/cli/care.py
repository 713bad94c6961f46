"""Commands that look after the archive: `doctor`, `backup`, `restore` and `migrate`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from pdr_core.cli import options as flags
from pdr_core.cli.options import Format
from pdr_core.cli.output import print_records, tell

BackupFile = Annotated[Path, typer.Argument(metavar="FILE", help="The backup: one zip file.")]


def doctor(jobs: flags.Jobs = None, form: flags.FormatOption = Format.table) -> None:
    """Check the store against the catalog. It says how to mend what it finds."""
    from pdr_core.storage.archive import open_archive
    from pdr_core.workflows.doctor import examine

    with open_archive() as archive:
        findings = examine(archive, jobs)
    if findings or form is not Format.table:
        print_records([asdict(finding) for finding in findings], ["owner", "problem", "remedy", "file"], form)
    harmful = sum(not finding.harmless for finding in findings)
    tell(f"{harmful} problem(s), and {len(findings) - harmful} that lose nothing." if findings else "All is well.")
    raise typer.Exit(1 if harmful else 0)


def backup(path: BackupFile) -> None:
    """Write the catalog, the store and the inbox to one file."""
    from pdr_core.storage.archive import open_archive
    from pdr_core.workflows.backup import back_up

    with open_archive() as archive:
        count = back_up(archive, path)
    tell(f"Wrote {count} files, {path.stat().st_size / 1e6:.1f} MB, to {path}.")


def restore(path: BackupFile) -> None:
    """Restore a backup into an empty home or database."""
    from pdr_core.storage.archive import open_archive
    from pdr_core.workflows import backup as backups

    with open_archive() as archive:
        backups.restore(archive, path)
    tell("Restored. `pdr doctor` checks it.")


def migrate() -> None:
    """Upgrade the catalog in PDR_DATABASE_URL. The embedded one upgrades itself."""
    from pdr_core.storage.archive import open_archive

    with open_archive(migrate=True):
        tell("The catalog is up to date.")
