import gc
import weakref

import pytest

from pdr_core.workflows.batch import spread

ALIVE = weakref.WeakSet()


class Tangle:
    """Refers to itself, as a run's inputs do."""

    def __init__(self):
        self.own = self
        ALIVE.add(self)


def count_then_tangle(*_):
    count = len(ALIVE)
    Tangle()
    return count


@pytest.mark.parametrize("apart", [False, True])
def test_what_a_job_leaves_in_cycles_is_freed_before_the_next(archive, apart):
    gc.disable()
    try:
        assert [count for _, count in spread(archive, count_then_tangle, range(3), 1, None, apart)] == [0, 0, 0]
    finally:
        gc.enable()
