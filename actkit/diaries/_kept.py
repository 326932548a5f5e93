"""What the output folder keeps, so that a run can resume and never replaces another's diary."""

import hashlib
import json
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import actkit
from actkit._base.files import whole_or_not_at_all
from actkit._base.timeline import Owner
from actkit.diaries._person import Diary
from actkit.readers import DIARY_FOLDER, SIMULATED_MARKER, Bundle, Entry
from actkit.records import Outline

_LONGEST_STEM = 180  # bytes, which with the endings fit any file system's 255
_WIDEST_ZONES_NS = 27 * 3600 * 10**9  # no change of time zone moves a clock as far
_RESERVED = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # on Windows


def digest(*parts: object) -> str:
    """Name whatever has a faithful ``repr``."""
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]


def stamp(path: Path) -> tuple[object, ...]:
    """Give what changes with a file, or with the archive that it is in."""
    on_disk = next(place for place in (path, *path.parents) if os.path.exists(place))  # noqa: PTH110
    status = on_disk.stat()
    return str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns


def code_stamps() -> list[object]:
    """Stamp actkit itself, with its models and manifests: a version's number does not say all."""
    files = Path(actkit.__file__).parent.rglob("*")
    own = sorted(path for path in files if path.suffix in (".py", ".skops", ".npz", ".toml"))
    return [actkit.__version__, np.__version__, *map(stamp, own)]


def bundle_digests(bundles: Iterable[Bundle], *settings: object) -> list[str]:
    """Digest each bundle's files, with every manifest and marker above them."""

    @cache
    def beside(folder: Path) -> list[object]:
        return [
            stamp(path)
            for name in ("*.toml", SIMULATED_MARKER)
            for path in sorted(folder.glob(name))
        ]

    digests = []
    for bundle in bundles:
        sources = [*bundle.sources, *filter(None, [bundle.labels])]
        paths = [Path(source.location) for source in sources]
        above = [beside(folder) for folder in sorted({up for path in paths for up in path.parents})]
        digests.append(
            digest(settings, [*map(str, sources)], [*map(stamp, paths)], [*filter(None, above)])
        )
    return digests


class Kept:
    """Results by name, as plain arrays and JSON, so that reading them back runs no code."""

    def __init__(self, out: Path) -> None:
        self._folder = out / DIARY_FOLDER

    def save(self, name: str, plain: Any, arrays: Mapping[str, Any] | None = None) -> None:
        """Write a result whole, or not at all."""
        with whole_or_not_at_all(self._folder / f"{name}.npz") as draft, draft.open("wb") as file:
            np.savez_compressed(file, plain=json.dumps(plain), **arrays or {})

    def load(self, name: str) -> tuple[Any, dict[str, np.ndarray]]:
        """Undo `save`. The plain values are None if the result is absent or damaged."""
        try:
            with (self._folder / f"{name}.npz").open("rb") as file, np.load(file) as stored:
                arrays = dict(stored)
            return json.loads(str(arrays.pop("plain"))), arrays
        except Exception:  # zipfile, zlib and NumPy each have errors of their own for damage
            return None, {}

    def save_outlines(self, name: str, outlines: list[Outline]) -> None:
        """Keep whose a bundle's sessions are."""
        self.save(name, [[*one[:-1], [*one.marks.items()]] for one in outlines])

    def load_outlines(self, name: str, bundle: int) -> list[Outline]:
        """Give them again, for the bundle's place in this run."""
        kept = self.load(name)[0] or ()
        return [Outline._make([bundle, *one[1:-1], dict(one[-1])]) for one in kept]

    def save_diary(self, name: str, diary: Diary) -> None:
        """Keep a diary. Text is stored by its number among a column's few values."""
        plain = {field.name: getattr(diary, field.name) for field in fields(diary)}
        plain |= {kind: [*map(asdict, plain[kind])] for kind in ("warnings", "rejected")}
        plain["owners"] = [owner._replace(meta=dict(owner.meta)) for owner in diary.owners]
        plain["tables"], arrays = {key: {} for key in diary.tables}, {}
        for key, table in diary.tables.items():
            for column, values in table.items():
                numbers, texts = (
                    (values, []) if values.dtype.kind in "bif" else pd.factorize(values)
                )
                arrays[f"{key} {column}"], plain["tables"][key][column] = (
                    np.asarray(numbers),
                    [*texts],
                )
        self.save(name, plain, arrays)

    def load_diary(self, name: str) -> Diary | None:
        """Undo `save_diary`."""
        plain, arrays = self.load(name)
        if plain is None:
            return None
        for key, columns in plain["tables"].items():
            for column, texts in columns.items():
                numbers = arrays[f"{key} {column}"]
                columns[column] = np.array(texts, object)[numbers] if texts else numbers
            plain["tables"][key] = pd.DataFrame(columns)
        plain |= {kind: [Entry(**one) for one in plain[kind]] for kind in ("warnings", "rejected")}
        return Diary(**plain | {"owners": [Owner(*one) for one in plain["owners"]]})


def is_same_record(earlier: list[Outline], now: list[Outline]) -> bool:
    """Say whether a diary's recordings are all here again, but for files that were deleted."""
    hashes, starts_ns = {o.content_hash for o in now}, {o.opening: o.start_ns for o in now}

    def is_here(old: Outline) -> bool:
        # A file that grew, or is read with other hints, opens as it did. The next wearer's cannot.
        start_ns = starts_ns.get(old.opening)
        is_same = start_ns is not None and abs(start_ns - old.start_ns) < _WIDEST_ZONES_NS
        return is_same or old.content_hash in hashes

    absent = [old for old in earlier if not is_here(old)]
    return len(absent) < len(earlier) and not any(Path(old.place).exists() for old in absent)


def file_stem(name: str, taken: set[str]) -> str:
    """Name a person's files. A digest keeps apart the names that a file system would confuse."""
    words = "".join(char if _is_plain(char) else " " for char in name).split()
    stem = "-".join(words).lstrip("-").encode()[:_LONGEST_STEM].decode(errors="ignore")
    if stem != name or _RESERVED.fullmatch(stem) or _as_stored(stem) in taken:
        stem = f"{stem or 'person'}-{hashlib.sha256(ascii(name).encode()).hexdigest()[:6]}"
    taken.add(_as_stored(stem))
    return stem


def _is_plain(char: str) -> bool:
    """Tell letters, digits and marks, which many scripts write their vowels with."""
    return unicodedata.category(char)[0] in "LNM" or char in "_-"


def _as_stored(stem: str) -> str:
    return unicodedata.normalize("NFD", stem).casefold()
