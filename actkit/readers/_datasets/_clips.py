"""Pebble's clips and the phone walks: a file for each clip, and one table that describes them all.

A clip's step count, where it has one, is ``meta["steps"]``.
"""

import csv
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from actkit._base.errors import InputError
from actkit._base.sessions import Label, Session
from actkit.readers._contract import Bundle, Hints
from actkit.readers._datasets._companions import find_companion, numbered_lines
from actkit.readers._datasets._described import MatchedFile
from actkit.readers._datasets._layouts import bundles_of, claim_ignored, matching
from actkit.readers._datasets._manifest import Manifest, public_manifests
from actkit.readers._folders import ascii_head
from actkit.readers._log import Log
from actkit.readers._sources import Source

_INDEX = "clips.csv"
_HEADERS = {
    "pebble": "clip,group,activity,steps",
    "phone-walks": "clip,subject,placement,walk_start,walk_end,steps",
}

_Row = dict[str, str]


def find(sources: Sequence[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim the clips whose folder lies beside the ``clips.csv`` of one of these data sets."""
    for name, header in _HEADERS.items():
        manifest = public_manifests()[name]
        files = matching(manifest, sources) if hints.manifest in (None, name) else []
        for root in dict.fromkeys(file.match.root for file in files):
            index = find_companion(root / _INDEX, sources)
            if index is None or ascii_head(index).split()[:1] != [header]:
                continue
            for file in (file for file in files if file.match.root == root):
                yield Bundle([file.source], partial(_read, manifest, file, index, hints))
            beside = [source for source in sources if source.location.parent == root]
            yield Bundle([s for s in beside if s.location == index.location], lambda log: ())
            yield from claim_ignored(manifest, beside)


def _read(
    manifest: Manifest, file: MatchedFile, index: Source, hints: Hints, log: Log
) -> Iterator[Session]:
    row = _row_of(file, index)
    stated = replace(
        hints,
        subject=row.get("subject") or row.get("group") or hints.subject,
        placement=hints.placement or row.get("placement") or None,
    )
    (bundle,) = bundles_of(manifest, [file], stated)
    steps = {"steps": row["steps"]} if row["steps"] else {}
    for session in bundle.read(log):
        yield replace(
            session, labels=_labels(row, index) or session.labels, meta={**session.meta, **steps}
        )


def _row_of(file: MatchedFile, index: Source) -> _Row:
    rows = csv.DictReader((line for _, line in numbered_lines(index)), restval="")
    for row in rows:
        if row["clip"] == file.match.fields["session"]:
            return row
    raise InputError(file.source, f"is not listed in {index}")


def _labels(row: _Row, index: Source) -> tuple[Label, ...]:
    """Label the whole of a Pebble's clip, or the part of a phone's in which its owner walked."""
    if "activity" in row:
        return (Label(row["activity"]),) if row["activity"] else ()
    try:
        start_s, end_s = float(row["walk_start"]), float(row["walk_end"])
    except ValueError:
        start_s = end_s = math.nan
    if not 0 <= start_s < end_s < math.inf:
        raise InputError(index, f"gives no valid start and end for the walk of {row['clip']}")
    return (Label("walking", round(start_s * 1e9), round(end_s * 1e9)),)
