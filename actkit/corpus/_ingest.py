"""Read files on several threads or machines; then decide, apply, report and commit here."""

import time
from collections import defaultdict
from collections.abc import Container, Generator, Iterator, Sequence
from contextlib import closing
from itertools import chain, pairwise
from pathlib import Path
from typing import cast

from sqlalchemy import Connection, func, select

from actkit._base.names import subject_key
from actkit._base.parallel import Scheduler, dask_client, parallel_map
from actkit._base.sessions import Recording
from actkit.corpus._applying import apply_changes
from actkit.corpus._catalogue import Catalogue
from actkit.corpus._changes import Change, Held, Known, plan_changes
from actkit.corpus._index import Index
from actkit.corpus._overlaps import SAME_KIND, simultaneous
from actkit.corpus._records import Stored, slot_of
from actkit.corpus._removals import read_withheld, removal_mark, write_withheld
from actkit.corpus._report import IngestReport, report_changes
from actkit.corpus._schema import recordings, sessions
from actkit.corpus._staging import Prepared, RemoteStager, Stager
from actkit.corpus._store import partition
from actkit.corpus._writer import Writer, open_writer, stage
from actkit.readers import (
    UNKNOWN,
    Bundle,
    Hints,
    Input,
    Log,
    as_list,
    bundle_names,
    find_bundles,
    label_again,
)

# A commit costs several waits for the disk, so sessions share one; a crash loses only these.
_BATCH_S = 1.0
_TASK_BUNDLES, _TASK_BYTES, _LEAST_TASKS = 64, 4 << 20, 16
_SHORT_BYTES = 1 << 19


def ingest(
    index: Index,
    source: Input,
    dataset: str,
    hints: Hints,
    workers: int | None,
    scheduler: Scheduler = None,
    restore: bool = False,
) -> IngestReport:
    """Add the recordings under `source` to a data set."""
    partition("dataset", dataset)
    report, label, source = IngestReport(dataset=dataset), f"Reading {dataset}", as_list(source)
    with (
        find_bundles(source, hints, report) as bundles,
        dask_client(scheduler) as client,
        open_writer(index) as writer,
    ):
        withheld = read_withheld(index.root, dataset)
        catalogue = Catalogue(index, dataset, () if restore else withheld)
        held = catalogue.files
        if client is None:
            prepare = Stager(index.root, dataset, hints, held).prepare
            n_short = _n_short(bundles, catalogue)
            groups = [bundles[task] for task in _tasks(bundles)]
            results = parallel_map(prepare, groups, workers=workers, label=label, n_short=n_short)
        else:
            remote = RemoteStager(index.root, dataset, hints, held, source)
            results = _from_cluster(remote, bundles, hints, client, label)
        with closing(results):  # no worker may outlast the staging folder
            for batch in _batches(chain.from_iterable(results)):
                _store_batch(batch, catalogue, writer, report)
                if restore:
                    withheld -= _removal_marks(batch)
                    write_withheld(index.root, dataset, withheld)
        with index.reading() as connection:
            _warn_of_namesakes(connection, dataset, catalogue.revision, report)
            _warn_of_overlaps(connection, dataset, catalogue.revision, report)
    return report


def _store_batch(
    batch: Sequence[Prepared], catalogue: Catalogue, writer: Writer, report: IngestReport
) -> None:
    """Plan and apply each bundle's changes in turn, and commit them all at once."""
    catalogue.load(arrival for arrivals, _ in batch for arrival in arrivals)
    staged: dict[str, Path] = {}
    for arrivals, log in batch:
        known = catalogue.known_to(arrivals)
        changes = plan_changes(arrivals, {entry.source for entry in log.rejected}, known)
        report.extend(log)
        report_changes(report, changes, catalogue.other_datasets)
        after = apply_changes(changes, known.sessions, report)
        catalogue.update(changes, after)
        for change in changes:
            if change.new and change.arrival and change.kind in ("add", "replace", "move"):
                path = cast(Stored, after[change.home]).path_of(change.new)
                file = change.arrival.files.get(slot_of(change.new))
                staged[path] = file or stage(writer.root, change.new)
            elif change.kind in ("keep", "copy", "doubtful copy"):
                _restore_if_lost(change, known, staged, writer, report)
    writer.commit(catalogue.take_updates(), staged)


def _restore_if_lost(
    change: Change, known: Known, staged: Container[str], writer: Writer, report: IngestReport
) -> None:
    """Write a known recording again, if its file has gone from the store."""
    old, new = cast(Held, change.old), cast(Recording, change.new)
    stored = known.sessions.get(old.session)
    if not stored or stored.bare.recording(*old.slot) is not old.recording:
        return  # this very bundle brought it
    path = stored.path_of(old.recording)
    if path not in staged and writer.restore(path, new):
        report.warn(change.source, "was missing from the store, and is restored", code="restored")
        report.replaced, report.unchanged = report.replaced + 1, report.unchanged - 1


def _removal_marks(batch: Sequence[Prepared]) -> set[str]:
    read = (arrival.session for arrivals, _ in batch for arrival in arrivals)
    return {removal_mark(r, session.labels) for session in read for r in session.recordings}


def _from_cluster(
    remote: RemoteStager, bundles: Sequence[Bundle], hints: Hints, client: Scheduler, label: str
) -> Generator[list[Prepared], None, None]:
    """Have workers prepare the bundles, and keep the account of label files here."""
    names = bundle_names(bundles)
    tasks = [names[task] for task in _tasks(bundles)]
    with closing(parallel_map(remote.prepare_named, tasks, scheduler=client, label=label)) as done:
        for bundle, ((arrivals, log), served) in zip(
            bundles, chain.from_iterable(done), strict=True
        ):
            label_again(bundle, served, hints, log)
            yield [(arrivals, log)]


def _tasks(bundles: Sequence[Bundle]) -> list[slice]:
    """Group small bundles, which then share a task's cost, but leave enough tasks to go round."""
    most = min(_TASK_BUNDLES, len(bundles) // _LEAST_TASKS)
    firsts, n_bytes = [0], 0
    for number, bundle in enumerate(bundles):
        n_bytes += _size(bundle)
        if number and (n_bytes > _TASK_BYTES or number - firsts[-1] >= most):
            firsts.append(number)
            n_bytes = _size(bundle)
    return [slice(*ends) for ends in pairwise([*firsts, len(bundles)])]


def _n_short(bundles: Sequence[Bundle], catalogue: Catalogue) -> int:
    """Count the new bundles, if they are small. What is held cannot be left to other processes."""
    if sum(map(_size, bundles)) > _SHORT_BYTES * len(bundles):
        return 0
    return sum(not catalogue.has_read(bundle) for bundle in bundles)


def _size(bundle: Bundle) -> int:
    return sum(source.size for source in bundle.sources)


def _batches(results: Iterator[Prepared]) -> Iterator[list[Prepared]]:
    batch: list[Prepared] = []
    due = time.monotonic() + _BATCH_S
    for result in results:
        batch.append(result)
        if time.monotonic() > due:
            yield batch
            batch, due = [], time.monotonic() + _BATCH_S
    if batch:
        yield batch


def _warn_of_namesakes(connection: Connection, dataset: str, since: int, log: Log) -> None:
    """Warn of subjects that differ only in spelling, if one has changed `since` a revision."""
    query = (
        select(sessions.c.subject, func.max(sessions.c.revision), recordings.c.source)
        .join(recordings)
        .where(sessions.c.dataset == dataset)
        .group_by(sessions.c.subject)
    )
    spellings = defaultdict(list)
    for subject, revision, source in connection.execute(query):
        spellings[subject_key(subject)].append((revision, source, subject))
    for alike in spellings.values():
        revision, source, _ = max(alike)
        if len(alike) > 1 and revision > since:
            names = " and ".join(sorted(repr(subject) for _, _, subject in alike))
            log.warn(
                source,
                f"the subjects {names} differ only in spelling, but count as different people; "
                "if they are one, remove one and ingest its files under the other's name",
                code="subjects-alike",
            )


def _warn_of_overlaps(connection: Connection, dataset: str, since: int, log: Log) -> None:
    """Warn of a subject's recordings that share time, if one has changed `since` a revision."""
    own = recordings.c
    kind = [own[name] if name in own else sessions.c[name] for name in SAME_KIND]
    query = (
        select(own.first_ns, own.last_ns, own.source, own.session, sessions.c.revision, *kind)
        .join(sessions)
        .where(sessions.c.dataset == dataset, sessions.c.subject != UNKNOWN, own.clock == "wall")
        .order_by(*kind, own.first_ns)
    )
    rows = (
        (row[-len(kind) :], row.first_ns, row.last_ns, row) for row in connection.execute(query)
    )
    told = set()
    for one, other, first_ns, last_ns in simultaneous(rows):
        if max(one.revision, other.revision) > since and other.session not in told:
            told.add(other.session)
            log.warn(
                other.source,
                f"overlaps {one.source}, of the same subject and device, by "
                f"{(last_ns - first_ns) / 1e9:,.0f} s; minutes count that once, but windows twice",
                code="recordings-overlap",
            )
