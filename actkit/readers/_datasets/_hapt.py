"""UCI HAPT: its manifest describes the samples, and one file labels them all by row number."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from actkit._base.errors import InputError
from actkit._base.sessions import Label, Session
from actkit.readers._contract import Bundle, Hints
from actkit.readers._datasets._companions import find_companion, numbered_lines
from actkit.readers._datasets._layouts import bundles_of, claim_ignored, matching
from actkit.readers._datasets._manifest import public_manifests
from actkit.readers._folders import ascii_head
from actkit.readers._log import Log
from actkit.readers._sources import Source

_LABELS = "labels.txt"
_LABEL_ROW = re.compile(r"\d{1,9}(\s+\d{1,9}){4}", re.ASCII)
_FIRST_ROW = re.compile(r"\s*([-+.\deE]+[ \t]+){2}[-+.\deE]+[ \t]*(\r|\n|$)")


def find(sources: Sequence[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim the two files of each run, ``labels.txt``, and the tables of features."""
    manifest = public_manifests()["hapt"]
    files = matching(manifest, sources) if hints.manifest in (None, "hapt") else []
    if "hapt" not in (hints.manifest, hints.format):  # a user's own tables may borrow its names
        files = [file for file in files if _FIRST_ROW.match(ascii_head(file.source))]
    if not files:
        return
    folders = {file.source.location.parent for file in files}
    given = [s for s in sources if s.path.name.lower() == _LABELS and s.location.parent in folders]
    for bundle in bundles_of(manifest, files, hints):
        label_file = find_companion(bundle.sources[0].location.with_name(_LABELS), given)
        yield replace(bundle, read=partial(_read, bundle, label_file))
    yield Bundle(given, lambda log: ())
    yield from claim_ignored(manifest, sources)


def _read(bundle: Bundle, label_file: Source | None, log: Log) -> Iterator[Session]:
    for session in bundle.read(log):
        source = session.recordings[0].source
        if label_file is None:
            if not session.labels:
                log.warn(
                    source,
                    "has no labels, as HAPT's labels.txt is not beside it",
                    code="labels-missing",
                )
        elif labels := tuple(_labels(label_file, session, log)):
            session = replace(session, labels=labels)
        else:
            log.warn(source, f"{label_file} has no label within this run", code="labels-missing")
        yield session


def _labels(label_file: Source, session: Session, log: Log) -> Iterator[Label]:
    """Read rows of run, subject, activity, and first and last sample, which count from 1."""
    activities = public_manifests()["hapt"].activities
    own = int(session.name.lower().removeprefix("exp")), int(session.subject[len("user") :])
    summary = max((r.summary for r in session.recordings), key=lambda s: s.n_samples)
    period_ns = summary.last_ns / (summary.n_samples - 1)
    for number, line in numbered_lines(label_file):
        if not _LABEL_ROW.fullmatch(line):
            raise InputError(label_file, f"line {number:,} should hold five numbers: {line[:80]!r}")
        run, subject, code, first, last = map(int, line.split())
        if (run, subject) != own:
            continue
        if str(code) not in activities or last < first:
            fault = f"line {number:,} has an unknown activity, or ends before it starts: {line!r}"
            raise InputError(label_file, fault)
        if last > summary.n_samples:
            log.warn(
                session.recordings[0].source,
                "ends before its labels do; is it cut short?",
                code="file-cut-short",
            )
        start, stop = max(first - 1, 0), min(last, summary.n_samples)
        if start < stop:
            yield Label(activities[str(code)], round(start * period_ns), round(stop * period_ns))
