"""The health of each recording: what is measured, and what is wrong in words."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from actkit._base.names import count
from actkit._base.parallel import parallel_map
from actkit._base.samples import SampleBlock, ordered_blocks
from actkit._base.sessions import STANDARD_GRAVITY, Recording, Session
from actkit.corpus._copies import Sketch, shared_shares, sketch
from actkit.corpus._overlaps import describe_label_overlaps, label_overlaps_s, recording_overlaps
from actkit.corpus._records import recording_row
from actkit.dsp import rate_stretches

_GAP_S = 1.0  # as for windows; a slow sensor may also miss two samples
_STILL_SD = 0.1  # m/s², over the three axes of one second
# No sensor's range ends below these, so a smaller extreme is only a posture that was held.
_LEAST_LIMIT = {"acc": 1.1 * STANDARD_GRAVITY, "linacc": 2.0, "gyro": 1.0}


def timing(recording: Recording) -> dict[str, Any]:
    """Measure the steps between samples: their jitter, gaps, repeats and order."""
    summary = recording.summary
    period_s = 1 / summary.rate_hz if summary.rate_hz else 0
    found: dict[str, Any] = {"gaps": 0, "gap_s": 0.0, "longest_gap_s": 0.0, "duplicates": 0}
    moments = np.zeros(3)
    for steps_s in _steps_s(ordered_blocks(recording.samples)):
        is_gap = steps_s > max(_GAP_S, 3 * period_s)
        errors_s = steps_s[~is_gap] - period_s
        moments += np.array([len(errors_s), errors_s.sum(), errors_s @ errors_s])
        found["gaps"] += int(is_gap.sum())
        found["gap_s"] += steps_s[is_gap].sum()
        found["longest_gap_s"] = steps_s.max(where=is_gap, initial=found["longest_gap_s"])
        found["duplicates"] += int((steps_s == 0).sum())
    mean_s, square_s2 = moments[1:] / max(moments[0], 1)
    return {
        "jitter_ms": 1000 * math.sqrt(max(square_s2 - mean_s**2, 0)),
        **found,
        "out_of_order": sum(int((s < 0).sum()) for s in _steps_s(recording.samples.blocks())),
    }


def rate_range(recording: Recording) -> dict[str, float]:
    """Find the rates of the slowest and fastest stretch. A steady recording is one stretch."""
    stretches = rate_stretches(block.time_ns for block in ordered_blocks(recording.samples))
    rates_hz = [stretch.rate_hz for stretch in stretches]
    if len(rates_hz) < 2:
        rates_hz = [recording.summary.rate_hz]
    return {"slowest_hz": min(rates_hz), "fastest_hz": max(rates_hz)}


def _steps_s(blocks: Iterable[SampleBlock]) -> Iterable[np.ndarray]:
    last_ns = np.empty(0, np.int64)
    for time_ns, _ in blocks:
        yield np.diff(np.concatenate([last_ns, time_ns])) / 1e9
        last_ns = time_ns[-1:]


def value_faults(recording: Recording) -> dict[str, Any]:
    """Measure NaN, clipping, stuck values and gravity. What a sensor cannot show is NaN."""
    n_nan, stuck, gravity = 0, _Stuck(), _Gravity()
    lows, highs = np.full(3, np.inf), np.full(3, -np.inf)
    for time_ns, values in ordered_blocks(recording.samples):
        channels = np.ascontiguousarray(values.T)
        is_number = ~np.isnan(channels).any(axis=0)
        n_nan += int((~is_number).sum())
        if recording.sensor == "hr":
            continue
        stuck.add(channels)
        if not is_number.all():
            time_ns, channels = time_ns[is_number], channels[:, is_number]
        if len(time_ns):
            lows, highs = np.minimum(lows, channels.min(1)), np.maximum(highs, channels.max(1))
            if recording.sensor == "acc":
                gravity.add(time_ns, channels)
    found: dict[str, Any] = {"nan": n_nan}
    if recording.sensor != "hr":
        rate_hz = recording.summary.rate_hz or math.inf
        found["clipped"] = _n_clipped(recording, lows, highs)
        found["stuck_s"] = stuck.longest[3] / rate_hz
        found["stuck_axis_s"] = stuck.longest[:3].max() / rate_hz
        found["resolution"] = stuck.least_change if math.isfinite(stuck.least_change) else math.nan
    return found | gravity.result() if recording.sensor == "acc" else found


class _Stuck:
    """The most repeats in a row of each axis and of all three, and the smallest change."""

    def __init__(self) -> None:
        self.longest, self._running = np.zeros(4), np.zeros(4)
        self.least_change = math.inf
        self._last = np.full((3, 1), np.nan, np.float32)

    def add(self, channels: np.ndarray) -> None:
        changes = np.abs(np.diff(channels, prepend=self._last))
        self._last = channels[:, -1:]
        self.least_change = float(changes.min(where=changes > 0, initial=self.least_change))
        is_same = changes == 0
        for row, same in enumerate([*is_same, is_same.all(axis=0)]):
            edges = np.flatnonzero(~same)
            runs = np.diff(edges, prepend=-1 - self._running[row], append=len(same)) - 1
            self.longest[row], self._running[row] = max(self.longest[row], runs.max()), runs[-1]


class _Gravity:
    """The length of each second's mean acceleration, counted in bins of 0.001 g."""

    def __init__(self) -> None:
        self._still, self._all = np.zeros(20_000), np.zeros(20_000)

    def add(self, time_ns: np.ndarray, channels: np.ndarray) -> None:
        firsts = np.flatnonzero(np.diff((time_ns - time_ns[0]) // 10**9, prepend=-1))
        sizes, precise = np.diff(firsts, append=len(time_ns)), channels.astype(float)
        means = np.add.reduceat(precise, firsts, axis=1) / sizes
        variances = np.add.reduceat(precise**2, firsts, axis=1) / sizes - means**2
        lengths_g = np.linalg.norm(means, axis=0) / STANDARD_GRAVITY
        bins = np.rint(lengths_g * 1000).clip(max=len(self._all) - 1).astype(int)
        # A second without any change may be a stuck sensor, which says nothing of gravity.
        spread = variances.sum(axis=0)
        np.add.at(self._still, bins[(spread > 1e-10) & (spread < _STILL_SD**2) & (sizes > 3)], 1)
        np.add.at(self._all, bins, 1)

    def result(self) -> dict[str, float]:
        """Give the median of the still seconds, or of all seconds if under three are still."""
        n_still = self._still.sum()
        totals = np.cumsum(self._still if n_still >= 3 else self._all)
        median_g = np.searchsorted(totals, totals[-1] / 2) / 1000 if totals[-1] else math.nan
        return {"gravity_g": float(median_g), "still_s": float(n_still)}


def _n_clipped(recording: Recording, lows: np.ndarray, highs: np.ndarray) -> int:
    """Count values at an axis's limit: an extreme at which they pile up and stay."""
    least, n_clipped = _LEAST_LIMIT[recording.sensor], 0
    extremes = [
        (axis, np.float32(extreme), (highs[axis] - lows[axis]) / 100)
        for axis in range(3)
        for extreme in (lows[axis], highs[axis])
        if abs(extreme) >= least and highs[axis] - lows[axis] >= 1
    ]
    counts = np.zeros((len(extremes), 3), int)
    for _, values in recording.samples.blocks() if extremes else ():
        for own, (axis, extreme, nearby) in zip(counts, extremes, strict=True):
            is_at = values[:, axis] == extreme
            is_near = np.abs(values[:, axis] - extreme) <= nearby
            own += is_at.sum(), (is_near & ~is_at).sum(), (is_at[1:] & is_at[:-1]).sum()
    for n_at, n_near, n_staying in counts.tolist():
        n_clipped += n_at if n_at >= 3 and n_at > n_near and n_staying else 0
    return n_clipped


COLUMNS = (
    *("recording", "dataset", "subject", "session", "device", "sensor", "n_samples", "duration_s"),
    *("rate_hz", "jitter_ms", "gaps", "gap_s", "longest_gap_s", "duplicates", "out_of_order"),
    *("nan", "clipped", "stuck_s", "stuck_axis_s", "resolution", "gravity_g", "still_s"),
    *("length_share", "label_overlap_s", "shared_share", "same_as", "problems"),
    *("slowest_hz", "fastest_hz", "label_repeat_s", "overlap_s"),
)

_COARSE = 0.05  # a sensor with steps this large repeats itself whenever it lies still
_MOST_NAMED = 3
# When a measure is called a problem. These are chosen so that a sound recording has none.
_MOST_JITTER = 0.5  # of a sample's period, beyond which neighbours can change places
_STUCK_S, _STUCK_AXIS_S = 2, 10  # noise changes some axis far sooner, and one axis nearly as soon
_STUCK_COARSE_S = 600  # a coarse sensor on a resting wrist can hold its values for minutes
_LEAST_STILL_S = 3  # with less, gravity is taken from movement, which is rougher
_GRAVITY_ERROR_G, _MOVING_GRAVITY_ERROR_G = 0.05, 0.4
_LEAST_LENGTH_SHARE, _START_LAG_S = 0.9, 2  # devices are started and stopped a little apart


def quality_frame(sessions: Sequence[Session], workers: int | None = None) -> pd.DataFrame:
    """Measure every recording, as `Corpus.quality` explains."""
    pairs = [(session, recording) for session in sessions for recording in session.recordings]
    rows, sketches = zip(
        *parallel_map(_measure, pairs, workers=workers, label="Checking"), strict=True
    )
    overlaps = recording_overlaps(rows)
    for row, (session, _), shares in zip(rows, pairs, shared_shares(sketches), strict=True):
        others = sorted(shares, key=lambda other: (-shares[other], other))
        copies = [
            f"shares {shares[other]:.0%} of its samples with {rows[other]['recording']}"
            + _differences(session, pairs[other][0])
            for other in others[:_MOST_NAMED]
        ]
        row["overlap_s"], row["overlaps"] = overlaps.get(row["recording"], (0.0, ""))
        row["shared_share"] = max(shares.values(), default=0.0)
        row["same_as"] = ", ".join(rows[other]["recording"] for other in others)
        row["problems"] = "; ".join([*_problems(row), *copies])
    frame = pd.DataFrame(list(rows), columns=COLUMNS)
    frame.attrs["simulated"] = any(session.simulated for session in sessions)
    return frame


def _measure(pair: tuple[Session, Recording]) -> tuple[dict[str, Any], Sketch]:
    session, recording = pair
    longest_s = max(map(_duration_s, session.recordings + session.hidden))
    row = {
        **dict.fromkeys(COLUMNS, np.nan),
        **recording_row(session, recording),
        "dataset": session.dataset,
        "subject": session.subject,
        "duration_s": _duration_s(recording),
        "length_share": _duration_s(recording) / longest_s if longest_s else 1.0,
        **dict(zip(("label_overlap_s", "label_repeat_s"), label_overlaps_s(session), strict=True)),
        **timing(recording),
        **rate_range(recording),
        **value_faults(recording),
    }
    return row, sketch(recording.samples)


def _duration_s(recording: Recording) -> float:
    return (recording.summary.last_ns - recording.summary.first_ns) / 1e9


def _differences(one: Session, other: Session) -> str:
    activities = [{label.activity for label in session.labels} for session in (one, other)]
    differs = {
        "data set": one.dataset != other.dataset,
        "subject": one.subject != other.subject,
        "label": activities[0] != activities[1],
    }
    kinds = " and ".join(kind for kind, is_other in differs.items() if is_other)
    return f" (another {kinds})" if kinds else ""


def _problems(row: dict[str, Any]) -> Iterator[str]:
    """Put into words the measures that pass their limits."""
    if row["sensor"] != "hr" and row["fastest_hz"] > row["slowest_hz"]:
        yield f"the rate changes, between {row['slowest_hz']:.3g} and {row['fastest_hz']:.4g} Hz"
    if row["jitter_ms"] * row["rate_hz"] / 1000 > _MOST_JITTER:
        yield f"jitter of {row['jitter_ms']:.1f} ms, over half a sample's period"
    if row["gaps"]:
        yield f"{count(row['gaps'], 'gap')}, {row['gap_s']:,.1f} s in all"
    if row["duplicates"]:
        yield count(row["duplicates"], "duplicate time")
    if row["out_of_order"]:
        yield f"{count(row['out_of_order'], 'step')} back in time"
    if row["nan"]:
        yield f"{count(row['nan'], 'sample')} with NaN"
    if row["clipped"] > 0:
        yield count(row["clipped"], "clipped value")
    is_coarse = row["resolution"] > _COARSE
    if row["stuck_s"] >= (_STUCK_COARSE_S if is_coarse else _STUCK_S):
        yield f"stuck for {row['stuck_s']:,.0f} s"
    elif row["stuck_axis_s"] >= _STUCK_AXIS_S and not is_coarse:
        yield f"an axis stuck for {row['stuck_axis_s']:,.0f} s"
    was_still = row["still_s"] >= _LEAST_STILL_S
    if abs(row["gravity_g"] - 1) > (_GRAVITY_ERROR_G if was_still else _MOVING_GRAVITY_ERROR_G):
        yield f"gravity reads {row['gravity_g']:.2f} g"
    lacking_s = row["duration_s"] * (1 / (row["length_share"] or 1e-9) - 1)
    if row["length_share"] < _LEAST_LENGTH_SHARE and (
        lacking_s > _START_LAG_S or not row["duration_s"]
    ):
        yield f"unequal length: {row['length_share']:.0%} of the session's longest recording"
    yield from describe_label_overlaps(row["label_overlap_s"], row["label_repeat_s"])
    if row["overlap_s"]:
        yield f"{row['overlap_s']:,.0f} s also recorded by {row['overlaps']}"
