"""The best sequence of labels, when changing label has a cost."""

import numpy as np

from pdr_core.plugin import Floats, compiled
from pdr_plugins.maths.spans import Indices


@compiled
def best_labels(worth: Floats, change_cost: Floats) -> Indices:
    """For each row of `worth` a column, for the greatest total less `change_cost[from, to]` between rows."""
    rows, labels = worth.shape
    total, came_from = np.zeros((rows + 1, labels)), np.zeros((rows + 1, labels), np.intp)
    for i in range(rows):
        for to in range(labels):
            best = -np.inf
            for source in range(labels):
                if total[i, source] - change_cost[source, to] > best:
                    best, came_from[i, to] = total[i, source] - change_cost[source, to], source
            total[i + 1, to] = best + worth[i, to]
    chosen, label = np.zeros(rows, np.intp), 0
    for other in range(labels):
        if total[rows, other] > total[rows, label]:
            label = other
    for i in range(rows - 1, -1, -1):
        chosen[i], label = label, came_from[i, label]
    return chosen
