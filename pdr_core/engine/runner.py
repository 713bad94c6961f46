"""Carry out a planned run, reusing the stages that a cache already holds."""

import functools
import json
import time
import traceback
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from pdr_core.engine.contents import samples_contents, table_contents
from pdr_core.engine.findings import FINDINGS_KEY, findings_of, metrics_of
from pdr_core.engine.fingerprint import RunPlan, Task, digest
from pdr_core.engine.maps import MAPS
from pdr_core.engine.registry import SETTING_INPUTS
from pdr_core.engine.stage import TRACK
from pdr_core.errors import CannotRun, PdrError, PluginError, StorageError, collect_warnings
from pdr_core.model.columns import North, north_of
from pdr_core.model.doubts import Doubt, collect_and_warn, collect_doubts
from pdr_core.model.samples import Samples
from pdr_core.model.setting import Setting
from pdr_core.model.streams import Streams
from pdr_core.signals.coverage import Coverage, coverage_of
from pdr_core.signals.resample import resample

SIGNAL_NOTES = "signals"
"""Under this name a cache holds what is known of the repaired samples and the signals, beside the stages' tables."""

_NOTES = b"pdr"
"""Under this key of its metadata, a table has what a later run that reuses it must know."""
_WORTH_SAVING_S = 0.5
"""The table of a stage that took longer is written at once, so that a crash further on does not lose it."""


class StageCache(Protocol):
    def get(self, stage: str, fingerprint: str) -> pa.Table | None: ...

    def put(self, stage: str, fingerprint: str, table: pa.Table) -> None: ...

    def flush(self) -> None:
        """Until this is called, what was put may be held in memory alone."""


@dataclass(frozen=True)
class StageResult:
    """`status` is `ok`, with a table, or `skipped` or `failed`, with a reason. `fingerprint` names the table."""

    task: Task
    fingerprint: str
    status: str
    table: pa.Table | None = None
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    reused: bool = False
    seconds: float = 0.0
    doubts: tuple[Doubt, ...] = ()
    contents: str | None = None
    """The digest of what the table hands on, if there is a cache."""


@dataclass
class Execution:
    """What a run made. It has a `track` unless it has an `error`. `doubts` are those of repair and of the stages.

    `fact_warnings` are about its facts and truth, and come from no stage.
    """

    stages: list[StageResult] = field(default_factory=list)
    track: pa.Table | None = None
    error: str | None = None
    coverage: Coverage | None = None
    doubts: list[Doubt] = field(default_factory=list)
    fact_warnings: list[str] = field(default_factory=list)

    @property
    def tables(self) -> dict[str, pa.Table]:
        return {result.task.stage.name: result.table for result in self.stages if result.table is not None}

    @property
    def skipped(self) -> dict[str, str]:
        return {result.task.stage.name: result.reason or "" for result in self.stages if result.status == "skipped"}

    @property
    def warnings(self) -> list[str]:
        of_stages = [message for result in self.stages for message in result.warnings]
        return list(dict.fromkeys(self.fact_warnings + of_stages))

    @functools.cached_property
    def findings(self) -> dict[str, pa.Table]:
        """To be asked for only once all the stages have run."""
        return {name: found for table in self.tables.values() for name, found in findings_of(table).items()}

    @property
    def metrics(self) -> dict[str, float]:
        """Those that the algorithms report."""
        return {name: value for table in self.tables.values() for name, value in metrics_of(table).items()}

    @property
    def north(self) -> North:
        if self.track is None or "x_m" not in self.track.schema.names:
            return "none"
        return next(filter(None, map(north_of, reversed(self.tables.values()))), "none")


class Inputs(Mapping[str, Any]):
    """What algorithms can ask for so far. Samples and streams are loaded only if one does.

    `doubts` are those of the samples' repair. Any that are raised while they are loaded are added.
    """

    def __init__(
        self,
        load_samples: Callable[[], Samples],
        setting: Setting,
        doubts: Sequence[Doubt] = (),
        streams: Streams | None = None,
    ) -> None:
        self.doubts = list(doubts)
        self.samples_contents: str | None = None
        """The digest of the repaired samples, once a cache has told it. Their doubts are then known too."""

        @functools.cache
        def samples() -> Samples:
            with collect_doubts() as raised:
                loaded = load_samples()
            self.doubts += raised
            return loaded

        self._late: dict[str, Callable[[], Any]] = {"samples": samples}
        self._late["signals"] = functools.cache(lambda: resample(samples()))
        self._streams = streams or {}
        self._ready = {name: fact for name in SETTING_INPUTS if (fact := getattr(setting, name)) is not None}
        self.skipped: dict[str, str] = {}
        """Why each table that a stage should have made is not there."""

    def __getitem__(self, name: str) -> Any:
        return self._ready[name] if name in self._ready else self._late[name]()

    def __setitem__(self, name: str, table: pa.Table) -> None:
        self._ready[name] = table

    def __contains__(self, name: object) -> bool:
        return name in self._ready or name in self._late

    def __iter__(self) -> Iterator[str]:
        return iter(self._late | self._ready)

    def __len__(self) -> int:
        return len(self._late | self._ready)

    def offer_streams(self, names: Collection[str]) -> None:
        """Only those that the recipe reads as streams, so that a stored one cannot pass for a stage's table."""
        self._late |= {name: functools.cache(each.load) for name, each in self._streams.items() if name in names}

    def lacks(self, task: Task) -> str | None:
        """Why the task cannot run, if so."""
        required = [name for name, is_required in task.algorithm.inputs.items() if is_required and name != MAPS]
        missing = [name for name in required if name not in self]
        if missing and not task.lacks:
            return f"needs {missing[0]}, which was skipped ({self.skipped[missing[0]]})"
        return task.lacks

    def of(self, task: Task) -> dict[str, Any]:
        """The inputs that the task's algorithm asks for and that exist."""
        return {name: self[name] for name in task.algorithm.inputs if name in self}


def execute(plan: RunPlan, inputs: Inputs, cache: StageCache | None = None) -> Execution:
    """A fault of a plugin ends up in the result's `error`. One of the machine, such as a full disk, is raised."""
    execution = _execute(plan, inputs, cache)
    if cache:
        cache.flush()
    return execution


def _execute(plan: RunPlan, inputs: Inputs, cache: StageCache | None) -> Execution:
    inputs.offer_streams(plan.recipe.streams)
    notes = _signal_notes(plan, inputs, cache)
    execution = Execution(coverage=Coverage(**notes["coverage"]), doubts=list(_doubts(notes)))
    contents: dict[str, str | None] = notes["contents"]
    for task in plan.tasks:
        if reason := inputs.lacks(task):
            result = StageResult(task, task.fingerprint, "skipped", reason=reason)
        else:
            result = _reuse_or_run(task, task.fingerprint_given(contents), plan.identity, inputs, cache)
        if result.status == "skipped" and not plan.recipe.skips_are_usual:
            warning = f"{task.stage.name} was skipped: {result.reason}"
            result = replace(result, warnings=(*result.warnings, warning))
        execution.stages.append(result)
        execution.doubts += result.doubts
        if result.status == "failed":
            execution.error = result.reason
            return execution
        output = task.stage.output
        if result.table is not None:
            inputs[output], contents[output] = handed_on(result.table), result.contents
        elif output not in inputs:
            inputs.skipped.setdefault(output, f"{task.algorithm}: {result.reason}".rstrip("."))
            contents[output] = None
    if TRACK in inputs:
        execution.track = inputs[TRACK]
    elif TRACK in inputs.skipped:
        execution.error = f"{inputs.skipped[TRACK]}. Choose another recipe or algorithm for this recording."
    return execution


def handed_on(table: pa.Table) -> pa.Table:
    """As later stages get it. What they cannot see, such as a warning, is no reason to redo them."""
    metadata = table.schema.metadata or {}
    return table.replace_schema_metadata({k: v for k, v in metadata.items() if k not in (_NOTES, FINDINGS_KEY)})


def _doubts(notes: Mapping[str, Any]) -> tuple[Doubt, ...]:
    return tuple(Doubt(**each) for each in notes.get("doubts", ()))


def _signal_notes(plan: RunPlan, inputs: Inputs, cache: StageCache | None) -> dict[str, Any]:
    """What every run must know of the samples. It is cached, so that one that reuses its stages need not read them."""
    if cache and (table := cache.get(SIGNAL_NOTES, plan.signals)) is not None:
        known = json.loads(table["notes"][0].as_py())
        inputs.samples_contents = known["contents"]["samples"]
        return known
    samples = inputs["samples"]
    notes = {"coverage": vars(coverage_of(samples)), "doubts": list(map(asdict, inputs.doubts)), "contents": {}}
    if cache:
        notes["contents"] = {"samples": samples_contents(samples), "signals": table_contents(inputs["signals"])}
        cache.put(SIGNAL_NOTES, plan.signals, pa.table({"notes": [json.dumps(notes)]}))
    return notes


def _reuse_or_run(task: Task, fingerprint: str, identity: str, inputs: Inputs, cache: StageCache | None) -> StageResult:
    began = time.perf_counter()
    table = cache.get(task.stage.name, fingerprint) if cache else None
    reused = table is not None
    if table is not None:
        notes = json.loads(table.schema.metadata[_NOTES])
    else:
        try:
            table, notes = _run(task, identity, inputs)
        except PluginError as error:
            advice = f"Mend the plugin, or choose another with --set {task.stage.name}=NAME."
            return StageResult(task, fingerprint, "failed", reason=f"{task.algorithm} failed: {error} {advice}")
        if cache:
            notes["contents"] = table_contents(handed_on(table))
            table = table.replace_schema_metadata((table.schema.metadata or {}) | {_NOTES: json.dumps(notes)})
            cache.put(task.stage.name, fingerprint, table)
            if time.perf_counter() - began > _WORTH_SAVING_S:
                cache.flush()
    status, kept = ("ok", table) if notes["skipped"] is None else ("skipped", None)
    return StageResult(
        task,
        fingerprint,
        status,
        kept,
        reason=notes["skipped"],
        warnings=tuple(notes["warnings"]),
        reused=reused,
        seconds=time.perf_counter() - began,
        doubts=_doubts(notes),
        contents=notes.get("contents"),
    )


def _run(task: Task, identity: str, inputs: Inputs) -> tuple[pa.Table, dict[str, Any]]:
    """The checked table, and its notes: the warnings and doubts, and why it has no columns if so."""
    supplied: dict[str, Any] = {"parameters": task.parameters, "weights": task.weights}
    if "rng" in task.algorithm.arguments:
        # Neither code nor inputs go into the seed, so that two versions differ only by what was changed.
        supplied["rng"] = np.random.default_rng(int(digest([identity, task.stage.name, task.values.get("seed")]), 16))
    arguments = inputs.of(task) | {name: value for name, value in supplied.items() if name in task.algorithm.arguments}
    skipped = None
    with collect_warnings() as warnings, collect_and_warn() as doubts:
        try:
            returned = task.algorithm.function(**arguments, **task.maps.argument(task.algorithm, inputs))
        except CannotRun as reason:
            skipped = str(reason)
        except (MemoryError, StorageError):
            raise
        except (Exception, SystemExit) as error:
            raise PluginError(describe_exception(error, task.algorithm.function)) from error
    table = task.stage.check(returned, inputs) if skipped is None else pa.table({})
    return table, {"skipped": skipped, "warnings": warnings, "doubts": list(map(asdict, doubts))}


def describe_exception(error: BaseException, function: Any = None) -> str:
    """One sentence in place of a traceback: what was raised, and the last line reached in the function's file."""
    if isinstance(error, PdrError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    own = getattr(getattr(function, "__code__", None), "co_filename", None)
    frame = next((frame for frame in reversed(frames) if frame.filename == own), frames[-1])
    return f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})."
