"""Signs in a feature table that a score will be optimistic."""

import numpy as np
import pandas as pd

from actkit._base.errors import LeakageWarning, warn
from actkit._base.names import count, subject_key
from actkit.learn._tables import UNIT_LEVELS, groups_of, rank_by_levels, starts_of

# Coarse features, or a device that lies still, can make unrelated windows equal. So a copy must
# show in several windows at one offset in time, with many different numbers among them.
_FEWEST_WINDOWS = 3
_FEWEST_NUMBERS = 12


def warn_of_duplicates(table: pd.DataFrame, split: str) -> None:
    """Warn if sessions hold the same samples, unless the split keeps them on one side."""
    subjects, pairs = groups_of(table, "subject"), duplicate_sessions(table)
    across = [(first, second) for first, second in pairs if subjects[first] != subjects[second]]
    if not across and split in ("subject", "dataset"):
        return
    if shown := across or pairs:
        names = table.index[list(shown[0])].to_frame(index=False)[UNIT_LEVELS["session"]]
        first, second = ("/".join(map(str, row)) for row in names.itertuples(index=False))
        unit = "subjects" if across else "sessions"
        if names["dataset"].nunique() > 1:
            unit = "data sets"
        warn(
            f"the same samples stand under two {unit}, in {count(len(shown), 'pair')} of sessions "
            f"such as {first} and {second}. A classifier can then be tested on what it was "
            "trained on, so the scores are optimistic; keep one of each",
            LeakageWarning,
            code="samples-duplicated",
        )


def duplicate_sessions(table: pd.DataFrame) -> list[tuple[int, int]]:
    """Find pairs of sessions that have the same windows, and give a row of each."""
    with np.errstate(over="ignore"):  # features are made as float32, and text keeps that much
        values = np.ascontiguousarray(table.to_numpy(float), np.float32)
    as_bytes = values.view(f"V{values.itemsize * values.shape[1]}").ravel()
    distinct, contents = np.unique(as_bytes, return_inverse=True)
    if len(distinct) == len(table):
        return []
    sessions = groups_of(table, "session")
    windows = pd.DataFrame({"row": range(len(table)), "content": contents, "session": sessions})
    windows["start"] = starts_of(table)
    # What repeats within a session is a flat signal or a coarse feature.
    windows = windows[~windows.duplicated(["content", "session"], keep=False)]
    is_copy = windows.duplicated("content")
    copies = windows[is_copy].merge(windows[~is_copy], on="content", suffixes=("", "_first"))
    copies["offset"] = (copies["start"] - copies["start_first"]).round(2)
    sizes = np.bincount(sessions)
    needed = np.minimum(sizes[copies["session"]], sizes[copies["session_first"]])
    keys = ["session_first", "session", "offset"]
    n_shared = copies.groupby(keys)["row"].transform("size")
    found = {}
    for key, shared in copies[n_shared >= needed.clip(max=_FEWEST_WINDOWS)].groupby(keys):
        if len(np.unique(values[shared["row"]])) >= _FEWEST_NUMBERS:
            found[key[:2]] = (int(shared["row_first"].iloc[0]), int(shared["row"].iloc[0]))
    return list(found.values())


def warn_of_namesakes(table: pd.DataFrame) -> None:
    """Warn if a data set has subjects such as ``07`` and ``7``, as a join with a CSV file gives."""
    _, rows = np.unique(groups_of(table, "subject"), return_index=True)
    subjects = table.index[rows].to_frame(index=False)[UNIT_LEVELS["subject"]]
    seen: dict[tuple[object, str], object] = {}
    for dataset, name in subjects.itertuples(index=False):
        key = dataset, subject_key(name)
        if key in seen:
            warn(
                f"{seen[key]!r} and {name!r} of {dataset} count as two subjects. If they are one "
                "person, the scores are optimistic; give them one name",
                LeakageWarning,
                code="subjects-alike",
            )
            return
        seen[key] = name


def warn_of_mixed_datasets(table: pd.DataFrame) -> None:
    """Warn if an activity is missing from a data set, whose device then rules it out."""
    names = table.index.unique("dataset")
    if len(names) < 2:
        return
    n_activities = rank_by_levels(table, ["activity"]).max() + 1
    if rank_by_levels(table, ["dataset", "activity"]).max() + 1 < len(names) * n_activities:
        warn(
            f"the data sets {', '.join(map(str, names))} do not have the same activities, so their "
            "devices can give the class away; keep to the activities that they share, or choose "
            "one with dataset=",
            LeakageWarning,
            code="activities-differ",
        )
