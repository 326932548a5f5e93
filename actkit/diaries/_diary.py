"""The diary as a table, for notebooks."""

import os
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import pandas as pd

from actkit._base.errors import UsageError
from actkit._base.timeline import in_columns
from actkit.diaries._person import Diary, Settings, diary_of, joined
from actkit.diaries._study_days import Dates, Moment, StudyDays
from actkit.models import Model, load_model, report
from actkit.readers import UNKNOWN, Input, Log
from actkit.records import read_people

DEFAULT_MODEL = "everyday"


def diary(
    source: Input,
    *,
    model: Model | str | os.PathLike[str] = DEFAULT_MODEL,
    workers: int | None = None,
    start: Moment = None,
    end: Moment = None,
    dates: Dates = None,
    **hints: Any,
) -> pd.DataFrame:
    """Say what the wearer of a watch or a phone did, with no training.

    Each person's recordings are joined by their wall clock. Non-wear and sleep are found first, and
    a model labels the rest; what it cannot read is ``unknown``. ``sleep`` is an estimate, and is
    given for a wrist alone. Time in a bag is ``non-wear``.

    Parameters
    ----------
    source
        Anything that `actkit.Corpus.ingest` takes; or a corpus, or a list of sessions.
    model
        A model or its file; by default the one that comes with actkit.
    workers
        How many threads; by default one a core.
    start, end
        Cut every record to the study's time, as in ``"2024-05-06"`` or ``"2024-05-06 09:00"``, in
        the recording's own zone. An `end` that is a date alone includes that day.
    dates
        The same for each person: a table or CSV file with ``subject``, ``start`` and ``end``.
    **hints
        What the files do not say, such as ``placement`` and ``timezone``; see
        `actkit.readers.Hints`. For a corpus, its filters.

    Returns
    -------
    pandas.DataFrame
        The columns of `actkit.Model.predict`. Rows that no model labelled have no confidence.
        ``attrs["model"]`` names the model, ``attrs["assumptions"]`` lists what was assumed, and
        ``attrs["rejected"]`` the files that could not be used, each of which also gives a warning.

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
    settings, log = Settings(as_model(model), StudyDays.of(start, end, dates), workers), Log()
    return timeline_of(list(diaries_of(source, settings, hints, log)), settings, log)


def timeline_of(diaries: list[Diary], settings: Settings, log: Log) -> pd.DataFrame:
    """Warn of what the log holds, and join everyone's rows."""
    report(log, has_result=bool(diaries))
    timeline = in_columns(joined(diaries, "rows"))
    notes = (note for one in diaries for note in one.notes)
    timeline.attrs["model"] = settings.model.name
    timeline.attrs["assumptions"] = list(dict.fromkeys([*map(str, log.warnings), *notes]))
    timeline.attrs["rejected"] = [asdict(entry) for entry in log.rejected]
    return timeline


def diaries_of(
    source: Input, settings: Settings, hints: dict[str, Any], log: Log
) -> Iterator[Diary]:
    """Yield each person's diary. `log` gets their warnings, and the files that were not used."""
    reading = Log(rejected=log.rejected, skipped=log.skipped)
    for person, sessions, remarks in read_people(source, hints, reading, "Labelling"):
        # A file's name need stand for its wearer only among others, or in a table of dates.
        is_plain = (
            person.is_alone and sessions[0].subject == UNKNOWN and not settings.study_days.listed
        )
        made = diary_of(
            UNKNOWN if is_plain else person.name, person.doubt, sessions, remarks, settings
        )
        log.extend(Log(rejected=made.rejected, warnings=made.warnings))
        yield from [made] if made.owners else []


def as_model(model: Model | str | os.PathLike[str]) -> Model:
    """Load a model, unless it is one already."""
    loaded = load_model(model) if isinstance(model, str | os.PathLike) else model
    if not isinstance(loaded, Model):
        raise UsageError(
            f"a diary needs a model that actkit.train made, not a {type(loaded).__name__}"
        )
    return loaded
