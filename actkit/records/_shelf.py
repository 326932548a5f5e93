"""Read files a person at a time, though whose a file is shows only once it has been read."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from actkit._base.errors import ActkitError
from actkit._base.progress import track
from actkit._base.samples import BLOCK_ROWS, SampleBlock, SampleBuffer, Samples, join_blocks
from actkit._base.sessions import MOTION_SENSORS, Recording, Session
from actkit.readers import (
    Bundle,
    Hints,
    Input,
    Log,
    as_list,
    find_bundles,
    is_corpus,
    make_hints,
    read_bundle,
    sessions_of,
)
from actkit.records._people import (
    Outline,
    Person,
    outline_of,
    outlines_of,
    people_among,
    with_marks,
)

_ROWS_IN_MEMORY = 1 << 20  # 20 MB
_ROWS_ON_DISK = 1 << 28  # a month at 100 Hz, or 5 GB; a cohort's other files are read twice
_MOST_BLOCKS_MOVED = 32  # a longer recording is in a temporary file of its own already


class Shelf:
    """Outlines bundles, and holds their sessions in a temporary file until they are asked for."""

    def __init__(self, bundles: Sequence[Bundle], hints: Hints, *, holds: bool = True) -> None:
        self._bundles, self._hints = bundles, hints
        self._room = _ROWS_ON_DISK if holds else 0
        self._held: dict[tuple[int, int], tuple[Session, Log]] = {}
        self._buffer, self._n_rows, self._n_moved = SampleBuffer(), 0, 0
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        """On a cluster, the worker that outlines a file is seldom the one that needs it."""
        return partial(Shelf, holds=False), (self._bundles, self._hints)

    def outlines(self, at: int) -> tuple[list[Outline], Log]:
        """Read a bundle. A file that fails is logged, so that the others go on."""
        sessions, log = self._read(at)
        place = str(self._bundles[at].sources[0].location)
        is_from_path = any(entry.code == "subject-from-path" for entry in log.notes)
        outlines = [outline_of(one, (at, n), place, is_from_path) for n, one in enumerate(sessions)]
        if self._n_rows < self._room:
            self._hold(at, sessions, log)
        if len(self._bundles) > 1:
            outlines = list(map(with_marks, outlines, sessions))
        return outlines, log

    def take(self, outlines: Sequence[Outline]) -> tuple[list[Session], Log]:
        """Give one person's sessions, with what their readers remarked."""
        with self._lock:  # a cluster's worker may have several threads
            return self._take(outlines)

    def _take(self, outlines: Sequence[Outline]) -> tuple[list[Session], Log]:
        sessions, remarks = [], Log()
        for one in outlines:
            if (one.bundle, one.number) not in self._held:
                self._hold(one.bundle, *self._read(one.bundle))
            if (one.bundle, one.number) not in self._held:
                raise ActkitError(f"{one.place} changed while it was being read; run this again")
            session, log = self._held.pop((one.bundle, one.number))
            sessions.append(session)
            remarks.extend(log)
        if not self._held:  # so that the file goes with this person's sessions
            self._buffer, self._n_moved = SampleBuffer(), 0
        return sessions, remarks

    def _read(self, at: int) -> tuple[list[Session], Log]:
        sessions, log = [], Log()
        try:
            for session in read_bundle(self._bundles[at], self._hints, log):
                sessions.append(session)
        except (ActkitError, OSError) as error:
            log.reject(self._bundles[at].sources[0], str(error))
        return sessions, log

    def _hold(self, at: int, sessions: list[Session], log: Log) -> None:
        everyone = {recording.source for session in sessions for recording in session.recordings}
        for number, session in enumerate(sessions):
            # A remark may name a folder or a file that gave no recording, and is then everyone's.
            others = everyone - {recording.source for recording in session.recordings}
            kinds = log.rejected, log.warnings, log.notes
            own = Log(*([one for one in entries if one.source not in others] for entries in kinds))
            recordings = tuple(map(self._put_away, session.recordings))
            self._held[at, number] = replace(session, recordings=recordings), own

    def _put_away(self, recording: Recording) -> Recording:
        """Move samples out of memory, since every short file's would add up."""
        samples, summary = recording.samples, recording.summary
        has_room, self._n_rows = self._n_rows < _ROWS_IN_MEMORY, self._n_rows + summary.n_samples
        if (
            has_room
            or samples.n_blocks > _MOST_BLOCKS_MOVED
            or recording.sensor not in MOTION_SENSORS
        ):
            return recording
        for block in samples.blocks():
            self._buffer.append(*block)
        moved = _Rows(self._buffer, self._n_moved, self._n_moved + summary.n_samples)
        moved._summary, self._n_moved = summary, self._n_moved + summary.n_samples
        return replace(recording, samples=moved)


class _Rows(Samples):
    """Some rows of a buffer."""

    def __init__(self, buffer: SampleBuffer, first: int, stop: int) -> None:
        self._buffer, self._first, self._stop = buffer, first, stop

    @property
    def n_blocks(self) -> int:
        return -(-(self._stop - self._first) // BLOCK_ROWS)

    def block(self, number: int) -> SampleBlock:
        first = self._first + number * BLOCK_ROWS
        stop = min(first + BLOCK_ROWS, self._stop)
        return join_blocks(
            self._buffer.part(at, max(first - at * BLOCK_ROWS, 0), stop - at * BLOCK_ROWS)
            for at in range(first // BLOCK_ROWS, (stop - 1) // BLOCK_ROWS + 1)
        )


def read_people(
    source: Input, options: dict[str, Any], log: Log, label: str
) -> Iterator[tuple[Person, list[Session], Log]]:
    """Yield each person in files, a corpus or sessions, with their sessions and readers' remarks.

    `log` gets all that the readers remark, on everyone's files.
    """
    given = source if is_corpus(source) else as_list(source)
    if is_corpus(given) or (given and all(isinstance(one, Session) for one in given)):
        sessions = list(sessions_of(given, options, log))
        for person in track(people_among(outlines_of(sessions)), label):
            yield person, [sessions[one.bundle] for one in person.outlines], Log()
        return
    hints, outlines = make_hints(options), []
    with find_bundles(given or source, hints, log) as bundles:
        shelf = Shelf(bundles, hints)
        for own, remarks in map(shelf.outlines, track(range(len(bundles)), "Reading")):
            outlines += own
            log.extend(remarks)
        for person in track(people_among(outlines), label):
            yield person, *shelf.take(person.outlines)
