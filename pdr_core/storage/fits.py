"""Fitted values in the catalog, and their weights in the store."""

import functools
import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import sqlalchemy as sa

from pdr_core.engine.algorithm import Algorithm, Fit, Weights
from pdr_core.engine.fingerprint import Fits, algorithm_code, digest
from pdr_core.storage import layout
from pdr_core.storage.archive import lock
from pdr_core.storage.store import Store
from pdr_schema.tables import fit_recordings, fits, recordings

EVERYONE = "everyone"
CURRENT, OUTDATED, UNKNOWN = "current", "outdated", "unknown"

_ALL_FITS = sa.select(fits)


@dataclass(frozen=True)
class Method:
    """How a fit was made. `choice` is a stored `Choice`, and `fixed` has the parameters that were not fitted."""

    choice: Mapping[str, Any]
    fixed: Mapping[str, Any]
    against_satellites: bool = False


@dataclass(frozen=True)
class FitLayer:
    """One stored fit. `code` is the digest of the algorithm's code that it was made for."""

    scope: str
    parameters: Mapping[str, Any]
    has_weights: bool
    code: str | None
    method: Method | None


@dataclass(frozen=True, eq=False)
class StoredFit(Fit):
    """Everyone's, a device's and a subject's fit merged. `layers` are those that exist, in that order."""

    layers: tuple[FitLayer, ...] = ()


def scope_of(row: sa.Row[Any]) -> str:
    return "subject" if row.subject_id else "device" if row.device_id else EVERYONE


def fit_status(code: str | None, has_method: bool, code_today: str) -> str:
    """The `code` of a fit with no method is only the first that was seen beside it."""
    return OUTDATED if code not in (None, code_today) else CURRENT if has_method else UNKNOWN


def load_fits(connection: sa.Connection, store: Store) -> Callable[[int | None, int | None], Fits]:
    """A function from a subject's and a device's id to their fits: the subject's over the device's over everyone's."""
    by_scope: dict[tuple[int | None, int | None], list[sa.Row[Any]]] = {}
    for row in connection.execute(_ALL_FITS):
        by_scope.setdefault((row.subject_id, row.device_id), []).append(row)

    @functools.cache
    def fits_for(subject_id: int | None, device_id: int | None) -> Fits:
        merged: dict[tuple[str, str], StoredFit] = {}
        for scope in dict.fromkeys([(None, None), (None, device_id), (subject_id, None)]):
            for row in by_scope.get(scope, ()):
                under = merged.get((row.stage, row.algorithm), StoredFit())
                weights = _load_weights(store, row.weights) if row.weights else under.weights
                method = Method(**row.method) if row.method else None
                layers = (*under.layers, FitLayer(scope_of(row), row.parameters, bool(row.weights), row.code, method))
                merged[row.stage, row.algorithm] = StoredFit(
                    {**under.parameters, **row.parameters}, weights, {}, layers
                )
        return merged

    return fits_for


@functools.lru_cache(maxsize=32)
def _load_weights(store: Store, weights_digest: str) -> Weights:
    with store.open(layout.weights_key(weights_digest)) as stream:
        return dict(np.load(io.BytesIO(stream.read()), allow_pickle=False))


def save_fit(
    connection: sa.Connection,
    store: Store,
    algorithm: Algorithm,
    owner: Mapping[str, int],
    fit: Fit,
    method: Method,
    recording_ids: Sequence[int],
) -> None:
    """Replace the fit of this algorithm for an `owner`: a subject_id, a device_id or, if empty, everyone."""
    lock(connection, "fits")
    weights = digest(dict(fit.weights)) if fit.weights else None
    if weights:
        with store.create(layout.weights_key(weights)) as stream:
            stream.write(packed(fit.weights))
    forget_fit(connection, algorithm, owner)
    row = {"parameters": dict(fit.parameters), "weights": weights, "report": dict(fit.report)}
    made = {"recordings": len(recording_ids), "code": algorithm_code(algorithm), "method": asdict(method)}
    added = sa.insert(fits).values(
        stage=algorithm.stage, algorithm=algorithm.name, status=CURRENT, **owner, **row, **made
    )
    fit_id = connection.execute(added.returning(fits.c.id)).scalar_one()
    # One may have been deleted meanwhile.
    kept = sa.select(sa.literal(fit_id), recordings.c.id).where(recordings.c.id.in_(recording_ids))
    connection.execute(sa.insert(fit_recordings).from_select(["fit_id", "recording_id"], kept))


def forget_fit(connection: sa.Connection, algorithm: Algorithm, owner: Mapping[str, int]) -> bool:
    """Whether there was one."""
    scope = {"subject_id": None, "device_id": None, **owner}
    removal = sa.delete(fits).filter_by(stage=algorithm.stage, algorithm=algorithm.name, **scope)
    return connection.execute(removal).rowcount > 0


def packed(weights: Weights) -> bytes:
    """As an .npz file."""
    content = io.BytesIO()
    np.savez_compressed(content, allow_pickle=False, **weights)
    return content.getvalue()
