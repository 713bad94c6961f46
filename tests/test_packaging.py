import os
import subprocess
import sys
from pathlib import Path

from tests.walks import write_walk

ROOT = Path(__file__).parents[1]


def test_the_wheel_does_the_main_job_away_from_the_checkout(tmp_path):
    uv, site = [sys.executable, "-m", "uv", "--quiet"], tmp_path / "site-packages"
    options = ["--python", sys.executable, "--no-build-isolation"]
    subprocess.run([*uv, "build", "--wheel", *options, "--out-dir", tmp_path, ROOT], check=True)
    subprocess.run(
        [*uv, "pip", "install", *options, "--no-deps", "--target", site, *tmp_path.glob("*.whl")], check=True
    )
    sources = [ROOT / "pdr_core", *ROOT.glob("*/pdr_*/")]
    for source in sources:
        files = [p.relative_to(source.parent) for p in source.rglob("*.*") if "__pycache__" not in p.parts]
        assert [file for file in files if not (site / file).exists()] == []

    def run(*command):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    assert run(sys.executable, "-c", "import pdr_plugins; print(pdr_plugins.__file__)").startswith(str(site))
    assert "distance_m" in run(site / "bin/pdr", "run", write_walk(tmp_path / "walk.csv"))
