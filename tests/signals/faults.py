"""Ways to spoil a good walk."""

import functools

import numpy as np

from pdr_core.model.samples import Stream
from pdr_core.simulation import Stand, Turn, Walk, simulate


@functools.cache
def good_walk():
    """North, a left turn at about 19 s, then west."""
    return simulate([Stand(2), Walk(30), Turn(-90), Walk(50), Stand(2)], rate_hz=50)


def clean():
    return dict(good_walk().samples)


def with_rows(choose):
    """Every sensor with the rows that `choose` picks from the list of all."""
    rows = np.asarray(choose(list(range(len(clean()["acc"])))))
    return {sensor: Stream(s.t_s[rows], s.values[rows]) for sensor, s in clean().items()}


def with_times(change):
    return {sensor: Stream(change(s.t_s.copy()), s.values) for sensor, s in clean().items()}


def with_values(sensor, change):
    stream = clean()[sensor]
    return clean() | {sensor: Stream(stream.t_s, change(stream.values.copy()))}


def with_hole(start_s, seconds):
    return with_rows(lambda rows: rows[: round(50 * start_s)] + rows[round(50 * (start_s + seconds)) :])


def batched(t_s):
    return (np.floor(t_s / 0.2 + 1e-6) + 1) * 0.2


def put(where, value):
    def change(array):
        array[where] = value
        return array

    return change
