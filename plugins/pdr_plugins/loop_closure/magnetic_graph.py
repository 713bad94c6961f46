"""Find where the walk retraces itself, by its magnetic field and its shape, and bend the whole of it to agree.

A window of the field is compared with earlier ones nearby on the same floor, both ways. A false closure is worse than
none, so a match must pass four tests: the paths have the same shape; the fields agree, and better than at any other
place on that pass; the next windows match the next places too; and the robust fit of all closures
(`estimation.pose_graph`) closes it.

For two windows with fields A and B, each less its mean, and paths a and b from their middles, as complex numbers:

    rotation  = arg Σ a · conj(b)                                       at most turn_deg
    residual² = mean(|a|² + |b|²) - 2 · |mean(a · conj(b))|             at most shape_m², which is Procrustes' fit
    mismatch² = (mean |A - B|² + field_noise_ut²) / mean((|A|² + |B|²) / 2)

A match then says that the two positions are equal, with

    sigma² = closure_m² + (_ACROSS · mismatch)² · var(A) / mean |dA/ds|²

The last ratio is the square of the distance over which the field changes.
"""

import math

import numpy as np
import pyarrow as pa
from pydantic import Field

from pdr_core.plugin import Floats, Start, algorithm, kernel, with_findings
from pdr_plugins.estimation.error_model import error_model_of
from pdr_plugins.estimation.evidence.closures import Closures
from pdr_plugins.estimation.evidence.fixes import held_at
from pdr_plugins.estimation.paths import COVARIANCE, ISOTROPIC, corrected, knows_north
from pdr_plugins.estimation.pose_graph import PoseGraph
from pdr_plugins.estimation.step_errors import SigmaOverrides
from pdr_plugins.loop_closure._trail import (
    SPACING_M,
    Atlas,
    Match,
    Trail,
    atlas_of,
    closures_table,
    earlier_nearby,
    trail_of,
    whole_windows,
)
from pdr_plugins.numerics.angles import ComplexXY
from pdr_plugins.numerics.spans import Indices

# Unless a note says that it was fitted, each number is a round figure, chosen on walks in a museum (IPIN 2023 Track 3)
# and a mall (Indoor Location Competition 2.0).
_QUERY_EVERY = 3
"""Every third sample of the trail is the middle of a window to match."""
_QUERIES_AT_ONCE = 128
"""Bounds the memory that a long walk takes."""
_PASSES = 2
"""A window is tied to at most this many earlier passes, the first ones."""
_STRETCHES = (1.0, 0.88, 1.14)
"""The ratios of the two passes' length scales that are tried."""
_SEARCH_M, _SEARCH_PER_M, _FARTHEST_M = 4.0, 0.15, 40.0
"""The search radius: at least, its growth for each metre walked between the two windows, and at most."""
_RIVAL_APART_M, _RIVAL_RATIO = 2.5, 1.3
"""The ratio test: a match fails if a place farther off on the same pass has under this multiple of its mismatch."""

_SLIP_SAMPLES, _SLIP_SHARE = 2, 0.2
"""From one match of a chain to the next, both passes advance alike: to within these samples, plus this share."""
_SHORTEST_CHAIN = 3
_DRIFT_M, _DRIFT_PER_M = 2.0, 0.05
"""The usual gap that a true closure has to close: at least, and for each metre walked between its ends."""

_ACROSS = 3.0
"""Fitted in the mall, whose corridors are wide. It also allows for overlapping windows not being independent."""
_CLOSED_SIGMAS = 3.0
"""A closure that the fit leaves wider open is dropped, lest it still pull a little."""
_REFITS = 3
_MOST_NODES = 2000
_MOST_CLOSURES = 1000
"""More add little, and fill in the matrix's factors."""


class MagneticGraph(SigmaOverrides):
    """What counts as a match, and any sigmas to use in place of the position stage's."""

    window_m: float = Field(8.0, ge=3, le=100)
    """The length of the stretches that are compared."""
    mismatch: float = Field(0.6, gt=0, le=1)
    """The largest difference between their fields, as a share of the fields' variation."""
    field_noise_ut: float = Field(0.5, gt=0)
    """Added to that difference, so that a flat field matches nothing."""
    shape_m: float = Field(0.6, gt=0)
    """The largest root-mean-square distance between their paths, once laid on each other."""
    turn_deg: float = Field(35.0, ge=0, le=180)
    """The largest turn that it may take to lay them on each other."""
    agreement_m: float = Field(3.0, ge=0)
    """Windows must go on matching over this distance, if their mismatch is 1/e and the gap to close is small."""
    closure_m: float = Field(0.7, gt=0)
    """The least standard deviation of the distance between two passes that match."""


@algorithm("loop_closure", "magnetic-graph", sensors=["mag"])
def magnetic_graph(
    track: pa.Table,
    signals: pa.Table,
    attitude: pa.Table,
    start: Start,
    parameters: MagneticGraph,
    heading: pa.Table | None = None,
) -> pa.Table:
    """Magnetic matches, verified by geometry and spread over the whole loop by robust least squares.

    Args:
        track: The track so far, with positions in metres and perhaps floors and a covariance.
        signals: The samples, for the magnetic field in µT.
        attitude: The device's orientation at each sample, which turns the field into world axes.
        start: The position at `start.t_s` is held where it is.
        parameters: The limits of a match, and the error model.
        heading: Only says whether the headings count from north, or drift.
    """
    trail = trail_of(track, signals, attitude)
    matches = _in_chains(trail, _matches(trail, parameters), parameters)
    if not matches:
        return with_findings(track, closures=closures_table(trail, matches))
    model = error_model_of(track, start, knows_north(track, heading, attitude), parameters)
    held = held_at(start.t_s, complex(np.interp(start.t_s, model.t_s, model.path)))
    for _ in range(_REFITS):
        if not matches:
            break
        ends_s = trail.t_s[np.array([(match.here, match.there) for match in matches]).T]
        sigma_m = np.array([_closure_sigma_m(trail, match, parameters) for match in matches])
        used = slice(None, None, math.ceil(len(matches) / _MOST_CLOSURES))
        closures = Closures(ends_s[0, used], ends_s[1, used], sigma_m[used])
        graph = PoseGraph(model, [held, closures], most_nodes=_MOST_NODES).solve()
        closed = Closures(ends_s[0], ends_s[1], sigma_m).gaps_m(graph) < _CLOSED_SIGMAS * sigma_m
        matches = _in_chains(trail, [match for match, kept in zip(matches, closed, strict=True) if kept], parameters)
        if len(matches) == len(closed):
            break
    if matches:
        covariance = graph.covariance() + model.start_m2 * ISOTROPIC if COVARIANCE[0] in track.schema.names else None
        track = corrected(track, graph.path, graph.error.imag, covariance)
    return with_findings(track, closures=closures_table(trail, matches))


def _closure_sigma_m(trail: Trail, match: Match, parameters: MagneticGraph) -> float:
    """How far apart the two passes may truly be: a smooth field is much the same across a wide corridor."""
    reach = round(parameters.window_m / SPACING_M / 2)
    field = trail.field[match.here - reach : match.here + reach + 1]
    gradient2 = np.mean(np.sum((field[2:] - field[:-2]) ** 2, axis=1)) / (2 * SPACING_M) ** 2
    return math.hypot(
        parameters.closure_m, _ACROSS * match.mismatch * math.sqrt(field.var(axis=0).sum() / max(gradient2, 1e-9))
    )


def _matches(trail: Trail, parameters: MagneticGraph) -> list[Match]:
    """For each window, the best place on each earlier pass, if it has no close rival there."""
    reach = round(parameters.window_m / SPACING_M / 2)
    whole = whole_windows(trail, reach)
    atlas, queries, matches = atlas_of(trail, whole), whole.nonzero()[0][::_QUERY_EVERY], []
    for first in range(0, len(queries), _QUERIES_AT_ONCE):
        here, there = _within_drift(trail, atlas, queries[first : first + _QUERIES_AT_ONCE], reach)
        if not len(here):
            continue
        pair, way = _of_one_shape(trail.path, here, there, reach, parameters)
        here, there, mismatch = here[pair], there[pair], np.full(len(pair), np.inf)
        for stretch in _STRETCHES:
            pace = stretch * way.astype(np.float64)
            _lower_mismatch(trail.field, here, there, pace, reach, float(parameters.field_noise_ut), mismatch)
        for middle in np.unique(here[mismatch <= parameters.mismatch]).tolist():
            own = slice(*here.searchsorted([middle, middle + 1]))
            matches += _unrivalled(middle, there[own], way[own], mismatch[own], parameters)
    return matches


def _within_drift(trail: Trail, atlas: Atlas, queries: Indices, reach: int) -> tuple[Indices, Indices]:
    """Pairs of a window's middle and that of an earlier one, which drift could have brought there."""
    radius_m = np.minimum(_SEARCH_M + _SEARCH_PER_M * queries * SPACING_M, _FARTHEST_M)
    here, there = earlier_nearby(trail, atlas, queries, 2 * reach, radius_m)
    near = np.abs(trail.path[here] - trail.path[there]) <= _SEARCH_M + _SEARCH_PER_M * (here - there) * SPACING_M
    return here[near], there[near]


def _of_one_shape(
    path: ComplexXY, here: Indices, there: Indices, reach: int, parameters: MagneticGraph
) -> tuple[Indices, Indices]:
    """The pairs whose paths can be laid on each other, each with the way that the earlier must be walked for it."""
    along = np.arange(-reach, reach + 1, 2)
    a, b = (path.take(middle[:, None] + along) - path[middle, None] for middle in (here, there))
    squares = np.vecdot(a, a).real + np.vecdot(b, b).real
    overlap = np.stack([np.vecdot(b, a), np.vecdot(b[:, ::-1], a)], axis=1)
    size = np.abs(overlap)
    turned_little = overlap.real >= size * math.cos(math.radians(parameters.turn_deg))
    pair, backwards = (turned_little & (squares[:, None] - 2 * size <= len(along) * parameters.shape_m**2)).nonzero()
    return pair, 1 - 2 * backwards


@kernel
def _lower_mismatch(
    field: Floats, here: Indices, there: Indices, pace: Floats, reach: int, noise_ut: float, least: Floats
) -> None:
    """Lower each pair's `least` to the mismatch of its windows, unless one above 1 has shown them to be unlike.

    Each is less its mean, which leftover hard iron shifts on the way back. The earlier one advances by `pace` samples
    for each of the later one's.
    """
    size, last = 2 * reach + 1, len(field) - 1.001
    for k in range(len(here)):
        if 1 < least[k] < np.inf:
            continue
        difference = variation = 0.0
        for axis in range(3):
            sum_a = sum_b = squares = products = 0.0
            for i in range(-reach, reach + 1):
                at = min(max(there[k] + pace[k] * i, 0.0), last)
                low = int(at)
                a, b = field[here[k] + i, axis], field[low, axis]
                b += (at - low) * (field[low + 1, axis] - b)
                sum_a, sum_b, squares, products = sum_a + a, sum_b + b, squares + a * a + b * b, products + a * b
            spread = squares - (sum_a * sum_a + sum_b * sum_b) / size
            variation += spread / 2
            difference += spread - 2 * (products - sum_a * sum_b / size)
        least[k] = min(least[k], math.sqrt((max(difference, 0.0) + size * noise_ut * noise_ut) / max(variation, 1e-9)))


def _unrivalled(here: int, there: Indices, way: Indices, mismatch: Floats, parameters: MagneticGraph) -> list[Match]:
    """Of one window's candidates, the best on each of the first passes."""
    found: list[Match] = []
    untried = mismatch <= parameters.mismatch
    while untried.any():
        k = int(np.where(untried, mismatch, np.inf).argmin())
        apart_m = np.abs(there - there[k]) * SPACING_M
        same_pass = (way == way[k]) & (apart_m < 2 * parameters.window_m)
        untried &= ~same_pass
        # A field that repeats, as along a row of pillars, or that only slopes, does not say where one is.
        if not (same_pass & (apart_m > _RIVAL_APART_M) & (mismatch < _RIVAL_RATIO * mismatch[k])).any():
            found.append(Match(here, int(there[k]), int(way[k]), float(mismatch[k])))
    return sorted(found, key=lambda match: match.there)[:_PASSES]


def _in_chains(trail: Trail, matches: list[Match], parameters: MagneticGraph) -> list[Match]:
    """Those in a chain: as the walker goes on, so does the earlier pass, by about as much."""
    chains: list[list[Match]] = []
    growing: list[list[Match]] = []
    for match in matches:
        growing = [chain for chain in growing if (match.here - chain[-1].here) * SPACING_M <= parameters.window_m]
        for chain in growing:
            later, earlier = match.here - chain[-1].here, (match.there - chain[-1].there) * match.way
            if later and match.way == chain[-1].way and abs(earlier - later) <= _SLIP_SAMPLES + _SLIP_SHARE * later:
                chain.append(match)
                break
        else:
            growing.append([match])
            chains.append(growing[-1])
    return sorted(match for chain in chains if _convincing(trail, chain, parameters) for match in chain)


def _convincing(trail: Trail, chain: list[Match], parameters: MagneticGraph) -> bool:
    """The more drift a closure would have to undo, the longer and closer its match must be."""
    here, there, _, _ = chain[len(chain) // 2]
    gap_sigmas = abs(trail.path[here] - trail.path[there]) / (_DRIFT_M + _DRIFT_PER_M * (here - there) * SPACING_M)
    evidence_m = -_QUERY_EVERY * SPACING_M * sum(math.log(match.mismatch) for match in chain)
    return len(chain) >= _SHORTEST_CHAIN and evidence_m >= parameters.agreement_m * (1 + gap_sigmas**2)
