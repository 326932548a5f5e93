"""From a path to checked sessions: find the files, let the readers claim them, and read."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from actkit._base.errors import InputError, UsageError, warn
from actkit._base.names import check_name
from actkit._base.progress import track
from actkit._base.sessions import Recording, Session, unique_name
from actkit.readers._containers import as_tables
from actkit.readers._contract import TIME_UNIT, Bundle, Hints
from actkit.readers._formats import READERS
from actkit.readers._label_files import attach, hinted_labels, labelled
from actkit.readers._log import Log
from actkit.readers._plausible import check_recording
from actkit.readers._sources import Source, find_sources
from actkit.readers._tables import frame_source, holds_labels, is_frame
from actkit.readers._unread import why_unread

Input = Any
"""A file, folder or zip, a list of them, or a DataFrame."""

SIMULATED_MARKER = "SIMULATED.txt"
"""The simulator leaves this file in its folder, so that its data is known for what it is."""

_UNEQUAL_LENGTHS = 0.5  # devices start seconds apart; one that lasts half as long has failed


def read(source: Input, **hints: Any) -> list[Session]:
    """Read recordings without a corpus.

    Parameters
    ----------
    source
        A file, folder or zip, a list of them, or a DataFrame.
    **hints
        What the files do not say; see `Hints`.

    Returns
    -------
    list of Session
        What was found.

    Raises
    ------
    InputError
        If any file is rejected.

    Examples
    --------
    >>> t = np.arange(500) / 50
    >>> frame = pd.DataFrame({"t": t, "ax": np.sin(9 * t) / 4, "ay": 0.0, "az": 1.0})
    >>> frame.to_csv("walk.csv", index=False)
    >>> (session,) = actkit.readers.read("walk.csv", device="watch", units="g")
    >>> session.devices, session.recordings[0].summary.n_samples
    (('watch',), 500)
    """
    return _strictly(partial(_file_sessions, source, hints, label=None))


def sessions_of(
    source: Input, options: dict[str, Any], log: Log, label: str | None = None
) -> Iterator[Session]:
    """Yield the sessions of a corpus with filters, of files with hints, or the sessions given."""
    given = list(source) if isinstance(source, list | tuple) else [source]
    if is_corpus(source):
        return track(source.load(**options), label)
    if given and all(isinstance(item, Session) for item in given):
        refuse_options(options, "sessions")
        return track(given, label)
    return _file_sessions(source, options, log, label)


def all_sessions(
    source: Input, options: dict[str, Any], timezone: str | None = None
) -> list[Session]:
    """List `sessions_of` under unique names, or raise the first rejection.

    `timezone` is that of local times in files; a corpus or a session has settled its own.
    """
    first = source[0] if isinstance(source, list | tuple) and source else source
    if timezone and not (is_corpus(source) or isinstance(first, Session)):
        options = {"timezone": timezone, **options}
    seen: Counter[tuple[str, ...]] = Counter()
    sessions = _strictly(partial(sessions_of, source, options))
    return [replace(session, name=unique_name(session, seen)) for session in sessions]


def is_corpus(source: object) -> bool:
    """Tell an `actkit.Corpus`, which lies in a higher layer."""
    return hasattr(source, "load") and hasattr(source, "ingest")


def refuse_options(options: dict[str, Any], kind: str) -> None:
    """Refuse filters and hints where they would be ignored."""
    if options:
        raise UsageError(f"{next(iter(options))}= applies to a corpus or to files, not to {kind}")


def _file_sessions(
    source: Input, hints: dict[str, Any], log: Log, label: str | None
) -> Iterator[Session]:
    known = make_hints(hints)
    with find_bundles(source, known, log) as bundles:
        for bundle in track(bundles, label):
            yield from read_bundle(bundle, known, log)


def _strictly(reading: Callable[[Log], Iterable[Session]]) -> list[Session]:
    log = Log()
    sessions = list(reading(log))
    if log.rejected:
        raise InputError(log.rejected[0].source, log.rejected[0].reason)
    for entry in log.warnings:
        warn(str(entry), code=entry.code)
    return sessions


def make_hints(given: dict[str, Any]) -> Hints:
    """Check keyword hints, offering the nearest name for a misspelt one."""
    for name in given:
        check_name("hint", name, [field.name for field in fields(Hints)])
    return Hints(**given)


@contextmanager
def find_bundles(source: Input, hints: Hints, log: Log) -> Iterator[list[Bundle]]:
    """Let each reader in turn claim its files. Archives stay open until the block ends."""
    readers = [READERS[hints.format]] if hints.format else list(READERS.values())
    roots = _roots(source)
    with ExitStack() as stack:
        found = {s.location: s for root in roots for s in _sources(root, log, stack)}
        if labels := hinted_labels(hints, stack):
            found.pop(labels.location, None)
            labels = _label_table(replace(labels, encoding=hints.encoding), stack)
        files = [s for s in found.values() if s.path.name != SIMULATED_MARKER]
        files = [replace(s, encoding=hints.encoding) for s in files] if hints.encoding else files
        unclaimed = [table for s in files for table in as_tables(s, log, stack)]
        bundles: list[Bundle] = []
        for reader in readers:
            claimed = list(reader(unclaimed, hints))
            taken = {s.location for bundle in claimed for s in bundle.sources}
            unclaimed = [s for s in unclaimed if s.location not in taken] if taken else unclaimed
            bundles += claimed
        bundles = attach(bundles, unclaimed, log, stack, labels)
        unclaimed = unclaimed if labels else [s for s in unclaimed if not holds_labels(s)]
        _report_unclaimed(unclaimed, hints, log)
        if not bundles and not log.rejected:
            log.reject(", ".join(map(str, roots)), "holds no recording in a format actkit reads")
        yield _mark_simulated(bundles, found.values())


def read_bundle(bundle: Bundle, hints: Hints, log: Log) -> Iterator[Session]:
    """Read a bundle into sessions whose recordings have all been checked."""
    try:
        for session in bundle.read(log):
            recordings = tuple(_checked(session.recordings, hints, log))
            if recordings:
                yield _completed(session, recordings, bundle, hints, log)
    except InputError as error:
        log.reject(error.source, error.reason)


def _roots(source: Input) -> list[Any]:
    paths = list(source) if isinstance(source, list | tuple | Iterator) else [source]
    if not paths or not all(isinstance(p, str | os.PathLike) or is_frame(p) for p in paths):
        raise UsageError(
            f"source must be a path, a list of paths or a DataFrame, got {source!r:.200}"
        )
    roots = [path if is_frame(path) else Path(path).expanduser() for path in paths]
    for root in roots:
        if not is_frame(root) and not root.exists():
            raise UsageError(f"{root}: no such file or folder")
    return roots


def _sources(root: Any, log: Log, stack: ExitStack) -> Iterable[Source]:
    try:
        return [frame_source(root)] if is_frame(root) else find_sources(root, log, stack)
    except InputError as error:
        log.reject(error.source, error.reason)
        return []


def _label_table(source: Source, stack: ExitStack) -> Source:
    """Open the file that ``labels=`` names, which may be a workbook."""
    log = Log()
    tables = as_tables(source, log, stack)
    if log.rejected:
        raise InputError(source, log.rejected[0].reason)
    if len(tables) > 1 and len(tables := list(filter(holds_labels, tables))) != 1:
        raise UsageError(f"{source} must have one sheet of labels, but has {len(tables)}")
    return tables[0]


def _report_unclaimed(unclaimed: Sequence[Source], hints: Hints, log: Log) -> None:
    for source in unclaimed:
        was_named = len(source.path.parts) == 1
        (log.reject if was_named else log.skip)(source, why_unread(source, hints))


def _mark_simulated(bundles: list[Bundle], found: Iterable[Source]) -> list[Bundle]:
    marked = {s.location.parent for s in found if s.path.name == SIMULATED_MARKER}
    folders = {s.location.parent for bundle in bundles for s in bundle.sources[:1]}
    above = {place for folder in folders for place in (folder, *folder.parents)}
    marked |= {folder for folder in above if os.path.isfile(folder / SIMULATED_MARKER)}  # noqa: PTH113
    if not marked:
        return bundles

    def mark(bundle: Bundle) -> Bundle:
        if not any(marked.intersection(s.location.parents) for s in bundle.sources[:1]):
            return bundle
        return replace(
            bundle,
            read=lambda log: (
                replace(session, meta={**session.meta, "simulated": "yes"})
                for session in bundle.read(log)
            ),
        )

    return [mark(bundle) for bundle in bundles]


def _checked(recordings: Sequence[Recording], hints: Hints, log: Log) -> Iterator[Recording]:
    """Leave out every recording of a file that has a bad one: a rejected file adds nothing."""
    rejected = set()
    for recording in recordings:
        try:
            if recording.source not in rejected:
                check_recording(recording)
        except InputError as error:
            log.reject(error.source, error.reason)
            rejected.add(recording.source)
    for recording in recordings:
        if recording.source not in rejected:
            yield replace(
                recording,
                placement=recording.placement or hints.placement,
                side=recording.side or hints.side,
                axes=hints.axes or recording.axes,  # a format's default yields to the user
            )


def _completed(
    session: Session, recordings: tuple[Recording, ...], bundle: Bundle, hints: Hints, log: Log
) -> Session:
    devices = {recording.device for recording in recordings}
    # A label on the clock of a rejected file cannot be placed.
    labels, excluded = (
        tuple(
            label if label.start_ns is None else replace(label, device=owner)
            for label in group
            if (owner := label.device or session.devices[0]) in devices or label.start_ns is None
        )
        for group in (session.labels, session.excluded)
    )
    hinted = {"timezone": hints.timezone, "mounting": hints.mounting}
    _warn_of_unequal_lengths(recordings, log)
    session = replace(session, recordings=recordings, labels=labels, excluded=excluded)
    session = labelled(session, bundle, hints, log)
    if not (session.labels or session.missing):
        log.note(
            recordings[0].source,
            "has no labels; see activity=, labels= and manifest=",
            code="no-labels",
        )
    meta = {**{name: text for name, text in hinted.items() if text}, **session.meta}
    meta.pop(TIME_UNIT, None)
    return replace(session, key=session.key or session.name, meta=meta)


def _warn_of_unequal_lengths(recordings: Sequence[Recording], log: Log) -> None:
    lengths_s = {
        r.source: (r.summary.last_ns - r.summary.first_ns) / 1e9
        for r in recordings
        if r.sensor != "hr"
    }
    for source, length_s in lengths_s.items():
        if length_s < _UNEQUAL_LENGTHS * (longest_s := max(lengths_s.values())):
            log.warn(
                source,
                f"lasts {length_s:,.0f} s of a {longest_s:,.0f} s session; "
                "fused windows cover only the time that all streams share",
                code="lengths-differ",
            )
