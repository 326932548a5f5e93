"""Refuse samples that no sensor could give, whichever format they came in."""

import numpy as np

from actkit._base.errors import InputError
from actkit._base.sessions import SENSOR_COLUMNS, SENSOR_UNITS, Recording

# About 200 g and 11,000 degrees a second: beyond the range of any wearable.
_LARGEST = {"acc": 2000.0, "linacc": 2000.0, "gyro": 200.0, "hr": 1000.0}
_LONGEST_NS = 5 * 365 * 86_400 * 10**9  # longer than any study's single recording
_FASTEST_HZ = 20_000  # far above any wearable, and reached by a time unit a thousandfold wrong


def check_recording(recording: Recording) -> None:
    """Raise `InputError` if the values or times cannot be a recording of this sensor."""
    source, sensor = recording.source, recording.sensor
    n_rows, is_filled = 0, np.zeros(len(SENSOR_COLUMNS[sensor]), bool)
    for _, values in recording.samples.blocks():
        if values.shape[1] != len(SENSOR_COLUMNS[sensor]):
            raise InputError(source, f"{sensor} needs the columns {SENSOR_COLUMNS[sensor]}")
        if not max(values.max(), -values.min()) <= _LARGEST[sensor]:
            _refuse_wild_value(recording, values, n_rows)
        if not is_filled.all():
            is_filled |= [not np.isnan(axis).all() for axis in values.T]
        n_rows += len(values)
    if not is_filled.any():
        raise InputError(source, f"holds no {sensor} values")
    if not is_filled.all():
        empty = SENSOR_COLUMNS[sensor][int(is_filled.argmin())]
        raise InputError(source, f"column {empty} of its {sensor} is empty")
    summary = recording.summary
    if sensor == "hr":
        return
    if summary.first_ns == summary.last_ns:
        what = "only one sample" if n_rows == 1 else "the same time on every sample"
        raise InputError(source, f"has {what}")
    if summary.last_ns - summary.first_ns > _LONGEST_NS:
        raise InputError(source, "its times span more than five years, so some must be corrupt")
    if summary.rate_hz > _FASTEST_HZ:
        raise InputError(
            source,
            f"its times give {summary.rate_hz:,.0f} Hz, so they are not in the unit expected",
        )


def _refuse_wild_value(recording: Recording, values: np.ndarray, n_before: int) -> None:
    rows, columns = np.nonzero(np.abs(values) > _LARGEST[recording.sensor])
    if len(rows):
        raise InputError(
            recording.source,
            f"sample {n_before + rows[0] + 1:,} is {values[rows[0], columns[0]]:.3g} "
            f"{SENSOR_UNITS[recording.sensor]}, a value that no sensor could give",
        )
