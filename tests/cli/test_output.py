import os
import subprocess
from pathlib import Path

import pytest

from tests.walks import PDR, write_walk


@pytest.fixture
def told_when_results_go_to(tmp_path, monkeypatch):
    """The results are short, so they are still in the buffer when the command ends."""
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    command = [*PDR, "inspect", write_walk(tmp_path / "walk.csv")]

    def told(target):
        done = subprocess.run(command, stdout=target, stderr=subprocess.PIPE, text=True)
        assert done.returncode == 1
        return done.stderr

    return told


def test_a_reader_that_has_left_is_no_fault_to_report(told_when_results_go_to):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe:
        assert told_when_results_go_to(pipe) == ""


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_results_that_do_not_fit_on_the_disk_are_an_error(told_when_results_go_to):
    with Path("/dev/full").open("w") as full:
        assert told_when_results_go_to(full) == "error: No space left on device.\n"
