"""The first rows of a table, and what their values say of each column."""

from contextlib import suppress
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from actkit._base.errors import InputError
from actkit._base.samples import ArraySamples
from actkit._base.sessions import AXES
from actkit.readers._log import Log
from actkit.readers._tables._cells import (
    LARGEST_READING,
    MOST_BAD_SHARE,
    Chunk,
    bad_cells,
    cell_names,
    cell_numbers,
    is_text,
    trimmed,
    without,
    zero_cells,
)
from actkit.readers._tables._decoding import decode_head
from actkit.readers._tables._header import sensor_named
from actkit.readers._tables._physics import Sizes, measure, turning
from actkit.readers._tables._sections import split
from actkit.readers._tables._table import Table

FEWEST_ROWS = 20  # with fewer, a sensor's column can rise by chance
_ROWS = 5000  # a minute or two
_FIRST_ROWS, _FIRST_BYTES = 60, 32 << 10
_MOST_COLUMNS = 500
_LEAST_CHANGE_SHARE = 0.02  # of the rows; a column that changes less often is a code or a flag
_MOST_RESTART_SHARE = 0.05  # of a clock's steps, which is one in `FEWEST_ROWS`
_TURNING_CORRELATION = (
    0.5  # high enough that one of a dozen sets of columns seldom has it by chance
)
_MOST_INTERLEAVED = 6  # devices whose rows alternate
_INTERLEAVED_CHANGE = 0.25  # a vibration that is sampled slowly alternates too, but less exactly
_COUNT_BITS = (5.5, 14.5)  # chips give 64 to 16,384 counts to 1 g
_BITS_ERROR = 0.2  # 15%, as an uncalibrated chip may be out
_LARGEST_BIAS, _LARGEST_BIAS_COUNTS = 5, 500  # in deg/s, and at 131 counts to each about the same
_QUATERNION_ROUNDING = 1e-3  # that of three decimals; an accelerometer in g is noisier
_QUATERNION_MARGIN = 5  # so that gravity in g, beside any small column, does not pass for one
_USUAL_PERIOD_NS = 20_000_000  # 50 Hz, as the rate is not yet known


class Preview:
    """The first rows of a table, read when first needed."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.columns = range(min(len(table.names), _MOST_COLUMNS))
        self._numbers: dict[int, np.ndarray | None] = {}

    @cached_property
    def chunk(self) -> Chunk:
        """The rows."""
        for chunk in self.table.chunks(self.columns, Log(), is_lenient=True):
            if len(chunk):
                return _without_padding(chunk.keep(np.arange(len(chunk)) < _ROWS))
        raise InputError(self.table.source, "has a header but no rows")

    def without(self, rows: np.ndarray) -> "Preview":
        """Leave out the rows that are marked."""
        rest = Preview(self.table)
        rest.chunk = self.chunk.keep(~rows)
        return rest

    def numbers(self, column: int) -> np.ndarray | None:
        """Read a column, with NaN for a bad cell; None if it does not hold numbers."""
        if column not in self._numbers:
            self._numbers[column] = None
            bad = bad_cells(self.chunk, column) if column in self.columns else None
            if bad is not None and bad.mean() < MOST_BAD_SHARE:
                with suppress(InputError):
                    values = cell_numbers(without(self.chunk, column, bad), column)
                    self._numbers[column] = None if np.isnan(values).all() else values
        return self._numbers[column]

    def is_empty(self, column: int) -> bool:
        """Say whether a column holds nothing, as that after a trailing separator does."""
        cells = self.chunk.columns[column]
        return (trimmed(cells) if is_text(cells) else cells).null_count == len(cells)

    def varies(self, column: int) -> bool:
        """Say whether a column could be a sensor's: numbers that go up and down."""
        values = self.numbers(column)
        if values is None or is_ordered(values) or np.nanmax(np.abs(values)) > LARGEST_READING:
            return False
        n_changes = np.count_nonzero(np.diff(values[~np.isnan(values)]))
        return bool(n_changes > _LEAST_CHANGE_SHARE * len(values))

    def sizes(self, columns: tuple[int, ...]) -> Sizes | None:
        """Measure three columns as a vector."""
        samples = self._samples(columns)
        return measure(samples) if samples else None

    def roughness(self, columns: tuple[int, ...]) -> float:
        """Say how much the length of a vector varies, as a share of that length."""
        sizes = self.sizes(columns)
        return (
            round(float(sizes.half_seconds.std() / sizes.half_seconds.mean()), 6)
            if sizes
            else np.inf
        )

    def turns(
        self, acc: tuple[int, ...], gyro: tuple[int, ...], rows: "Preview | None" = None
    ) -> bool:
        """Say whether gravity in three columns turns as three others, or other `rows`, say."""
        gravity, spin = self._samples(acc), (rows or self)._samples(gyro)
        turn = turning(gravity, spin) if gravity and spin else None
        return bool(turn and turn.correlation > _TURNING_CORRELATION)

    def swings(self, columns: tuple[int, ...]) -> bool:
        """Say whether three columns swing about zero. A magnetometer and angles do not."""
        sizes = self.sizes(columns)
        return bool(sizes and sizes.swings_about_zero())

    def may_be_rotation(self, columns: tuple[int, ...]) -> bool:
        """Say whether three columns swing about zero, or stay as near it as a resting gyroscope."""
        is_resting = is_bias(self.sizes(columns)) and not self.has_gravity(columns)
        return is_resting or self.swings(columns)

    def alternates(self, columns: tuple[int, ...]) -> bool:
        """Say whether rows are interleaved: each is more like one a few before than the last."""
        values = self._first_values(columns)
        if len(values) < 2 * FEWEST_ROWS or np.isnan(values).any():
            return False
        changes = [
            np.abs(values[lag:] - values[:-lag]).mean() for lag in range(1, _MOST_INTERLEAVED + 1)
        ]
        return bool(min(changes[1:]) < _INTERLEAVED_CHANGE * changes[0])

    def _first_values(self, columns: tuple[int, ...]) -> np.ndarray:
        """Read a few rows. Most tables need no more of a preview, so text is spared its parsing."""
        source, dialect = self.table.source, self.table.dialect
        if not dialect:
            samples = self._samples(columns)
            return samples.read().values[:_FIRST_ROWS] if samples else np.empty(0)
        lines = decode_head(source, source.head(_FIRST_BYTES)).split("\n")[dialect.n_skipped : -1]
        rows = (split(line, dialect.separator) for line in lines[:_FIRST_ROWS] if line)
        with suppress(ValueError, IndexError):
            return np.array([[float(row[n].replace(",", ".")) for n in columns] for row in rows])
        return np.empty(0)

    def _samples(self, columns: tuple[int, ...]) -> ArraySamples | None:
        """Space three columns at a usual rate."""
        axes = [values for column in columns if (values := self.numbers(column)) is not None]
        if len(axes) < len(columns):
            return None
        time_ns = np.arange(len(self.chunk)) * _USUAL_PERIOD_NS
        return ArraySamples(time_ns, np.column_stack(axes))

    def has_gravity(self, columns: tuple[int, ...]) -> bool:
        """Say whether three columns hold gravity, in a usual unit or as a chip's counts."""
        sizes = self.sizes(columns)
        if not sizes or sizes.are_counts:
            return False
        if unit := sizes.shown_unit():
            return (
                sizes.proves_gravity(unit) if sizes.keeps_length() else sizes.rests_at_one_g(unit)
            )
        bits = np.log2(sizes.one_g())
        is_power_of_two = (
            _COUNT_BITS[0] < bits < _COUNT_BITS[1] and abs(bits - round(bits)) < _BITS_ERROR
        )
        return sizes.keeps_length() and sizes.is_whole and is_power_of_two

    def is_quaternion(self, first: int) -> bool:
        """Say whether four columns have a length of 1, far more exactly than three of them have."""
        axes = [values for n in range(first, first + 4) if (values := self.numbers(n)) is not None]
        if len(axes) < 4:
            return False
        lengths = (np.linalg.norm(own, axis=0) for own in (axes, axes[:3], axes[1:]))
        error, *of_three = (np.median(np.nan_to_num(np.abs(own - 1), nan=1)) for own in lengths)
        return bool(error < min(_QUATERNION_ROUNDING, min(of_three) / _QUATERNION_MARGIN))

    def label_column(self, columns: list[int]) -> int | None:
        """Find the one column of words that come in long runs."""
        found = []
        for column in columns:
            if is_text(self.chunk.columns[column]) and self.numbers(column) is None:
                codes, texts = cell_names(self.chunk, column)
                is_worded = any(texts) and all(text[:1].isalpha() for text in texts if text)
                is_worded &= not all(map(sensor_named, texts))  # such as ACC, which is a tag
                if is_worded and np.count_nonzero(np.diff(codes)) < len(codes) / FEWEST_ROWS:
                    found.append(column)
        return found[0] if len(found) == 1 else None


def _without_padding(chunk: Chunk) -> Chunk:
    """Leave out rows with a zero in every column that varies, as they would skew each guess."""
    is_zero, n_varying = np.ones(len(chunk), bool), 0
    for cells in chunk.columns.values():
        if is_text(cells) and pc.count_distinct(cells).as_py() > FEWEST_ROWS:
            is_zero &= zero_cells(cells)
            n_varying += 1
        if not is_zero.any():
            break
    return chunk.keep(~is_zero) if n_varying >= len(AXES) else chunk


def is_ordered(values: np.ndarray) -> bool:
    """Say whether numbers keep rising, or keep falling, as times do but for the odd restart."""
    steps = np.diff(values[values == values].astype(float))
    n_up, n_down = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(n_up + n_down and min(n_up, n_down) <= _MOST_RESTART_SHARE * (n_up + n_down))


def is_bias(sizes: Sizes | None) -> bool:
    """Say whether a vector is as small as a resting gyroscope's, which keeps its length too."""
    return bool(
        sizes and sizes.steady < (_LARGEST_BIAS_COUNTS if sizes.is_whole else _LARGEST_BIAS)
    )
