"""Fitted values in the catalog, and their weights in the store."""

import functools
import io
from collections.abc import Callable
from typing import Any

import numpy as np
import sqlalchemy as sa

from pdr_core.engine.algorithm import Fit, Weights
from pdr_core.engine.fingerprint import Fits
from pdr_core.storage import layout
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
def _load_weights(store: Store, digest: str) -> Weights:
    with store.open(layout.weights_key(digest)) as stream:
        return dict(np.load(io.BytesIO(stream.read()), allow_pickle=False))
