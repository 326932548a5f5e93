"""Write pages and tables for each person and for the cohort, in a way that can stop and resume."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from actkit._base.errors import ActkitError, UsageError
from actkit._base.files import whole_or_not_at_all
from actkit._base.flags import with_flags
from actkit._base.memory import release_freed_memory
from actkit._base.parallel import Scheduler, parallel_map
from actkit._base.progress import track
from actkit.diaries._csv import csv_of
from actkit.diaries._diary import DEFAULT_MODEL, as_model
from actkit.diaries._figures import Figures, figures_of
from actkit.diaries._index import Listed, cohort_texts
from actkit.diaries._kept import (
    Kept,
    bundle_digests,
    code_stamps,
    digest,
    file_stem,
    is_same_record,
    stamp,
)
from actkit.diaries._page import page_of
from actkit.diaries._person import Diary, Settings, diary_of
from actkit.diaries._study_days import Dates, Moment, StudyDays
from actkit.measures import Criteria
from actkit.readers import (
    DIARY_ENDINGS,
    Bundle,
    Entry,
    Hints,
    Log,
    RemoteBundles,
    bundle_names,
    find_bundles,
    make_hints,
    with_absolute_paths,
)
from actkit.records import Outline, Person, Shelf, people_among

_FLAGS = [*(field.name for field in fields(Hints)), "start", "end"]


class Written(NamedTuple):
    """One person's diary, its figures and page, and whether it was kept from an earlier run."""

    diary: Diary
    figures: Figures
    page: Path
    is_resumed: bool


def write_diaries(
    sources: Sequence[Path],
    out: Path,
    log: Log,
    *,
    hints: dict[str, Any],
    model: str = DEFAULT_MODEL,
    workers: int | None = None,
    scheduler: Scheduler = None,
    start: Moment = None,
    end: Moment = None,
    dates: Dates = None,
    overwrite: bool = False,
    on_cohort: Callable[[list[Path]], object] = list,
    **criteria: Any,
) -> Iterator[Written]:
    """Find whose each file is, then make, write and yield each person's diary in turn.

    Only what is new or changed is done again. Files that cannot be used go in `log`. One person's
    rows are held at a time, and the cohort's files come last: `on_cohort` gets their paths.
    `criteria` are the fields of `Criteria`.
    """
    settings = Settings(as_model(model), StudyDays.of(start, end, dates), workers)
    study = Criteria(**criteria, ages=settings.study_days.ages)
    known, kept = with_absolute_paths(make_hints(hints)), Kept(out)
    sources = [source.expanduser().absolute() for source in sources]
    if out.exists() and not out.is_dir():
        raise UsageError(f"{out} is a file; --out names a folder for the pages and tables")
    manifest, own_model = (
        [stamp(Path(p))] if p and Path(p).is_file() else p for p in (known.manifest, model)
    )
    run = partial(parallel_map, scheduler=scheduler, workers=1)  # a person's own work has threads
    with find_bundles(sources, known, log) as bundles:
        if isinstance(dates, str | Path):  # it may lie among the recordings, and is none of them
            bundles = [b for b in bundles if Path(b.sources[0].location) != Path(dates).absolute()]
        shelf = Shelf(bundles, known)
        if scheduler is not None:
            shelf = Shelf(_Remote(RemoteBundles(sources, known), bundle_names(bundles)), known)
        keys = bundle_digests(bundles, digest(code_stamps(), known, manifest, len(bundles) > 1))
        outlines = [kept.load_outlines(key, at) for at, key in enumerate(keys)]
        unread = [at for at, own in enumerate(outlines) if not own]
        for at, (own, remarks) in zip(
            track(unread, "Reading"), run(shelf.outlines, unread), strict=True
        ):
            outlines[at] = own
            log.rejected += remarks.rejected
            if not remarks.rejected:  # what failed, even in part, is tried again
                kept.save_outlines(keys[at], own)
        people = sorted(
            people_among([one for own in outlines for one in own]), key=lambda p: p.name
        )
        names = [_result_name(person, keys, settings, own_model) for person in people]
        is_due = [kept.load(name)[0] is None for name in names]
        due = [person for person, one in zip(people, is_due, strict=True) if one]
        made = run(partial(_made, shelf, settings), due)
        inputs = {Path(source.location) for bundle in bundles for source in bundle.sources}
        stems, listed = {"index"}, []
        for person, name, is_new in zip(track(people, "Labelling"), names, is_due, strict=True):
            diary = next(made) if is_new else kept.load_diary(name)
            if diary is None:
                raise ActkitError(f"{out} changed while the diary was being written; run it again")
            log.rejected += diary.rejected
            if is_new and not diary.rejected:
                kept.save_diary(name, diary)
            release_freed_memory()  # so that the tables' peak does not add to the samples'
            if diary.owners:
                written = _write(diary, study, person, out, stems, inputs, overwrite)
                listed.append(Listed(written.figures.summary, written.page.name, diary.warnings))
                yield written._replace(is_resumed=not is_new)
    if listed:
        texts = cohort_texts(out, listed, log.rejected)
        _write_changed(texts)
        on_cohort(list(texts))


class _Remote(Sequence[Bundle]):
    """Bundles by number, which a cluster's worker finds by name."""

    def __init__(self, bundles: RemoteBundles, names: list[str]) -> None:
        self._bundles, self._names = bundles, names

    def __len__(self) -> int:
        return len(self._names)

    def __getitem__(self, at: Any) -> Any:
        return self._bundles[self._names[at]]


def _result_name(person: Person, keys: list[str], settings: Settings, model: object) -> str:
    """Digest everything that a person's diary depends on."""
    own = [(keys[one.bundle], one.number, one.content_hash) for one in person.outlines]
    days = settings.study_days
    cut = days.period(person.name), bool(days.listed), person.name in days.listed
    return digest(person.name, person.doubt, own, model, cut)


def _made(shelf: Shelf, settings: Settings, person: Person) -> Diary:
    """Make a diary, here or on a cluster's worker. One that fails does not stop the others."""
    try:
        sessions, remarks = shelf.take(person.outlines)
        diary = diary_of(person.name, person.doubt, sessions, remarks, settings)
    except (ActkitError, OSError) as error:
        return Diary(
            person.name, "", [], rejected=[Entry(person.outlines[0].place, str(error), "rejected")]
        )
    if not person.outlines[0].is_named:
        diary.notes.append(f"No subject is stated, so {person.name} stands for one.")
    diary.notes = [with_flags(note, _FLAGS) for note in diary.notes]
    unused = [
        Entry(f"rejected {e.source}", e.reason, "rejected")
        for e in remarks.rejected + diary.rejected
    ]
    diary.warnings = [
        replace(e, reason=with_flags(e.reason, _FLAGS)) for e in diary.warnings + unused
    ]
    return diary


def _write(
    diary: Diary,
    criteria: Criteria,
    person: Person,
    out: Path,
    stems: set[str],
    inputs: set[Path],
    overwrite: bool,
) -> Written:
    """Write under the person's name, or with a number if that holds a diary of other files."""
    release_freed_memory()
    kept, timeline, wanted = Kept(out), csv_of(diary.timeline), file_stem(diary.name, stems)
    for number in count(1):
        stem = wanted if number == 1 else f"{wanted}.{number}"
        paths = [out / f"{stem}{ending}" for ending in DIARY_ENDINGS]
        if taken := [path for path in paths if path.absolute() in inputs]:
            raise UsageError(f"{taken[0]} is one of the recordings; --out needs another folder")
        earlier = kept.load_outlines(f"of-{digest(stem.casefold())}", 0)
        if overwrite or _may_replace(paths, earlier, person.outlines, timeline):
            break
    if stem != wanted:
        reason = f"is a diary of other files, so this one is {stem}.html; --overwrite replaces it"
        diary.warnings.append(Entry(f"{wanted}.html", reason, "diary-kept-apart"))
    kept.save_outlines(
        f"of-{digest(stem.casefold())}", [o._replace(marks={}) for o in person.outlines]
    )
    release_freed_memory()
    figures = figures_of(diary, criteria)
    release_freed_memory()
    tables = [csv_of(table) for table in (figures.days, figures.minutes, figures.nights)]
    release_freed_memory()  # the page loads Matplotlib, for its colours
    _write_changed(dict(zip(paths, (page_of(diary, figures), timeline, *tables), strict=True)))
    return Written(diary, figures, paths[0], False)


def _write_changed(texts: dict[Path, str]) -> None:
    for path, text in texts.items():
        data = text.encode(errors="replace")
        if not path.is_file() or path.read_bytes() != data:
            with whole_or_not_at_all(path) as draft:
                draft.write_bytes(data)


def _may_replace(
    paths: list[Path], earlier: list[Outline], now: list[Outline], timeline: str
) -> bool:
    if not any(path.exists() for path in paths):
        return True
    if earlier:
        return is_same_record(earlier, now)
    # With no note of its files, as from an earlier release, it must at least begin when this does.
    old = paths[1].read_text(errors="replace") if paths[1].is_file() else ""
    return (
        len({text.partition("\n")[2][: len("2024-05-06 09:00")] for text in (old, timeline)}) == 1
    )
