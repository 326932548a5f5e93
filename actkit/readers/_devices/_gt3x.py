"""ActiGraph ``.gt3x``: a zip of ``info.txt`` with ``log.bin``, or with the older ``activity.bin``.

The layouts are those of ActiGraph's GT3X-File-Format and NHANES-GT3X-File-Format repositories.
"""

import json
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath

import numpy as np

from actkit._base.errors import InputError
from actkit._base.samples import SampleBlock
from actkit._base.sessions import STANDARD_GRAVITY, Session
from actkit.readers._contract import Bundle, Hints
from actkit.readers._devices._counts import CountSamples
from actkit.readers._devices._damage import (
    LooseMember,
    Member,
    read_chunks,
    warn_of_damage,
    zip_members,
)
from actkit.readers._devices._gt3x_log import PAIR_BYTES, DeviceLog, unpack_pairs
from actkit.readers._devices._idle_sleep import (
    idle_labels,
    starting_with_idle_sleep,
    without_filler,
)
from actkit.readers._devices._loggers import (
    RATE_LIMITS_HZ,
    SECOND_NS,
    Header,
    bundles,
    logger_session,
)
from actkit.readers._devices._zones import parse_offset
from actkit.readers._folders import by_folder
from actkit.readers._log import Log
from actkit.readers._sources import Source

Members = Mapping[str, Member]

# The members that are read, and others that may come first in the zip.
_MEMBERS = ("info.txt", "log.bin", "activity.bin", "epoch.bin", "autorun.inf")
# For files that state no scale, by the serial number's first letters.
_COUNTS_PER_G = {"NEO": 341.0, "CLE": 341.0, "MRA": 341.0, "MOS": 256.0, "TAS": 256.0}
_OLD_COUNTS_PER_G = 341.0
_COUNTS_PER_G_LIMITS = (16, 32_768)  # far either side of the real 256 and 341, within 16 bits
_TICKS_AT_1970 = 621_355_968_000_000_000  # .NET counts 100 ns from the year 1
_TICK_LIMITS = (_TICKS_AT_1970, _TICKS_AT_1970 + 130 * 365 * 86_400 * 10**7)  # 1970 to 2099
_ZIP_NAME_OFFSET = 30  # where a zip has the name of its first member


def find(sources: Sequence[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim each ``.gt3x`` file, and each folder or ``.zip`` that holds the members of one."""
    for folder, found in by_folder(sources).items():
        files = {s.path.name.lower(): s for s in found if s.path.name.lower() in _MEMBERS}
        if _is_unpacked(files):
            yield Bundle(list(files.values()), partial(_read_unpacked, folder, files, hints))
    yield from bundles(sources, hints, "gt3x", _is_gt3x, read)


def _is_gt3x(source: Source) -> bool:
    if source.suffix == ".gt3x":
        return True
    return source.signature.startswith(b"PK") and source.signature.startswith(
        tuple(map(str.encode, _MEMBERS)), _ZIP_NAME_OFFSET
    )


def _is_unpacked(files: dict[str, Source]) -> bool:
    """Recognise an unpacked ``.gt3x`` of a known model.

    Other models may be uncalibrated, and the JSON file that would say so is not among `files`.
    """
    if "info.txt" not in files or not ("log.bin" in files or "activity.bin" in files):
        return False
    head = files["info.txt"].head()
    return any(f"Serial Number: {letters}".encode() in head for letters in _COUNTS_PER_G)


def _read_unpacked(
    folder: PurePosixPath, files: dict[str, Source], hints: Hints, log: Log
) -> list[Session]:
    members = {name: LooseMember(source, log) for name, source in files.items()}
    info = files["info.txt"]
    whole = replace(
        info, path=PurePosixPath(*info.path.parts[:-1] or [folder.name]), location=folder
    )
    return [_read_members(members, whole, hints, log)]


def read(source: Source, hints: Hints, log: Log) -> Session:
    """Read the acceleration of the main sensor."""
    # A copy can be read in any order, even if the file is itself gzipped or in an archive.
    with tempfile.TemporaryFile(prefix="actkit-") as file:
        file.writelines(read_chunks(source, log))
        return _read_members(zip_members(file), source, hints, log)


def _read_members(members: Members, source: Source, hints: Hints, log: Log) -> Session:
    info = _info(members)
    _refuse_uncalibrated(members, source)
    if "log.bin" in members:
        return _read_log(members["log.bin"], info, source, hints, log)
    if "activity.bin" in members:
        return _read_activity(members["activity.bin"], info, source, hints, log)
    raise InputError(source, "holds neither log.bin nor activity.bin: it is damaged, or no .gt3x")


def _text(members: Members, name: str) -> str:
    """Read a small member, or nothing if it fails its checksum."""
    if name not in members:
        return ""
    chunks = members[name].chunks()
    data = next(chunks, b"")
    next(chunks, None)
    return data.decode("utf-8-sig", "replace") if members[name].is_intact else ""


def _info(members: Members) -> dict[str, str]:
    pairs = (line.partition(":") for line in _text(members, "info.txt").splitlines())
    return {name.strip(): value.strip() for name, _, value in pairs}


def _refuse_uncalibrated(members: Members, source: Source) -> None:
    try:
        calibration = json.loads(_text(members, "calibration.json"))
    except (ValueError, RecursionError):
        return
    if isinstance(calibration, dict) and calibration.get("isCalibrated") is False:
        raise InputError(source, "its samples are not calibrated; export it as raw CSV instead")


def _number(text: str | None, limits: tuple[int, int]) -> float | None:
    if not re.fullmatch(r"\d{1,19}([.,]\d+)?", text or ""):
        return None
    number = int(text) if text and text.isdigit() else float(str(text).replace(",", "."))
    return number if limits[0] <= number <= limits[1] else None


def _time_ns(text: str | None) -> int | None:
    """Convert .NET ticks into nanoseconds since 1970, on the same clock."""
    ticks = _number(text, _TICK_LIMITS)
    return (int(ticks) - _TICKS_AT_1970) * 100 if ticks else None


def _header(info: dict[str, str], metadata: dict[str, str], clock_is_utc: bool = False) -> Header:
    side, limb = (info.get(name) or metadata.get(name, "") for name in ("Side", "Limb"))
    zone = info.get("TimeZone") or metadata.get("UtcOffset", "")
    if clock_is_utc:  # then the zone only serves to show times, and the wearer's is the right one
        zone = metadata.get("SubjectUtcOffset") or zone
    return Header(
        "actigraph",
        model=f"ActiGraph {info.get('Device Type', '')}",
        serial=info.get("Serial Number", ""),
        subject=info.get("Subject Name") or metadata.get("SubjectName", ""),
        location=f"{side} {limb}",
        offset_min=parse_offset(zone),
        clock_is_utc=clock_is_utc,
    )


def _read_log(
    member: Member, info: dict[str, str], source: Source, hints: Hints, log: Log
) -> Session:
    rate_hz = _number(info.get("Sample Rate"), RATE_LIMITS_HZ)
    stop_ns = _time_ns(info.get("Last Sample Time"))
    stop_s = stop_ns // SECOND_NS if stop_ns else None
    found = DeviceLog(member.chunks(), round(rate_hz) if rate_hz else None, stop_s)
    warn_of_damage(source, log, found.n_lost, "byte")
    if not (member.is_intact or found.n_lost):
        log.warn(
            source,
            "is damaged or cut short; kept the records that pass their checksums",
            code="file-cut-short",
        )
    if not info:
        log.warn(
            source,
            "its info.txt is damaged or lost, so its settings come from its log",
            code="header-damaged",
        )
    if not found.samples.n_rows:
        raise InputError(source, "holds no raw acceleration: it is damaged, or has counts alone")
    header = _header(info, found.metadata, found.clock_is_utc)
    counts_per_g = (
        _number(str(found.counts_per_g), _COUNTS_PER_G_LIMITS)
        or _number(info.get("Acceleration Scale"), _COUNTS_PER_G_LIMITS)
        or _COUNTS_PER_G.get(header.serial[:3])
    )
    if not counts_per_g:
        raise InputError(source, "does not say how many counts make 1 g; export it as raw CSV")
    found.samples.scale = STANDARD_GRAVITY / counts_per_g
    excluded = idle_labels(found.idle_sleep(), source, log)
    session = logger_session(source, header, {"acc": found.samples}, hints, log, excluded)
    if header.serial.startswith("MOS") and info.get("Firmware") == "1.6.0":
        log.note(
            source,
            "firmware 1.6.0 turned the axes about z; turned them back",
            code="axes-corrected",
        )
        turned = replace(session.recordings[0], samples=found.samples.map(_turned_back))
        session = replace(session, recordings=(turned,))
    return starting_with_idle_sleep(session)


def _turned_back(block: SampleBlock) -> SampleBlock:
    """Undo the quarter turn about z that firmware 1.6.0 of the wGT3X-BT gives its axes."""
    x, y, z = block.values.T
    return SampleBlock(block.time_ns, np.column_stack([y, -x, z]))


def _read_activity(
    member: Member, info: dict[str, str], source: Source, hints: Hints, log: Log
) -> Session:
    """Read the old format, which is samples alone: times come from the start and the rate."""
    rate_hz = _number(info.get("Sample Rate"), RATE_LIMITS_HZ)
    stated_start_ns = _time_ns(info.get("Start Date"))
    is_timed = bool(rate_hz and stated_start_ns is not None)
    rate_hz = rate_hz or hints.rate
    if not rate_hz:
        raise InputError(source, "its info.txt is damaged or lost; give its rate, as in rate=30")
    start_ns = stated_start_ns or 0
    counts_per_g = (
        _number(info.get("Acceleration Scale"), _COUNTS_PER_G_LIMITS) or _OLD_COUNTS_PER_G
    )
    samples = CountSamples(STANDARD_GRAVITY / counts_per_g)
    length = max(round(rate_hz), 1)
    for counts in _whole_packets(member.chunks(), length):
        firsts = np.arange(0, len(counts), length)
        elapsed_ns = np.rint((samples.n_rows + firsts) / rate_hz * SECOND_NS).astype(np.int64)
        lengths = np.diff(firsts, append=len(counts))
        samples.append(counts, lengths, start_ns + elapsed_ns, SECOND_NS / rate_hz)
    if not member.is_intact:
        log.warn(
            source,
            "is damaged or cut short, and its format cannot say which samples are bad",
            code="file-cut-short",
        )
    session = logger_session(source, _header(info, {}), {"acc": samples}, hints, log)
    if not is_timed:
        log.warn(
            source,
            "its info.txt is damaged or lost, so its date is not known",
            code="header-damaged",
        )
        session = replace(session, recordings=(replace(session.recordings[0], clock="uptime"),))
    return without_filler(session, log)


def _whole_packets(chunks: Iterable[bytes], length: int) -> Iterator[np.ndarray]:
    """Yield counts in multiples of `length` rows, and then what is left."""
    rest = b""
    for chunk in chunks:
        data = rest + chunk
        n_bytes = len(data) - len(data) % (PAIR_BYTES * length)
        yield unpack_pairs(np.frombuffer(data, np.uint8, n_bytes))
        rest = data[n_bytes:]
    padded = np.frombuffer(rest + bytes(-len(rest) % PAIR_BYTES), np.uint8)
    yield unpack_pairs(padded)[: 2 * len(rest) // PAIR_BYTES]
