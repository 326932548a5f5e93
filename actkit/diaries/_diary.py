"""The diary as a table, for notebooks."""

import os
from dataclasses import asdict
from typing import Any

import pandas as pd

from actkit._base.errors import DataError, InputError, UsageError, warn
from actkit.diaries._record import timeline_of
from actkit.diaries._session import session_record
from actkit.models import Model, load_model
from actkit.readers import Input, Log, sessions_of

DEFAULT_MODEL = "everyday"


def diary(
    source: Input,
    *,
    model: Model | str | os.PathLike[str] = DEFAULT_MODEL,
    workers: int | None = None,
    **hints: Any,
) -> pd.DataFrame:
    """Say what the wearer of a watch or a phone did, with no training.

    Non-wear and sleep are found first, and a model labels the rest. ``sleep`` is an estimate, and
    is given for a wrist alone. Time in a bag is ``non-wear``.

    Parameters
    ----------
    source
        Anything that `actkit.Corpus.ingest` takes; or a corpus, or a list of sessions.
    model
        A model or its file; by default the one that comes with actkit.
    workers
        How many threads; by default one a core.
    **hints
        What the files do not say, such as ``placement`` and ``timezone``; see
        `actkit.readers.Hints`. For a corpus, its filters.

    Returns
    -------
    pandas.DataFrame
        The columns of `actkit.Model.predict`. Rows that no model labelled have no confidence.
        ``attrs["assumptions"]`` lists what was assumed, and ``attrs["rejected"]`` the files that
        could not be used, each of which also gives a warning.

    Raises
    ------
    InputError
        If no file could be used.

    References
    ----------
    Kheirkhahan and others (2017). Power-Efficient Real-Time Approach to Non-Wear Time Detection for
    Smartwatches. doi:10.1109/BHI.2017.7897244

    van Hees and others (2014). Autocalibration of accelerometer data for free-living physical
    activity assessment using local gravity and temperature. doi:10.1152/japplphysiol.00421.2014

    Examples
    --------
    Ten simulated minutes of a watch on a table:

    >>> still = np.random.default_rng(0).normal([0, 0, 9.8], 0.01, (15_000, 3))
    >>> table = pd.DataFrame(still, columns=["x", "y", "z"])
    >>> actkit.diary(table, device="watch", rate=25)[["start", "end", "activity"]]
       start    end  activity
    0    0.0  600.0  non-wear
    """
    loaded, log, records = as_model(model), Log(), []
    for session in sessions_of(source, hints, log, "Labelling"):
        if record := session_record(session, loaded, log, workers):
            records.append(record)
    if not records and not (log.rejected or log.skipped):
        raise DataError("the input holds no recording")
    if not records:
        first = (log.rejected or log.skipped)[0]
        raise InputError(first.source, first.reason)
    said = [*map(str, log.warnings), *(text for record in records for text in record.warnings)]
    warnings = list(dict.fromkeys(said))
    for message in [*warnings, *(f"rejected {entry}" for entry in log.rejected)]:
        warn(message, code="diary")
    timeline = timeline_of(records)
    notes = dict.fromkeys(note for record in records for note in record.notes)
    timeline.attrs["model"] = loaded.name
    timeline.attrs["assumptions"] = [*warnings, *notes]
    timeline.attrs["rejected"] = [asdict(entry) for entry in log.rejected]
    return timeline


def as_model(model: Model | str | os.PathLike[str]) -> Model:
    """Load a model, unless it is one already."""
    loaded = load_model(model) if isinstance(model, str | os.PathLike) else model
    if not isinstance(loaded, Model):
        raise UsageError(
            f"a diary needs a model that actkit.train made, not a {type(loaded).__name__}"
        )
    return loaded
