"""Strangers' plugins, installed as packages and used through the command."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from pdr_core import api
from tests.walks import pdr_process, write_plugin, write_walk

EXAMPLE = Path(__file__).parents[1] / "examples/pdr-example-plugin"

TROUBLE = """
import os, signal
import pyarrow as pa
from pdr_core.plugin import algorithm, hookimpl

@algorithm("length", "moody")
def moody(stride, height_m):
    if height_m == 1.5:
        raise ValueError("too short")
    if height_m == 2.0:
        os.kill(os.getpid(), signal.SIGKILL)
    return pa.table({"t_s": stride["end_s"], "length_m": [0.7] * len(stride)})

@hookimpl
def pdr_algorithms():
    return [moody]
"""


def stale():
    return json.loads(pdr_process("reprocess", "--dry-run", "--format", "json").stdout)


def test_editing_an_installed_plugin_makes_only_its_runs_stale(pipeline, ask, tmp_path, monkeypatch):
    site = tmp_path / "site-packages"
    install = ["pip", "install", "--quiet", "--python", sys.executable, "--link-mode=copy", "--no-build-isolation"]
    subprocess.run(
        [sys.executable, "-m", "uv", *install, "--target", site, shutil.copytree(EXAMPLE, tmp_path / "p")], check=True
    )
    monkeypatch.setenv("PYTHONPATH", str(site))
    pipeline.run(write_walk(tmp_path / "usual.csv", seed=1))
    pdr_process("run", write_walk(tmp_path / "theirs.csv"), "--set", "length=stature")
    step_m = "SELECT max(length_m) FROM current_trajectories WHERE recording = 'theirs'"
    assert ask(step_m) == [(0.41 * 1.7,)]
    assert stale() == []

    source = site / "pdr_example_plugin.py"
    source.write_text(source.read_text().replace("USUAL_HEIGHT_M = 1.7", "USUAL_HEIGHT_M = 1.95"))
    assert [(s["recording"], s["reasons"]) for s in stale()] == [("theirs", ["length: its code changed"])]
    [outcome] = json.loads(pdr_process("reprocess", "--format", "json").stdout)
    assert {"calibration", "attitude", "stride"} <= set(outcome["reused"])
    assert ask(step_m) == [(0.41 * 1.95,)]

    # In this process the plugin is not installed.
    [orphan] = pipeline.reprocess()
    assert "unknown length algorithm 'stature'" in orphan.error
    assert ask(step_m) == [(0.41 * 1.95,)]


def test_a_plugin_that_raises_or_crashes_fails_alone(pipeline, ask, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(write_plugin(tmp_path / "site", TROUBLE)))
    heights = {"raises": 1.5, "crashes": 2.0, "fine": 1.7}
    for seed, (name, height_m) in enumerate(heights.items()):
        pipeline.run(write_walk(tmp_path / f"{name}.csv", seed), height_m=height_m, jobs=1)
    errors = pdr_process("reprocess", "--set", "length=moody", status=1).stderr
    assert "error: raises: length=moody failed: ValueError: too short (stranger.py, line 9)" in errors
    assert "error: crashes: its worker process was ended by SIGKILL" in errors
    assert ask("SELECT recording FROM runs WHERE status = 'failed' ORDER BY 1") == [("crashes",), ("raises",)]
    assert ask("SELECT count(*) FROM runs WHERE is_current AND status = 'ok'") == [(3,)]
    # A crash may have been the machine's fault; an exception will only happen again.
    assert [s["recording"] for s in stale()] == ["crashes"]


def test_a_plugin_that_cannot_be_imported_takes_nothing_else_down(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(write_plugin(tmp_path, "import a_library_that_is_missing")))
    done = pdr_process("plugins")
    assert "length=weinberg" in done.stdout
    assert "stranger" in done.stderr
    assert "a_library_that_is_missing" in done.stderr


def test_a_closed_pipeline_says_so(pipeline):
    pipeline.close()
    with pytest.raises(api.UsageError, match="closed"):
        pipeline.sql("SELECT 1")
