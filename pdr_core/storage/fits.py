"""Fitted values in the catalog, and their weights in the store."""

import functools
import io
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sqlalchemy as sa

from pdr_core.engine.algorithm import Algorithm, Fit, Weights
from pdr_core.engine.fingerprint import Fits, digest
from pdr_core.storage import layout
from pdr_core.storage.archive import lock
from pdr_core.storage.store import Store
from pdr_schema.tables import fits


def load_fits(connection: sa.Connection, store: Store) -> Callable[[int | None, int | None], Fits]:
    """A function from a subject's and a device's id to their fits: the subject's over the device's over everyone's."""
    by_scope: dict[tuple[int | None, int | None], list[sa.Row[Any]]] = {}
    for row in connection.execute(sa.select(fits)):
        by_scope.setdefault((row.subject_id, row.device_id), []).append(row)

    @functools.cache
    def fits_for(subject_id: int | None, device_id: int | None) -> Fits:
        merged: dict[tuple[str, str], Fit] = {}
        for scope in dict.fromkeys([(None, None), (None, device_id), (subject_id, None)]):
            for row in by_scope.get(scope, ()):
                under = merged.get((row.stage, row.algorithm), Fit())
                weights = _load_weights(store, row.weights) if row.weights else under.weights
                merged[row.stage, row.algorithm] = Fit({**under.parameters, **row.parameters}, weights)
        return merged

    return fits_for


@functools.lru_cache(maxsize=32)
def _load_weights(store: Store, weights_digest: str) -> Weights:
    with store.open(layout.weights_key(weights_digest)) as stream:
        return dict(np.load(io.BytesIO(stream.read()), allow_pickle=False))


def save_fit(
    connection: sa.Connection, store: Store, algorithm: Algorithm, owner: Mapping[str, int], fit: Fit, recordings: int
) -> None:
    """Replace the fit of this algorithm for an `owner`: a subject_id, a device_id or, if empty, everyone."""
    lock(connection, "fits")
    weights = digest(dict(fit.weights)) if fit.weights else None
    if weights:
        with store.create(layout.weights_key(weights)) as stream:
            stream.write(packed(fit.weights))
    forget_fit(connection, algorithm, owner)
    row = {"parameters": dict(fit.parameters), "weights": weights, "report": dict(fit.report), "recordings": recordings}
    connection.execute(sa.insert(fits).values(stage=algorithm.stage, algorithm=algorithm.name, **owner, **row))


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
