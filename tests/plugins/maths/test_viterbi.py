import itertools

import numpy as np
import pytest

from pdr_plugins.maths.viterbi import best_labels


@pytest.mark.parametrize("seed", range(5))
def test_no_sequence_is_better(seed):
    rng = np.random.default_rng(seed)
    worth, cost = rng.normal(size=(6, 3)), rng.random((3, 3)) * (1 - np.eye(3))

    def total(labels):
        return worth[np.arange(6), labels].sum() - cost[labels[:-1], labels[1:]].sum()

    assert tuple(best_labels(worth, cost)) == max(itertools.product(range(3), repeat=6), key=total)
