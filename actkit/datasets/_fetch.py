"""The public data sets: what there is, and downloading one."""

import os
import re
from pathlib import Path, PurePosixPath
from urllib.parse import quote, urlsplit

import pandas as pd

from actkit._base.errors import InputError, UsageError, warn
from actkit._base.parallel import parallel_map
from actkit.datasets._download import download
from actkit.datasets._locations import RAW_FOLDER, STILL
from actkit.readers import Manifest, find_manifest, public_manifests

_CONNECTIONS = 4  # enough to hide the delay of small files, and few enough not to burden a server


def fetch(
    name: str | os.PathLike[str],
    raw: str | os.PathLike[str] = RAW_FOLDER,
    *,
    url: str | None = None,
) -> Path:
    """Download a data set, and check each file whose checksum is known.

    Files already there are kept, and a download that was interrupted goes on from the file at
    which it stopped. Until it is whole, `build` does not see it. A file that fails, or arrives
    damaged, is tried four times. ``dissertation`` brings ``dissertation-still`` beside it.

    Parameters
    ----------
    name
        A data set of the `catalogue`, or the path of a manifest that has a ``[download]`` table.
    raw
        The folder in which the data set gets a folder of its own.
    url
        A mirror to use in place of the manifest's address.

    Returns
    -------
    pathlib.Path
        The data set's folder, ready for `Corpus.ingest` or `build`.

    Raises
    ------
    InputError
        If a file cannot be had, or is not the one expected.

    Examples
    --------
    >>> "wisdm" in actkit.datasets.catalogue()["dataset"].tolist()
    True
    >>> folder = actkit.datasets.fetch("wisdm", raw="raw")  # doctest: +SKIP
    """
    manifest = find_manifest(name)
    if manifest.is_public and not manifest.download:
        raise UsageError(
            f"{manifest.name} is not fetched by actkit; download it from "
            f"{manifest.credits['source']}, and unpack it into {Path(raw) / manifest.name}"
        )
    folder = _fetch(manifest, raw, url)
    if manifest.is_public and manifest.name == "dissertation":
        try:
            _fetch(find_manifest(STILL), raw, url)
        except InputError as error:  # a mirror may hold the 74 recordings alone
            warn(
                f"{STILL}, which gives the noise figures, was not fetched: {error}",
                code="fetch-failed",
            )
    return folder


def _fetch(manifest: Manifest, raw: str | os.PathLike[str], url: str | None) -> Path:
    files = listed_files(manifest)
    base = str(url or manifest.download["url"]).rstrip("/")
    if not re.match(r"https?://[^/\s\[]", base) or not urlsplit(base).hostname:
        raise UsageError(f"url must begin with https:// or http:// and a host, got {base!r}")
    folder = Path(raw).expanduser() / manifest.name
    target = folder if folder.exists() else folder.with_name(f".{folder.name}.partial")

    def get(path: str) -> None:
        download(f"{base}/{quote(path, safe='/+')}", target / path, files[path])

    label = f"Fetching {manifest.name}"
    list(parallel_map(get, list(files), workers=_CONNECTIONS, label=label))
    if target != folder:
        target.rename(folder)
    return folder


def listed_files(manifest: Manifest) -> dict[str, str | None]:
    """Give the path of each file to download, and its SHA-256 if that is known."""
    lines, source = manifest.download.get("files"), f"the manifest of {manifest.name}"
    if isinstance(lines, str) and manifest.folder:
        try:
            lines = (manifest.folder / lines).read_text(encoding="utf-8-sig").splitlines()
        except (OSError, ValueError):
            raise InputError(source, f"its list of files, {lines!r}, cannot be read") from None
    if manifest.download.keys() != {"url", "files"} or not isinstance(lines, list):
        raise InputError(source, "needs a [download] table with a url and files, and nothing else")
    files = {}
    for line in (str(line).strip() for line in lines):
        if line and not line.startswith("#"):
            path, checksum = re.fullmatch(r"(?s)(.+?)(?:\s+([0-9a-fA-F]{64}))?", line).groups()  # type: ignore[union-attr]
            if path[0] == "/" or ".." in PurePosixPath(path).parts or re.search(r"[\\:\0]", path):
                raise InputError(source, f"the file {path!r} would lie outside its folder")
            files[path] = checksum and checksum.lower()
    if not files:
        raise InputError(source, "lists no file to download")
    return files


def catalogue() -> pd.DataFrame:
    """List the public data sets that `fetch` and `build` know, with the credit each is due.

    Returns
    -------
    pandas.DataFrame
        One row a data set: ``dataset``, ``title``, ``source``, ``citation``, ``licence``,
        ``note``, ``activities`` and ``placement``.

    Examples
    --------
    >>> actkit.datasets.catalogue().set_index("dataset").loc["wisdm", "citation"]
    '...Weiss...'
    """
    rows = [
        {
            "dataset": name,
            **manifest.credits,
            "note": manifest.credits.get("note", ""),
            "activities": ", ".join(sorted(set(manifest.activities.values()) - {""})),
            "placement": ", ".join(map(": ".join, manifest.placement.items())),
        }
        for name, manifest in public_manifests().items()
    ]
    return pd.DataFrame(rows)
