"""Apply a recipe with no database and no store."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from pdr_core.engine.fingerprint import digest, plan_run
from pdr_core.engine.recipe import Recipe
from pdr_core.engine.registry import Registry
from pdr_core.engine.runner import Inputs, execute
from pdr_core.errors import InputError, PdrError, UsageError, collect_warnings, forward_warnings
from pdr_core.metrics.verdict import judge
from pdr_core.model.dossier import STREAM_FACTS, Dossier
from pdr_core.model.doubts import Doubt, Trust, collect_and_warn, trust_of
from pdr_core.model.facts import Facts
from pdr_core.model.samples import Samples, samples_digest, samples_from_table
from pdr_core.model.streams import LazyTable
from pdr_core.reading.options import ReadOptions
from pdr_core.reading.positions import given_positions
from pdr_core.reading.streams import given_stream
from pdr_core.signals.repair import repair
from pdr_core.workflows.intake.reading import read_fact_tables, take_in
from pdr_core.workflows.processing.scoring import metrics_of_run, origin_of_run
from pdr_schema.stage_tables import SENSOR_COLUMNS


@dataclass(frozen=True)
class Result:
    """What `track` found.

    Args:
        trajectory: The last track table: a row for each step, the start and the end of each stop.
        metrics: The run's metrics, each with its unit in its name.
        north: What the headings count from: `true`, `magnetic` or `none`.
        stages: Each stage's table, by stage.
        skipped: Why each stage that has no table was skipped.
        warnings: What reading, repair and the stages warned of.
        findings: The tables `floor_changes`, `closures` and `fixes`, where a stage reported them.
        trust: The verdict on the track: `good`, `doubtful` or `bad`.
        doubts: The reasons for it, the worst first.
        origin: The latitude and longitude of (0, 0), if the track has a place on Earth and a north.
    """

    trajectory: pa.Table
    metrics: Mapping[str, float]
    north: str
    stages: Mapping[str, pa.Table]
    skipped: Mapping[str, str]
    warnings: Sequence[str]
    findings: Mapping[str, pa.Table]
    trust: Trust = "good"
    doubts: Sequence[Doubt] = ()
    origin: tuple[float, float] | None = None


def run_in_memory(
    source: Path | pa.Table | Samples,
    recipe: Recipe,
    registry: Registry,
    facts: Facts,
    tables: Mapping[str, pa.Table],
    options: ReadOptions,
) -> Result:
    """The same samples and facts give the same track as a stored run that has no fits."""
    if isinstance(facts.building, str):
        raise UsageError("with no catalog, a building is given as the path of its building.toml.")
    with collect_warnings() as warnings:
        given = {name: _given_table(name, table) for name, table in tables.items()}
        tables, fix = read_fact_tables(facts, options) | given, None
        streams = {name: tables.pop(name) for name in STREAM_FACTS if name in tables}
        if isinstance(source, Path):
            try:
                intake = take_in(source, registry, options)
            except InputError as error:
                raise InputError(f"{source}: {error}") from None
            samples, repaired = intake.reading.capture.samples, intake.reading.repaired
            facts, tables, fix = facts.over(intake.facts), intake.tables | tables, intake.fix
            streams = {**intake.reading.streams, **streams}
            warnings += intake.reading.warnings
            doubts = intake.reading.doubts
        else:
            samples = _samples_of(source)
            with collect_and_warn() as doubts:
                repaired = repair(samples)
        building = None
        if isinstance(facts.building, Path):
            from pdr_core.reading.plans.building import read_building

            building = read_building(facts.building)
    lazy = {name: LazyTable(digest(table), functools.partial(streams.get, name)) for name, table in streams.items()}
    loaders = {name: functools.partial(tables.get, name) for name in tables}
    dossier = Dossier(facts, building, fix, loaders, lazy, repaired.duration_s)
    with forward_warnings(warnings.append):
        setting = dossier.setting()
    with collect_warnings():
        # A reference that cannot be used is refused before any work is done.
        dossier.truth()
    plan = plan_run(recipe, samples_digest(samples), repaired.samples, setting, {}, dossier.streams)
    execution = execute(plan, Inputs(lambda: repaired.samples, setting, doubts, dossier.streams))
    if execution.track is None:
        raise PdrError(execution.error)
    with forward_warnings(warnings.append):
        metrics = metrics_of_run(execution, dossier)
    doubts = judge(execution)
    return Result(
        execution.track,
        metrics,
        execution.north,
        execution.tables,
        execution.skipped,
        warnings + execution.warnings,
        execution.findings,
        trust_of(doubts),
        doubts,
        origin_of_run(execution, dossier),
    )


def _given_table(name: str, table: pa.Table) -> pa.Table:
    if name in STREAM_FACTS:
        return given_stream(name, table)
    return table if name == "true_step_times" or not len(table) else given_positions(name, table)


def _samples_of(source: pa.Table | Samples) -> Samples:
    if isinstance(source, Mapping):
        return source
    if missing := [name for name in ("t_s", *SENSOR_COLUMNS["acc"]) if name not in source.schema.names]:
        raise InputError(f"the table has no column {missing[0]}. Give it the plain table's names and units.")
    return samples_from_table(source)
