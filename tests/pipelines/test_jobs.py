"""Jobs as tasks start them, without Airflow's servers."""

import sys

import pytest

from pdr_pipelines.tasks import JobFailed, run_job
from tests.pipelines.plugin import PLUGIN
from tests.walks import pdr_process, write_plugin, write_walk


def test_each_job_sees_todays_code_and_an_outdated_worker_declines(archive, tmp_path, monkeypatch, ask):
    lengths = "SELECT DISTINCT length_m FROM trajectories WHERE length_m > 0 ORDER BY 1"
    site = write_plugin(tmp_path / "site", PLUGIN, "edited")
    monkeypatch.setenv("PYTHONPATH", str(site))
    pdr_process("run", write_walk(tmp_path / "walk.csv"), "--set", "length=fixed")
    write_plugin(site, PLUGIN.replace("0.5", "0.75"), "edited")
    [batch] = run_job("plan_stale")
    run_job("work", batch=batch)
    assert ask(lengths) == [(0.5,), (0.75,)]
    monkeypatch.setenv("PYTHONPATH", str(write_plugin(tmp_path / "outdated", PLUGIN, "edited")))
    with pytest.raises(JobFailed, match="not the planner's"):
        run_job("work", batch=batch)
    assert ask("SELECT count(*) FROM runs") == [(2,)]
    assert "edited" not in sys.modules
