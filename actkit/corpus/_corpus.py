"""The front door: one object that leads from files to windows and features."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
import xarray as xr
from sqlalchemy import Connection

from actkit._base.checks import check_number
from actkit._base.errors import CorpusError, UsageError, warn
from actkit._base.html import card
from actkit._base.names import Names, activity_name, as_names, check_name, count, device_name
from actkit._base.parallel import Scheduler, dask_client
from actkit._base.sessions import SENSOR_COLUMNS, Session, Shift
from actkit._base.spool import spooled
from actkit.corpus import _edits, _listings
from actkit.corpus._corrections import calibrate, clear_calibrations, store_shifts, sync_frame
from actkit.corpus._editor import SessionEditor
from actkit.corpus._filters import Filters, each_session, one_session
from actkit.corpus._index import Index
from actkit.corpus._ingest import ingest
from actkit.corpus._quality import quality_frame
from actkit.corpus._report import IngestReport
from actkit.corpus._verify import Verification, verify
from actkit.corpus._writer import refuse_store_folder
from actkit.features import (
    Features,
    check_table_folder,
    feature_set,
    session_features,
    window_spec,
    write_session_features,
)
from actkit.readers import Input, make_hints
from actkit.windows import (
    Step,
    WindowSpec,
    cut_windows,
    device_sensors,
    lazy_windows,
    refuse_unless_it_fits,
    slow_recordings,
    warn_of_slow_recordings,
)

if TYPE_CHECKING:
    import numpy as np

    from actkit.annotate import Annotator

_LONGEST_OFFSET_S = 1e9  # 31 years, which keeps shifted times within 64 bits of nanoseconds
_LARGEST_DRIFT_PPM = 1e5  # a clock that is 10% off has a wrong rate, not a drift

_NIGHT_NS = 12 * 3600 * 10**9  # longer than any rest, so nothing further off bears on wear


class Corpus:
    """Recordings and labels in one folder: a SQLite index over a Parquet store.

    Methods that take ``**filters`` accept ``dataset``, ``subject``, ``session``, ``activity``,
    ``device``, ``sensor``, ``side``, ``placement`` and ``recording``, each one value or a list.

    Parameters
    ----------
    path
        The folder. The first ingest makes it. It can be moved or copied.

    Examples
    --------
    >>> corpus = actkit.Corpus("corpus")
    >>> _ = corpus.ingest(actkit.datasets.simulate("raw", subjects=1, activities=["walking"]))
    >>> corpus.features("khokhlov4", activity="walking", devices="watch").shape[1]
    4
    """

    def __init__(self, path: str | os.PathLike[str] = "datasets/corpus") -> None:
        self.path = Path(path).expanduser().absolute()
        if self.path.is_file():
            raise CorpusError(f"{path} is a file; a corpus is a folder, filled by ingest")
        self._index = Index(self.path)
        self._index.refuse_newer_format()

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        return type(self), (self.path,)

    def ingest(
        self,
        source: Input,
        dataset: str = "default",
        *,
        workers: int | None = None,
        scheduler: Scheduler = None,
        restore: bool = False,
        **hints: Any,
    ) -> IngestReport:
        """Add recordings. Their format is detected, and the files are never written to.

        Samples that the data set already holds are not added again, whatever their file is now
        called. A file that is read again replaces its recording, labels and hints, and your
        edits apply on top.

        Parameters
        ----------
        source
            A file, folder or zip, a list of them, or a DataFrame.
        dataset
            The name to file them under.
        workers
            How many files are read at once; by default one a core.
        scheduler
            The address of a Dask scheduler, or a client. Its workers read the files and write
            samples into this folder, so they need both at the same paths. Only this process
            writes the index.
        restore
            Add again the recordings that `remove` took out for their activity.
        **hints
            What the files do not say, such as ``subject``, ``device``, ``activity``, ``units``,
            ``rate``, ``timezone`` and ``format``; see `actkit.readers.Hints`.

        Returns
        -------
        IngestReport
            What was added, and what was rejected and why.

        Examples
        --------
        >>> raw = actkit.datasets.simulate("raw", subjects=1, activities=["walking"])
        >>> corpus = actkit.Corpus("corpus")
        >>> corpus.ingest(raw, "pilot").added, corpus.ingest(raw, "pilot").unchanged
        (4, 4)
        """
        known = make_hints(hints)
        return ingest(self._index, source, str(dataset), known, workers, scheduler, restore)

    def datasets(self, **filters: Names) -> pd.DataFrame:
        """Sum up each data set.

        Returns
        -------
        pandas.DataFrame
            Counts of subjects, sessions, recordings, samples, activities and minutes.

        Examples
        --------
        >>> corpus = actkit.Corpus("corpus")
        >>> _ = corpus.ingest(actkit.datasets.simulate("raw", subjects=1, activities=["walking"]))
        >>> corpus.datasets()[["dataset", "subjects", "sessions"]].values.tolist()
        [['default', 1, 2]]
        """
        return self._query(_listings.datasets_frame, filters)

    def sessions(self, **filters: Names) -> pd.DataFrame:
        """List sessions.

        Returns
        -------
        pandas.DataFrame
            One row a session. ``started`` is its start in UTC, if a device has a wall clock.

        Examples
        --------
        >>> corpus = actkit.Corpus("corpus")
        >>> _ = corpus.ingest(actkit.datasets.simulate("raw", subjects=1, activities=["walking"]))
        >>> corpus.sessions(activity="walking")["subject"].tolist()
        ['s01', 's01']
        """
        return self._query(_listings.sessions_frame, filters)

    def recordings(self, **filters: Names) -> pd.DataFrame:
        """List recordings.

        Returns
        -------
        pandas.DataFrame
            One row for each sensor of each device in each session. ``offset_s``, ``drift_ppm``
            and ``calibrated`` show the stored corrections.

        Examples
        --------
        >>> corpus = actkit.Corpus("corpus")
        >>> _ = corpus.ingest(actkit.datasets.simulate("raw", subjects=1, activities=["walking"]))
        >>> corpus.recordings()["device"].tolist()
        ['phone', 'watch', 'phone', 'watch']
        """
        return self._query(_listings.recordings_frame, filters)

    def labels(self, **filters: Names) -> pd.DataFrame:
        """List labels.

        Returns
        -------
        pandas.DataFrame
            One row a half-open interval, with ``start`` and ``end`` in seconds since its session
            began.

        Examples
        --------
        >>> corpus = actkit.Corpus("corpus")
        >>> _ = corpus.ingest(actkit.datasets.simulate("raw", subjects=1, activities=["walking"]))
        >>> corpus.labels()[["activity", "start", "end"]].round().values.tolist()
        [['walking', 0.0, 82.0], ['walking', 0.0, 82.0]]
        """
        return self._query(_listings.labels_frame, filters)

    def edits(self, **filters: Names) -> pd.DataFrame:
        """List your edits, less those that later ones overwrote.

        Returns
        -------
        pandas.DataFrame
            One row an edit, whose ``kind`` is ``relabel``, ``rename``, ``remove``, ``offset`` or
            ``calibration``. One is not ``applied`` if its samples have been replaced; its
            ``start`` and ``end`` are then seconds since the first of those.

        Examples
        --------
        >>> corpus = actkit.Corpus("corpus")
        >>> rows = pd.DataFrame(np.random.default_rng(0).normal([0, 0, 9.8], 1, (500, 3)))
        >>> _ = corpus.ingest(rows.set_axis(list("xyz"), axis=1), rate=50, activity="walking")
        >>> corpus.relabel(corpus.sessions()["session"], "stairs", start=2, end=5)
        >>> corpus.edits()[["kind", "activity", "start", "end", "applied"]].values.tolist()
        [['relabel', 'stairs', 2.0, 5.0, True]]
        """
        return self._query(_listings.edits_frame, filters)

    def minutes(self, by: str = "activity", **filters: Names) -> pd.DataFrame:
        """Total the time in each data set. A subject's time counts once in each row.

        Parameters
        ----------
        by
            ``activity`` for labelled time; ``subject`` or ``device`` for recorded time.

        Returns
        -------
        pandas.DataFrame
            With the columns ``dataset``, `by`, ``sessions`` and ``minutes``.

        Examples
        --------
        >>> corpus = actkit.Corpus("corpus")
        >>> _ = corpus.ingest(actkit.datasets.simulate("raw", subjects=1, activities=["walking"]))
        >>> corpus.minutes()[["activity", "minutes"]].round(1).values.tolist()
        [['walking', 2.7]]
        """
        check_name("by", by, ["activity", "subject", "device"])
        return self._query(partial(_listings.minutes_frame, by), filters)

    def quality(self, *, workers: int | None = None, **filters: Names) -> pd.DataFrame:
        """Check the health of each recording. Samples are read a block at a time.

        Parameters
        ----------
        workers
            How many threads; by default one a core.

        Returns
        -------
        pandas.DataFrame
            One row a recording: its true rate, jitter, gaps, duplicates, clipping, stuck values,
            gravity and length, and the other chosen recordings that hold the same samples.
            ``problems`` puts what is wrong into words, and is empty for a sound recording.

        Examples
        --------
        >>> corpus = actkit.Corpus("corpus")
        >>> _ = corpus.ingest(actkit.datasets.simulate("raw", subjects=1, activities=["walking"]))
        >>> corpus.quality(device="watch")["rate_hz"].round().tolist()
        [50.0, 50.0]
        """
        return quality_frame(self._load(filters, calibrated=False), workers)

    def samples(self, recording: str | pd.Series) -> pd.DataFrame:
        """Read a recording as it was recorded: uncalibrated, with its duplicates and gaps.

        Parameters
        ----------
        recording
            Its id, or its row of `recordings`.

        Returns
        -------
        pandas.DataFrame
            ``time_ns`` and ``x``, ``y``, ``z`` in m/s² or rad/s; for heart rate, ``bpm``.

        Examples
        --------
        >>> corpus = actkit.Corpus("corpus")
        >>> _ = corpus.ingest(actkit.datasets.simulate("raw", subjects=1, activities=["walking"]))
        >>> corpus.samples(corpus.recordings().iloc[0]).columns.tolist()
        ['time_ns', 'x', 'y', 'z']
        """
        name = (
            recording if isinstance(recording, str) else getattr(recording, "recording", recording)
        )
        (found,) = self._load({"recording": str(name)}, calibrated=False)[0].recordings
        time_ns, values = found.samples.read()
        columns = dict(zip(SENSOR_COLUMNS[found.sensor], values.T, strict=True))
        return pd.DataFrame({"time_ns": time_ns, **columns})

    def load(self, **filters: Names) -> list[Session]:
        """Get sessions as objects, whose samples are read only when they are used.

        Returns
        -------
        list of actkit.readers.Session
            Each with just the recordings and labels that pass the filters, and with any stored
            calibration applied.

        Examples
        --------
        >>> corpus = actkit.Corpus("corpus")
        >>> _ = corpus.ingest(actkit.datasets.simulate("raw", subjects=1, activities=["walking"]))
        >>> [session.devices for session in corpus.load(device="watch")]
        [('watch',), ('watch',)]
        """
        return self._load(filters, calibrated=True)

    def windows(
        self,
        length: float = 10,
        rate: float = 50,
        trim: float = 0,
        *,
        overlap: float = 0,
        steps: Sequence[Step] = (),
        devices: Names = None,
        sensors: Names = None,
        purity: float = 1,
        max_gap: float = 1,
        unlabelled: bool = False,
        worn_only: bool | Literal["strict"] = False,
        lazy: bool = False,
        workers: int | None = None,
        **filters: Names,
    ) -> xr.Dataset:
        """Cut labelled windows, with all devices on one time grid.

        Parameters
        ----------
        length
            Seconds in a window.
        rate
            The grid's rate in Hz.
        trim
            Seconds to leave out at both ends of each session.
        overlap
            The share of a window that the next one repeats, from 0 up to but not 1.
        steps
            Preprocessing from `actkit.windows`, run in order on each unbroken span.
        devices
            By default, every device. A session that lacks one is dropped.
        sensors
            By default, the motion sensors that every session has on every device.
        purity
            The share of a window that one activity must cover.
        max_gap
            Seconds without a sample that split a span.
        unlabelled
            Keep windows that no activity covers, with the activity ``""``.
        worn_only
            Leave out the time in which a device lay unworn for 5 minutes or more; sleep stays.
            With a wrist device among the devices, only wrists are judged. Time that is labelled
            with an activity stays too, unless this is ``"strict"``.
        lazy
            Give Dask arrays, which are read from the store when they are used.
        workers
            How many threads; by default one a core.

        Returns
        -------
        xarray.Dataset
            One variable a sensor, over ``window``, ``device``, ``time`` and ``axis``.
            `actkit.drop_log` shows what was dropped on the way.

        Examples
        --------
        >>> corpus = actkit.Corpus("corpus")
        >>> _ = corpus.ingest(actkit.datasets.simulate("raw", subjects=1, activities=["walking"]))
        >>> dict(corpus.windows(length=20, rate=25)["acc"].sizes)
        {'window': 8, 'device': 2, 'time': 500, 'axis': 3}
        """
        sessions = self.load(**filters)
        spec = WindowSpec(
            length,
            rate,
            trim,
            overlap,
            purity,
            max_gap,
            steps,
            as_names(devices) or (),
            as_names(sensors) or (),
            unlabelled,
        ).resolved(map(device_sensors, sessions))
        if worn_only:
            sessions = list(_worn_time(sessions, spec, worn_only, workers))
        if lazy:
            return lazy_windows(sessions, spec, workers)
        refuse_unless_it_fits(sessions, spec, workers)
        return cut_windows(sessions, spec, workers)

    def features(
        self,
        features: Features = "dissertation22",
        *,
        length: float | None = None,
        rate: float | None = None,
        trim: float | None = None,
        overlap: float = 0,
        steps: Sequence[Step] | None = None,
        devices: Names = None,
        sensors: Names = None,
        purity: float = 1,
        max_gap: float = 1,
        unlabelled: bool = False,
        worn_only: bool | Literal["strict"] = False,
        columns: Iterable[str] | None = None,
        workers: int | None = None,
        scheduler: Scheduler = None,
        **filters: Names,
    ) -> pd.DataFrame:
        """Make a feature table with a feature set's own windows and preprocessing.

        Sessions are processed a piece at a time, so their windows are never all in memory.

        Parameters
        ----------
        features
            A feature set or its name, or a list of them.
        length, rate, trim, steps
            Override the set's own; see `windows`.
        overlap, devices, sensors, purity, max_gap, unlabelled, worn_only, workers
            As for `windows`.
        columns
            Compute only these columns.
        scheduler
            The address of a Dask scheduler, or a client, whose workers can read this folder.

        Returns
        -------
        pandas.DataFrame
            As `actkit.extract` gives.

        Examples
        --------
        >>> corpus = actkit.Corpus("corpus")
        >>> _ = corpus.ingest(actkit.datasets.simulate("raw", subjects=1, activities=["walking"]))
        >>> corpus.features("dissertation22", length=20, trim=0, devices="watch").shape
        (8, 22)
        """
        return self._features(
            session_features,
            features,
            length=length,
            rate=rate,
            trim=trim,
            overlap=overlap,
            steps=steps,
            devices=devices,
            sensors=sensors,
            purity=purity,
            max_gap=max_gap,
            unlabelled=unlabelled,
            worn_only=worn_only,
            columns=columns,
            workers=workers,
            scheduler=scheduler,
            **filters,
        )

    def write_features(
        self,
        folder: str | os.PathLike[str],
        features: Features = "dissertation22",
        **options: Any,
    ) -> pd.DataFrame:
        """Write the table of `features` as a folder of Parquet files, without ever holding it.

        A file holds whole sessions of one subject, and is written by the worker that computed
        it. ``pandas.read_parquet(folder)`` gives the table, with its index and ``attrs``. The
        folder appears whole or not at all.

        Parameters
        ----------
        folder
            A new or empty folder, or one with only an earlier such table, which is replaced.
            With ``scheduler=``, workers need the folder above it at the same path.
        features
            A feature set or its name, or a list of them.
        **options
            The other arguments and the filters of `features`.

        Returns
        -------
        pandas.DataFrame
            One row a file: its ``path``, ``dataset``, ``subject`` and number of ``windows``. It has
            the table's ``attrs``, so `actkit.drop_log` takes it.

        Examples
        --------
        >>> corpus = actkit.Corpus("corpus")
        >>> _ = corpus.ingest(actkit.datasets.simulate("raw", subjects=2, activities=["walking"]))
        >>> corpus.write_features("table", "khokhlov4")["subject"].tolist()
        ['s01', 's02']
        >>> pd.read_parquet("table").equals(corpus.features("khokhlov4"))
        True
        """
        path = check_table_folder(folder)
        refuse_store_folder(self.path, path)
        return self._features(partial(write_session_features, path), features, **options)

    def plot(
        self,
        session: str | pd.Series,
        *,
        timeline: Any = None,
        sensors: Names = None,
        start: _edits.Moment | None = None,
        end: _edits.Moment | None = None,
        ax: Any = None,
    ) -> "np.ndarray":
        """Draw every device of a session on one time axis, with labels, gaps and excluded time.

        Parameters
        ----------
        session
            Its id, or its row of `sessions`.
        timeline
            A model or a detector, or what one gave, to draw beneath.
        start, end
            As for `relabel`.
        sensors, ax
            As for `actkit.plot.session`.

        Returns
        -------
        numpy.ndarray
            The Axes of the labels, of each recording and of any timeline.

        Examples
        --------
        >>> corpus = actkit.Corpus("corpus")
        >>> rows = pd.DataFrame(np.random.default_rng(0).normal([0, 0, 9.8], 1, (500, 3)))
        >>> _ = corpus.ingest(rows.set_axis(list("xyz"), axis=1), rate=50, activity="walking")
        >>> actkit.plot.save(corpus.plot(corpus.sessions().iloc[0]), "session.png").name
        'session.png'
        """
        from actkit import plot

        found = one_session(self._index, session)
        start = None if start is None else _edits.as_seconds(found, "start", start)
        end = None if end is None else _edits.as_seconds(found, "end", end)
        timeline = self._over_record(found, timeline)
        return plot.session(found, ax, timeline=timeline, sensors=sensors, start=start, end=end)

    def annotate(
        self,
        session: str | pd.Series,
        *,
        timeline: Any = None,
        activities: Names = None,
        sensors: Names = None,
        show: bool = True,
    ) -> "Annotator":
        """Label a session with the mouse, in a notebook with ipympl or else in a window.

        Each change is saved at once, as an edit of `relabel` or `set_offset`.

        Parameters
        ----------
        session, timeline, sensors
            As for `plot`. A timeline can be copied into the labels, and then corrected.
        activities
            The first entries of the menu; by default it has those of the session's data set.
        show
            False makes the figure without showing it, which needs no display.

        Returns
        -------
        actkit.annotate.Annotator
            In a script, once its window is closed.

        Examples
        --------
        >>> corpus = actkit.Corpus("corpus")
        >>> rows = pd.DataFrame(np.random.default_rng(0).normal([0, 0, 9.8], 1, (500, 3)))
        >>> _ = corpus.ingest(rows.set_axis(list("xyz"), axis=1), rate=50, activity="walking")
        >>> corpus.annotate(corpus.sessions().iloc[0], show=False).activities
        ['walking']
        """
        from actkit.annotate import open_annotator

        timeline = self._over_record(one_session(self._index, session), timeline)
        options = {"timeline": timeline, "activities": activities, "sensors": sensors}
        return open_annotator(SessionEditor(self._index, session), show=show, **options)

    def relabel(
        self,
        session: Names,
        activity: str | None,
        *,
        start: _edits.Moment | None = None,
        end: _edits.Moment | None = None,
    ) -> None:
        """Label a session, or part of one, in place of what it had. No sample is rewritten.

        Parameters
        ----------
        session
            One session's id, or several.
        activity
            The new label; None leaves the time unlabelled.
        start, end
            Seconds since the session began, or datetimes such as those of a diary's row. One
            without a zone is in the session's own. By default all of it.

        Examples
        --------
        >>> corpus = actkit.Corpus("corpus")
        >>> _ = corpus.ingest(actkit.datasets.simulate("raw", subjects=1, activities=["walking"]))
        >>> corpus.relabel(corpus.sessions()["session"][0], "stairs", start=20, end=30)
        >>> corpus.labels(activity="stairs")[["start", "end"]].values.tolist()
        [[20.0, 30.0]]
        """
        name = None if activity is None else activity_name(activity)
        edit = partial(_edits.relabelled, activity=name, start=start, end=end)
        _edits.edit_sessions(self._index, Filters.of({"session": as_names(session) or ()}), edit)

    def rename_activity(self, old: Names, new: str, **filters: Names) -> int:
        """Rename an activity, or merge several into one.

        Parameters
        ----------
        old
            The activities to rename.
        new
            Their new name.

        Returns
        -------
        int
            How many sessions changed.

        Examples
        --------
        >>> corpus = actkit.Corpus("corpus")
        >>> _ = corpus.ingest(actkit.datasets.simulate("raw", subjects=1, activities=["walking"]))
        >>> corpus.rename_activity("walking", "strolling"), set(corpus.labels()["activity"])
        (2, {'strolling'})
        """
        chosen = Filters.for_index(self._index, {**filters, "activity": as_names(old) or ()})
        edit = partial(_edits.renamed, old=chosen.allowed["activity"], new=activity_name(new))
        return len(_edits.edit_sessions(self._index, chosen, edit))

    def set_offset(self, session: str, device: str, offset_s: float, drift_ppm: float = 0) -> None:
        """Store a correction to how a device is aligned in a session.

        Parameters
        ----------
        session
            The session's id.
        device
            The device to move.
        offset_s
            Seconds to add to its times, once aligned as usual. 0 undoes a correction.
        drift_ppm
            Microseconds to add for each second since its first sample.

        Examples
        --------
        >>> corpus = actkit.Corpus("corpus")
        >>> _ = corpus.ingest(actkit.datasets.simulate("raw", subjects=1, activities=["walking"]))
        >>> corpus.set_offset(corpus.sessions()["session"][0], "watch", 1.5)
        >>> corpus.recordings(device="watch")["offset_s"].tolist()
        [1.5, 0.0]
        """
        check_number("offset_s", offset_s, above=-_LONGEST_OFFSET_S, below=_LONGEST_OFFSET_S)
        check_number("drift_ppm", drift_ppm, above=-_LARGEST_DRIFT_PPM, below=_LARGEST_DRIFT_PPM)
        shift = Shift(float(offset_s), float(drift_ppm))
        edit = partial(_edits.shifted, device=device_name(device), shift=shift)
        _edits.edit_sessions(self._index, Filters.of({"session": session}), edit)

    def sync(
        self,
        *,
        reference: str | None = None,
        max_offset: float = 60,
        max_drift_ppm: float = 2000,
        store: bool = False,
        workers: int | None = None,
        **filters: Names,
    ) -> pd.DataFrame:
        """Estimate the offset and drift between devices from the motion that they share.

        Parameters
        ----------
        reference
            The device that stays put; by default each session's first, which is the phone.
        max_offset, max_drift_ppm
            How far to look in each direction, in seconds and in parts per million.
        store
            Keep the accepted estimates, as `set_offset` would.
        workers
            How many threads; by default one a core.

        Returns
        -------
        pandas.DataFrame
            One row for each other device of each session. ``offset_s`` and ``drift_ppm`` are what
            to give `set_offset`, whatever is stored already. A row that is not ``accepted`` has a
            ``confidence`` under 0.5 and a ``reason``; see `actkit.dsp.ClockSync`.

        Examples
        --------
        >>> corpus = actkit.Corpus("corpus")
        >>> _ = corpus.ingest(actkit.datasets.simulate("raw", subjects=1, activities=["walking"]))
        >>> corpus.sync()[["device", "accepted"]].values.tolist()
        [['watch', True], ['watch', True]]
        """
        estimates = sync_frame(self.load(**filters), reference, max_offset, max_drift_ppm, workers)
        if store:
            store_shifts(self._index, estimates)
        return estimates

    def calibrate(
        self, *, store: bool = False, workers: int | None = None, **filters: Names
    ) -> pd.DataFrame:
        """Calibrate each accelerometer to gravity, by `actkit.dsp.estimate_calibration`.

        Parameters
        ----------
        store
            Keep the accepted corrections beside the samples. `load` applies them, and so do
            windows, features, models and exports; `samples` does not. `uncalibrate` drops them.
        workers
            How many threads; by default one a core.

        Returns
        -------
        pandas.DataFrame
            One row an ``acc`` recording, from its samples as recorded: ``accepted``,
            ``error_before_mg``, ``error_after_mg``, the number of still points ``n_still``, the
            ``reason`` if it is declined, and each axis's offset and scale.

        References
        ----------
        van Hees and others (2014). Journal of Applied Physiology 117(7).
        doi:10.1152/japplphysiol.00421.2014

        Examples
        --------
        A simulated sensor that reads 2% too much, at rest in 30 postures:

        >>> rng = np.random.default_rng(0)
        >>> postures = rng.normal(size=(30, 3))
        >>> postures *= 1.02 * 9.80665 / np.linalg.norm(postures, axis=1, keepdims=True)
        >>> rows = pd.DataFrame(rng.normal(postures.repeat(100, 0), 0.01), columns=list("xyz"))
        >>> corpus = actkit.Corpus("corpus")
        >>> _ = corpus.ingest(rows, rate=10)
        >>> found = corpus.calibrate(store=True)
        >>> found[["error_before_mg", "error_after_mg"]].round().values.tolist()
        [[20.0, 0.0]]
        """
        return calibrate(self._index, self._load(filters, calibrated=False), store, workers)

    def uncalibrate(self, **filters: Names) -> int:
        """Drop the calibrations that `calibrate` stored.

        Returns
        -------
        int
            How many recordings had one.

        Examples
        --------
        >>> corpus = actkit.Corpus("corpus")
        >>> rows = pd.DataFrame(np.random.default_rng(0).normal([0, 0, 9.8], 1, (500, 3)))
        >>> _ = corpus.ingest(rows.set_axis(list("xyz"), axis=1), rate=50, device="watch")
        >>> corpus.uncalibrate(device="watch")
        0
        """
        return clear_calibrations(self._index, Filters.for_index(self._index, filters))

    def remove(self, **filters: Names) -> int:
        """Remove the recordings that pass the filters, and any session that is left empty.

        With ``activity=``, only that activity's time goes. Where a session holds other time too,
        its recordings stay, and the time is left out of every window until it is relabelled.
        Either way it stays out when its files are ingested again. What is removed by other
        filters alone comes back at the next ingest of its files, with a warning.

        Returns
        -------
        int
            How many whole recordings were removed.

        Examples
        --------
        >>> corpus = actkit.Corpus("corpus")
        >>> _ = corpus.ingest(actkit.datasets.simulate("raw", subjects=1, activities=["walking"]))
        >>> corpus.remove(device="phone"), corpus.recordings()["device"].tolist()
        (2, ['watch', 'watch'])
        """
        chosen = Filters.for_index(self._index, filters)
        if not chosen.allowed:
            raise UsageError("remove needs a filter, such as dataset= or session=")
        return _edits.remove(self._index, chosen)

    def verify(self, *, repair: bool = False, workers: int | None = None) -> Verification:
        """Read every stored file, and find those that are missing, altered or orphaned.

        Parameters
        ----------
        repair
            Rebuild a lost, damaged or old index from the store, edits included, and move
            files that do not belong to ``set-aside/``. Nothing is deleted.
        workers
            How many threads; by default one a core.

        Returns
        -------
        Verification
            The problems, and whether all is ``ok``.

        Examples
        --------
        >>> corpus = actkit.Corpus("corpus")
        >>> _ = corpus.ingest(actkit.datasets.simulate("raw", subjects=1, activities=["walking"]))
        >>> found = corpus.verify()
        >>> found.ok, found.checked
        (True, 4)
        """
        return verify(self._index, repair, workers)

    def _features(
        self,
        make: Callable[..., pd.DataFrame],
        features: Features,
        *,
        worn_only: bool | str = False,
        columns: Iterable[str] | None = None,
        workers: int | None = None,
        scheduler: Scheduler = None,
        **options: Any,
    ) -> pd.DataFrame:
        chosen = feature_set(features) if columns is None else feature_set(features).only(columns)
        windowing = {field.name: options.pop(field.name, None) for field in fields(WindowSpec)}
        sessions = spooled(each_session(self._index, options, calibrated=True))
        recorded, slow = set(), []
        for session in sessions:  # in one pass, as they may come from a file
            recorded.add(device_sensors(session))
            slow += slow_recordings(session, chosen.enough_hz)
        spec = window_spec(chosen, recorded, **windowing)
        with dask_client(scheduler) as client:
            if worn_only:
                sessions = spooled(_worn_time(sessions, spec, worn_only, workers, client))
            made = make(sessions, chosen, spec, workers, client)
        if made.attrs["note"] and windowing["sensors"] is None:
            warn(made.attrs["note"], code="sensor-unused")
        warn_of_slow_recordings(slow, spec, made)
        return made

    def _load(self, filters: Mapping[str, Names], calibrated: bool) -> list[Session]:
        return list(each_session(self._index, filters, calibrated))

    def _query(
        self, query: Callable[[Connection, Filters], pd.DataFrame], filters: dict[str, Names]
    ) -> pd.DataFrame:
        chosen = Filters.for_index(self._index, filters)
        with self._index.reading() as connection:
            frame = query(connection, chosen)
            if len(frame):
                chosen.warn_of_misspellings(connection)
            elif chosen.allowed and not connection.scalar(chosen.session_names()):
                warn(chosen.why_empty(connection), code="no-match")
        return frame

    def _over_record(self, session: Session, timeline: Any) -> Any:
        """Run a model or detector on a session with its neighbours, as a night spans many."""
        run = getattr(timeline, "detect", None) or getattr(timeline, "predict", None)
        if not callable(run) or session.origin_ns is None:
            return timeline
        near = [
            one
            for one in self.load(dataset=session.dataset, subject=session.subject)
            if one.origin_ns is not None
            and one.devices == session.devices
            and -one.duration_ns - _NIGHT_NS < one.origin_ns - session.origin_ns
            and one.origin_ns - session.origin_ns < session.duration_ns + _NIGHT_NS
        ]
        return run(near) if len(near) > 1 else timeline

    def _headline(self, datasets: pd.DataFrame) -> str:
        totals = [count(len(datasets), "data set")] + [
            count(int(datasets[f"{noun}s"].sum()), noun)
            for noun in ("subject", "session", "recording")
        ]
        simulated = " (with simulated data)" if datasets["simulated"].any() else ""
        return (
            f"Corpus at {self.path}: {', '.join(totals) if len(datasets) else 'empty'}{simulated}"
        )

    def __repr__(self) -> str:
        return f"<{self._headline(self.datasets())}>"

    def _repr_html_(self) -> str:
        datasets = self.datasets()
        return card(self._headline(datasets), datasets)


def _worn_time(
    sessions: Sequence[Session],
    spec: WindowSpec,
    rule: bool | str,
    workers: int | None,
    scheduler: Scheduler = None,
) -> Iterator[Session]:
    from actkit.detectors import worn_sessions

    if isinstance(rule, str) and rule != "strict":
        raise UsageError(f"worn_only must be True, False or 'strict', got {rule!r}")
    strict = rule == "strict"
    return worn_sessions(
        sessions, spec.devices, strict=strict, workers=workers, scheduler=scheduler
    )
