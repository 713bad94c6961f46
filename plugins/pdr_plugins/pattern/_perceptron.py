"""A classifier with one hidden layer: small enough to train in seconds with NumPy alone.

    log p = log softmax(max(x @ hidden + hidden_bias, 0) @ out + out_bias)          x: standardised features

The constants of training are set, not fitted.
"""

import numpy as np

from pdr_core.plugin import Floats, Weights
from pdr_plugins.numerics.spans import Indices

_BATCH = 256
_CLIP = 5.0
"""In standard deviations of each feature."""
_LEARNING_RATE = 0.006
"""At the start. It falls evenly to 0."""
_FIRST_MOMENT_RATE, _SECOND_MOMENT_RATE = 0.1, 0.01
"""Adam's 1 − β₁ and 1 − β₂."""
_WEIGHT_DECAY = 0.1
_LABEL_SMOOTHING = 0.02
_ROWS_AT_ONCE = 4096
_PARTS = ("mean", "scale", "hidden", "hidden_bias", "out", "out_bias")


def predict(weights: Weights, name: str, features: Floats) -> Floats:
    """The logarithm of each class's probability, for each row of features."""
    mean, scale, hidden, hidden_bias, out, out_bias = (weights[f"{name}_{part}"] for part in _PARTS)
    scores = np.empty((len(features), len(out_bias)))
    for first in range(0, len(features), _ROWS_AT_ONCE):
        x = (features[first : first + _ROWS_AT_ONCE].astype(np.float32) - mean) / scale
        active = np.maximum(np.minimum(np.maximum(x, -_CLIP), _CLIP) @ hidden + hidden_bias, 0)
        scores[first : first + _ROWS_AT_ONCE] = active @ out + out_bias
    return scores - np.logaddexp.reduce(scores, axis=1, keepdims=True)


def train(
    name: str, features: Floats, labels: Indices, shares: Floats, classes: int, units: int, updates: int, noise: float
) -> Weights:
    """Adam with weight decay, on rows drawn in proportion to `shares`. The same arguments give the same weights.

    `noise` is added to the standardised features, so that no decision rests on a fine difference in a few of them.
    """
    rng = np.random.default_rng(0)
    mean, scale = features.mean(axis=0), features.std(axis=0) + 1e-3
    x = np.clip((features - mean) / scale, -_CLIP, _CLIP).astype(np.float32)
    width = x.shape[1]
    initial = rng.normal(0, width**-0.5, (width, units)), np.zeros(units), np.zeros((units, classes)), np.zeros(classes)
    layers = [layer.astype(np.float32) for layer in initial]
    first_moments, second_moments = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    targets = ((1 - _LABEL_SMOOTHING) * np.eye(classes) + _LABEL_SMOOTHING / classes).astype(np.float32)
    jitter = noise * rng.standard_normal((16 * _BATCH, width), np.float32)
    for update, rows in enumerate(rng.choice(len(x), (updates, _BATCH), p=shares / shares.sum()), 1):
        batch = x[rows] + jitter[rng.integers(len(jitter), size=_BATCH)]
        active = np.maximum(batch @ layers[0] + layers[1], 0)
        scores = active @ layers[2] + layers[3]
        chances = np.exp(scores - scores.max(axis=1, keepdims=True))
        score_gradient = (chances / chances.sum(axis=1, keepdims=True) - targets[labels[rows]]) / _BATCH
        hidden_gradient = score_gradient @ layers[2].T * (active > 0)
        gradients = (
            batch.T @ hidden_gradient,
            hidden_gradient.sum(axis=0),
            active.T @ score_gradient,
            score_gradient.sum(axis=0),
        )
        learning_rate = _LEARNING_RATE * (1 - update / (updates + 1)) * (1 - (1 - _SECOND_MOMENT_RATE) ** update) ** 0.5
        for layer, gradient, first, second in zip(layers, gradients, first_moments, second_moments, strict=True):
            first += _FIRST_MOMENT_RATE * (gradient - first)
            second += _SECOND_MOMENT_RATE * (gradient * gradient - second)
            layer -= learning_rate * (first / (np.sqrt(second) + 1e-8) + _WEIGHT_DECAY * layer)
    return {f"{name}_{part}": v.astype(np.float32) for part, v in zip(_PARTS, (mean, scale, *layers), strict=True)}
