"""Fill a corpus from the data sets at hand or, where there is none, from a simulated one."""

import os
import tempfile
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field, replace
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import pandas as pd

from actkit._base.errors import UsageError
from actkit._base.html import card
from actkit._base.names import Names, as_names, check_name
from actkit.corpus import Corpus, IngestReport
from actkit.datasets._locations import RAW_FOLDER, STILL, shared_folder
from actkit.datasets._sensing import holds_files
from actkit.datasets._simulate import simulate
from actkit.readers import SIMULATED_MARKER, Entry, Log, find_sources, public_manifests

SIMULATED = "simulated"
_LOOSE = "default"  # as for an ingest that names no data set
# The files that the dissertation's author set aside, the still pair among them.
_ODDITIES = "dissertation-oddities"
_MOST_REJECTIONS_SHOWN = 10  # in a notebook; `rejected` has them all
_LOOSE_SUFFIXES = (".dat", ".csv", ".tsv", ".gz", ".parquet")


@dataclass(repr=False)
class BuildReport:
    """What a build did.

    Attributes
    ----------
    datasets
        The report of each data set's ingest, by name.
    passed_over
        What was found and not built. Each entry has a ``source`` and a ``reason``.
    notes
        What else the user should know, such as that the data is simulated.
    simulated
        Whether simulated data was built.

    Examples
    --------
    >>> _ = actkit.datasets.simulate("raw/pilot", subjects=1, activities=["walking"], sessions=1)
    >>> report = actkit.datasets.build("corpus", raw="raw", dataset="pilot")
    >>> report.datasets["pilot"].added, len(report.rejected)
    (2, 0)
    """

    datasets: dict[str, IngestReport] = field(default_factory=dict)
    passed_over: list[Entry] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    simulated: bool = False

    @property
    def rejected(self) -> list[Entry]:
        """The files, of any data set, that were not taken."""
        return [entry for report in self.datasets.values() for entry in report.rejected]

    def to_dict(self) -> dict[str, Any]:
        """Give the report as plain values.

        Returns
        -------
        dict
            Ready for JSON.
        """
        return asdict(self)

    def _remarks(self) -> list[str]:
        return [*(f"passed over: {entry}" for entry in self.passed_over), *self.notes]

    def __repr__(self) -> str:
        reports = (repr(replace(report, notes=[])) for report in self.datasets.values())
        return "\n".join([*reports, *self._remarks()])

    def _repr_html_(self) -> str:
        rows = [
            (name, r.added, r.replaced, r.unchanged, len(r.rejected), len(r.warnings))
            for name, r in self.datasets.items()
        ]
        columns = ["dataset", "added", "replaced", "unchanged", "rejected", "warnings"]
        rejected = (f"rejected: {entry}" for entry in self.rejected[:_MOST_REJECTIONS_SHOWN])
        return card("Recordings", pd.DataFrame(rows, columns=columns), *rejected, *self._remarks())


def build(
    corpus: Corpus | str | os.PathLike[str] = "datasets/corpus",
    *,
    raw: str | os.PathLike[str] = RAW_FOLDER,
    dataset: Names = None,
    workers: int | None = None,
) -> BuildReport:
    """Ingest every data set at hand. Building again adds only what is new.

    Each folder or zip in `raw` is a data set of that name. From the folder that the environment
    variable ``ACTKIT_DATA`` names, only the public data sets that actkit knows are taken. With
    no real data in either place, nor in the corpus, a seeded simulated set is built.

    Parameters
    ----------
    corpus
        The corpus, or its folder.
    raw
        The folder of raw data sets. The simulated files are written here, in ``simulated/``.
    dataset
        Build only these. ``"simulated"`` can always be asked for.
    workers
        How many files are read at once; by default one a core.

    Returns
    -------
    BuildReport
        What was added, rejected and passed over.

    Examples
    --------
    >>> _ = actkit.datasets.simulate("raw/pilot", subjects=1, activities=["walking"], sessions=1)
    >>> _ = actkit.datasets.build("corpus", raw="raw", dataset="pilot")
    >>> actkit.Corpus("corpus").datasets()["dataset"].tolist()
    ['pilot']
    """
    corpus = corpus if isinstance(corpus, Corpus) else Corpus(corpus)
    raw, report = Path(raw).expanduser(), BuildReport()
    found = _find_datasets(raw, report)
    simulated = {name for name, paths in found.items() if all(map(_is_simulated, paths))}
    names = _datasets_to_build(found, simulated, as_names(dataset), corpus, raw, report)
    if SIMULATED in names and SIMULATED not in found:
        found[SIMULATED] = [_simulate_into(raw / SIMULATED)]
        simulated.add(SIMULATED)
    for name in names:
        layout = STILL if name == STILL else None  # takes the pair alone, and without a label
        report.datasets[name] = corpus.ingest(found[name], name, workers=workers, manifest=layout)
        if name in public_manifests() and (note := public_manifests()[name].credits.get("note")):
            report.notes.append(f"{name}: {note}")
    report.simulated = bool(simulated.intersection(names))
    return report


def _datasets_to_build(
    found: dict[str, list[Path]],
    simulated: set[str],
    asked: tuple[str, ...] | None,
    corpus: Corpus,
    raw: Path,
    report: BuildReport,
) -> list[str]:
    """Name the data sets to build, and say why simulated data is or is not among them."""
    if asked is not None:
        for name in asked:
            if name in public_manifests() and name not in found:
                raise UsageError(
                    f"{name} is not in {raw} or ACTKIT_DATA; try `actkit fetch {name}`"
                )
            check_name("data set", name, [*found, SIMULATED])
        return list(asked)
    real = [name for name in found if name not in simulated]
    held = _is_simulated_by_dataset(corpus)
    if not real and all(held.values()):
        report.notes.append(
            f"No real data set is in {raw} or ACTKIT_DATA, so this corpus is SIMULATED. "
            "For real data, try `actkit fetch sp-sw-har`."
        )
        return sorted({SIMULATED, *simulated})
    for name in sorted(simulated):
        report.passed_over.append(
            Entry(str(found[name][0]), "is simulated, and there is real data")
        )
    if not real:
        report.notes.append(f"Nothing to build in {raw} or ACTKIT_DATA; the corpus has real data.")
    report.notes += [
        f"The corpus also holds simulated data, as {name!r}: choose real data with dataset= "
        f"(--dataset), or drop it with Corpus.remove(dataset={name!r})."
        for name, is_simulated in held.items()
        if is_simulated
    ]
    return real


def _is_simulated_by_dataset(corpus: Corpus) -> dict[str, bool]:
    """Say of each data set in the corpus whether it is simulated."""
    table = corpus.datasets()
    return dict(zip(table["dataset"], map(bool, table["simulated"]), strict=True))


def _find_datasets(raw: Path, report: BuildReport) -> dict[str, list[Path]]:
    """List the folders and zips of each data set, by its name."""
    if raw.is_file():
        raise UsageError(f"raw must be a folder of data sets, but {raw} is a file")
    found: dict[str, list[Path]] = defaultdict(list)
    for path in _entries(raw):
        if _is_container(path) and holds_files(path):
            found[_public_name(path) or _stem(path)].append(path)
        elif path.is_file() and path.suffix.lower() in _LOOSE_SUFFIXES:
            found[_LOOSE].append(path)
        else:
            report.passed_over.append(Entry(str(path), "holds no recordings"))
    for path in _shared_entries(raw):
        if _is_container(path) and (name := _public_name(path)):
            found[name].append(path)
        elif _stem(path) == _ODDITIES and _holds_still_pair(path):
            found[STILL].append(path)
        elif _is_container(path):
            reason = "is not a data set that actkit knows; `actkit ingest` takes it"
            report.passed_over.append(Entry(str(path), reason))
    return dict(sorted(found.items()))


def _holds_still_pair(path: Path) -> bool:
    (pattern,) = public_manifests()[STILL].patterns
    with ExitStack() as stack:
        return any(pattern.match(source.location) for source in find_sources(path, Log(), stack))


def _shared_entries(raw: Path) -> list[Path]:
    shared = shared_folder()
    return [] if shared is None or (raw.exists() and shared.samefile(raw)) else _entries(shared)


def _entries(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*") if not path.name.startswith((".", "__")))


def _is_container(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() == ".zip"


def _stem(path: Path) -> str:
    return path.name if path.is_dir() else path.stem


def _public_name(path: Path) -> str | None:
    for name, manifest in public_manifests().items():
        if any(fnmatch(_stem(path).lower(), alias) for alias in (name, *manifest.aliases)):
            return name
    return None


def _is_simulated(path: Path) -> bool:
    return (path / SIMULATED_MARKER).exists()


def _simulate_into(folder: Path) -> Path:
    """Simulate into a temporary folder and rename it, so that an interruption leaves nothing."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=folder.parent) as hidden:
        written = simulate(Path(hidden) / SIMULATED)
        try:
            written.rename(folder)
        except OSError:  # another build got there first, or the folder has hidden files
            if not _is_simulated(folder):
                simulate(folder)
    return folder
