"""ActiGraph's idle sleep: a device that has lain still for 10 s stops sampling until it moves.

ActiLife fills that time with the last value repeated, or with zeros.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from actkit._base.names import count
from actkit._base.samples import SampleBlock, SampleBuffer, Samples
from actkit._base.sessions import Label, Recording, Session, merge_intervals
from actkit.readers._log import Log

REASON = "idle-sleep"
_SECOND_NS = 10**9
_RUN = np.dtype([("first_ns", "i8"), ("stop_ns", "i8"), ("length", "i8"), ("is_zero", "?")])
# The shortest run of equal rows that is examined. Noise changes the last bit within a few samples:
# in real exports no value is held for six.
_MIN_RUN_S, _MIN_RUN_ROWS = 0.5, 5
_LIKELY_FILLER_S = 10  # as long as a device waits before it sleeps
_CERTAIN_FILLER_S = 60  # longer than even a very quiet sensor holds one value
_MAX_CHANCE_REPEATS = 2.5  # samples: two, and half a step for the rounding of times
_RATE_ROWS = 1001  # enough steps to average out times that are cut to milliseconds


def idle_labels(spans: np.ndarray, source: object, log: Log) -> tuple[Label, ...]:
    """Label (n, 2) spans of idle sleep, and warn of how much there is."""
    spans = merge_intervals(spans)
    if len(spans):
        total_s = np.diff(spans).sum() / _SECOND_NS
        log.warn(
            source,
            f"has {total_s:,.0f} s of idle sleep in {count(len(spans), 'period')}, when the device "
            "lay still and took no samples; windows leave that time out as missing data, and wear "
            "and diaries count it as stillness",
            code="idle-sleep",
        )
    return tuple(Label(REASON, start_ns, end_ns) for start_ns, end_ns in spans.tolist())


def starting_with_idle_sleep(session: Session) -> Session:
    """Put one row of NaN where a log opens in idle sleep, as a session starts at its first row."""
    (recording,) = session.recordings
    start_ns = session.excluded[0].start_ns if session.excluded else None
    if start_ns is None or start_ns >= recording.samples.block(0).time_ns[0]:
        return session
    samples = SampleBuffer()
    samples.append(np.array([start_ns]), np.full((1, 3), np.nan))
    for block in recording.samples.blocks():
        samples.append(*block)
    return replace(session, recordings=(replace(recording, samples=samples),))


def without_filler(session: Session, log: Log) -> Session:
    """Make the filler in a session's acceleration missing, and exclude its time."""
    recordings, excluded = [], list(session.excluded)
    for recording in session.recordings:
        if recording.sensor == "acc" and recording.samples.n_blocks:
            recording, labels = _blank_filler(recording, log)
            excluded += [replace(label, device=recording.device) for label in labels]
        recordings.append(recording)
    return replace(session, recordings=tuple(recordings), excluded=tuple(excluded))


def _blank_filler(recording: Recording, log: Log) -> tuple[Recording, tuple[Label, ...]]:
    step_ns = _usual_step_ns(recording.samples.block(0).time_ns[:_RATE_ROWS])
    if not step_ns:
        return recording, ()
    rate_hz = max(round(_SECOND_NS / step_ns), 1)
    min_rows = max(_MIN_RUN_S * rate_hz, _MIN_RUN_ROWS)
    runs, n_rows, n_zeros = _constant_runs(recording.samples, min_rows, step_ns)
    if n_zeros:
        rows = count(n_zeros, "row")
        log.warn(
            recording.source,
            f"has {rows} of zeros, as in idle sleep; stored them as missing",
            code="idle-sleep",
        )
    if len(runs) == 1 and runs["length"][0] == n_rows and not n_zeros:
        if n_rows > _CERTAIN_FILLER_S * rate_hz:
            log.warn(
                recording.source,
                "every row is the same, so it may be all idle sleep",
                code="idle-sleep",
            )
        return recording, ()
    spans = _filled_spans(runs[_is_filler(runs, rate_hz, step_ns)], step_ns)
    if len(spans) or n_zeros:
        blank = partial(_set_missing, spans - round(step_ns / 2))
        recording = replace(recording, samples=recording.samples.map(blank))
    return recording, idle_labels(spans, recording.source, log)


def _usual_step_ns(time_ns: np.ndarray) -> float:
    """Give the mean step without gaps. The median would be off: times are cut to milliseconds."""
    steps = np.abs(np.diff(time_ns))
    return float(steps[steps <= 2 * np.median(steps)].mean()) if len(steps) else 0.0


def _constant_runs(
    samples: Samples, min_rows: float, step_ns: float
) -> tuple[np.ndarray, int, int]:
    """Find the runs of at least `min_rows` equal rows. Count all rows too, and those of zeros."""
    found, n_rows, n_zeros = [], 0, 0
    open_run, last_row = np.empty(0, _RUN), np.full(3, np.nan)
    for time_ns, values in samples.blocks():
        differs = (values[1:] != values[:-1]).T
        repeats = np.r_[False, ~(differs[0] | differs[1] | differs[2]), False]
        firsts, lasts = np.flatnonzero(repeats[1:] != repeats[:-1]).reshape(-1, 2).T
        is_long = (lasts - firsts + 1 >= min_rows) | (firsts == 0) | (lasts == len(values) - 1)
        firsts, lasts = firsts[is_long], lasts[is_long]
        # The runs at a block's ends may go on in its neighbours, however short they are.
        ends = np.setdiff1d([0, len(values) - 1], np.r_[firsts, lasts])
        firsts, lasts = np.sort(np.r_[firsts, ends]), np.sort(np.r_[lasts, ends])
        runs = np.empty(len(firsts), _RUN)
        runs["first_ns"], runs["stop_ns"] = time_ns[firsts], time_ns[lasts] + round(step_ns)
        runs["length"], runs["is_zero"] = lasts - firsts + 1, _is_zero(values[firsts])
        if (values[0] == last_row).all():
            runs["first_ns"][0] = open_run["first_ns"][0]
            runs["length"][0] += open_run["length"][0]
        else:
            found.append(open_run)
        found.append(runs[:-1])
        open_run, last_row = runs[-1:], values[-1]
        n_rows, n_zeros = n_rows + len(values), n_zeros + int(_is_zero(values).sum())
    runs = np.concatenate([*found, open_run])
    return runs[runs["length"] >= min_rows], n_rows, n_zeros


def _is_filler(runs: np.ndarray, rate_hz: int, step_ns: float) -> np.ndarray:
    """Flag the runs that are filler, and not a quiet sensor holding its value.

    Filler ends on a whole second. If most runs do not, the sensor is quiet, and a run must be
    long as well.
    """
    held_s, is_zero = runs["length"] / rate_hz, runs["is_zero"]
    on_second = (held_s >= 1) & (_snap_to_second(runs["stop_ns"], step_ns) % _SECOND_NS == 0)
    is_long = held_s >= _LIKELY_FILLER_S
    is_quiet = np.sum(~(on_second | is_long | is_zero)) > np.sum(on_second)
    is_likely = on_second & is_long if is_quiet else on_second | is_long
    return is_likely | (held_s >= _CERTAIN_FILLER_S) | (is_zero & (held_s >= 1))


def _filled_spans(filler: np.ndarray, step_ns: float) -> np.ndarray:
    """Give the spans that runs of filler cover. A repeated value's first row is a real sample."""
    first_ns = filler["first_ns"] + np.where(filler["is_zero"], 0, round(step_ns))
    first_ns, stop_ns = (
        _snap_to_second(first_ns, step_ns),
        _snap_to_second(filler["stop_ns"], step_ns),
    )
    # Filler starts on a whole second, so a repeat or two just before one are chance.
    early_ns = -first_ns % _SECOND_NS
    is_chance = (
        ~filler["is_zero"]
        & (stop_ns % _SECOND_NS == 0)
        & (early_ns < _MAX_CHANCE_REPEATS * step_ns)
    )
    return merge_intervals(np.column_stack([first_ns + early_ns * is_chance, stop_ns]))


def _snap_to_second(time_ns: np.ndarray, step_ns: float) -> np.ndarray:
    """Move times that are within half a sample of a whole second onto it."""
    nearest_ns = (time_ns + _SECOND_NS // 2) // _SECOND_NS * _SECOND_NS
    return np.where(np.abs(time_ns - nearest_ns) < step_ns / 2, nearest_ns, time_ns)


def _is_zero(values: np.ndarray) -> np.ndarray:
    zeros = (values == 0).T
    return zeros[0] & zeros[1] & zeros[2]


def _set_missing(spans: np.ndarray, block: SampleBlock) -> SampleBlock:
    is_inside = spans.ravel().searchsorted(block.time_ns, "right") % 2 == 1
    values = block.values.copy()
    values[is_inside | _is_zero(values)] = np.nan
    return SampleBlock(block.time_ns, values)
