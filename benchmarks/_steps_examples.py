"""Turn clips into the step network's examples: a cadence for each second, and varied copies.

No data set here times each step. So the cadence is the spectrum's peak, near the one that a clip's
count implies, or else within the range of its activity.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from actkit.datasets._body import Bout
from actkit.dsp._steps import CADENCES_HZ, GRID_HZ, cadence_power, on_grid, peak_near
from benchmarks._steps_data import Clip

CROP_S = 36

_WALKS = ("walking", "walk_slow", "walk_mod", "walk_fast", "stairs", "upstairs", "downstairs")
_RANGES_HZ = dict.fromkeys(_WALKS, (1.3, 2.3)) | dict.fromkeys(("jogging", "running"), (2.2, 3.3))
# People take uncounted steps in these.
_MIXED = ("kicking", "catch", "dribbling", "fussball", "climbing", "gallery", "housework")
_LEAST_GAIT_G = 0.04  # under this, a second of an uncounted walk is a pause
_LEAST_HARD_G = 0.015  # stiller seconds never reach the network


class Example(NamedTuple):
    """A clip on the grid, in g, with each second's cadence: 0 if it is no gait."""

    kind: str
    acceleration: np.ndarray
    cadence_hz: np.ndarray
    starts: np.ndarray  # the seconds that are worth a crop


def examples_of(clips: list[Clip]) -> Iterator[Example]:
    """Label the clips whose every second can be."""
    for clip in clips:
        seconds = np.arange(int(clip.seconds))
        if clip.activity in _MIXED or len(seconds) < 5:
            continue
        acceleration = on_grid(clip.time_ns, clip.values, seconds * 10**9)
        sway = np.linalg.norm(acceleration, axis=0).reshape(-1, GRID_HZ).std(axis=1)
        power = cadence_power(acceleration, seconds)
        if clip.steps > 0:
            kind, cadence_hz = clip.dataset, _counted(clip, power, sway)
        elif clip.activity in _RANGES_HZ:
            if clip.walk_s:  # its pace changes, and no count says how
                continue
            is_gait = median_filter(sway, 3) > _LEAST_GAIT_G
            kind = "gait on a wrist" if clip.device in ("watch", "wrist") else "gait on a leg"
            cadence_hz = _tracked(power, *_RANGES_HZ[clip.activity]) * is_gait
        else:
            kind = "cycling" if "cycling" in clip.activity else f"none in {clip.dataset}"
            cadence_hz = np.zeros(len(seconds))
        starts = np.flatnonzero(median_filter(sway, 5) > _LEAST_HARD_G)
        if len(starts):
            yield Example(kind, acceleration, cadence_hz, starts)


def _tracked(power: np.ndarray, low_hz: float, high_hz: float) -> np.ndarray:
    """Follow the peak that is strongest in a range, over the whole clip."""
    share = (power / (power.sum(axis=1, keepdims=True) + 1e-9)).mean(axis=0)
    usual_hz = CADENCES_HZ[(share * (low_hz <= CADENCES_HZ) * (high_hz >= CADENCES_HZ)).argmax()]
    return median_filter(peak_near(power, np.full(len(power), usual_hz), 0.13), 5)


def _counted(clip: Clip, power: np.ndarray, sway: np.ndarray) -> np.ndarray:
    """Give the cadence within the walk: as stated, or else where its count fits best."""
    seconds = np.arange(len(power))
    if clip.walk_s:
        first, last = clip.walk_s
        is_gait = (seconds + 0.5 > first) & (seconds + 0.5 < last)
        mean_hz = np.full(len(power), clip.steps / (last - first))
        return median_filter(peak_near(power, mean_hz, 0.13), 3) * is_gait
    least_hz = clip.steps / (median_filter(sway, 3) > _LEAST_GAIT_G).sum()
    cadence_hz = _tracked(power, 0.93 * least_hz, 1.33 * least_hz)
    at_peak = power[seconds, CADENCES_HZ.searchsorted(cadence_hz).clip(max=len(CADENCES_HZ) - 1)]
    evidence = np.append(0, np.cumsum(at_peak / (power.sum(axis=1) + 1e-9) * np.sqrt(sway)))
    taken = np.append(0, np.cumsum(cadence_hz))
    stops = taken.searchsorted(taken[:-1] + clip.steps - 1).clip(max=len(power))
    first = (evidence[stops] - evidence[:-1]).argmax()
    return cadence_hz * (seconds >= first) * (seconds < stops[first])


def simulated_body(seed: int, rng: np.random.Generator) -> Example:
    """Take a new person's gait from actkit's simulator, which widens what counts as gait."""
    activity = str(rng.choice(["walking", "walking", "running", "upstairs", "downstairs"]))
    bout = Bout(seed, "steps", activity, 0, 2 * CROP_S, 100)
    values = (bout.watch() if rng.random() < 0.65 else bout.phone()).acc
    seconds = np.arange(2 * CROP_S)
    acceleration = on_grid(np.arange(len(values)) * 10**7, values, seconds * 10**9)
    cadence_hz = np.gradient(bout._phase)[50::100] * 100 / (2 * np.pi)
    return Example("simulated body", acceleration, cadence_hz, seconds)


def simulated_sine(rng: np.random.Generator) -> Example:
    """Make a smooth bounce and swing, so that gait need not have any one device's texture."""
    cadence_hz = rng.uniform(1.4, 2.8)
    phase = 2 * np.pi * cadence_hz * np.arange(2 * CROP_S * GRID_HZ) / GRID_HZ
    bounce, overtone, swing = rng.uniform([0.1, -0.3, -1], [0.5, 0.3, 1])
    vertical = 1 + bounce * (np.sin(phase) + overtone * np.sin(2 * phase + rng.uniform(0, 7)))
    forward = bounce * swing * np.sin(phase / rng.choice([1, 2]) + rng.uniform(0, 7))
    acceleration = np.array([forward, 0 * phase, vertical], np.float32)
    return Example(
        "simulated sine", acceleration, np.full(2 * CROP_S, cadence_hz), np.arange(2 * CROP_S)
    )


def crop(example: Example, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Cut some seconds, at another pace and strength, as another sensor might record them."""
    pace = rng.uniform(0.62, 1.2) if rng.random() < 0.6 else rng.uniform(0.9, 1.1)
    if not example.cadence_hz.any():
        pace = rng.uniform(0.75, 1.35)
    time_s = np.arange(CROP_S * GRID_HZ) / GRID_HZ
    is_slow_sensor = rng.random() < 0.25
    if is_slow_sensor:
        slow_hz = rng.uniform(10, 16)
        time_s = np.floor(time_s * slow_hz) / slow_hz
    centre_s = rng.choice(example.starts) + rng.uniform(-4, 4)
    at = (centre_s + (time_s - CROP_S / 2) * pace) * GRID_HZ
    rows = np.floor(at).astype(int)
    before, after = (example.acceleration.take(rows + n, axis=1, mode="clip") for n in (0, 1))
    values = before + (after - before) * (at - rows).astype(np.float32)
    is_sampled = before.any(axis=0) & after.any(axis=0)
    is_sampled &= (rows >= 0) & (rows < example.acceleration.shape[1] - 1)
    if is_slow_sensor:  # the grid averages the held samples
        values = uniform_filter1d(values, 2)
    posture = uniform_filter1d(values, 2 * GRID_HZ)
    posture /= np.linalg.norm(posture, axis=0) + 1e-6
    movement = (np.eye(3) + rng.normal(0, 0.15, (3, 3))).astype(np.float32) @ (values - posture)
    # A loose pocket or a hard heel sharpens each impact, and a soft one blunts it.
    movement += (movement - uniform_filter1d(movement, 3)) * rng.uniform(-0.7, 1.2)
    is_under_way = np.ones(len(time_s), bool)
    if rng.random() < 0.15:  # a few steps, with a clear start and stop
        is_under_way = abs(time_s - CROP_S / 2) < rng.uniform(2, 10)
    strength = np.where(is_under_way, pace * rng.uniform(0.6, 1.5), rng.uniform(0, 0.08))
    values = posture + movement * strength
    values = values * rng.normal(1, 0.02, (3, 1)) + rng.normal(0, 0.02, (3, 1))
    values += rng.standard_normal(values.shape, np.float32) * rng.exponential(0.005)
    if rng.random() < 0.15:  # a brief clip
        is_sampled &= abs(time_s - CROP_S / 2) < rng.uniform(2, 8)
    middles = slice(GRID_HZ // 2, None, GRID_HZ)
    cadence_hz = example.cadence_hz.take(rows[middles] // GRID_HZ, mode="clip") * pace
    return (values * is_sampled).astype(np.float32), cadence_hz * (is_sampled & is_under_way)[
        middles
    ]
