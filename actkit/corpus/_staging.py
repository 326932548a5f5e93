"""Read files and write out their samples, on this machine or on a cluster's workers."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

from actkit._base.errors import UsageError
from actkit._base.files import flush_to_disk
from actkit._base.sessions import Recording, Session
from actkit.corpus._overlaps import describe_label_overlaps, label_overlaps_s
from actkit.corpus._records import Origin, Slot, slot_of, within_store
from actkit.corpus._store import ParquetSamples, partition, staging_path, write_parquet
from actkit.readers import Bundle, Hints, Input, Log, RemoteBundles, read_bundle, watching_labels


@dataclass(frozen=True)
class Arrival:
    """A session just read, the files already staged for it, and where it came from."""

    session: Session
    files: dict[Slot, Path]
    origins: dict[Slot, Origin]
    is_from_label_file: bool

    def origins_of(self, recordings: Iterable[Recording]) -> dict[Slot, Origin]:
        """Give the origins of some of its recordings."""
        return {
            slot: self.origins[slot] for slot in map(slot_of, recordings) if slot in self.origins
        }


Prepared = tuple[list[Arrival], Log]
_Staged = tuple[Session, dict[Slot, Path]]


class Stager:
    """Reads bundles for one data set, whose `held` files are given by their content hash."""

    def __init__(self, root: Path, dataset: str, hints: Hints, held: Mapping[str, str]) -> None:
        self._root, self._dataset, self._hints, self._held = root, dataset, hints, held

    def prepare(self, bundles: Sequence[Bundle]) -> list[Prepared]:
        """Read bundles, and write new samples to the staging folder so that they leave memory."""
        logs = [Log() for _ in bundles]
        read: list[Iterable[Session]] = list(map(self._sessions, bundles, logs))
        if len(bundles) > 1:  # they are small, and one step at a time suits the processor's cache
            read = [list(sessions) for sessions in read]
        staged = [[self._staged(session) for session in sessions] for sessions in read]
        flush_to_disk([path for own in staged for _, files in own for path in files.values()])
        return list(zip(map(self._arrivals, bundles, staged), logs, strict=True))

    def _sessions(self, bundle: Bundle, log: Log) -> Iterator[Session]:
        for session in read_bundle(bundle, self._hints, log):
            source = session.recordings[0].source
            try:
                partition("subject", session.subject)
                for device in session.devices:
                    partition("device", device)
            except UsageError as error:
                log.reject(source, str(error))
                continue
            for remark in describe_label_overlaps(*label_overlaps_s(session)):
                log.warn(source, f"its labels overlap: {remark}", code="labels-overlap")
            yield session

    def _arrivals(self, bundle: Bundle, staged: list[_Staged]) -> list[Arrival]:
        origins = _origins_by_source(bundle, [session for session, _ in staged], self._hints)
        return [
            Arrival(
                session,
                files,
                {slot_of(r): origins[r.source] for r in session.recordings if r.source in origins},
                bundle.labels is not None and _has_label_file_labels(session),
            )
            for session, files in staged
        ]

    def _staged(self, session: Session) -> _Staged:
        recordings, files = [], {}
        for recording in session.recordings:
            if path := self._stage(recording, session):
                files[slot_of(recording)] = path
                recording = replace(recording, samples=ParquetSamples(path, recording.summary))
            recordings.append(recording)
        return replace(session, dataset=self._dataset, recordings=tuple(recordings)), files

    def _stage(self, recording: Recording, session: Session) -> Path | None:
        if session.missing or recording.summary.content_hash in self._held:
            return None
        return self._written(recording)

    def _written(self, recording: Recording) -> Path:
        path = staging_path(self._root)
        write_parquet(path, recording)
        return path


class RemoteStager(Stager):
    """A stager for a cluster's workers, which are sent the names of bundles."""

    def __init__(
        self, root: Path, dataset: str, hints: Hints, held: Mapping[str, str], source: Input
    ) -> None:
        self._bundles = RemoteBundles(source, hints)
        super().__init__(root, dataset, self._bundles.hints, held)

    def prepare_named(self, names: Sequence[str]) -> list[tuple[Prepared, list[Session]]]:
        """Prepare bundles, and give with each the sessions that its label file was applied to."""
        if not self._root.is_dir():
            raise UsageError(
                f"a worker does not find {self._root}; workers need the corpus at the same path"
            )
        served: list[list[Session]] = [[] for _ in names]
        prepared = self.prepare(
            [watching_labels(self._bundles[n], own) for n, own in zip(names, served, strict=True)]
        )
        outlines = [list(map(_without_samples, own)) for own in served]
        return list(zip(prepared, outlines, strict=True))

    def _stage(self, recording: Recording, session: Session) -> Path:
        """Give every recording a file, as only paths go back. A held one needs just a link."""
        if held := self._held.get(recording.summary.content_hash):
            path = staging_path(self._root)
            try:
                os.link(self._root / within_store(held), path)
            except OSError:  # it is missing, or the disk has no links
                return self._written(recording)
            return path
        return self._written(recording)


def _origins_by_source(bundle: Bundle, read: Sequence[Session], hints: Hints) -> dict[str, Origin]:
    """Give the origin for each ``source`` of a bundle's recordings that names one file."""
    # With other values of these hints, one path may hold another recording that is to be added.
    manifest = hints.manifest and PurePath(hints.manifest).name
    hinted = _short_hash((hints.subject, hints.device, hints.sensor, hints.columns, manifest))
    sessions = _short_hash([(session.subject, session.key) for session in read])
    names = list(map(str, bundle.sources))
    n_files = Counter(names)
    return {
        name: Origin(source.identity, hinted, sessions)
        for name, source in zip(names, bundle.sources, strict=True)
        if n_files[name] == 1
    }


def _short_hash(values: object) -> str:
    return hashlib.sha256(ascii(values).encode()).hexdigest()[:8]


def _has_label_file_labels(session: Session) -> bool:
    is_timed = any(label.start_ns is not None for label in session.labels)
    return is_timed and session.labels not in session.file_labels.values()


def _without_samples(session: Session) -> Session:
    """Keep of each recording only its summary, which is little enough to send."""
    recordings = (replace(r, samples=ParquetSamples(Path(), r.summary)) for r in session.recordings)
    return replace(session, recordings=tuple(recordings))
