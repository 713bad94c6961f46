import os
import signal
import types

import pytest

from pdr_core.errors import PdrWarning
from pdr_core.simulation import Walk, simulate
from pdr_core.storage.entries import Selection
from pdr_core.workflows.intake import uploads
from pdr_core.workflows.intake.uploads import ingest_uploads
from pdr_core.workflows.processing import planned
from pdr_core.workflows.processing.planned import plan_new, plan_stale, run_at_once, work_through
from tests.uploading import enqueue
from tests.walks import write_holed_walk, write_table, write_walk


@pytest.fixture
def three(archive, tmp_path):
    for seed, subject in enumerate(["ana", "ana", "ben"]):
        enqueue(archive, write_walk(tmp_path / f"walk-{seed}.csv", seed), subject=subject)
    ingest_uploads(archive)
    return archive


def sizes(batches):
    return [sum(map(len, batch.values())) for batch in batches]


def test_work_is_cut_into_batches_that_can_be_repeated(three, ask, monkeypatch):
    assert sizes(plan_new(three, batch_s=0.1)) == [2, 1]
    assert plan_stale(three, Selection()) == []
    [batch] = plan_new(three)
    with monkeypatch.context() as patch:
        patch.setattr(planned, "MAX_BATCHES", 2)
        assert sizes(plan_new(three, batch_s=0.01)) == [1, 1]
    assert [outcome.ok for outcome in work_through(three, batch)] == [True] * 3
    assert work_through(three, batch) == plan_new(three) == []
    assert ask("SELECT count(*) FROM runs") == ask("SELECT count(*) FROM uploads WHERE status = 'done'") == [(3,)]


@pytest.mark.parametrize(("batch_s", "slots", "expected"), [(0.2, 1, [3]), (0.2, 2, [2, 1]), (45, 8, [3])])
def test_work_is_spread_over_free_slots_unless_it_is_too_little(three, batch_s, slots, expected):
    assert sizes(plan_new(three, batch_s, slots)) == expected


def test_a_file_sent_again_with_new_facts_is_done_only_once_they_count(three, tmp_path, ask):
    work_through(three, *plan_new(three))
    enqueue(three, tmp_path / "walk-0.csv", start_x_m="100")
    ingest_uploads(three)
    assert ask("SELECT recording FROM uploads WHERE status = 'processing'") == [("walk-0",)]
    work_through(three, *plan_new(three))
    assert ask("SELECT DISTINCT recording FROM current_trajectories WHERE x_m > 90") == [("walk-0",)]
    assert ask("SELECT DISTINCT status FROM uploads") == [("done",)]


def test_facts_that_change_after_the_plan_are_no_reason_to_decline(three, pdr):
    work_through(three, *plan_new(three))
    pdr("edit", "recording", "walk-2", "--start-x-m", 5)
    assert plan_stale(three, Selection(subjects=["ana"])) == []
    [batch] = plan_stale(three, Selection(subjects=["ben"]))
    pdr("edit", "recording", "walk-2", "--start-x-m", 7)
    assert [outcome.ok for outcome in work_through(three, batch)] == [True]
    assert plan_stale(three, Selection()) == []


def test_a_recording_that_keeps_crashing_costs_no_other_and_is_given_up(three, ask, monkeypatch, pdr):
    compute = planned.compute

    def crash_on_the_first(archive, entry, *rest, **named):
        return (
            os.kill(os.getpid(), signal.SIGKILL) if entry.name == "walk-0" else compute(archive, entry, *rest, **named)
        )

    monkeypatch.setattr(planned, "compute", crash_on_the_first)
    [batch] = plan_new(three)
    tries = [[outcome.transient for outcome in work_through(three, batch)] for _ in range(4)]
    assert tries == [[True, False, False], [True], [False], []]
    assert ask("SELECT status FROM uploads ORDER BY upload") == [("failed",), ("done",), ("done",)]
    with pytest.warns(PdrWarning, match="failed before"):
        assert plan_new(three) == plan_stale(three, Selection()) == []
    pdr("reprocess", "--retry-failed", "--jobs", 1)
    assert ask("SELECT DISTINCT status, reason FROM uploads") == [("done", None)]


def test_a_run_made_at_once_is_the_one_that_a_later_task_would_make(archive, tmp_path, ask, pdr):
    enqueue(archive, write_holed_walk(tmp_path / "walk.csv"))
    assert [outcome.ok for outcome in ingest_uploads(archive, first_run=run_at_once)] == [True]
    assert ask("SELECT status FROM uploads") == [("done",)]
    assert plan_new(archive) == plan_stale(archive, Selection()) == []
    result = "SELECT t_s, x_m, y_m, (SELECT array_agg(reason) FROM doubts) FROM current_trajectories ORDER BY t_s"
    at_once = ask(result)
    assert at_once[0][-1]
    pdr("delete", "--recording", "walk", "--yes")
    enqueue(archive, tmp_path / "walk.csv")
    ingest_uploads(archive)
    work_through(archive, *plan_new(archive))
    assert ask(result) == at_once


def test_a_long_recording_and_one_that_crashes_are_left_to_the_planner(archive, tmp_path, ask, monkeypatch):
    compute = planned.compute

    def crash_on_one(archive, entry, *rest, **named):
        return os.kill(os.getpid(), signal.SIGKILL) if entry.name == "bad" else compute(archive, entry, *rest, **named)

    enqueue(archive, write_walk(tmp_path / "bad.csv", 1))
    enqueue(archive, write_walk(tmp_path / "short.csv", 2))
    enqueue(archive, write_table(tmp_path / "long.csv", simulate([Walk(steps=60)], rate_hz=50).table))
    with monkeypatch.context() as patch:
        patch.setattr(planned, "compute", crash_on_one)
        patch.setattr(planned, "_SHORT_S", 25)
        ingest_uploads(archive, first_run=run_at_once)
    statuses = "SELECT status FROM uploads ORDER BY upload"
    assert ask(statuses) == [("processing",), ("done",), ("processing",)]
    work_through(archive, *plan_new(archive))
    assert ask(statuses) == [("done",)] * 3


@pytest.mark.parametrize(("is_settled", "taken"), [(True, 3), (False, 1)])
def test_a_burst_goes_on_for_longer_while_no_recording_waits(archive, tmp_path, monkeypatch, is_settled, taken):
    for seed in range(3):
        enqueue(archive, write_walk(tmp_path / f"walk-{seed}.csv", seed))
    clock = types.SimpleNamespace(now_s=0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(uploads, "time", clock)

    def slow_run(*_):
        clock.now_s += 60
        return is_settled

    assert len(ingest_uploads(archive, 45, slow_run)) == taken
