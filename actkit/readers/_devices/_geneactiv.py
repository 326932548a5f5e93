"""GENEActiv ``.bin``: a text header, then timed pages of 300 samples in hexadecimal.

The layout is that of "Understanding .bin files" in the GENEActiv manual.
"""

import re
from binascii import unhexlify
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import chain
from typing import NamedTuple

import numpy as np

from actkit._base.errors import InputError
from actkit._base.sessions import STANDARD_GRAVITY, Session
from actkit.readers._contract import Bundle, Hints
from actkit.readers._devices._counts import CountSamples, unpack_12_bits
from actkit.readers._devices._damage import CHUNK_BYTES, read_chunks, warn_of_damage
from actkit.readers._devices._loggers import (
    RATE_LIMITS_HZ,
    SECOND_NS,
    Header,
    bundles,
    logger_session,
)
from actkit.readers._devices._zones import parse_offset
from actkit.readers._log import Log
from actkit.readers._sources import Source

_PAGE_MARK = b"Recorded Data"
_PAGE_HEAD = re.compile(
    rb"\s+Device Unique.*\nSequence Number:(\d{1,9})\s+"
    rb"Page Time:(20\d\d-\d\d-\d\d \d\d:\d\d:\d\d)[:.](\d{3})\s(?:.*\n){1,6}?"
    rb"Measurement Frequency:.*\n"
)
_PAGE_RATE = re.compile(rb"Measurement Frequency:([\d.,]+)\s")
_PAGE_SAMPLES, _SAMPLE_BYTES = 300, 6
_PAGE_DIGITS = 2 * _SAMPLE_BYTES * _PAGE_SAMPLES
_EPOCH, _MILLISECOND = datetime(1970, 1, 1), timedelta(milliseconds=1)
# Gains and offsets are in hundredths of a count, and 1 g is nominally 256 counts. A calibration
# that is off by half of its gain, or by 1 g, can only come from a damaged header.
_GAIN_LIMITS = (15_000, 40_000)
_OFFSET_LIMITS = (-25_600, 25_600)
# How far a page's time may be from what its neighbours imply. Real pages slip by half a second.
_MAX_SLIP_MS = 1500
_MAX_PAGE_HEAD_BYTES = 1024  # several times its real length; it bounds the search in damage


class _Page(NamedTuple):
    number: int
    start_ms: int
    data: bytes


def find(sources: Sequence[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim each file that opens as a GENEActiv's does."""
    return bundles(sources, hints, "geneactiv", is_geneactiv, read)


def is_geneactiv(source: Source) -> bool:
    """Recognise a GENEActiv's file by its first bytes."""
    has_header = source.signature.startswith(b"Device Identity")
    if source.suffix == ".bin":  # its pages repeat this, should the header be damaged
        return has_header or b"Device Unique Serial Code" in source.head()
    return has_header and _PAGE_MARK in source.head()


def read(source: Source, hints: Hints, log: Log) -> Session:
    """Read the acceleration, with the factory's calibration."""
    chunks = read_chunks(source, log)
    text, mark, opening = next(chunks, b"").partition(_PAGE_MARK)
    fields = _fields(text)
    samples = _calibrated_samples(fields, source)
    # Each page repeats the rate, so their commonest value corrects a wrong header.
    for rate, _ in Counter(_PAGE_RATE.findall(opening)).most_common(1):
        fields["Measurement Frequency"] = rate.decode()
    step_ns = SECOND_NS / _number(fields, "Measurement Frequency", RATE_LIMITS_HZ, source)
    n_lost, n_read, before = 0, 0, list[_Page]()
    for texts in _page_texts(chain([opening] if mark else [], chunks)):
        pages = [page for page in map(_parse_page, texts) if page]
        is_consistent = _has_consistent_time(before + pages, step_ns)[len(before) :]
        kept = [page for page, is_kept in zip(pages, is_consistent, strict=True) if is_kept]
        _append(samples, kept, step_ns)
        n_lost += len(texts) - sum(len(page.data) * 2 == _PAGE_DIGITS for page in kept)
        n_read, before = n_read + len(texts), (before + pages)[-2:]
    declared = re.match(r"\d{1,9}", fields.get("Number of Pages", ""))
    n_absent = max(int(declared[0]) - n_read, 0) if declared else 0
    warn_of_damage(source, log, n_lost + n_absent, "page")
    header = Header(
        "geneactiv",
        model="GENEActiv",
        serial=fields.get("Device Unique Serial Code", ""),
        subject=fields.get("Subject Code", ""),
        location=fields.get("Device Location Code", ""),
        offset_min=parse_offset(fields.get("Time Zone", "")),
    )
    if header.offset_min is None and fields.get("Time Zone") and not hints.timezone:
        zone = fields["Time Zone"][:40]
        log.warn(
            source,
            f"its zone, {zone!r}, cannot be read, so it is kept as UTC; see timezone=",
            code="zone-unreadable",
        )
    return logger_session(source, header, {"acc": samples}, hints, log)


def _fields(text: bytes) -> dict[str, str]:
    try:
        lines = text.decode().splitlines()
    except UnicodeDecodeError:
        lines = text.decode("cp1252", "replace").splitlines()
    pairs = (line.partition(":") for line in lines)
    return {name.strip(): value.strip(" \0") for name, _, value in pairs}


def _number(fields: dict[str, str], name: str, limits: tuple[int, int], source: Source) -> float:
    # The software writes the decimal mark of its computer's language.
    found = re.fullmatch(r"(-?\d{1,9}(?:[.,]\d+)?)(?: ?Hz)?", fields.get(name, ""))
    if found and limits[0] <= (number := float(found[1].replace(",", "."))) <= limits[1]:
        return number
    raise InputError(source, f"its header is damaged: {name!r} is missing or cannot be right")


def _calibrated_samples(fields: dict[str, str], source: Source) -> CountSamples:
    """Make empty samples that apply the manual's ``(100 * count - offset) / gain``, in g."""
    gains = np.array([_number(fields, f"{axis} gain", _GAIN_LIMITS, source) for axis in "xyz"])
    offsets = np.array(
        [_number(fields, f"{axis} offset", _OFFSET_LIMITS, source) for axis in "xyz"]
    )
    return CountSamples(100 * STANDARD_GRAVITY / gains, -offsets * STANDARD_GRAVITY / gains)


def _page_texts(chunks: Iterable[bytes]) -> Iterator[list[bytes]]:
    rest = b""
    for chunk in chunks:
        *texts, rest = (rest[-CHUNK_BYTES:] + chunk).split(_PAGE_MARK)
        yield texts
    if rest:
        yield [rest]


def _parse_page(text: bytes) -> _Page | None:
    """Parse one page, or give None if it is damaged."""
    head = _PAGE_HEAD.match(text, 0, _MAX_PAGE_HEAD_BYTES)
    if not head:
        return None
    digits, line_end, _ = text[head.end() :].partition(b"\n")
    digits = digits.rstrip()
    if not line_end:  # the file was cut here, and the samples before the cut are good
        digits = digits[: len(digits) - len(digits) % (2 * _SAMPLE_BYTES)]
    if len(digits) != _PAGE_DIGITS and (line_end or not 0 < len(digits) < _PAGE_DIGITS):
        return None
    try:
        start_ms = (datetime.fromisoformat(head[2].decode()) - _EPOCH) // _MILLISECOND
        return _Page(int(head[1]), start_ms + int(head[3]), unhexlify(digits))
    except ValueError:
        return None


def _has_consistent_time(pages: list[_Page], step_ns: float) -> np.ndarray:
    """Flag the pages whose time agrees with one of two either side, as pages have no checksum."""
    page_ms = _PAGE_SAMPLES * step_ns / 1e6
    origins_ms = np.array([page.start_ms - page.number * page_ms for page in pages])
    is_consistent = np.zeros(len(pages), bool)
    for lag in (1, 2):
        agree = np.abs(origins_ms[lag:] - origins_ms[:-lag]) < _MAX_SLIP_MS
        is_consistent[lag:] |= agree
        is_consistent[:-lag] |= agree
    return is_consistent | (len(pages) == 1)


def _append(samples: CountSamples, pages: list[_Page], step_ns: float) -> None:
    rows = np.frombuffer(b"".join(page.data for page in pages), np.uint8)
    samples.append(
        unpack_12_bits(rows.reshape(-1, _SAMPLE_BYTES), (0, 3, 6)),
        [len(page.data) // _SAMPLE_BYTES for page in pages],
        np.array([page.start_ms for page in pages], np.int64) * 10**6,
        step_ns,
    )
