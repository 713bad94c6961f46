"""Steps as the beats of the acceleration's norm, which is the same however the device is turned.

Of the peaks of the smoothed norm, the chains that best combine strong peaks with an even pace are the beats. So a weak
step counts if it falls on the beat, and a jolt between two steps does not. Beats are steps while the device comes back
to the same posture stride after stride, which it does not when it is waved about or put in a pocket.

The constants were chosen on the Oxford step counter data set, WeAllWalk, MotionSense and IPIN 2023 Track 3.
"""

import numpy as np
import pyarrow as pa
from pydantic import Field

from pdr_core.plugin import Floats, Parameters, algorithm, column, rate_hz, vectors
from pdr_plugins.maths.acceleration import GRAVITY_MPS2
from pdr_plugins.maths.beats import best_chains, best_runs, fill_missed
from pdr_plugins.maths.filters import low_pass
from pdr_plugins.maths.gaps import unbroken
from pdr_plugins.maths.peaks import find_peaks, prominences, refine
from pdr_plugins.maths.spans import Spans
from pdr_plugins.maths.steps import stride_table

_CLOSEST_PEAKS_S = 0.2
_RUNNING_STEP_S = 0.42
_WALK_COST = 2.5
"""The likeness to steps that a run of beats must add up to, so a walk has at least three."""
_SETTLED_STEPS = 15
_PACE_CHANGE = 0.15
_FLUNG_DROP_M, _FLUNG_SWING_M = 0.04, 0.13


class Rhythm(Parameters):
    cutoff_hz: float = Field(2.8, ge=0.5)
    """The acceleration is smoothed to this frequency."""
    bounce_mps2: float = Field(0.7, gt=0)
    """A peak that rises by less counts only if it keeps the beat of stronger ones."""
    shortest_step_s: float = Field(0.27, gt=0)
    """Quicker beats are shaking."""
    longest_step_s: float = Field(1.2, ge=0.4, le=3)
    """A longer wait for the next beat is a stop."""
    posture_deg: float = Field(12.0, gt=0)
    """A beat counts against walking if the device's mean tilt differs by more between the strides around it.
    Running is allowed twice as much."""


@algorithm("stride", "rhythm")
def rhythm(signals: pa.Table, parameters: Rhythm) -> pa.Table:
    """Steps from the accelerometer alone, however the device is carried; handling and waving are not counted."""
    t_s, acc, rate = column(signals, "t_s"), vectors(signals, "acc"), rate_hz(signals)
    tables = [stride_table(np.empty(0))]
    for stretch in unbroken(signals):
        bounce = low_pass(np.linalg.norm(acc[stretch], axis=1), rate, parameters.cutoff_hz, 4)
        walked = [_walked(bout, acc[stretch], bounce, rate, parameters) for bout in _bouts(bounce, rate, parameters)]
        first_s = t_s[stretch.start]
        tables.append(stride_table(first_s + np.concatenate([[], *walked]), parameters.longest_step_s, first_s))
    return pa.concat_tables(tables)


def _bouts(bounce: Floats, rate: float, parameters: Rhythm) -> list[Floats]:
    """The times of each series of three or more beats with no stop between them."""
    longest_s = parameters.longest_step_s
    reach = round(longest_s * rate)
    peaks = find_peaks(bounce, parameters.bounce_mps2 / 4, _CLOSEST_PEAKS_S * rate, reach)
    peaks_s, rises = refine(bounce, peaks) / rate, prominences(bounce, peaks, reach)
    worth = np.minimum(np.log(rises / parameters.bounce_mps2), 1.5)
    beats = best_chains(peaks_s, worth, longest_s, chain_cost=1.0, pace_cost=2.0)
    beats_s, rises = peaks_s[beats], rises[beats]
    # Pushing off from a stand makes a small peak, one step before the first footfall.
    pushes = (np.diff(beats_s, prepend=-np.inf) > longest_s) & (rises < 0.45 * np.roll(rises, -1))
    # A swinging arm can hide the step of one side.
    beats_s = fill_missed(beats_s[~pushes], 1.25 * longest_s)
    return [bout for bout in np.split(beats_s, np.flatnonzero(np.diff(beats_s) > longest_s) + 1) if len(bout) > 2]


def _walked(beats_s: Floats, acc: Floats, bounce: Floats, rate: float, parameters: Rhythm) -> Floats:
    """The beats that are steps. People stow a phone as they go, so a settled walk lasts while its pace does."""
    likeness = _likeness(beats_s, acc, bounce, rate, parameters)
    # A long wave has its regular moments, so it takes more to be believed among beats that are mostly not steps.
    steps = best_runs(likeness, _WALK_COST if likeness.mean() > 0 else 4 * _WALK_COST)
    pace = np.log(np.diff(beats_s))
    for run in Spans.where(steps).slices():
        own = pace[run.start : run.stop - 1]
        if len(own) >= _SETTLED_STEPS:
            before = np.abs(pace[: run.start][::-1] - np.median(own[:_SETTLED_STEPS])) < _PACE_CHANGE
            after = np.abs(pace[run.stop - 1 :] - np.median(own[-_SETTLED_STEPS:])) < _PACE_CHANGE
            steps[run.start - np.cumprod(before).sum() : run.stop + np.cumprod(after).sum()] = True
    return beats_s[steps]


def _likeness(beats_s: Floats, acc: Floats, bounce: Floats, rate: float, parameters: Rhythm) -> Floats:
    """How much each beat looks like a step, from -1 to 1, judged on the stride from the beat before to the next."""
    at = np.round(beats_s * rate).astype(np.intp)
    acc, bounce = acc[at[0] : at[-1] + 1], bounce[at[0] : at[-1] + 1]
    strides, step_s = Spans(at[:-2] - at[0], at[2:] - at[0] + 1), (beats_s[2:] - beats_s[:-2]) / 2
    up = np.pad(strides.mean(acc), ((1, 1), (0, 0)), mode="edge")
    tilted_rad = np.arctan2(np.linalg.norm(np.cross(up[:-2], up[2:]), axis=1), (up[:-2] * up[2:]).sum(axis=1))
    allowed_deg = parameters.posture_deg * np.where(step_s < _RUNNING_STEP_S, 2, 1)
    spread = np.linalg.norm(strides.std(acc), axis=1)
    shaken = (step_s < parameters.shortest_step_s) | (strides.std(bounce) < 0.1 * spread)
    # An acceleration at this pace takes a movement of so many metres, and an arm can make a larger one than a gait.
    to_metres = (step_s / (2 * np.pi)) ** 2
    dropped_m, swung_m = (GRAVITY_MPS2 - strides.min(bounce)) * to_metres, np.sqrt(2) * spread * to_metres
    flung = (dropped_m > _FLUNG_DROP_M) & (swung_m > _FLUNG_SWING_M)
    likeness = np.where(shaken | flung, -1.0, np.maximum(1 - np.degrees(tilted_rad) / allowed_deg, -1.0))
    return np.pad(likeness, 1, mode="edge")
