"""A linear Kalman smoother, in time and memory proportional to the number of epochs.

It is the fast state smoother of Durbin and Koopman (Time Series Analysis by State Space Methods), taking one reading
at a time. It inverts no matrix, so a state may be constant or known exactly.
"""

import numpy as np

from pdr_core.plugin import Floats, kernel


def smooth_states(
    mean: Floats,
    variance: Floats,
    transitions: Floats,
    process_variance: Floats,
    design: Floats,
    readings: Floats,
    reading_variance: Floats,
) -> tuple[Floats, float]:
    """The most likely states, with shape (n, d), and the log-likelihood of the readings under the model.

        state[0] ~ N(mean, variance)
        state[k + 1] = transitions[k] @ state[k] + N(0, process_variance[k])
        readings[k] = design[k] @ state[k] + N(0, reading_variance[k])

    Each variance is the diagonal of its covariance.

    Args:
        mean: Shape (d,).
        variance: Shape (d,).
        transitions: Shape (n - 1, d, d).
        process_variance: Shape (n - 1, d).
        design: The measurement matrices, with shape (n, m, d).
        readings: Shape (n, m).
        reading_variance: Shape (n, m). Positive, and infinite where nothing was read.
    """
    n, m, d = design.shape
    transitions, design = np.ascontiguousarray(transitions), np.ascontiguousarray(design)
    # The state is the last row under its covariance, since a transition and a reading treat both alike.
    belief, room = np.zeros((d + 1, d)), np.empty((d + 1, d))
    belief[:d], belief[d] = np.diag(variance), mean
    gains, innovations, variances = (
        np.zeros((n, m, d)),
        np.array(readings, order="C"),
        np.array(reading_variance, order="C"),
    )
    _filter(belief, room, transitions, np.ascontiguousarray(process_variance), design, innovations, variances, gains)
    read = variances < np.inf
    scaled = np.where(read, innovations, 0) / variances
    states = np.zeros((n, d))
    _smooth(np.array(mean), np.vstack([variance, process_variance]), transitions, design, gains, scaled, states)
    return states, -float((np.log(2 * np.pi * variances[read]) + (scaled * innovations)[read]).sum()) / 2


@kernel
def _filter(
    belief: Floats,
    room: Floats,
    transitions: Floats,
    process_variance: Floats,
    design: Floats,
    innovations: Floats,
    variances: Floats,
    gains: Floats,
) -> None:
    """Turn the readings and their variances into the innovations and theirs, and fill `gains`."""
    n, m, d = design.shape
    for k in range(n):
        for r in range(m):
            if variances[k, r] < np.inf:
                for i in range(d + 1):
                    total = 0.0
                    for j in range(d):
                        total += belief[i, j] * design[k, r, j]
                    room[i, 0] = total
                innovations[k, r] -= room[d, 0]
                for i in range(d):
                    variances[k, r] += design[k, r, i] * room[i, 0]
                weight = 1 / variances[k, r]
                for i in range(d):
                    gains[k, r, i] = room[i, 0] * weight
                    belief[d, i] += gains[k, r, i] * innovations[k, r]
                    for j in range(d):
                        belief[i, j] -= room[i, 0] * room[j, 0] * weight
        if k < n - 1:
            _transition(belief, transitions, k, room)
            for i in range(d):
                for j in range(d):
                    belief[i, j] = room[j, i]
                belief[d, i] = room[d, i]
            _transition(belief, transitions, k, room)
            for i in range(d):
                for j in range(d):
                    belief[i, j] = room[i, j]
                belief[i, i] += process_variance[k, i]


@kernel
def _transition(rows: Floats, transitions: Floats, k: int, out: Floats) -> None:
    """`rows @ transitions[k].T`, for a transition that is mostly zeros."""
    count, d = rows.shape
    for i in range(d):
        for row in range(count):
            out[row, i] = 0.0
        for j in range(d):
            if transitions[k, i, j] != 0:
                for row in range(count):
                    out[row, i] += transitions[k, i, j] * rows[row, j]


@kernel
def _smooth(
    mean: Floats,
    added_variance: Floats,
    transitions: Floats,
    design: Floats,
    gains: Floats,
    scaled: Floats,
    states: Floats,
) -> None:
    """Fill `states` with the adjoints backwards, and turn those into the states forwards."""
    n, m, d = design.shape
    for k in range(n - 1, -1, -1):
        if k < n - 1:
            for i in range(d):
                for j in range(d):
                    states[k, j] += transitions[k, i, j] * states[k + 1, i]
        for r in range(m - 1, -1, -1):
            correction = scaled[k, r]
            for i in range(d):
                correction -= gains[k, r, i] * states[k, i]
            for i in range(d):
                states[k, i] += design[k, r, i] * correction
    for k in range(n):
        for i in range(d):
            expected = 0.0 if k else mean[i]
            for j in range(d if k else 0):
                expected += transitions[k - 1, i, j] * states[k - 1, j]
            states[k, i] = expected + added_variance[k, i] * states[k, i]
