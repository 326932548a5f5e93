"""Write a page and two tables for each person, in a way that can stop and resume."""

import hashlib
import json
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import actkit
from actkit._base.errors import DataError, UsageError
from actkit._base.files import whole_or_not_at_all
from actkit._base.flags import with_flags
from actkit._base.parallel import Scheduler, parallel_map
from actkit._base.progress import track
from actkit.diaries._csv import csv_of
from actkit.diaries._days import Person, person_of
from actkit.diaries._diary import DEFAULT_MODEL, as_model
from actkit.diaries._page import page_of
from actkit.diaries._people import FileSessions, Outline, file_stem, outlines, stand_ins
from actkit.diaries._record import OTHER, Record, load_records, save_records
from actkit.diaries._work import RemoteWork, bundle_records
from actkit.models import Model
from actkit.readers import (
    DIARY_ENDINGS,
    DIARY_FOLDER,
    UNKNOWN,
    Bundle,
    Hints,
    Log,
    bundle_name,
    find_bundles,
    make_hints,
    with_absolute_paths,
)

_HINTS = [field.name for field in fields(Hints)]


class Written(NamedTuple):
    """One person's diary, its page, and whether all of it was kept from an earlier run."""

    person: Person
    page: Path
    is_resumed: bool


class _Job(NamedTuple):
    bundle: Bundle
    kept: Path
    stand_in: str = ""


def write_diaries(
    sources: Sequence[Path],
    out: Path,
    log: Log,
    *,
    hints: dict[str, Any],
    model: str = DEFAULT_MODEL,
    workers: int | None = None,
    scheduler: Scheduler = None,
) -> Iterator[Written]:
    """Label the files that are new or changed, then write and yield each person in turn.

    Files that cannot be used go in `log`. One person's rows are held at a time.
    """
    loaded, known = as_model(model), with_absolute_paths(make_hints(hints))
    sources = [source.expanduser().absolute() for source in sources]
    if out.exists() and not out.is_dir():
        raise UsageError(f"{out} is a file; --out names a folder for the pages and tables")
    settings = _settings(model, loaded, known)
    with find_bundles(sources, known, log) as bundles:
        jobs = [
            _Job(bundle, out / DIARY_FOLDER / f"{_fingerprint(bundle, settings)}.npz")
            for bundle in bundles
        ]
        sessions = {job.kept: outlines(load_records(job.kept)) for job in jobs}
        due = [job for job in jobs if not sessions[job.kept]]
        results: Iterator[tuple[list[Record], Log]]
        if scheduler is None:
            results = (bundle_records(job.bundle, known, loaded, workers) for job in due)
        else:
            names = [bundle_name(job.bundle) for job in due]
            work = RemoteWork(sources, known, loaded, workers)
            results = parallel_map(work, names, scheduler=scheduler)
        for job, (records, own) in zip(track(due, "Labelling"), results, strict=True):
            log.extend(Log(rejected=own.rejected))
            # What was read only in part is kept under another name, so that it is tried again.
            kept = job.kept.with_suffix(".part.npz") if own.rejected else job.kept
            if records:
                save_records(records, kept)
                jobs[jobs.index(job)] = job._replace(kept=kept)
                sessions[kept] = outlines(records)
    inputs = {Path(source.location) for job in jobs for source in job.bundle.sources}
    fresh = {bundle_name(job.bundle) for job in due}
    stems: set[str] = set()
    for name, own_jobs in track(sorted(_people(jobs, sessions).items()), "Writing"):
        person, stem = _person(name, own_jobs, loaded), file_stem(name, stems)
        paths = [out / f"{stem}{ending}" for ending in DIARY_ENDINGS]
        if taken := [path for path in paths if path.absolute() in inputs]:
            raise UsageError(f"{taken[0]} is one of the recordings; --out needs another folder")
        _write(person, _about(loaded), paths)
        is_resumed = not any(bundle_name(job.bundle) in fresh for job in own_jobs)
        yield Written(person, paths[0], is_resumed)


def _settings(name: str, model: Model, hints: Hints) -> str:
    """Describe all but the recordings that a result depends on."""
    files = [Path(path) for path in (name, hints.manifest) if path and Path(path).is_file()]
    return json.dumps([actkit.__version__, model.to_dict(), repr(hints), *map(_stamp, files)])


def _fingerprint(bundle: Bundle, settings: str) -> str:
    stamps = [(str(one), str(one.location), _stamp(Path(one.location))) for one in bundle.sources]
    return hashlib.sha256(json.dumps([settings, stamps]).encode()).hexdigest()[:32]


def _stamp(path: Path) -> tuple[int, int]:
    """Give the size and time of a file, or of the archive that it is in."""
    on_disk = next(place for place in (path, *path.parents) if os.path.exists(place))  # noqa: PTH110
    status = on_disk.stat()
    return status.st_size, status.st_mtime_ns


def _people(jobs: list[_Job], sessions: dict[Path, list[Outline]]) -> dict[str, list[_Job]]:
    found = [FileSessions(job.bundle.sources[0].location, sessions[job.kept]) for job in jobs]
    people = defaultdict(list)
    for job, stand_in in zip(jobs, stand_ins(found), strict=True):
        subjects = {session.subject for session in sessions[job.kept]}
        for name in {stand_in if subject == UNKNOWN else subject for subject in subjects}:
            people[name].append(job._replace(stand_in=stand_in))
    return people


def _person(name: str, jobs: list[_Job], model: Model) -> Person:
    records, guessed = [], set()
    for job in jobs:
        if (kept := load_records(job.kept)) is None:
            raise DataError(f"{job.kept} changed while the diary was being written; run it again")
        for record in kept:
            notes = [with_flags(note, _HINTS) for note in record.notes]
            if record.subject == UNKNOWN and name == job.stand_in:
                notes.append(f"No subject is named, so {name} stands for one.")
                guessed.add(job.kept)
            elif record.subject != name:
                continue
            records.append(replace(record, subject=name, notes=notes))
    person = person_of(name, records, model.classes)
    warnings = [with_flags(warning, _HINTS) for warning in person.warnings]
    if guessed and len(jobs) > 1:
        warnings.append(
            f"{name}: {len(jobs)} recordings are taken to be of one person, by where they lie; if "
            "they are not, give each person a folder, or run this on their folder alone"
        )
    return replace(person, warnings=warnings)


def _about(model: Model) -> str:
    known = ", ".join(activity for activity in model.classes if activity != OTHER)
    return (
        f"Activities come from the model {model.name}, which knows "
        f"{known}. Movement unlike those is other, and the likeliest sequence "
        "of bouts is chosen. Time with too few samples is a gap."
    )


def _write(person: Person, about_model: str, paths: list[Path]) -> None:
    texts = page_of(person, about_model), csv_of(person.timeline), csv_of(person.table())
    for path, text in zip(paths, texts, strict=True):
        data = text.encode(errors="replace")
        if not path.is_file() or path.read_bytes() != data:
            with whole_or_not_at_all(path) as draft:
                draft.write_bytes(data)
