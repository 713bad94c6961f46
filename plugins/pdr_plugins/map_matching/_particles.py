"""Particles that carry their own errors of scale and heading, and the loops that move, weigh and trace them."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdr_core.plugin import Floats, kernel
from pdr_plugins.map_matching._distance_field import SURE_SHARE, Space, clearance_m, clearances_m, entries, walls_met
from pdr_plugins.map_matching._legs import Leg
from pdr_plugins.numerics.angles import ComplexXY
from pdr_plugins.numerics.spans import Indices

# These costs, as minus a log likelihood, were fitted on walks in a mall (Indoor Location Competition 2.0).
_BESIDE_COST_PER_M, _BESIDE_M = 0.25, 0.6
"""People do not brush walls. The cost is whole at a wall, and gone at this clearance."""
_OPEN_COST_PER_M2, _OPEN_M = 0.03, 4.0
"""A narrow way is walked more for its area than a hall. The cost grows with the clearance, up to this."""
_SCALE_CREDIT = 1.6
"""A shorter path meets fewer walls by chance, whereas a walker avoids them on purpose, whatever their step.

So a particle gets back this times the log of its scale, times the share of the weight that the leg's costs took.
"""

# These are round figures.
_DEEP_M = 1.0
"""The depth within an obstacle at which its cost is whole."""
_TEMPER = 0.6
"""Particles are copied by this power of their weight and keep the rest, so that an unlikely way is not lost at once."""
_PROPOSALS = 60
"""Of another ancestor, for each path and leg."""
_KERNEL_M, _KERNEL_ERROR = 0.3, 0.05
"""The sigmas, of position and of the error u, within which one particle may stand in for another."""
_KERNEL_CUTOFF = 6.0
"""Minus the log of the kernel beyond which a proposal is not worth weighing."""

_GOLDEN_STRIDE = 0.6180339887
"""Steps of this share of a cloud spread evenly over it, however many are taken."""
_PARTICLES_AT_ONCE = 4096
"""So many fit the processor's cache."""
_NOISE_ROWS = 65_536
"""Of a table of normal draws, which is quicker to read than to draw anew."""


class Cloud(NamedTuple):
    """`bias` and `wander` are the two parts of the error u of `estimation.error_model`. A weight is exp(-`cost`)."""

    place: ComplexXY
    bias: NDArray[np.complex64]
    wander: NDArray[np.complex64]
    cost: NDArray[np.float32]
    parent: NDArray[np.int32]


class Costs(NamedTuple):
    """As minus the log of a likelihood: for going into a wall, and for each metre deep inside one."""

    wall: float
    inside: float


def cloud_of(place: ComplexXY, bias: ComplexXY) -> Cloud:
    """Particles of equal weight, with no wander."""
    count = len(place)
    return Cloud(
        place,
        bias.astype(np.complex64),
        np.zeros(count, np.complex64),
        np.zeros(count, np.float32),
        np.zeros(count, np.int32),
    )


def resampled(cloud: Cloud, count: int, rng: np.random.Generator, temper: float = _TEMPER) -> NDArray[np.int32]:
    """The parents of `count` children, by systematic resampling with the weights to the power `temper`."""
    weights = np.exp(np.float32(-temper) * (cloud.cost - cloud.cost.min()))
    reached = weights.cumsum(dtype=np.float64)
    # A child's parent is the number of parents whose children all come before it.
    children_until = (reached[:-1] * (count / reached[-1]) + rng.random()).astype(np.intp)
    return np.bincount(children_until, minlength=count)[:count].cumsum(dtype=np.int32)


def advance(
    cloud: Cloud, parent: NDArray[np.int32], leg: Leg, costs: Costs, rng: np.random.Generator
) -> tuple[Cloud, float]:
    """The children of these parents after a leg, and the share of them that stayed on open ground."""
    count, offsets, shares, transition = len(parent), leg.offsets, leg.shares, _transition(leg)
    errors = np.empty((2, count), np.complex64)
    moved = Cloud(np.empty(count, complex), errors[0], errors[1], np.empty(count, np.float32), parent)
    scale, step_m, clear = np.empty(count, np.float32), abs(offsets[0]) / shares[0] / len(offsets), 0
    for first in range(0, count, _PARTICLES_AT_ONCE):
        block = slice(first, first + _PARTICLES_AT_ONCE)
        own = parent[block]
        drawn = np.empty((len(own), 4), np.complex64)
        drawn[:, 0], drawn[:, 1], drawn[:, 2:] = cloud.bias.take(own), cloud.wander.take(own), _noise(len(own), rng)
        bias, wander, error, jitter = (drawn.view(np.float32) @ transition).view(np.complex64).T
        moved.bias[block], moved.wander[block], scale[block] = bias, wander, error.real
        lasting = moved.bias[block] + moved.wander[block]
        factor = _exp(lasting)
        # What the two states do not take up of the leg's error is the steps' own noise.
        stray = factor * complex(offsets[-1]) * (error - lasting) + jitter
        places = cloud.place.take(own, out=moved.place[block], mode="clip")
        clear += _walk_leg(places, factor, stray, offsets, shares, step_m, leg.space, costs, moved.cost[block])
    kept = (1 - _TEMPER) * (cloud.cost.take(parent) - cloud.cost.min())
    weights = 1 / (1 + kept + kept * kept / 2)  # Near enough to exp(-kept), and quicker.
    lost = moved.cost / (1 + moved.cost)
    credit = _SCALE_CREDIT * (weights @ lost / weights.sum() - lost.min())
    moved.cost[:] += kept - credit * scale
    return moved, clear / count


def _noise(count: int, rng: np.random.Generator) -> NDArray[np.complex64]:
    """Two complex normals for each particle: the table's rows, from a random one on."""
    first = int(rng.random() * (_NOISE_ROWS - count))
    return _noise_table()[first : first + count]


@functools.cache
def _noise_table() -> NDArray[np.complex64]:
    normals = np.random.default_rng(0).standard_normal((_NOISE_ROWS, 4))
    return (normals - normals.mean(axis=0)).astype(np.float32).view(np.complex64)


def _transition(leg: Leg) -> NDArray[np.float32]:
    """From a particle's bias, wander and noise to its new bias and wander, its error on the leg, and its jitter.

    Each of the four is two numbers: scale and heading, or east and north.
    """
    matrix = np.zeros((4, 2, 4, 2), np.float32)
    for part, (bias_decay, wander_decay, sigma, bias_gain, wander_gain) in enumerate(leg.filter.T.tolist()):
        matrix[:, part, :, part] = [
            [bias_decay, 0, bias_decay, 0],
            [0, wander_decay, wander_decay, 0],
            [sigma * bias_gain, sigma * wander_gain, sigma, 0],
            [0, 0, 0, leg.jitter_m],
        ]
    return matrix.reshape(8, 8)


def _exp(error: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """NumPy's is many times slower for complex numbers than for real ones."""
    scale, turn = np.exp(error.real), np.empty_like(error)
    turn.real, turn.imag = scale * np.cos(error.imag), scale * np.sin(error.imag)
    return turn


@kernel
def _walk_leg(
    places: ComplexXY,
    factor: NDArray[np.complex64],
    stray: NDArray[np.complex64],
    offsets: ComplexXY,
    shares: Floats,
    step_m: float,
    space: Space,
    costs: Costs,
    leg_costs: NDArray[np.float32],
) -> int:
    """Move the `places` along the leg, fill in their `leg_costs`, and give how many stayed on open ground."""
    clear = 0
    for i in range(len(places)):
        here = source = places[i]
        room_m, cost, met = clearance_m(space, here), 0.0, 0
        for j in range(len(offsets)):
            # source + factor · offset + share · stray, which as complex products is slow to compile and to run.
            turn, offset, share = factor[i], offsets[j], shares[j]
            east_m = turn.real * offset.real - turn.imag * offset.imag + share * stray[i].real
            north_m = turn.real * offset.imag + turn.imag * offset.real + share * stray[i].imag
            there = source + complex(east_m, north_m)
            way, was_m, room_m = there - here, room_m, clearance_m(space, there)
            sure_m = SURE_SHARE * abs(was_m + room_m) - 2 * space.cell_m
            if (was_m * room_m < 0) | (sure_m * abs(sure_m) < way.real * way.real + way.imag * way.imag):
                met += entries(space, here, there)
            open_m, depth_m = max(room_m, 0.0), max(-room_m, 0.0)
            cost += _BESIDE_COST_PER_M * max(1 - open_m / _BESIDE_M, 0.0) + _OPEN_COST_PER_M2 * min(open_m, _OPEN_M)
            cost += costs.inside * min(depth_m, _DEEP_M)
            here = there
        clear += met == 0 and room_m > 0
        places[i], leg_costs[i] = here, step_m * cost + costs.wall * met
    return clear


def step_back(
    before: Cloud, after: Cloud, chosen: Indices, leg: Leg, rng: np.random.Generator
) -> tuple[Indices, ComplexXY]:
    """Backward simulation: for each chosen particle, one that it could have come from, and the steps between them.

    Parents alone soon lead back to a single ancestor. So by Metropolis's rule each may be swapped for another particle
    of nearly the same state, unless the leg would then meet more walls.
    """
    parents, factor = after.parent[chosen].astype(np.intp), _exp(after.bias[chosen] + after.wander[chosen])
    proposed, firsts = parents.copy(), rng.integers(len(after.parent), size=len(chosen))
    allowances = rng.standard_exponential(len(chosen) + _PROPOSALS)
    _propose(before.place, before.bias, before.wander, before.cost, after.parent, firsts, allowances, proposed)
    starts, turned = before.place[np.array([parents, proposed])], leg.offsets[:, None, None] * factor
    steps = starts + turned + leg.shares[:, None, None] * (after.place[chosen] - starts - turned[-1])
    sources = np.concatenate([starts[None], steps[:-1]])
    met = (walls_met(leg.space, sources, steps) + (clearances_m(leg.space, sources) < 0)).sum(axis=0)
    swapped = met[1] <= met[0]
    return np.where(swapped, proposed, parents), np.where(swapped, steps[:, 1], steps[:, 0])


@kernel
def _propose(
    place: ComplexXY,
    bias: NDArray[np.complex64],
    wander: NDArray[np.complex64],
    cost: NDArray[np.float32],
    candidates: NDArray[np.int32],
    firsts: Indices,
    allowances: Floats,
    sources: Indices,
) -> None:
    """Replace each source, which is a parent at first, by the candidate at which its Markov chain ends.

    A chain strides through the candidates from its own first. It takes one whose misfit is more by less than the
    allowance, an exponential draw.
    """
    stride = int(_GOLDEN_STRIDE * len(candidates)) | 1
    for m in range(len(sources)):
        parent = source = sources[m]
        misfit, pick = (1 - _TEMPER) * cost[parent], firsts[m]
        for k in range(_PROPOSALS):
            other = candidates[pick]
            apart, unlike = place[other] - place[parent], bias[other] - bias[parent] + wander[other] - wander[parent]
            nearness = (apart.real * apart.real + apart.imag * apart.imag) * (0.5 / _KERNEL_M / _KERNEL_M)
            trial = (unlike.real * unlike.real + unlike.imag * unlike.imag) * (0.5 / _KERNEL_ERROR / _KERNEL_ERROR)
            trial += nearness + (1 - _TEMPER) * cost[other]
            if (nearness <= _KERNEL_CUTOFF) & (trial < misfit + allowances[m + k]):
                source, misfit = other, trial
            pick += stride if pick + stride < len(candidates) else stride - len(candidates)
        sources[m] = source
