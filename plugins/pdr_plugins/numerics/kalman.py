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
    # With the state as a further row and column of its covariance, a transition and a reading treat both alike.
    belief, moves, sees = np.diag(np.append(variance, 0.0)), np.zeros((n, d + 1, d + 1)), np.zeros((n, m, d + 1))
    belief[d, :d] = belief[:d, d] = mean
    moves[:-1, :d, :d], moves[:, d, d], sees[..., :d] = transitions, 1, design
    added = np.zeros((n + 1, d + 1))
    added[0, :d], added[1:n, :d] = variance, process_variance
    spreads, variances = np.zeros((n, m, d + 1)), np.array(reading_variance, order="C")
    read = variances < np.inf
    spreads[..., d] = -np.where(read, readings, 0)
    _filter(belief, np.empty_like(belief), moves, added, sees, spreads, variances)
    gains = spreads / variances[..., None]
    # An adjoint's last entry is 1, so that the same product takes off the gain and adds the innovation.
    states = np.zeros((n + 1, d + 1))
    states[n, d] = 1
    _smooth(moves, added, sees, gains, np.append(mean, 0.0), states)
    misfit = np.log(2 * np.pi * variances[read]).sum() + (gains[..., d] * spreads[..., d]).sum()
    return states[:n, :d].copy(), -float(misfit) / 2


@kernel
def _filter(
    belief: Floats, room: Floats, moves: Floats, added: Floats, sees: Floats, spreads: Floats, variances: Floats
) -> None:
    """Add to `spreads` the belief times each reading's row, so that it ends in minus the innovation.

    The readings' variances become those of the innovations.
    """
    n, m, size = sees.shape
    for k in range(n):
        for r in range(m):
            if variances[k, r] < np.inf:
                for i in range(size):
                    total = spreads[k, r, i]
                    for j in range(size):
                        total += belief[i, j] * sees[k, r, j]
                    spreads[k, r, i] = total
                    variances[k, r] += sees[k, r, i] * total
                weight = 1 / variances[k, r]
                for i in range(size):
                    for j in range(size):
                        belief[i, j] -= spreads[k, r, i] * spreads[k, r, j] * weight
        _move_transposed(moves, k, belief, room)
        _move_transposed(moves, k, room, belief)
        for i in range(size):
            belief[i, i] += added[k + 1, i]


@kernel
def _move_transposed(moves: Floats, k: int, matrix: Floats, out: Floats) -> None:
    """`moves[k] @ matrix.T`, for a transition that is mostly zeros."""
    size = len(matrix)
    for i in range(size):
        for column in range(size):
            out[i, column] = 0.0
        for j in range(size):
            if moves[k, i, j] != 0:
                for column in range(size):
                    out[i, column] += moves[k, i, j] * matrix[column, j]


@kernel
def _smooth(moves: Floats, added: Floats, sees: Floats, gains: Floats, mean: Floats, states: Floats) -> None:
    """Fill `states` with the adjoints backwards, and turn those into the states forwards."""
    n, m, size = sees.shape
    for k in range(n - 1, -1, -1):
        for i in range(size):
            for j in range(size):
                states[k, j] += moves[k, i, j] * states[k + 1, i]
        for r in range(m - 1, -1, -1):
            correction = 0.0
            for i in range(size):
                correction += gains[k, r, i] * states[k, i]
            for i in range(size):
                states[k, i] -= sees[k, r, i] * correction
    for k in range(n):
        for i in range(size):
            expected = 0.0 if k else mean[i]
            for j in range(size if k else 0):
                expected += moves[k - 1, i, j] * states[k - 1, j]
            states[k, i] = expected + added[k, i] * states[k, i]
