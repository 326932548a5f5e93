"""AffectiveROAD: an E4 export for each drive and wrist, and a table of the route for each wrist."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath

from actkit._base.errors import InputError
from actkit._base.sessions import Label, Session
from actkit.readers._contract import Bundle, Hints
from actkit.readers._datasets._companions import find_companion, numbered_lines
from actkit.readers._datasets._layouts import claim_ignored
from actkit.readers._datasets._manifest import public_manifests
from actkit.readers._devices import _e4
from actkit.readers._folders import by_folder
from actkit.readers._log import Log
from actkit.readers._sources import Source

_FOLDER = re.compile(
    r"/\d+-E4-(?P<drive>(?P<letters>[A-Z]+)\d+)(\.zip)?(/\d+-E4-(?P=drive))?"
    r"/(?P<wrist>(?P<side>Left|Right)(?P<piece>\d?))(\.zip)?(/(?P=wrist))?$",
    re.IGNORECASE,
)
_ROUTE = re.compile(r"Annot_E4_(Left|Right)\.csv", re.IGNORECASE)
# One edition names a drive by its driver's letters, and the other Drv1 to Drv13. In that one, only
# Records.txt says who drove.
_DRIVERS = {f"DRV{n}": f"D{driver}" for n, driver in enumerate("1234526178918", 1)}
# This recording broke off for 14 minutes. Its two pieces are joined without the gap, which the
# marks still count.
_SPLICED = ("RY1-left", "DRV2-left")
_MARK_NS = 250_000_000  # the tables count samples of skin conductance, at 4 Hz
_N_MARKS = 20  # the start and end of rest, of eight stretches of road, and of rest again


def find(sources: Sequence[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim each ``<n>-E4-<drive>/<Left or Right>`` folder, and the study's other files."""
    if hints.manifest not in (None, "affectiveroad"):
        return
    routes = [source for source in sources if _ROUTE.fullmatch(source.path.name)]
    wrists = [
        (match, files)
        for folder, files in by_folder(sources).items()
        if (match := _FOLDER.search(str(folder)))
    ]
    for match, files in wrists:
        above = PurePosixPath(match.string[: match.start()] or "/")
        route = find_companion(above / f"Annot_E4_{match['side'].title()}.csv", routes)
        driver = _DRIVERS.get(match["drive"].upper(), match["letters"].upper())
        for bundle in _e4.find(files, replace(hints, subject=driver)):
            yield replace(bundle, read=partial(_read, bundle, match, route, hints))
    if wrists:
        yield Bundle(routes, lambda log: ())
        yield from claim_ignored(public_manifests()["affectiveroad"], sources)


def _read(
    bundle: Bundle, match: re.Match[str], route: Source | None, hints: Hints, log: Log
) -> Iterator[Session]:
    manifest = public_manifests()["affectiveroad"]
    drive, side = match["drive"].upper(), match["side"].lower()
    for session in bundle.read(log):
        recordings = tuple(manifest.worn(r, replace(hints, side=side)) for r in session.recordings)
        name = f"{drive}-{match['wrist'].lower()}"
        # Both wrists were in the same car, so a drive is held out as one group.
        session = replace(
            session, name=name, key=name, recordings=recordings, meta={"group": drive}
        )
        if match["piece"] not in ("", "1"):
            log.warn(
                recordings[0].source,
                "has no labels, as the marks count from its first piece",
                code="labels-missing",
            )
            yield session
            continue
        if name in _SPLICED:
            log.warn(
                recordings[0].source,
                "lacks 14 minutes, so its labels come that much too late",
                code="labels-shifted",
            )
        yield replace(session, labels=_labels(session, drive, route, log) or session.labels)


def _labels(session: Session, drive: str, route: Source | None, log: Log) -> tuple[Label, ...]:
    acc = session.recording(session.devices[0], "acc")
    marks = _marks(route, drive) if route else None
    if acc is None or marks is None:
        lack = "its wrist's ACC.csv" if acc is None else f"the row of {drive} in Annot_E4_*.csv"
        log.warn(
            session.recordings[0].source,
            f"has no labels, as {lack} is missing",
            code="labels-missing",
        )
        return ()
    first_ns = acc.summary.first_ns
    stop_ns = acc.summary.last_ns + round(1e9 / acc.summary.rate_hz) if acc.summary.rate_hz else 0
    rest_start, rest_end, road_start, *_, road_end, last_start, last_end = marks
    stretches = [  # in one drive the rests overlap the road by seconds, which count as driving
        ("sitting", rest_start, min(rest_end, road_start)),
        ("driving", road_start, road_end),
        ("sitting", max(last_start, road_end), last_end),
    ]
    labels = []
    for activity, start, end in stretches:
        start_ns, end_ns = first_ns + start * _MARK_NS, min(first_ns + end * _MARK_NS, stop_ns)
        if start_ns < end_ns:
            labels.append(Label(activity, start_ns, end_ns))
    return tuple(labels)


def _marks(route: Source, drive: str) -> list[int] | None:
    """Read a drive's sample numbers by column position, as the two tables' headers differ."""
    for number, line in numbered_lines(route):
        cells = [cell.strip(' "') for cell in re.split("[;,\t]", line.rstrip(";,"))]
        if drive in (cell.upper() for cell in cells[:2]):
            marks = cells[[cell.upper() for cell in cells].index(drive) + 1 :]
            if len(marks) != _N_MARKS or not all(re.fullmatch("[0-9]{1,9}", m) for m in marks):
                raise InputError(route, f"line {number} should end in {_N_MARKS} sample numbers")
            return list(map(int, marks))
    return None
