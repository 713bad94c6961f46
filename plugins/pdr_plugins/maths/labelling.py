"""Choose a label for each moment, given evidence for each and a price on changing."""

import numpy as np

from pdr_core.plugin import Floats, compiled
from pdr_plugins.maths.spans import Indices


@compiled
def best_labels(evidence: Floats, costs: Floats, factors: Floats) -> Indices:
    """Viterbi's path through `evidence`, (n, k). Going from label i to j at row r costs `factors[r] * costs[i, j]`."""
    n, k = evidence.shape
    totals, came_from = evidence.copy(), np.zeros((n, k), np.intp)
    for row in range(1, n):
        for j in range(k):
            best = -np.inf
            for i in range(k):
                total = totals[row - 1, i] - factors[row] * costs[i, j]
                if total > best:
                    best, came_from[row, j] = total, i
            totals[row, j] += best
    labels = np.zeros(n, np.intp)
    for j in range(k):
        if totals[n - 1, j] > totals[n - 1, labels[n - 1]]:
            labels[n - 1] = j
    for row in range(n - 1, 0, -1):
        labels[row - 1] = came_from[row, labels[row]]
    return labels
