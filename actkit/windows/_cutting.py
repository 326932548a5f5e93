"""Batch windowing: plan where a session's windows lie, then compute them a piece at a time."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from actkit._base.sessions import Session
from actkit.dsp import RateStretch
from actkit.windows._drops import (
    FAR_TOO_SLOW,
    MISSING_CODE,
    MIXED_LABELS,
    NO_COMMON_TIME,
    NO_LABEL,
    TOO_SHORT,
    Drop,
    DropReason,
)
from actkit.windows._labels import UNLABELLED, LabelCover, is_filtered_out
from actkit.windows._spec import WindowSpec
from actkit.windows._tracks import SharedSpan, Track, break_reason, shared_spans

PIECE_SAMPLES = 1 << 18
"""The most samples of one recording, at the source's rate or the grid's, in a piece."""

ENOUGH_HZ = 20
"""An adequate sampling rate: human motion has little power above its Nyquist frequency."""

_GRID_TOLERANCE = 1e-3  # of a grid step: times rounded to whole nanoseconds must not cost a sample
_PURITY_TOLERANCE = 1e-9  # samples; the product of purity and length may round up
_ROUNDING_NOISE = 1e-10  # above what filters leave, and far under any sensor's step

Key = tuple[str, str]
"""A device and a sensor."""


@dataclass(frozen=True)
class Piece:
    """Consecutive windows of one span, not yet read. It pickles, if its session is stored.

    Attributes
    ----------
    zero_ns
        Where the grid starts, in nanoseconds since the session began.
    points
        The grid points of the whole span.
    starts
        The grid point at which each window starts.
    """

    session: Session
    spec: WindowSpec
    tracks: Mapping[Key, Track]
    span: SharedSpan
    zero_ns: int
    points: range
    starts: np.ndarray
    activities: np.ndarray

    @property
    def start_s(self) -> np.ndarray:
        """When each window starts, in seconds since the session began."""
        return self.zero_ns / 1e9 + self.starts / self.spec.rate

    def coordinates(self) -> dict[str, np.ndarray]:
        """Give each window's data set, subject, session, start and activity."""
        session = self.session
        owners = {"dataset": session.dataset, "subject": session.subject, "session": session.name}
        return {
            **{
                name: np.array([text], object).repeat(len(self.starts))
                for name, text in owners.items()
            },
            "start": self.start_s,
            "activity": self.activities,
        }

    def divided(self, n_windows: int) -> Iterator["Piece"]:
        """Divide into pieces of at most `n_windows` windows."""
        for first in range(0, len(self.starts), n_windows):
            rows = slice(first, first + n_windows)
            yield replace(self, starts=self.starts[rows], activities=self.activities[rows])

    def windows(self) -> tuple[dict[Key, np.ndarray], np.ndarray]:
        """Give views of shape (axis, position, time), and the positions that are the windows.

        Nothing is copied for overlap until ``view[:, positions]`` is taken.
        """
        spec, first = self.spec, int(self.starts[0])
        signals = self._signals(range(first, int(self.starts[-1]) + spec.n_samples))
        views = {
            key: sliding_window_view(channels, spec.n_samples, axis=1)[:, :: spec.hop]
            for key, channels in signals.items()
        }
        return views, (self.starts - first) // spec.hop

    def _signals(self, wanted: range) -> dict[Key, np.ndarray]:
        rate = self.spec.rate
        margin = sum(step.margin(rate) for step in self.spec.steps)
        first = max(self.points.start, wanted.start - margin)
        n_samples = min(self.points.stop, wanted.stop + margin) - first
        signals = {}
        for ((device, sensor), track), run in zip(self.tracks.items(), self.span.runs, strict=True):
            channels = track.on_grid(self.zero_ns + first * 1e9 / rate, n_samples, rate, run)
            for step in self.spec.steps:
                channels = step.apply(channels, rate, sensor)
            kept = channels[:, wanted.start - first : wanted.stop - first]
            signals[device, sensor] = values = kept.astype(np.float32, order="C")
            # The cast removes a filter's rounding noise, except around 0, where features see it.
            values[np.abs(values) < _ROUNDING_NOISE] = 0
        return signals


@dataclass(frozen=True)
class Plan:
    """The pieces of one session, and what was dropped from it."""

    pieces: list[Piece]
    drops: list[Drop]
    too_slow: Mapping[Key, list[RateStretch]] = field(default_factory=dict)


def plan_windows(
    session: Session, spec: WindowSpec, slowest_hz: float | None = None, workers: int | None = 1
) -> Plan:
    """Plan a session's windows, skipping stretches sampled under `slowest_hz`.

    By default, a stretch is skipped only if the recording's rate changes and is far too low there.
    `spec` must be resolved.
    """
    tracks = {}
    for device in spec.devices:
        for sensor in spec.sensors:
            recording = session.recording(device, sensor)
            if recording is None:
                missing = f"{device} {sensor}" if device in session.devices else device
                n_lost = int(session.duration_ns / 1e9 * spec.rate // spec.hop)
                return Plan(
                    [], [Drop(session.name, f"missing {missing}", n_lost, True, MISSING_CODE)]
                )
            max_gap_ns = round(spec.max_gap * 1e9)
            tracks[device, sensor] = Track(recording, session.clock(device), max_gap_ns, workers)
    return _Planner(session, spec, tracks, slowest_hz).plan()


def _default_slowest_hz(track: Track, spec: WindowSpec) -> float:
    if len(track.stretches) < 2:
        return 0
    fastest_hz = max(stretch.rate_hz for stretch in track.stretches)
    return FAR_TOO_SLOW * min(ENOUGH_HZ, spec.rate, fastest_hz)


class _Planner:
    def __init__(
        self, session: Session, spec: WindowSpec, tracks: dict[Key, Track], slowest_hz: float | None
    ) -> None:
        self._session, self._spec, self._tracks = session, spec, tracks
        self._zero_ns = max(track.runs[0][0] if track.runs else 0 for track in tracks.values())
        end_ns = min(track.runs[-1][1] if track.runs else 0 for track in tracks.values())
        self._trimmed_ns = self._zero_ns + spec.trim * 1e9, end_ns - spec.trim * 1e9
        self._overlap_in_time = end_ns > self._zero_ns
        for track in tracks.values():  # only now, so that slow ends are counted as lost
            track.leave_out_slower(slowest_hz or _default_slowest_hz(track, spec))
        self._lost: Counter[DropReason] = Counter()
        labels = session.labels + session.hidden_labels
        edges = (session.intervals(labels) - self._zero_ns) * spec.rate / 1e9
        self._cover = LabelCover(labels, np.ceil(edges - _GRID_TOLERANCE).astype(np.int64))

    def plan(self) -> Plan:
        spans = shared_spans(self._session, list(self._tracks.values()))
        pieces = [piece for span in spans for piece in self._pieces(span)]
        self._count_breaks(spans)
        lost = +self._lost
        if not pieces and not lost:
            lost[TOO_SHORT if self._overlap_in_time else NO_COMMON_TIME] = 0
        main = None if pieces else lost.most_common(1)[0][0]
        drops = [
            Drop(self._session.name, reason.text, n_windows, reason == main, reason.code)
            for reason, n_windows in lost.items()
        ]
        return Plan(pieces, drops, {key: track.too_slow for key, track in self._tracks.items()})

    def _points(self, first_ns: float, last_ns: float) -> range:
        """Give the grid points between two times, excluding the trimmed ends of the session."""
        first_ns, last_ns = max(first_ns, self._trimmed_ns[0]), min(last_ns, self._trimmed_ns[1])
        first, last = ((at - self._zero_ns) * self._spec.rate / 1e9 for at in (first_ns, last_ns))
        return range(math.ceil(first - _GRID_TOLERANCE), math.floor(last + _GRID_TOLERANCE) + 1)

    def _starts(self, points: range) -> range:
        return range(points.start, points.stop - self._spec.n_samples + 1, self._spec.hop)

    def _pieces(self, span: SharedSpan) -> Iterator[Piece]:
        spec, points = self._spec, self._points(span.first_ns, span.last_ns)
        every_start = self._starts(points)
        fastest_hz = max(spec.rate, *(r.summary.rate_hz for r in self._session.recordings))
        fastest_hz = max(fastest_hz, *(track.fastest_hz for track in self._tracks.values()))
        n_windows = max(1, int(PIECE_SAMPLES * spec.rate / fastest_hz) // spec.hop)
        for first in range(0, len(every_start), n_windows):
            starts, activities = self._label(np.array(every_start[first : first + n_windows]))
            if len(starts):
                yield Piece(
                    self._session,
                    spec,
                    self._tracks,
                    span,
                    self._zero_ns,
                    points,
                    starts,
                    activities,
                )

    def _label(self, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Label the windows, and drop those that are filtered out, mixed or unlabelled."""
        n_samples = self._spec.n_samples
        least = self._spec.purity * n_samples - _PURITY_TOLERANCE
        activities, is_mixed = self._cover.activities(starts, starts + n_samples, least)
        if self._session.hidden_labels:
            is_wanted = ~is_filtered_out(self._session, activities)
            starts, activities, is_mixed = (a[is_wanted] for a in (starts, activities, is_mixed))
        if self._spec.unlabelled:
            return starts, activities
        is_pure = activities != UNLABELLED
        self._lost[MIXED_LABELS] += int((~is_pure & is_mixed).sum())
        self._lost[NO_LABEL] += int((~is_pure & ~is_mixed).sum())
        return starts[is_pure], activities[is_pure]

    def _count_breaks(self, spans: list[SharedSpan]) -> None:
        """Count the windows lost to each break, against those of an unbroken session."""
        first_ns, last_ns = map(round, self._trimmed_ns)
        edges = [
            (first_ns, first_ns),
            *((s.first_ns, s.last_ns) for s in spans),
            (last_ns, last_ns),
        ]
        n_counted = 0
        for (_, broke_ns), (resumed_ns, ended_ns) in pairwise(edges):
            n_counted += len(self._starts(self._points(resumed_ns, ended_ns)))
            n_lost = len(self._starts(self._points(first_ns, ended_ns))) - n_counted
            if n_lost > 0:
                tracks = list(self._tracks.values())
                self._lost[break_reason(self._session, tracks, broke_ns, resumed_ns)] += n_lost
                n_counted += n_lost
