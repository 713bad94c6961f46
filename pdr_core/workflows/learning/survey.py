"""What each stored walk can teach: its track as its recipe gives it with no learned map, and what it sensed.

Since no map has a part in that track, learning never feeds on its own results.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa

from pdr_core.engine.fingerprint import digest
from pdr_core.engine.maps import MAPS, observe, observer
from pdr_core.engine.recipe import streams_read
from pdr_core.engine.registry import installed
from pdr_core.engine.runner import Execution, Inputs, describe_exception, execute, handed_on
from pdr_core.engine.stage import TRACK
from pdr_core.errors import CannotRun, StorageError, collect_warnings
from pdr_core.metrics.verdict import judge
from pdr_core.model.columns import column, with_columns
from pdr_core.model.doubts import Doubt, trust_of
from pdr_core.model.setting import Setting
from pdr_core.storage import layout
from pdr_core.storage.archive import Archive
from pdr_core.storage.entries import Entry, load_entry
from pdr_core.storage.erase import erase_if_deleted
from pdr_core.storage.stages import StoredStages
from pdr_core.storage.store import DamagedFile
from pdr_core.workflows.outcome import failure
from pdr_core.workflows.processing.process import Intent, intend, stored_samples

_WEIGHTS = {"good": 1.0, "doubtful": 0.3}
"""By the run's trust. Round figures: about three doubtful walks count as one good one."""
_HALF_LIFE_DAYS = 180
"""Shops, furniture and access points change over months."""
_LEAST_AGE_WEIGHT = 0.1
"""However old a walk is, it is better than nothing where no newer one has been."""
_COVARIANCE = {"var_x_m2", "var_y_m2", "cov_xy_m2"}


class _Unfit(Exception):
    """Why a walk cannot teach."""


@dataclass(frozen=True)
class Candidate:
    """One of a building's walks. It has a `track` and a `weight`, or the `reason` why it cannot teach.

    `fingerprint` is from `fingerprint_of`, and `tables` are the keys of its run's stage tables in the store.
    `observations` are by kind. `failures` say, by kind, how its `observe` broke.
    """

    id: int
    fingerprint: str | None = None
    reason: str | None = None
    tables: Sequence[str] = ()
    track: pa.Table | None = None
    weight: float = 0.0
    observations: Mapping[str, pa.Table] = field(default_factory=dict)
    failures: Mapping[str, str] = field(default_factory=dict)


def unaided(entry: Entry) -> Intent:
    """The run that a recording would get if its building had no maps."""
    return intend(replace(entry, maps=()), entry.choice)


def fingerprint_of(entry: Entry, intent: Intent) -> str:
    """Of all that a walk brings to learning, given its `unaided` run. No sample is read."""
    facts, streams = entry.dossier.facts, {name: each.digest for name, each in entry.dossier.streams.items()}
    run = [task.fingerprint for task in intent.plan.tasks] if intent.plan else intent.error
    moment = facts.recorded_at and facts.recorded_at.timestamp()
    return digest([run, intent.parts.get("verdict"), streams, facts.device, moment, entry.excluded])


def age_weights(dates: Sequence[datetime | None]) -> list[float]:
    """Counted in whole days from the newest of them, so that the passing of time changes no map. No date gives 1."""
    newest = max(filter(None, dates), default=None)
    ages_days = [(newest - date) // timedelta(days=1) if date and newest else 0 for date in dates]
    return [max(0.5 ** (age / _HALF_LIFE_DAYS), _LEAST_AGE_WEIGHT) for age in ages_days]


def examine(archive: Archive, recording_id: int, levels: Collection[int]) -> Candidate | StorageError | None:
    """`levels` are the floors that the building is known to have. None is a walk that has been deleted.

    A fault that may pass is returned, not raised, since this runs in a worker.
    """
    try:
        with archive.transaction() as connection:
            entry = load_entry(connection, archive.store, recording_id)
        if entry is None:
            return None
        try:
            with collect_warnings():
                return _examined(archive, entry, levels)
        finally:
            # If it was deleted meanwhile, the tables that were just written must go too.
            erase_if_deleted(archive, entry.digest)
    except Exception as error:
        outcome = failure("", error)
        if outcome.transient and not isinstance(error, DamagedFile):
            return StorageError(outcome.error)
        return Candidate(recording_id, reason=f"its run failed: {outcome.error}")


def _examined(archive: Archive, entry: Entry, levels: Collection[int]) -> Candidate:
    intent = unaided(entry)
    found = Candidate(entry.id, fingerprint_of(entry, intent))
    if entry.excluded:
        return replace(found, reason="it was excluded in review")
    if intent.plan is None:
        return replace(found, reason=f"it cannot be run: {intent.error}")
    if entry.dossier.origin_from_fixes:
        return replace(found, reason="its fixes are in degrees, and the building has no latitude and longitude")
    try:
        level = _start_level(intent.setting, levels)
        inputs = Inputs(lambda: stored_samples(archive, entry), intent.setting, streams=entry.dossier.streams)
        execution = execute(intent.plan, inputs, StoredStages(archive.store, entry.digest))
        tables = [layout.stage_key(entry.digest, each.task.stage.name, each.fingerprint) for each in execution.stages]
        found, doubts = replace(found, tables=tables), judge(execution)
        track = _on_floors(_sound_track(execution, doubts), intent.setting, level)
        if not _is_placed(entry, intent.setting, execution, doubts, track):
            raise _Unfit("nothing ties it to the building's frame: give it a start and a heading, or fixes")
    except _Unfit as reason:
        return replace(found, reason=str(reason))
    _rewind(inputs, execution)
    kinds = installed().map_kinds
    inputs.offer_streams(streams_read(map(observer, kinds.values()), installed()))
    observations, failures = {}, {}
    for name, kind in kinds.items():
        try:
            observations[name] = observe(kind, inputs)
        except CannotRun:
            continue
        except (MemoryError, StorageError):
            raise
        except Exception as error:
            failures[name] = describe_exception(error, kind.observe)
    if not observations:
        return replace(found, reason="it sensed nothing that a map is made of", failures=failures)
    return replace(found, track=track, weight=_WEIGHTS[trust_of(doubts)], observations=observations, failures=failures)


def _start_level(setting: Setting, levels: Collection[int]) -> int | None:
    """None if only its fixes name floors."""
    if setting.start.on_floor:
        return setting.start.floor
    if setting.fixes is not None and "floor" in setting.fixes.column_names and len(setting.fixes["floor"].drop_null()):
        return None
    if len(levels) > 1:
        raise _Unfit("its floor is not given, and the building has several")
    return next(iter(levels), 0)


def _sound_track(execution: Execution, doubts: Sequence[Doubt]) -> pa.Table:
    track = execution.track
    if track is None:
        raise _Unfit(f"its run failed: {execution.error}")
    if trust_of(doubts) == "bad":
        raise _Unfit(f"its track is bad: {doubts[0].reason}")
    if not {"x_m", "y_m", *_COVARIANCE} <= set(track.column_names):
        raise _Unfit("its recipe gives no positions with a covariance")
    if not column(track, "length_m").any():
        raise _Unfit("it has no steps")
    return track


def _on_floors(track: pa.Table, setting: Setting, level: int | None) -> pa.Table:
    """The track with the building's own levels. With no floor given, a stage may have counted them from 0."""
    has_floors = "floor" in track.column_names
    if has_floors and setting.start.on_floor:
        return track
    floors = column(track, "floor") if has_floors else np.zeros(len(track), np.int32)
    t_s, known = setting.start.t_s, level
    if level is None and setting.fixes is not None:
        first = setting.fixes.select(["t_s", "floor"]).drop_null().slice(0, 1).to_pylist()[0]
        t_s, known = first["t_s"], first["floor"]
    row = max(int(np.searchsorted(column(track, "t_s"), t_s, side="right")) - 1, 0)
    if floors[row] != known and _is_matched(track):
        raise _Unfit(f"it was matched to the plan of floor {floors[row]}, not {known}: give its floor")
    return with_columns(track, floor=(floors - floors[row] + known).astype(np.int32))


def _is_matched(track: pa.Table) -> bool:
    """Rooms are named, or left null, only on a track that was matched to a plan."""
    return "room" in track.column_names


def _is_placed(entry: Entry, setting: Setting, execution: Execution, doubts: Sequence[Doubt], track: pa.Table) -> bool:
    """Whether the track has both its place and its direction in the building's frame."""
    if _is_matched(track) and all(each.cause != "plan" for each in doubts):
        return True
    kinds, building = _known_positions(setting, execution), entry.dossier.building
    if building is None or building.latitude is None:
        kinds = [kind for kind in kinds if kind != "gnss"]
    has_north = execution.north != "none" and all(plan.oriented for plan in (setting.plans or {}).values())
    return len(kinds) >= (1 if has_north else 2)


def _known_positions(setting: Setting, execution: Execution) -> list[str]:
    """The kind of each that the track was held to. If no stage reported them, one that read the fixes used them all."""
    kinds = ["start"] * setting.start.located
    if (reported := execution.findings.get("fixes")) is not None:
        used = column(reported, "kind")[column(reported, "used")]
        # The end of a loop is wherever its start is.
        told = {"fix", "gnss"} | ({"end"} if setting.end and setting.end.x_m is not None else set())
        return kinds + [kind for kind in used if kind in told]
    tasks = [each.task for each in execution.stages if each.status == "ok" and each.task.stage.output == TRACK]
    if setting.fixes is not None and any("fixes" in task.parts for task in tasks):
        kinds += ["fix"] * len(setting.fixes)
    return kinds


def _rewind(inputs: Inputs, execution: Execution) -> None:
    """Put back the tables as the first stage that reads maps got them, so that `observe` sees what it will then."""
    for result in execution.stages:
        if MAPS in result.task.algorithm.inputs:
            return
        if result.table is not None:
            inputs[result.task.stage.output] = handed_on(result.table)
