"""Judge which beats of `rhythm` are steps, and which are handling, waving or shaking.

    likeness[k] = max(1 − change of tilt between the strides around beat k / allowed tilt, −1)
    likeness[k] = −1 if the device is shaken or flung

Steps are the runs of beats that maximise  Σ likeness − WALK_COST for each run. A run is kept if it is sure to be a
walk, or is next to one that is. The constants were chosen on the data that `rhythm` names.
"""

from dataclasses import dataclass

import numpy as np

from pdr_core.plugin import Floats
from pdr_plugins.body.acceleration import GRAVITY_MPS2
from pdr_plugins.numerics.angles import angle_between_rad
from pdr_plugins.numerics.filters import median
from pdr_plugins.numerics.spans import Mask, Spans
from pdr_plugins.numerics.viterbi import best_runs
from pdr_plugins.stride._repetition import LAG_S

_RUNNING_STEP_S, SLOW_STEP_S = 0.42, 0.9
"""Ordinary walking lies between these."""
VIGOROUS_MPS2 = 4.0
"""An acceleration that only a brisk gait reaches."""
_JOLT_SHARE = 0.3
"""A landing is hard if what the smoothing removed is more than this share of the acceleration's deviation."""
_LIVELY_TILT_FACTOR = 2.0
"""So many times `posture_deg` is allowed in running and hard landings."""
_END_TILT_FACTOR = 2
"""And so many times more at a bout's ends, since speeding up and slowing down look like a tilt."""
_LEAST_UPRIGHT = 0.1
"""Motion with a smaller vertical share is shaking."""
_FLUNG_DROP_M, _FLUNG_SWING_M = 0.04, 0.13
"""An arm that flings the device drops and swings it further than this in a beat."""

_WALK_COST = 2.5
"""The likeness to steps that a run of beats must add up to."""
_SHORT_WALK_LIKENESS = 0.55
"""The mean likeness that is asked instead of a bout too short for that."""
_WAVE_BEATS, _WAVE_COST_FACTOR = 8, 4
"""In a bout with so many beats unlike steps, and a negative mean likeness, a run costs so many times more."""
_SETTLED_STEPS, _PACE_CHANGE = 15, 0.15
"""A run of so many steps is extended while the logarithm of the step time stays within this of its own."""

_SURE_REPETITION = 1.5
"""A run is sure to be a walk if its strides' correlations add up to this."""
_SURE_RISE_MPS2, _SURE_UPRIGHT = 1.8, 0.27
"""Or if, at a walking pace, its median prominence and vertical share reach these."""
_NEAR_S = 3.0
"""Other runs count if they are so near a sure one."""


@dataclass(frozen=True)
class Motion:
    """A stretch with no hole, in m/s². `bounce` is the smoothed norm, and `jolts` is what the smoothing removed.

    The last three have a row for each peak of `bounce`: its time, its prominence, and its `repetition` at each lag.
    """

    rate: float
    acc: Floats
    bounce: Floats
    jolts: Floats
    peaks_s: Floats
    rises: Floats
    repeats: Floats

    def rise(self, at_s: Floats) -> Floats:
        return np.interp(at_s, self.peaks_s, self.rises)

    def repetition(self, at_s: Floats, lag_s: Floats) -> Floats:
        lags = np.minimum(np.round(lag_s / LAG_S), self.repeats.shape[1] - 1).astype(np.intp)
        return self.repeats[np.searchsorted(self.peaks_s, at_s).clip(max=len(self.peaks_s) - 1), lags]


def step_runs(beats_s: Floats, motion: Motion, shortest_step_s: float, posture_deg: float) -> list[tuple[Floats, bool]]:
    """The runs of beats that look like steps, and whether each is sure to be a walk: it repeats, or bounces clearly."""
    around_s = np.concatenate([[2 * beats_s[0] - beats_s[1]], beats_s, [2 * beats_s[-1] - beats_s[-2]]])
    step_s = (around_s[2:] - around_s[:-2]) / 2
    likeness, upright = _likeness(around_s, step_s, motion, shortest_step_s, posture_deg)
    repeats, rises = np.maximum(motion.repetition(beats_s, 2 * step_s), 0), motion.rise(beats_s)

    def sure(run: slice) -> bool:
        return bool(
            repeats[run].sum() > _SURE_REPETITION
            or (
                median(rises[run]) > _SURE_RISE_MPS2
                and median(upright[run]) > _SURE_UPRIGHT
                and _RUNNING_STEP_S < median(step_s[run]) < SLOW_STEP_S
            )
        )

    return [(beats_s[run], sure(run)) for run in Spans.where(_walked(beats_s, likeness)).slices()]


def believed_steps(runs: list[tuple[Floats, bool]]) -> Floats:
    """The sure runs and those next to one: a few weak beats are a shuffle there, and fidgeting elsewhere."""
    sure_s = np.concatenate([[-np.inf], *(run for run, sure in runs if sure), [np.inf]])
    near = [run for run, _ in runs if sure_s[np.searchsorted(sure_s, run[0] - _NEAR_S)] < run[-1] + _NEAR_S]
    return np.concatenate([[], *near])


def _walked(beats_s: Floats, likeness: Floats) -> Mask:
    """The beats that are steps. People stow a phone as they go, so a settled walk lasts while its pace does."""
    # A long wave has its regular moments, so it takes more to be believed among beats that are mostly not steps.
    waved = likeness.mean() < 0 and (likeness < 0).sum() >= _WAVE_BEATS
    cost = _WAVE_COST_FACTOR * _WALK_COST if waved else min(_WALK_COST, _SHORT_WALK_LIKENESS * len(likeness))
    steps = best_runs(likeness, cost)
    pace = np.log(np.diff(beats_s))
    for run in Spans.where(steps).slices():
        own = pace[run.start : run.stop - 1]
        if len(own) >= _SETTLED_STEPS:
            before = np.abs(pace[: run.start][::-1] - median(own[:_SETTLED_STEPS])) < _PACE_CHANGE
            after = np.abs(pace[run.stop - 1 :] - median(own[-_SETTLED_STEPS:])) < _PACE_CHANGE
            steps[run.start - np.cumprod(before).sum() : run.stop + np.cumprod(after).sum()] = True
    return steps


def _likeness(
    around_s: Floats, step_s: Floats, motion: Motion, shortest_step_s: float, posture_deg: float
) -> tuple[Floats, Floats]:
    """How much each beat looks like a step, from -1 to 1, and the share of its motion that is up and down.

    Each is judged on the stride from the beat before to the next. `around_s` has one more beat at each end for that.
    """
    at = np.round(around_s * motion.rate).astype(np.intp).clip(0, len(motion.acc) - 1)
    acc, bounce, jolts = (values[at[0] : at[-1] + 1] for values in (motion.acc, motion.bounce, motion.jolts))
    strides = Spans(at[:-2] - at[0], at[2:] - at[0] + 1)
    signals = np.column_stack([acc, bounce, jolts])
    means = strides.mean(signals)
    variances = np.maximum(strides.mean(signals**2) - means**2, 0)
    sigma_mps2 = np.maximum(np.sqrt(variances[:, :3].sum(axis=1)), 1e-6)
    upright, hard = np.sqrt(variances[:, 3]) / sigma_mps2, np.sqrt(variances[:, 4]) > _JOLT_SHARE * sigma_mps2
    up = means[:, :3].take(np.arange(-1, len(means) + 1), axis=0, mode="clip")
    tilted_rad = angle_between_rad(up[:-2], up[2:])
    lively = (step_s < _RUNNING_STEP_S) | (hard & (sigma_mps2 > VIGOROUS_MPS2))
    allowed_deg = posture_deg * np.where(lively, _LIVELY_TILT_FACTOR, 1.0)
    allowed_deg[[0, 1, -2, -1]] *= _END_TILT_FACTOR

    shaken = (step_s < shortest_step_s) | (upright < _LEAST_UPRIGHT)
    # An acceleration at this pace takes a movement of so many metres. An arm can make a larger one than a gait, and
    # makes it without the jolt of a landing.
    to_metres = (step_s / (2 * np.pi)) ** 2
    dropped_m, swung_m = (GRAVITY_MPS2 - strides.min(bounce)) * to_metres, np.sqrt(2) * sigma_mps2 * to_metres
    flung = (dropped_m > _FLUNG_DROP_M) & (swung_m > _FLUNG_SWING_M) & ~hard
    return np.where(shaken | flung, -1.0, np.maximum(1 - np.degrees(tilted_rad) / allowed_deg, -1.0)), upright
