"""Files that a manifest describes: a user's own layout, or that of a public data set."""

import re
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import PurePosixPath

from actkit._base.errors import InputError
from actkit._base.sessions import Session
from actkit.readers._contract import Bundle, Hints
from actkit.readers._datasets._described import MatchedFile, read_described
from actkit.readers._datasets._manifest import (
    Manifest,
    find_manifest,
    parse_manifest,
    public_manifests,
)
from actkit.readers._folders import ascii_head, folder_name
from actkit.readers._log import Log
from actkit.readers._settings import MAX_BYTES
from actkit.readers._sources import Source
from actkit.readers._tables import holds_labels

_HAS_PATTERN = re.compile(r"""^[ \t]*path\s*=[\s\[]*["'].*[{*]""", re.MULTILINE)


def find(sources: Sequence[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim the files of the hinted manifest, or else of manifests among them and public ones."""
    if hints.manifest is not None:
        yield from _claim_with_hinted_manifest(find_manifest(hints.manifest), sources, hints)
        return
    deepest_first = sorted(filter(_is_manifest, sources), key=lambda s: -len(s.location.parts))
    for source in deepest_first:
        bundles = list(_claim_with_found_manifest(source, sources, hints))
        taken = {s.location for bundle in bundles for s in bundle.sources}
        sources = [s for s in sources if s.location not in taken]
        yield from bundles
    for manifest in public_manifests().values():
        files = [f for f in matching(manifest, sources) if _is_detected(manifest, f.source)]
        if files:
            yield from bundles_of(manifest, files, hints)
            yield from claim_ignored(manifest, sources)


def claim_ignored(manifest: Manifest, sources: Sequence[Source]) -> Iterator[Bundle]:
    """Claim the files that come with a data set but hold no recording, such as its README."""
    if ignored := [s for s in sources if _is_ignored(manifest, s)]:
        yield Bundle(ignored, partial(_log_unmatched, manifest, ignored, ()))


def _is_manifest(source: Source) -> bool:
    return source.suffix == ".toml" and (
        source.path.stem.lower() == "manifest" or bool(_HAS_PATTERN.search(ascii_head(source)))
    )


def _is_detected(manifest: Manifest, source: Source) -> bool:
    seen = {"path": str(source.location), "head": ascii_head(source)}
    return any(all(rule[key].search(seen[key]) for key in rule) for rule in manifest.detect)


def _is_ignored(manifest: Manifest, source: Source) -> bool:
    return any(pattern.match(source.location) for pattern in manifest.ignore)


def _claim_with_hinted_manifest(
    manifest: Manifest, sources: Sequence[Source], hints: Hints
) -> list[Bundle]:
    if manifest.is_public:
        if not manifest.patterns:  # its format has a reader of its own
            return []
        files = matching(manifest, sources)
    else:
        # A field is never read from a folder above the data, whose name could be anything.
        files = [
            f for source in sources for f in matching(manifest, [source], _given_folder(source))
        ]
        files = files or matching(manifest, sources, PurePosixPath(manifest.folder or "/"))
    return _claim_all(manifest, str(hints.manifest), files, sources, hints)


def _given_folder(source: Source) -> PurePosixPath:
    """Find the folder or archive that the user named."""
    return source.location.parents[max(len(source.path.parts) - 2, 0)]


def _claim_with_found_manifest(
    source: Source, sources: Sequence[Source], hints: Hints
) -> list[Bundle]:
    folder = source.location.parent
    below = [s for s in sources if folder in s.location.parents]
    try:
        with source.open() as file:
            manifest = parse_manifest(file.read(MAX_BYTES), source, folder_name(folder))
    except InputError as error:  # without their manifest, its files could only be guessed at
        return [Bundle(below, partial(_refuse, error))]
    if source.path.stem.lower() != "manifest":  # it may share its folder with other data
        below = [source, *(file.source for file in matching(manifest, below, folder))]
    return _claim_all(manifest, source, matching(manifest, below, folder), below, hints)


def _claim_all(
    manifest: Manifest,
    named: object,
    files: list[MatchedFile],
    sources: Sequence[Source],
    hints: Hints,
) -> list[Bundle]:
    if not manifest.patterns:
        fault = 'has no path, such as path = "{subject}/{activity}/{device}.csv"'
        return [Bundle(sources, partial(_refuse, InputError(named, fault)))]
    matched = {file.source.location for file in files}
    rest = [s for s in sources if s.location not in matched and not holds_labels(s)]
    if not files:
        example = next((f", such as {s}," for s in rest if s.suffix != ".toml"), "")
        fault = f"no file{example} matches its path {manifest.patterns[0].text!r}"
        return [Bundle(rest, partial(_refuse, InputError(named, fault)))] if rest else []
    suffixes = {file.source.suffix for file in files}
    leftovers = Bundle(rest, partial(_log_unmatched, manifest, rest, suffixes))
    return [*bundles_of(manifest, files, hints), leftovers]


def _refuse(error: InputError, log: Log) -> list[Session]:
    raise error


def _log_unmatched(
    manifest: Manifest, rest: list[Source], suffixes: Container[str], log: Log
) -> list[Session]:
    for source in rest:
        if source.suffix in suffixes and not _is_ignored(manifest, source):
            log.warn(
                source,
                "does not match the manifest's path, and was left out",
                code="file-not-in-manifest",
            )
        elif source.suffix != ".toml":
            log.skip(source, "is no recording, by the manifest")
    return []


def matching(
    manifest: Manifest, sources: Sequence[Source], below: PurePosixPath | None = None
) -> list[MatchedFile]:
    """List the files that fit a manifest's path."""
    files, endings = [], tuple(pattern.ending for pattern in manifest.patterns)
    for source in sources:
        # Every public manifest is tried on every file, and this rules most out at little cost.
        if not str(source.location).removesuffix(".gz").lower().endswith(endings):
            continue
        matches = (pattern.match(source.location, below) for pattern in manifest.patterns)
        match = next(filter(None, matches), None)
        if match and not (
            source.suffix == ".toml" or _is_ignored(manifest, source) or holds_labels(source)
        ):
            files.append(MatchedFile(source, match))
    return files


def bundles_of(manifest: Manifest, files: list[MatchedFile], hints: Hints) -> Iterator[Bundle]:
    """Group files by session."""
    groups: dict[object, list[MatchedFile]] = defaultdict(list)
    for file in files:
        groups[file.match.root, file.match.fields.get("subject"), file.match.session].append(file)
    given = {f.name: value for f in fields(Hints) if (value := getattr(hints, f.name)) is not None}
    known = replace(manifest.hints, **given)
    for group in groups.values():
        yield Bundle(
            [file.source for file in group], partial(read_described, manifest, group, known)
        )
