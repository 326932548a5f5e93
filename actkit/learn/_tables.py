"""Check a feature table, and choose its columns by device."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from actkit._base.errors import DataError, UsageError
from actkit._base.names import Names, as_names, check_name, sort_devices
from actkit.features import column_device, column_devices
from actkit.learn._classes import one_spelling
from actkit.windows import COORDINATES, UNLABELLED

UNIT_LEVELS = {
    "subject": ["dataset", "subject"],
    "session": ["dataset", "subject", "session"],
    "dataset": ["dataset"],
}
# Data sets that hold the same people under the same names, and so must share their folds.
_SAME_PEOPLE = {"selfback-more": "selfback"}
_NO_CLASS = [UNLABELLED, "nan", "NaN", "<NA>"]  # as `astype(str)` writes a missing value


def is_feature_table(data: object) -> bool:
    """Tell a table whose index says whose each window is."""
    return isinstance(data, pd.DataFrame) and set(COORDINATES) <= set(data.index.names)


def labelled_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Check that a table has the shape of a feature table, and keep its labelled rows."""
    if not isinstance(table, pd.DataFrame):
        raise UsageError(f"table must be a feature table, got {type(table).__name__}")
    if lacking := [level for level in COORDINATES if level not in table.index.names]:
        raise UsageError(
            f"the table's index lacks {', '.join(lacking)}; "
            f"make one with table.set_index({list(COORDINATES)})"
        )
    if table.columns.empty or table.columns.has_duplicates:
        raise UsageError("the table needs feature columns with distinct names")
    for column, dtype in table.dtypes.items():
        if not pd.api.types.is_numeric_dtype(dtype):
            raise UsageError(f"the column {column!r} holds {dtype}; features must be numbers")
    is_labelled = has_label(table)
    table = table if is_labelled.all() else table[is_labelled]
    if table.empty:
        raise DataError("the table has no labelled window")
    is_finite = np.isfinite(table.to_numpy(float, na_value=np.nan)).all(axis=0)
    if not is_finite.all():
        raise DataError(f"the column {table.columns[~is_finite][0]!r} holds NaN or infinity")
    return one_spelling(table)


def has_label(table: pd.DataFrame) -> np.ndarray:
    """Say which rows have an activity."""
    at = table.index.names.index("activity")
    names, codes = table.index.levels[at], table.index.codes[at]
    return np.append(names.notna() & ~names.isin(_NO_CLASS), False)[codes]  # -1 is missing


def activities_of(table: pd.DataFrame) -> np.ndarray:
    """Give each row's activity."""
    at = table.index.names.index("activity")
    return np.array([*table.index.levels[at], None], object)[table.index.codes[at]]


def groups_of(table: pd.DataFrame, unit: str) -> np.ndarray:
    """Number each row's data set, subject or session in sorted order.

    Data sets are kept apart, unless they hold the same people.
    """
    datasets = table.index.levels[table.index.names.index("dataset")]
    if unit != "session" and datasets.isin(_SAME_PEOPLE).any():
        table = pd.DataFrame(index=table.index).rename(index=_SAME_PEOPLE, level="dataset")
    return rank_by_levels(table, UNIT_LEVELS[unit])


def rank_by_levels(table: pd.DataFrame, names: list[str]) -> np.ndarray:
    """Rank the distinct values of some levels, far faster than grouping by them does."""
    index, numbers = table.index, np.zeros(len(table), int)
    for at in map(index.names.index, names):
        ranks = np.append(pd.factorize(index.levels[at], sort=True)[0], len(index.levels[at]))
        numbers = np.unique(numbers * len(ranks) + ranks[index.codes[at]], return_inverse=True)[1]
    return numbers


def device_columns(columns: Sequence[str], devices: Names) -> dict[str, list[str]]:
    """Give the columns of each choice of devices, under a name such as ``phone+watch``."""
    present = column_devices(columns)
    choices = as_names(devices)
    if not choices:
        names_devices = all("_" in str(column) for column in columns)
        return {"+".join(present) if names_devices else "all": list(columns)}
    if choices == ("each",):
        choices = (*present, "+".join(present))
    chosen = {}
    for choice in choices:
        names = sort_devices(check_name("device", name, present) for name in choice.split("+"))
        chosen["+".join(names)] = [column for column in columns if column_device(column) in names]
    return chosen


def starts_of(table: pd.DataFrame) -> np.ndarray:
    """Give each window's start in seconds."""
    starts = table.index.get_level_values("start")
    if starts.dtype.kind in "mM":
        return ((starts - starts.min()) / pd.Timedelta(seconds=1)).to_numpy(float)
    if starts.dtype.kind in "iuf":
        return starts.to_numpy(float)
    return pd.factorize(starts, sort=True)[0].astype(float)  # text gives only an order
