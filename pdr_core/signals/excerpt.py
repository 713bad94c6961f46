"""Pick a few short blocks of a recording, on which its sensors can be compared at a cost that does not grow with it."""

import numpy as np
from numpy.typing import NDArray

from pdr_core.model.samples import Floats, Samples, Stream
from pdr_core.signals.windows import BRIDGED_S, holes, norms

RATE_HZ = 50
POOLED = 4
"""A block's length is a multiple of this many samples, so that it can be averaged down."""

_BLOCK_S, _SHORTEST_BLOCK_S = 9.6, 4.0
_MOST_BLOCKS, _MOST_CANDIDATES = 12, 240
_PROBE_EVERY = 17  # samples; a step's period is no multiple of it
_RESTING_RADPS = 0.02


def block_times(samples: Samples) -> Floats:
    """The times of up to twelve blocks, with shape (blocks, samples), in which the device turns most.

    Neither the accelerometer nor the gyroscope has a hole in a block. There is none if the device only lies at rest.
    """
    starts_s, ends_s = _unbroken(samples)
    length_s = min(_BLOCK_S, float((ends_s - starts_s).max()))
    if length_s < _SHORTEST_BLOCK_S:
        return np.empty((0, 0))
    offsets_s = np.arange(int(length_s * RATE_HZ / POOLED) * POOLED) / RATE_HZ
    fits = ends_s - starts_s >= length_s
    first_s = np.concatenate(
        [
            np.linspace(start_s, end_s - length_s, round((end_s - start_s) / length_s + 0.25))
            for start_s, end_s in zip(starts_s[fits], ends_s[fits], strict=True)
        ]
    )
    first_s = first_s[:: -(-len(first_s) // _MOST_CANDIDATES)]
    rates = values_at(samples["gyr"], first_s[:, None] + offsets_s[::_PROBE_EVERY])
    turning_radps = norms((rates - rates.mean(axis=1, keepdims=True)).reshape(-1, 3)).reshape(len(rates), -1).mean(1)
    most = np.sort(np.argsort(-turning_radps, kind="stable")[:_MOST_BLOCKS])
    return first_s[most[turning_radps[most] > _RESTING_RADPS], None] + offsets_s


def values_at(stream: Stream, t_s: Floats) -> Floats:
    """Interpolated linearly, for times of any shape. The last axis is the sensor's."""
    after = _after(stream, t_s)
    before_s, after_s = stream.t_s[after - 1], stream.t_s[after]
    share = np.minimum(np.maximum((t_s - before_s) / (after_s - before_s), 0), 1)[..., None]
    before = stream.values.take(after - 1, axis=0)
    return before + share * (stream.values.take(after, axis=0) - before)


def is_read(stream: Stream, t_s: Floats) -> NDArray[np.bool_]:
    """False in the stream's holes, and beyond its ends."""
    after = _after(stream, t_s)
    return np.maximum(stream.t_s[after], t_s) - np.minimum(stream.t_s[after - 1], t_s) <= BRIDGED_S


def _after(stream: Stream, t_s: Floats) -> NDArray[np.intp]:
    return stream.t_s[1:-1].searchsorted(t_s) + 1


def _unbroken(samples: Samples) -> tuple[Floats, Floats]:
    """The starts and ends of the stretches between holes. Where two holes overlap, one ends before it starts."""
    end_s = samples["acc"].t_s[-1]
    spans = np.concatenate([holes(samples[sensor], end_s, BRIDGED_S) for sensor in ("acc", "gyr")])
    return np.append(0, np.sort(spans[:, 1])), np.append(np.sort(spans[:, 0]), end_s)
