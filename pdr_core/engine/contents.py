"""Digests of what large tables hold, to tell whether a stage that was redone gave the same as before."""

import hashlib

import numpy as np
import pyarrow as pa

from pdr_core.model.samples import Samples


def table_contents(table: pa.Table) -> str:
    """Names, types, metadata and every bit of the values count. How the table is cut into chunks does not."""
    metadata = sorted((table.schema.metadata or {}).items())
    digest = hashlib.sha256(repr((len(table), metadata)).encode())
    for name, values in zip(table.schema.names, table.columns, strict=True):
        kind = values.type
        digest.update(f"{name!r} {kind} {values.null_count}".encode())
        if pa.types.is_string(kind):
            digest.update(repr(values.to_pylist()).encode())
            continue
        if values.null_count:
            digest.update(values.is_valid().to_numpy())
            values = values.drop_null()
        is_plain = pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_boolean(kind)
        digest.update(values.to_numpy() if is_plain else _serialised(values))
    return digest.hexdigest()[:32]


def _serialised(values: pa.ChunkedArray) -> pa.Buffer:
    """Of a fresh copy, which has no trace of the array that the values may be a slice of."""
    batch = pa.record_batch([values.combine_chunks().take(np.arange(len(values)))], ["values"])
    stream = pa.BufferOutputStream()
    with pa.ipc.new_stream(stream, batch.schema) as writer:
        writer.write_batch(batch)
    return stream.getvalue()


def samples_contents(samples: Samples) -> str:
    """Unlike a recording's identity, it counts every bit."""
    digest = hashlib.sha256()
    for sensor, stream in samples.items():
        for array in (stream.t_s, stream.values):
            digest.update(repr((sensor, array.shape, array.dtype.str)).encode())
            digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:32]
