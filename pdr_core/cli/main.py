"""The commands, gathered, and what happens when one fails."""

import signal
import sys
from typing import Annotated

import typer

from pdr_core.cli import allan, batch, building, care, curate, demo, look, service, show, study
from pdr_core.cli.output import flushed_results, tell
from pdr_core.errors import PdrError, UsageError, forward_warnings
from pdr_core.interpreter import tune_interpreter

app = typer.Typer(
    help="Pedestrian dead reckoning: from a phone's recording to a trajectory in SQL. Start with `pdr run FILE`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)
for command in (batch.run, batch.ingest, batch.reprocess, look.inspect, look.sql, look.plugins, demo.demo):
    app.command()(command)
app.command()(show.report)
app.command()(show.export)
app.command()(study.fit)
app.command()(study.compare)
app.command("list")(look.list_)
app.command()(allan.allan)
app.command()(service.up)
app.command()(service.serve)
for command in (curate.delete, care.doctor, care.backup, care.restore, care.migrate):
    app.command()(command)
app.add_typer(curate.edit, name="edit")
app.add_typer(building.app, name="building")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"pdr-pipeline {version('pdr-pipeline')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def main() -> None:
    tune_interpreter()
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with forward_warnings(lambda message: tell(f"warning: {message}")), flushed_results():
            app(prog_name="pdr")
    except BrokenPipeError:
        # Whoever read the results, such as `head`, has seen enough.
        sys.exit(1)
    except OSError as error:
        tell(f"error: {error.strerror or error}{f': {error.filename}' if error.filename else ''}.")
        sys.exit(1)
    except PdrError as error:
        tell(f"error: {error}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
