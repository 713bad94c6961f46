"""The three networks of `gait`: what each is shown, and how they are trained.

Each sees every window and its mirror image, in which left and right change places. The constants are set, not fitted.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from pdr_core.plugin import Floats, Weights
from pdr_plugins.numerics.spans import Indices
from pdr_plugins.pattern._gait_examples import UNKNOWN, TrainingExample
from pdr_plugins.pattern._gait_features import Windows
from pdr_plugins.pattern._perceptron import predict, train
from pdr_schema.stage_tables import CARRIES, PATTERNS

CARRY_NETWORK, ACC_NETWORK, GYR_NETWORK = "carry", "felt", "turned"
"""Their names in a file of weights: the carry, and the pattern without and with a gyroscope."""

_MIRRORED = np.array([PATTERNS.index({"left": "right", "right": "left"}.get(name, name)) for name in PATTERNS])
_HIDDEN_UNITS, _UPDATES = 64, 3000
_INPUT_NOISE = 0.5
"""In standard deviations of each feature."""
_REPEAT_POWER = -0.6
"""Each of one person's n windows of one class counts as n to this power."""
_SIMULATED_SHARE = 0.5
"""What all simulated windows count for, beside 1 for the real ones."""


def log_probabilities(weights: Weights, network: str, windows: Windows) -> Floats:
    """For each window and label, the mean of the verdicts on the walk and on its mirror image."""
    both = np.concatenate([_features(network, windows, side) for side in (False, True)])
    plain, mirrored = predict(weights, network, both).reshape(2, len(windows.t_s), -1)
    return (plain + (mirrored if network == CARRY_NETWORK else mirrored[:, _MIRRORED])) / 2


def train_networks(examples: Sequence[TrainingExample]) -> Weights:
    """All three, each on the windows that have its label and its sensors."""
    weights: dict[str, Floats] = {}
    for network in (CARRY_NETWORK, ACC_NETWORK, GYR_NETWORK):
        usable = [x for x in examples if network != GYR_NETWORK or x.windows.with_gyr]
        labels = np.concatenate([x.carries if network == CARRY_NETWORK else x.patterns for x in usable])
        known = labels != UNKNOWN
        features = np.concatenate(
            [np.concatenate([_features(network, x.windows, side) for x in usable])[known] for side in (False, True)]
        )
        shares, labels = np.tile(_shares(usable, labels)[known], 2), labels[known]
        both = np.concatenate([labels, labels if network == CARRY_NETWORK else _MIRRORED[labels]])
        classes = len(CARRIES if network == CARRY_NETWORK else PATTERNS)
        weights |= train(network, features, both, shares, classes, _HIDDEN_UNITS, _UPDATES, _INPUT_NOISE)
    return weights


def _features(network: str, windows: Windows, mirrored: bool) -> Floats:
    parts = [windows.acc_only, windows.with_gyr] if network == GYR_NETWORK and windows.with_gyr else [windows.acc_only]
    return np.concatenate([x for even, odd in parts for x in (even, -odd if mirrored else odd)], axis=1)


def _shares(examples: Sequence[TrainingExample], labels: Indices) -> Floats:
    """How much each window counts. Many windows of one class, or of one person, say little more than a few do."""
    sizes = [len(x.patterns) for x in examples]
    simulated = np.repeat([x.simulated for x in examples], sizes)
    # A recording with no subject is its own group, and all of those together may well be one person.
    people = np.repeat([x.group if x.group.startswith("subject") else str(x.simulated) for x in examples], sizes)
    keys = list(zip(people.tolist(), labels.tolist(), strict=True))
    counts = Counter(keys)
    shares = np.array([counts[key] ** _REPEAT_POWER for key in keys])
    for label in np.unique(labels):
        real, made = (labels == label) & ~simulated, (labels == label) & simulated
        shares[real] /= np.sqrt(shares[real].sum() or 1)
        shares[made] = 1 / max(made.sum(), 1)
    known = labels != UNKNOWN
    shares[simulated] *= _SIMULATED_SHARE * (shares[known & ~simulated].sum() or 1) / shares[known & simulated].sum()
    return shares
