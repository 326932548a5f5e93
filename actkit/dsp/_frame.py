"""Infer a device's orientation on the body from acceleration alone.

Every function takes snippets of shape (snippet, axis, time): a few seconds each, at `SNIPPET_HZ`,
in m/s² and with gravity. They give evidence, as log likelihoods that add up over recordings.
"""

from itertools import permutations, product

import numpy as np
from scipy import fft
from scipy.special import log_softmax

SNIPPET_HZ = 12.5
SNIPPET_S = 4.0

WRIST_LAYOUTS = [
    (along, face, sign) for (along, face), sign in product(permutations(range(3), 2), (1, -1))
]
"""The axis along the forearm, the axis through the face, and 1 if that points away from the arm."""

UPRIGHT_LAYOUTS = [(along, 2 if along < 2 else 0, sign) for sign in (1, -1) for along in range(3)]
"""The axis along the trunk or leg, that taken to be through the face, and 1 if the first is up."""

# fmt: off
WRIST_WEIGHTS = np.ravel([
    [-3.13, -0.79, 4.14, -3.03, -3.25, -3.52, -2.15, -0.02, -1.46, -0.12, -0.64, -0.31, 4.72],
    [-3.75, -0.28, 1.91, -1.18, -1.02, -1.91, -1.24, -0.89, -0.56, -0.29, -0.65, -1.36, 2.17],
    [-1.13, -0.20, 3.13, -0.32, -1.70, -2.85, -4.13, 0.07, -0.97, -0.05, -0.00, -1.14, 4.61],
    [-0.46, -0.42, 1.59, 0.89, 1.15, -1.66, -3.39, -0.64, -1.16, 0.60, -0.44, -0.81, 3.37],
    [0.15, 1.32, 3.19, 0.19, 2.02, 2.09, -3.90, 0.36, 0.25, 0.73, -0.32, 0.53, 3.74],
])
# fmt: on
"""A multinomial logit over `wrist_cues`. ``python -m benchmarks.accuracy weights`` fits it."""

_NOISE = 0.03  # m/s²; about one step of the coarsest sensors, after filtering
# Standard deviations in m/s² that are typical of rest, handwork, walking and running.
_INTENSITY_LEVELS = np.log([0.05, 0.5, 3.0, 9.0])
_BAND_EDGES_HZ = (0.1, 1.0, 2.5, 5.0)  # slow movement, steps, and their harmonics
_OUTLIER_SHARE = 0.1  # of postures, which look more like another layout's than their own
_STEP_PERIODS_S = (0.35, 1.4)  # from a running step to a slow stride
_MIN_AUTOCORRELATION = 0.4  # of gait; in a short snippet it stays well below 1
_MAX_EVIDENCE = 8  # a cap, as one person's postures are not independent observations
_POSTURE_STEPS = (
    1.5  # rounds each component of the unit gravity vector to -1, 0 or 1, in equal thirds
)
_EVIDENCE_PER_GAIT_SNIPPET = 2  # so four snippets of gait reach the cap
_UPRIGHT_COSINE = np.cos(np.radians(35))  # belts and pockets lean by up to about this much
_MIN_GAIT_STD = 1.0  # m/s²; the deviation of the magnitude in slow walking


def wrist_evidence(snippets: np.ndarray, weights: np.ndarray = WRIST_WEIGHTS) -> np.ndarray:
    """Give the log likelihood of each of `WRIST_LAYOUTS`.

    An hour in one posture says little more than a minute of it. So the snippets are grouped by
    posture and intensity, and a group's vote grows only as the root of its size.
    """
    if _is_too_short(snippets):
        return np.zeros(len(WRIST_LAYOUTS))
    likely = np.exp(log_softmax(wrist_cues(snippets) @ weights, axis=1))
    votes = np.log((1 - _OUTLIER_SHARE) * likely + _OUTLIER_SHARE / len(WRIST_LAYOUTS))
    return _snippet_weights(snippets) @ votes


def _snippet_weights(snippets: np.ndarray) -> np.ndarray:
    """Weight each snippet by the size of its group of similar posture and intensity."""
    kinds = np.column_stack(
        [
            np.rint(_POSTURE_STEPS * _gravity_direction(snippets)),
            _intensity(snippets).argmax(axis=1),
        ]
    )
    _, group, sizes = np.unique(kinds, axis=0, return_inverse=True, return_counts=True)
    shares = sizes[group] ** -0.5
    return shares / shares.sum() * min(np.log2(1 + sizes).sum() ** 0.5, _MAX_EVIDENCE)


def wrist_cues(snippets: np.ndarray) -> np.ndarray:
    """Give the logit's features of each snippet under each layout, as (snippet, layout, cue).

    A hanging arm has gravity along it, a resting one has its face up, and a forearm turns about
    its own length far more readily than it swings.
    """
    up, amplitudes = _gravity_direction(snippets), _band_amplitudes(snippets)
    shares = np.log(amplitudes + _NOISE)
    shares -= shares.mean(axis=1, keepdims=True)
    of_axes = np.dstack([np.abs(up), up**2, up**6, shares])
    cues = np.stack(
        [
            np.column_stack([of_axes[:, along], of_axes[:, face], sign * up[:, face] ** 3])
            for along, face, sign in WRIST_LAYOUTS
        ],
        axis=1,
    )
    intensity = _intensity(snippets)
    states = np.column_stack([intensity, intensity[:, 2] * _is_gait(snippets)])
    return (cues[:, :, None, :] * states[:, None, :, None]).reshape(*cues.shape[:2], -1)


def upright_evidence(snippets: np.ndarray) -> np.ndarray:
    """Give the log likelihood of each of `UPRIGHT_LAYOUTS`, and last that of a slanting device.

    A trunk or a leg is upright in walking, so only the snippets that look like gait count.
    """
    if _is_too_short(snippets):
        return np.zeros(len(UPRIGHT_LAYOUTS) + 1)
    up = _gravity_direction(snippets[_is_gait(snippets)])
    fits = np.column_stack(
        [sign * up[:, along] > _UPRIGHT_COSINE for along, _, sign in UPRIGHT_LAYOUTS]
    )
    counts = np.append(fits.sum(axis=0), (~fits.any(axis=1)).sum())
    return counts / max(len(up), 1) * min(_EVIDENCE_PER_GAIT_SNIPPET * len(up), _MAX_EVIDENCE)


def _is_too_short(snippets: np.ndarray) -> bool:
    return not len(snippets) or snippets.shape[-1] < int(SNIPPET_HZ)  # a second holds a step


def _is_gait(snippets: np.ndarray) -> np.ndarray:
    """Say which snippets have a magnitude that repeats at the pace of steps or strides."""
    magnitude = np.linalg.norm(snippets, axis=1)
    magnitude -= magnitude.mean(axis=1, keepdims=True)
    n_samples = snippets.shape[-1]
    products = fft.irfft(np.abs(fft.rfft(magnitude, 2 * n_samples)) ** 2)
    first, last = (round(period_s * SNIPPET_HZ) for period_s in _STEP_PERIODS_S)
    is_rhythmic = products[:, first : last + 1].max(axis=1) > _MIN_AUTOCORRELATION * products[:, 0]
    return is_rhythmic & (magnitude.std(axis=1) > _MIN_GAIT_STD)


def _gravity_direction(snippets: np.ndarray) -> np.ndarray:
    mean = snippets.mean(axis=-1)
    return mean / (np.linalg.norm(mean, axis=1, keepdims=True) + _NOISE)


def _intensity(snippets: np.ndarray) -> np.ndarray:
    """Give each snippet's membership of rest, handwork, walking and running; they sum to 1."""
    level = np.log(np.sqrt(snippets.var(axis=-1).sum(axis=1)) + _NOISE / 10)
    return np.column_stack([np.interp(level, _INTENSITY_LEVELS, row) for row in np.eye(4)])


def _band_amplitudes(snippets: np.ndarray) -> np.ndarray:
    n_samples = snippets.shape[-1]
    power = fft.dct(snippets, norm="ortho") ** 2 / n_samples
    edges = np.searchsorted(np.arange(n_samples) * SNIPPET_HZ / (2 * n_samples), _BAND_EDGES_HZ)
    return np.sqrt(np.add.reduceat(power, edges, axis=-1)[..., :-1])
