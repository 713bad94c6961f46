"""Show a batch: its progress while it runs, and its results afterwards."""

import contextlib
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

import typer

from pdr_core.cli._options import Format
from pdr_core.cli._output import print_json, print_rows, tell
from pdr_core.engine.registry import installed
from pdr_core.workflows.outcome import Outcome

if TYPE_CHECKING:
    from rich.progress import Progress

_SHOWN = {"steps": None, "distance_m": 1, "duration_s": 1, "speed_mps": 2, "return_error_m": 1, "mean_error_m": 2}
"""The metrics in the table, with their decimals."""
_LOG_EVERY_S = 5
_REPEATS = 3
"""How often a batch tells one warning before it only counts it."""


@contextlib.contextmanager
def progress(total: int) -> Iterator[Callable[[Outcome], None]]:
    """A bar on a terminal, and a line now and then in a log. Warnings and errors are told as they come."""
    bar = _bar(total) if total > 1 and sys.stderr.isatty() else None
    done, logged = 0, time.monotonic()
    told = Counter[str]()

    def advance(outcome: Outcome) -> None:
        nonlocal done, logged
        doubted = set(map(str, outcome.doubts))
        warnings = [message for message in outcome.warnings if message not in doubted]
        told.update([*warnings, *doubted])
        verdicts = {f"{d.trust} from {d.start_s:.0f} to {d.end_s:.0f} s: {d}": str(d) for d in outcome.doubts}
        for line, message in (dict(zip(warnings, warnings, strict=True)) | verdicts).items():
            if told[message] <= _REPEATS:
                tell(f"warning: {outcome.recording or outcome.source}: {line}")
        if outcome.error:
            tell(f"error: {outcome.source}: {outcome.error}")
        done += 1
        if bar:
            bar.update(bar.task_ids[0], completed=done, refresh=True)
        elif total > 1 and (done in (1, total) or time.monotonic() > logged + _LOG_EVERY_S):
            logged = time.monotonic()
            tell(f"{done}/{total} done")

    with bar or contextlib.nullcontext():
        yield advance
    for message, count in told.items():
        if count > _REPEATS:
            tell(f"warning: {count - _REPEATS} more: {message}")


def _bar(total: int) -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    # No thread refreshes the bar, because workers are forked meanwhile.
    bar = Progress(*columns, console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False)
    bar.add_task("", total=total)
    return bar


def finish(outcomes: Sequence[Outcome], form: Format) -> None:
    """Print the results, and exit with 1 if any failed."""
    for problem in installed().problems:
        tell(f"warning: {problem}")
    untold = (p for o in outcomes for p in o.skipped.items() if not any(p[1] in told for told in o.warnings))
    for (stage, reason), count in Counter(untold).items():
        tell(f"note: {stage} was skipped{f' for {count} recording(s)' if len(outcomes) > 1 else ''}: {reason}")
    good = [outcome for outcome in outcomes if outcome.ok]
    if form is Format.json:
        print_json([asdict(outcome) for outcome in outcomes])
    elif good:
        names = [name for name in _SHOWN if any(name in outcome.metrics for outcome in good)]
        words = [name for name in ("north", "trust") if any(getattr(outcome, name) for outcome in good)]
        rows = [
            [
                o.recording,
                *(round(o.metrics[n], _SHOWN[n]) if n in o.metrics else None for n in names),
                *(getattr(o, name) for name in words),
            ]
            for o in good
        ]
        print_rows(["recording", *names, *words], rows, form)
    for report in dict.fromkeys(outcome.report for outcome in good if outcome.report):
        tell(f"report: {report}")
    if len(good) < len(outcomes):
        if len(outcomes) > 1:
            tell(f"{len(outcomes) - len(good)} of {len(outcomes)} failed.")
        raise typer.Exit(1)
