"""Simulated walks beside real ones. Run with -s to see the table of docs/simulator.md."""

import csv
import os
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.signal import welch
from scipy.stats import skew

from pdr_core.model.samples import samples_from_table
from pdr_core.simulation import Walk, simulate

WALKS = 16


def features(samples):
    """Cadence, and the size, skew and roughness of the motion. None depends on how the device is turned."""
    t_s = np.arange(2, min(22, samples["acc"].t_s[-1] - 2), 0.02)
    acc, gyr = (
        np.column_stack([np.interp(t_s, samples[sensor].t_s, axis) for axis in samples[sensor].values.T])
        for sensor in ("acc", "gyr")
    )
    force = np.linalg.norm(acc, axis=1)
    hz, power = welch(force, 50, nperseg=min(256, len(force)), nfft=2048)
    cadence_hz = hz[np.argmax(power * (hz > 1.2) * (hz < 3.2))]
    return cadence_hz, force.std(), skew(force), np.diff(acc, axis=0).std() * 50, np.sqrt((gyr**2).sum(axis=1).mean())


@pytest.mark.skipif("PDR_BENCHMARK_DATA" not in os.environ, reason="needs the public recordings")
@pytest.mark.parametrize(
    ("name", "carry", "pattern"),
    [
        ("mall", "hand", "forward"),
        *(("patterns", "front-pocket", pattern) for pattern in ("forward", "running", "upstairs", "downstairs")),
        ("foot", "foot", "forward"),
    ],
)
def test_simulated_and_real_walkers_overlap(name, carry, pattern):
    folder = Path(os.environ["PDR_BENCHMARK_DATA"]) / name
    with (folder / "manifest.csv").open(encoding="utf-8") as manifest:
        files = [row["file"] for row in csv.DictReader(manifest) if row.get("true_pattern", pattern) == pattern]
    recordings = (samples_from_table(pq.read_table(folder / file)) for file in files[:: max(1, len(files) // WALKS)])
    real = np.array([features(samples) for samples in recordings if samples["acc"].t_s[-1] > 9])
    walks = (
        simulate([Walk(70, pattern=pattern)], carry=carry, seed=seed, height_m=height_m, sensors=["acc", "gyr"])
        for seed, height_m in enumerate(np.linspace(1.6, 1.9, WALKS))
    )
    made = np.array([features(walk.samples) for walk in walks])
    pairs = zip(np.median(real, axis=0), np.median(made, axis=0), strict=True)
    print(f"\n| `{name}` | {carry}, {pattern} |", *(f"{a:.3g} / {b:.3g} |" for a, b in pairs))
    assert (made.max(axis=0) > real.min(axis=0)).all()
    assert (made.min(axis=0) < real.max(axis=0)).all()
    assert np.median(made[:, 0]) == pytest.approx(np.median(real[:, 0]), rel=0.1)
