"""The store's copy of each session's rows, from which a lost or old index is repaired."""

import json
from pathlib import Path

from actkit._base.errors import CorpusError
from actkit.corpus import _format1
from actkit.corpus._records import Record, Stored
from actkit.corpus._schema import FORMAT_VERSION

SIDECAR = "_session.json"
"""Its name, which Parquet readers skip."""


def sidecar_bytes(record: Record) -> bytes:
    """Serialise a session's rows."""
    rows = {"session": record.session, "recordings": record.recordings, "labels": record.labels}
    return json.dumps({"format": FORMAT_VERSION, **rows}).encode("ascii")


def read_sidecar(path: Path, check: bool = True) -> Record | None:
    """Read a sidecar of any format, or give None if it is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
        if content["format"] > FORMAT_VERSION:
            raise CorpusError(f"{path} has a newer format than this actkit reads; upgrade actkit")
        record = Record(content["session"], content["recordings"], content["labels"])
        if content["format"] == 1:
            record = _format1.from_sidecar(record)
        if not isinstance(record.revision, int):
            return None
        if check:  # each fails if any part is absent
            record.to_session(path.parent)
            Stored.of(record, path.parent).to_record()
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None
    return record


def is_newer(copy: Record, indexed: Record | None, root: Path) -> bool:
    """Say whether the store's copy is later than the index's rows, which may be a backup's."""
    if indexed is None:
        return True
    if copy.revision or indexed.revision or copy == indexed:
        return copy.revision > indexed.revision
    return _format1.is_newer_sidecar(copy, indexed, root)
