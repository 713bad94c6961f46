"""Choose a label for each moment, given evidence for each and a price on changing."""

import numpy as np

from pdr_core.plugin import Floats, kernel
from pdr_plugins.numerics.spans import Indices, Mask


def best_labels(evidence: Floats, costs: Floats, factors: Floats | None = None) -> Indices:
    """Viterbi's path through `evidence`, (n, k). Going from label i to j at row r costs `factors[r] * costs[i, j]`."""
    factors = np.ones(len(evidence)) if factors is None else factors
    totals = np.array(evidence, np.float64, order="C")
    came_from, labels = np.zeros(totals.shape, np.intp), np.zeros(len(totals), np.intp)
    if len(totals):
        _find_path(totals, costs, factors, came_from, labels)
    return labels


@kernel
def _find_path(totals: Floats, costs: Floats, factors: Floats, came_from: Indices, labels: Indices) -> None:
    """Add to each row's evidence the best total that can lead to it, and then trace the `labels` back."""
    n, k = totals.shape
    for row in range(1, n):
        for j in range(k):
            best = -np.inf
            for i in range(k):
                total = totals[row - 1, i] - factors[row] * costs[i, j]
                if total > best:
                    best, came_from[row, j] = total, i
            totals[row, j] += best
    label = 0
    for j in range(k):
        label = j if totals[-1, j] > totals[-1, label] else label
    for row in range(n - 1, -1, -1):
        labels[row], label = label, came_from[row, label]


def best_runs(worth: Floats, cost: float) -> Mask:
    """The runs of greatest total worth, when each run has this cost."""
    evidence = np.zeros((len(worth), 2))
    evidence[:, 1] = worth
    evidence[:1, 1] -= cost
    return best_labels(evidence, np.array([[0.0, cost], [0.0, 0.0]])) == 1
