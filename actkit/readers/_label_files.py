"""Give sessions of any format the labels of a ``start,end,activity`` file."""

import os
import re
import threading
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, fields, replace
from pathlib import Path, PurePosixPath

from actkit._base.errors import InputError, UsageError
from actkit._base.names import hyphenate
from actkit._base.sessions import Session
from actkit.readers._contract import Bundle, Hints
from actkit.readers._labels._owners import Targets
from actkit.readers._labels._sheet import OWNER_ROLES, Sheet
from actkit.readers._log import Log
from actkit.readers._sources import Source, find_sources
from actkit.readers._tables import holds_labels, peek
from actkit.readers._tables._side_tables import label_columns

_OWN_WORDS = re.compile("(^|-)(labels?|annotations?|activities|activity)(?=-|$)")


class _Labeller:
    """Serves one file's labels to the threads that read its recordings."""

    def __init__(self, source: Source, targets: Targets, must_tell_apart: bool) -> None:
        self._source, self._targets, self._must_tell_apart = source, targets, must_tell_apart
        self._lock = threading.Lock()
        self._sheet: Sheet | None = None
        self._rejections: set[str] = set()

    def label(self, session: Session, own: Sequence[Source], hints: Hints, log: Log) -> Session:
        recording = session.recordings[0].source
        with self._lock:
            try:
                self._sheet = self._sheet or Sheet(
                    self._source, self._targets, self._must_tell_apart
                )
                labels = self._sheet.labels(session, own, hints)
            except InputError as error:
                if error.reason not in self._rejections:
                    self._rejections.add(error.reason)
                    log.reject(error.source, error.reason)
                return session
            if not labels:
                log.warn(
                    recording,
                    f"no label in {self._source} {self._sheet.why_none(session, own)}",
                    code="labels-missing",
                )
                return session
        log.note(recording, f"its labels are from {self._source}", code="labels-from-file")
        missing = tuple(hint for hint in session.missing if hint != "activity")
        return replace(session, labels=labels, missing=missing)

    def report(self, log: Log) -> None:
        if self._sheet and not self._rejections:
            self._sheet.report(log)


@dataclass(frozen=True)
class _LabelSource(Source):
    """A label file as its bundles hold it, so that they all share one reading of it."""

    labeller: _Labeller | None = field(default=None, compare=False, repr=False)
    served: list[Session] | None = field(default=None, compare=False, repr=False)


def hinted_labels(hints: Hints, stack: ExitStack) -> Source | None:
    """Open the file that ``labels=`` names."""
    if hints.labels is None:
        return None
    found = list(find_sources(Path(hints.labels).expanduser(), Log(), stack))
    if len(found) != 1:
        raise UsageError(
            f"labels must be one start,end,activity file, got {os.fspath(hints.labels)}"
        )
    return found[0]


def attach(
    bundles: Sequence[Bundle],
    unclaimed: Sequence[Source],
    log: Log,
    stack: ExitStack,
    hinted: Source | None = None,
) -> list[Bundle]:
    """Give each bundle its label file: the `hinted` one, or else one that lies beside it.

    When `stack` closes, `log` is told what was not used of each file.
    """
    bundles = list(bundles)
    served = {hinted: list(range(len(bundles)))} if hinted else _paired(bundles, unclaimed, log)
    for source, numbers in served.items():
        files = [bundles[number].sources for number in numbers]
        about = _recording_named_by(source)
        is_named = len(files) == 1 and any(_is_about(one, about) for one in files[0])
        labeller = _Labeller(source, Targets(files, is_named), len(files) > 1 and not hinted)
        stack.callback(labeller.report, log)
        own = {field.name: getattr(source, field.name) for field in fields(Source)}
        shared = _LabelSource(**own, labeller=labeller)
        for number in numbers:
            bundles[number] = replace(bundles[number], labels=shared)
    return bundles


def labelled(session: Session, bundle: Bundle, hints: Hints, log: Log) -> Session:
    """Put the labels of the bundle's label file, if it has one, in place of the session's own."""
    if isinstance(bundle.labels, _LabelSource) and bundle.labels.labeller:
        if bundle.labels.served is not None:
            bundle.labels.served.append(session)
        return bundle.labels.labeller.label(session, bundle.sources, hints, log)
    return session


def watching_labels(bundle: Bundle, served: list[Session]) -> Bundle:
    """Have a bundle list the sessions that it takes to its label file, for `label_again`."""
    if not isinstance(bundle.labels, _LabelSource):
        return bundle
    return replace(bundle, labels=replace(bundle.labels, served=served))


def label_again(bundle: Bundle, served: Sequence[Session], hints: Hints, log: Log) -> None:
    """Repeat the labelling that a worker did and logged, which needs only samples' summaries.

    What a label file has to say, such as which rows matched nothing, rests on all its recordings,
    and no worker sees them all. Its rejection is given once, and not once a worker.
    """
    if not served:
        return
    own = Log()
    for session in served:
        labelled(session, bundle, hints, own)
    others = [entry for entry in log.rejected if entry.source != str(bundle.labels)]
    log.rejected = others + own.rejected


def _paired(
    bundles: Sequence[Bundle], unclaimed: Sequence[Source], log: Log
) -> dict[Source, list[int]]:
    """Pair ``labels.csv`` with the recordings beside it, and ``a_labels.csv`` with ``a.csv``."""
    by_folder: dict[PurePosixPath, list[int]] = defaultdict(list)
    for number, bundle in enumerate(bundles):
        for source in bundle.sources[:1]:
            by_folder[source.location.parent].append(number)
    served, ranks = {}, {}
    for source in filter(holds_labels, unclaimed):
        about, folder = _recording_named_by(source), source.location.parent
        numbers = [
            number
            for number in by_folder.get(folder, ())
            if not about or any(_is_about(s, about) for s in bundles[number].sources)
        ]
        ranks[source] = bool(numbers), len(folder.parts), len(about)
        if not numbers and _names_owners(source) and not re.search(r"\d", about):
            # A study's one diary; with a number in its name, it is some absent recording's.
            numbers = [
                n for place in by_folder if place.is_relative_to(folder) for n in by_folder[place]
            ]
        if numbers:
            served[source] = numbers
        else:
            log.reject(source, "holds labels, but no recording beside it has its name; see labels=")
    # The most particular file comes last, and so has the last word.
    served = {source: served[source] for source in sorted(served, key=ranks.__getitem__)}
    last = {number: source for source, numbers in served.items() for number in numbers}
    winners = set(last.values())
    for source in served:
        if source not in winners:
            log.warn(
                source,
                f"was not used, as {last[served[source][0]]} comes before it",
                code="label-file-unused",
            )
    return served


def _names_owners(source: Source) -> bool:
    dialect = peek(source)
    columns = label_columns(dialect.names) if dialect else None
    return bool(columns and columns.roles.keys() & {*OWNER_ROLES} - {"session", "name"})


def _recording_named_by(source: Source) -> str:
    return _OWN_WORDS.sub("", hyphenate(source.path.stem)).strip("-")


def _is_about(source: Source, about: str) -> bool:
    return f"-{about}-" in f"-{hyphenate(source.path.stem)}-"
