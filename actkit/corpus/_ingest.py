"""Read files on several threads or machines; then decide, apply, report and commit here."""

import time
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import chain, pairwise
from pathlib import Path

from actkit._base.parallel import Scheduler, dask_client, parallel_map
from actkit.corpus._applying import apply_changes
from actkit.corpus._catalogue import Catalogue
from actkit.corpus._changes import Change, Known, Plan, Skip, plan_changes
from actkit.corpus._index import Index
from actkit.corpus._records import slot_of
from actkit.corpus._removals import RemovedRecordings
from actkit.corpus._report import (
    IngestReport,
    report_changes,
    warn_of_overlaps,
    warn_of_similar_subjects,
)
from actkit.corpus._staging import Prepared, RemoteStager, Stager
from actkit.corpus._store import partition
from actkit.corpus._writer import Writer, open_writer, stage
from actkit.readers import Bundle, Hints, Input, as_list, bundle_names, find_bundles, label_again

# A commit waits for the disk several times, so a second's sessions share one. A crash loses those.
_BATCH_S = 1.0
# Small bundles share a task, and so its fixed cost. These bound the samples that one task holds.
_TASK_BUNDLES, _TASK_BYTES = 64, 4 << 20
_LEAST_TASKS = 16  # so that every core of a laptop has some
_SHORT_BYTES = 1 << 19  # a smaller file costs more in Python than in NumPy and Arrow

_Read = tuple[Bundle, Prepared]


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
        run = _Ingest(index, writer, report, restore)
        stager = Stager(index.root, dataset, hints, run.catalogue.files)
        if client is None:
            groups = [bundles[task] for task in _tasks(bundles)]
            n_short = _n_short(bundles, run.catalogue)
            results = parallel_map(
                stager.prepare, groups, workers=workers, label=label, n_short=n_short
            )
        else:
            remote = RemoteStager(index.root, dataset, hints, run.catalogue.files, source)
            results = _from_cluster(remote, bundles, hints, client, label)
        with closing(results):  # no worker may outlast the staging folder
            for batch in _batches(zip(bundles, chain.from_iterable(results), strict=True)):
                run.store(batch)
        run.store_last_copies(stager)
        with index.reading() as connection:
            warn_of_similar_subjects(connection, dataset, run.catalogue.revision, report)
            warn_of_overlaps(connection, dataset, run.catalogue.revision, report)
    return report


class _Ingest:
    """Plans, applies, reports and commits the bundles of one ingest, in the order they come."""

    def __init__(self, index: Index, writer: Writer, report: IngestReport, restore: bool) -> None:
        self._writer, self._report, self._restore = writer, report, restore
        self._removed = RemovedRecordings(index.root, report.dataset)
        is_withheld = (lambda *_: False) if restore else self._removed.withholds
        self.catalogue = Catalogue(index, report.dataset, is_withheld)
        self._staged: dict[str, Path] = {}  # the batch's new files, by their path in the store
        # By content hash: the bundles that were skipped as copies, and the samples that have gone.
        self._copies: dict[str, list[Bundle]] = defaultdict(list)
        self._gone: set[str] = set()

    def store(self, batch: Sequence[_Read]) -> None:
        """Store some bundles in one commit."""
        self.catalogue.load(arrival for _, (arrivals, _) in batch for arrival in arrivals)
        for bundle, (arrivals, log) in batch:
            known = self.catalogue.known_to(arrivals)
            plan = plan_changes(arrivals, {entry.source for entry in log.rejected}, known)
            self._report.extend(log)
            self._carry_out(plan, known, bundle)
        self._commit()

    def store_last_copies(self, stager: Stager) -> None:
        """Read again what was skipped as a copy of samples that a later file then replaced.

        A logger that renames ``log.csv`` to ``log.1.csv`` and starts afresh leaves such files.
        """
        while self._gone:
            gone, self._gone = self._gone, set()
            bundles = [bundle for key in sorted(gone) for bundle in self._copies.pop(key, ())]
            for bundle in {id(bundle): bundle for bundle in bundles}.values():
                ((arrivals, log),) = stager.prepare([bundle])
                self.catalogue.load(arrivals)
                known = self.catalogue.known_to(arrivals)
                plan = plan_changes(arrivals, {entry.source for entry in log.rejected}, known)
                plan.skips = [s for s in plan.skips if s.new.summary.content_hash in gone]
                plan.superseded = {}
                self._retract_copies([*plan.changes, *plan.skips])
                self._carry_out(plan, known, bundle)
                self._commit()

    def _retract_copies(self, read_again: Sequence[Change | Skip]) -> None:
        stale = {(item.new.source, "samples-duplicated") for item in read_again}
        self._report.unchanged -= len(read_again)
        self._report.warnings = [
            e for e in self._report.warnings if (e.source, e.code) not in stale
        ]

    def _carry_out(self, plan: Plan, known: Known, bundle: Bundle) -> None:
        report_changes(self._report, plan, self.catalogue.other_datasets)
        after = apply_changes(plan, known.sessions, self._report)
        self.catalogue.update(plan, after)
        self._gone.update(held.content_hash for held in plan.drops)
        for change in plan.changes:
            home = after[change.home]
            if change.kind == "keep":
                self._restore_if_lost(change, known)
            elif home:
                file = change.arrival.files.get(slot_of(change.new))
                self._staged[home.path_of(change.new)] = file or stage(
                    self._writer.root, change.new
                )
                self._warn_if_removed(change)
            if change.kind == "replace" and change.old:
                self._gone.add(change.old.content_hash)
        for skip in plan.skips:
            if skip.is_copy:
                self._restore_if_lost(skip, known)
                self._copies[skip.new.summary.content_hash].append(bundle)

    def _commit(self) -> None:
        self._writer.commit(self.catalogue.take_updates(), self._staged)
        self._staged = {}
        self._removed.save()

    def _warn_if_removed(self, change: Change) -> None:
        was_removed = self._removed.forget(change.new, change.arrival.session)
        if was_removed and change.kind == "add" and not self._restore:
            self._report.warn(
                change.new.source,
                "is added again, without your edits, though you removed it or its session earlier",
                code="removed-added-again",
            )

    def _restore_if_lost(self, match: Change | Skip, known: Known) -> None:
        """Write a known recording again, if its file has gone from the store."""
        old = match.old
        stored = old and known.sessions.get(old.session)
        if not old or not stored or stored.bare.recording(*old.slot) is not old.recording:
            return  # this very bundle brought it
        path = stored.path_of(old.recording)
        if path not in self._staged and self._writer.restore(path, match.new):
            reason = "was missing from the store, and is restored"
            self._report.warn(match.new.source, reason, code="restored")
            self._report.replaced += 1
            self._report.unchanged -= 1


def _from_cluster(
    remote: RemoteStager, bundles: Sequence[Bundle], hints: Hints, client: Scheduler, label: str
) -> Generator[list[Prepared], None, None]:
    """Have workers prepare the bundles, and note here which rows of label files were used."""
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
    """Count the new bundles, if they are small. Known samples stay in this process, unstaged."""
    if sum(map(_size, bundles)) > _SHORT_BYTES * len(bundles):
        return 0
    return sum(not catalogue.has_read(bundle) for bundle in bundles)


def _size(bundle: Bundle) -> int:
    return sum(source.size for source in bundle.sources)


def _batches(results: Iterable[_Read]) -> Iterator[list[_Read]]:
    batch: list[_Read] = []
    due = time.monotonic() + _BATCH_S
    for result in results:
        batch.append(result)
        if time.monotonic() > due:
            yield batch
            batch, due = [], time.monotonic() + _BATCH_S
    if batch:
        yield batch
