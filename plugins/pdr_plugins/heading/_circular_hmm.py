"""A hidden Markov model of one angle, on a grid. Unlike a Kalman smoother it can hold several beliefs at once."""

import numpy as np

from pdr_core.plugin import Floats, kernel

BINS = 72
ANGLES_RAD = 2 * np.pi * np.arange(BINS) / BINS


def smooth_on_circle(likelihood: Floats, transitions: Floats) -> tuple[Floats, float]:
    """The forward-backward algorithm: each bin's unnormalised posterior at each time, and the log-likelihood.

    Args:
        likelihood: Positive, with shape (n, bins).
        transitions: `transitions[k, d]` is the probability of going up d bins on the way to time k.
    """
    n, bins = likelihood.shape
    # A step that goes up d bins forwards goes down as many backwards.
    backwards = np.roll(transitions[::-1, ::-1], (1, 1), axis=(0, 1))
    ahead, behind, totals = np.zeros((n, bins)), np.zeros((n, bins)), np.empty(n)
    _predict(likelihood[::-1].copy(), backwards, np.empty(2 * bins), behind, totals)
    _predict(np.array(likelihood, order="C"), np.array(transitions, order="C"), np.empty(2 * bins), ahead, totals)
    return ahead * likelihood * behind[::-1], float(np.log(totals).sum())


@kernel
def _predict(likelihood: Floats, transitions: Floats, twice: Floats, predicted: Floats, totals: Floats) -> None:
    """Fill `predicted` with the belief at each time from the times before it, and `totals` with each one's evidence.

    `twice` is room for a posterior, twice round the circle.
    """
    n, bins = likelihood.shape
    for k in range(n):
        if k:
            for d in range(bins):
                chance, shifted = transitions[k, d], twice[bins - d :]
                for i in range(bins):
                    predicted[k, i] += chance * shifted[i]
        total = 0.0
        for i in range(bins):
            predicted[k, i] += 0.0 if k else 1 / bins
            total += predicted[k, i] * likelihood[k, i]
        totals[k] = total
        for i in range(bins):
            twice[i] = twice[i + bins] = predicted[k, i] * likelihood[k, i] / total
