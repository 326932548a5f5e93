"""Say whether a changed file holds the samples that it held before, and at which times."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from actkit._base.samples import SampleBlock, Samples, join_blocks
from actkit._base.sessions import Recording

_PROBE_ROWS = 16  # so many varied rows do not come twice by chance
_N_PROBES = 8  # spread over a recording, so that a shared seventh of it holds one
_MOST_MATCHES = 10_000  # a probe that is found this often says nothing of where it is from
_LEAST_CORRELATION = 0.9999  # other units or rounding keep it; another recording does not
_RATE_ROWS = 1000  # enough steps for a median that jitter and gaps do not move


@dataclass(frozen=True)
class Retiming:
    """Row ``n`` of `old` is row ``n + lag`` of `new`. With no `lag`, the times are as they were.

    `is_exact` says that the values are the same too, and not in other units.
    """

    old: Samples
    new: Samples
    lag: int | None
    is_exact: bool

    def times(self, times_ns: list[int]) -> dict[int, int]:
        """Move each time as far as the sample at it has moved, or else the nearest shared one."""
        if self.lag is None or not times_ns:
            return {time_ns: time_ns for time_ns in times_ns}
        wanted = np.array(times_ns, np.int64)
        n_before = sum(np.sort(block.time_ns).searchsorted(wanted) for block in self.old.blocks())
        rows = np.clip(n_before, *self._shared_rows)
        was_ns, now_ns = _times_at(self.old, rows), _times_at(self.new, rows + self.lag)
        moved = now_ns + np.rint((wanted - was_ns) * self._step_ratio).astype(np.int64)
        return dict(zip(times_ns, moved.tolist(), strict=True))

    @cached_property
    def _shared_rows(self) -> tuple[int, int]:
        lag, n_old, n_new = self.lag or 0, *(s.summary().n_samples for s in (self.old, self.new))
        return max(0, -lag), min(n_old, n_new - lag) - 1

    @cached_property
    def _step_ratio(self) -> float:
        """How much longer a step between samples has become, as from a corrected rate."""
        first, last = self._shared_rows
        rows = np.arange(first, min(first + _RATE_ROWS, last) + 1)
        was = np.diff(_times_at(self.old, rows))
        now = np.diff(_times_at(self.new, rows + (self.lag or 0)))
        return float(np.median(now[was > 0] / was[was > 0])) if (was > 0).any() else 1.0


def find_retiming(old: Recording, new: Recording) -> Retiming | None:
    """Relate two versions of a recording; None if the new one has other samples."""
    was, now = old.summary, new.summary
    if was.content_hash == now.content_hash:
        return Retiming(old.samples, new.samples, None, True)
    is_same_length = was.n_samples == now.n_samples
    if is_same_length and _has_same_values(old.samples, new.samples):
        return Retiming(old.samples, new.samples, 0, True)
    is_same_time = was.first_ns <= now.last_ns and now.first_ns <= was.last_ns
    if match := _find_lag(old.samples, new.samples):
        lag, is_moved = match
        return Retiming(old.samples, new.samples, lag if is_moved else None, True)
    if is_same_length and _is_rescaled(old.samples.block(0).values, new.samples.block(0).values):
        return Retiming(old.samples, new.samples, 0, False)
    # Only wall clocks show that two times are the same: any other may restart at zero each day.
    if is_same_time and old.clock == new.clock == "wall":
        return Retiming(old.samples, new.samples, None, False)
    return None


def _has_same_values(old: Samples, new: Samples) -> bool:
    pairs = zip(old.blocks(), new.blocks(), strict=True)
    return all(np.array_equal(was.values, now.values, equal_nan=True) for was, now in pairs)


def _is_rescaled(old: np.ndarray, new: np.ndarray) -> bool:
    """Say whether each axis is a multiple of what it was. Differences leave out gravity."""
    was, now = (np.nan_to_num(np.diff(values.astype(float), axis=0)) for values in (old, new))
    sizes = np.linalg.norm(was, axis=0) * np.linalg.norm(now, axis=0)
    return bool(
        sizes.any() and (np.abs((was * now).sum(axis=0)) >= _LEAST_CORRELATION * sizes).all()
    )


def _find_lag(old: Samples, new: Samples) -> tuple[int, bool] | None:
    """Find a stretch of either in the other. Give its lag in rows, and whether its time moved."""
    for one, other, sign in ((old, new, 1), (new, old, -1)):
        matches = list(_matches(list(_probes(one)), other))
        if matches:
            is_moved, _, lag = min(matches)  # a signal may repeat itself
            return sign * lag, is_moved
    return None


def _probes(samples: Samples) -> Iterator[tuple[int, SampleBlock]]:
    """Yield short runs of varied rows from all over a recording, each with its first row."""
    last = max(samples.summary().n_samples - _PROBE_ROWS, 0)
    wanted, offset = np.unique(np.linspace(0, last, _N_PROBES).astype(int)), 0
    for block in samples.blocks():
        for row in wanted[(wanted >= offset) & (wanted < offset + len(block.time_ns))].tolist():
            probe = block.rows(np.arange(row - offset, len(block.time_ns))[:_PROBE_ROWS])
            if len(np.unique(probe.values, axis=0)) > _PROBE_ROWS // 2:  # else it is at rest
                yield row, probe
        offset += len(block.time_ns)


def _matches(
    probes: list[tuple[int, SampleBlock]], samples: Samples
) -> Iterator[tuple[bool, int, int]]:
    """For each place of each probe: whether its time differs, the size of its lag, and its lag."""
    offset = 0
    tail: list[SampleBlock] = []
    for block in samples.blocks() if probes else ():
        joined = join_blocks([*tail, block])
        for row, (time_ns, values) in probes:
            starts = np.flatnonzero(joined.values[: 1 - len(values), 0] == values[0, 0])
            for step, wanted in enumerate(values):
                starts = starts[(joined.values[starts + step] == wanted).all(axis=1)]
            for start in starts[:_MOST_MATCHES].tolist():
                lag = offset + start - row
                is_same = np.array_equal(joined.time_ns[start : start + len(time_ns)], time_ns)
                yield not is_same, abs(lag), lag
        tail = [joined.rows(slice(1 - _PROBE_ROWS, None))]
        offset += len(joined.time_ns) - len(tail[0].time_ns)


def _times_at(samples: Samples, rows: np.ndarray) -> np.ndarray:
    found, offset = np.zeros(len(rows), np.int64), 0
    for time_ns, _ in samples.blocks():
        is_here = (rows >= offset) & (rows < offset + len(time_ns))
        found[is_here] = time_ns[rows[is_here] - offset]
        offset += len(time_ns)
        if offset > rows.max():
            break
    return found
