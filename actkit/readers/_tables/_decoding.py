"""Bytes in any common encoding, as pieces of UTF-8 that end where a line ends."""

import codecs
import re
from collections.abc import Callable, Iterator

from actkit._base.errors import InputError
from actkit.readers._log import Log
from actkit.readers._sources import Source

PIECE_BYTES = 4 << 20
MAX_LINE_BYTES = 1 << 20
_USUAL_LINE_BYTES = 1 << 10

_BYTE_ORDER_MARKS = {  # the UTF-32 marks begin with the UTF-16 ones, so they come first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "cp1252"
# A few short labels are too little for a detector, but those of activities share their letters.
_COMMONEST = {
    "gb18030": "走跑步坐站立楼梯躺跳静止骑车睡跌倒时间加速度标签",
    "cp950": "走跑步坐站立樓梯躺跳靜止騎車睡跌倒時間加速度標籤",
    "cp932": "歩走座立階段寝静止転倒時間刻加速度くるりき",
    "cp949": "걷뛰앉서눕계단달리기정지시간가속도",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r\f\x1a"))
_MOST_CONTROLS_SHARE = 0.02  # of the bytes; random ones have five times as many control codes
_UTF16_ZEROS = (0.7, 0.1)  # ASCII in UTF-16 has a zero in nearly every high byte and in no low one
_MOST_INVALID_SHARE = 0.2  # of the letters beyond ASCII; a code page has few that pass as UTF-8
_INVALID_BYTE = re.compile("[\udc80-\udcff]")  # a byte that is not UTF-8, to be read as Latin-1
_PADDING = b"\x00\x1a"  # what a crash or an old editor leaves at the end


def decode_head(source: Source, head: bytes) -> str:
    """Decode the start of a file, or say why it is not text."""
    if head.startswith(_WORKBOOKS):
        raise InputError(
            source, "is a workbook or an archive under another name; end it in .xlsx or .zip"
        )
    head = _transcoder(source, head)(head)
    if head and not head.rstrip(_PADDING):
        raise InputError(source, "holds nothing but zero bytes")
    head = head.rstrip(_PADDING).removeprefix(codecs.BOM_UTF8)
    if len(head) - len(head.translate(None, _CONTROLS)) > _MOST_CONTROLS_SHARE * len(head):
        raise InputError(source, "is binary data, not a text table")
    head = _unix_newlines(head)
    return _as_utf8(head, _legacy_encoding(head)).decode()


def pieces(source: Source, log: Log) -> Iterator[bytes]:
    """Read a file as UTF-8 with Unix line ends. Only the last piece can lack its line end."""
    rest, legacy = b"", None
    for data in _ascii_compatible_reads(source):
        data = rest + data
        # A carriage return at the very end may be the first half of a Windows line end.
        end = (data.rfind(b"\n") + 1) or (data.rfind(b"\r", 0, -1) + 1)
        if b'"' in data and data.count(b'"', 0, end) % 2:  # do not cut inside a quoted cell
            before = data.rfind(b"\n", 0, data.rfind(b'"', 0, end)) + 1
            end = before if before and len(data) - before < MAX_LINE_BYTES // 2 else end
        piece, rest = _unix_newlines(data[:end]), data[end:]
        if len(rest) > MAX_LINE_BYTES and len(rest := rest.rstrip(_PADDING)) > MAX_LINE_BYTES:
            raise InputError(source, "has a line over the limit of 1 MiB, so it is not a table")
        if piece and piece.isascii():
            yield piece
        elif piece:
            if not legacy and (legacy := _legacy_encoding(piece)):
                _report_guess(source, piece, legacy, log)
            yield _as_utf8(piece, legacy)
    if rest := _unix_newlines(rest.rstrip(_PADDING)):
        yield _as_utf8(rest, legacy or _legacy_encoding(rest))


def text_lines(source: Source, log: Log) -> Iterator[str]:
    """Read a file a line at a time."""
    return (line.decode() for piece in pieces(source, log) for line in piece.splitlines())


def _report_guess(source: Source, piece: bytes, legacy: str, log: Log) -> None:
    """Warn of a guessed code page, unless it only spells the likes of ``²`` and a few accents."""
    sample = piece[: 1 << 18].decode(legacy, errors="replace")
    words = re.findall(r"[^\x00-\x7f]{2,}" if legacy == _WESTERN else r"[^\x00-\x7f]+", sample)
    guess = f"is not UTF-8 and was read as {legacy}"
    remedy = "if that is wrong, give encoding= (--encoding)"
    if words:
        log.warn(
            source, f"{guess}, which gives {words[0][:20]!r}; {remedy}", code="encoding-guessed"
        )
    else:
        log.note(source, f"{guess}; {remedy}", code="encoding-guessed")


def _ascii_compatible_reads(source: Source) -> Iterator[bytes]:
    """Read in an encoding that spells ASCII as ASCII, without a byte-order mark."""
    n_bytes = PIECE_BYTES if source.gzipped else min(PIECE_BYTES, max(source.size + 1, 1 << 16))
    with source.open() as file:
        data = file.read(n_bytes)
        transcode = _transcoder(source, data)
        data = data.removeprefix(codecs.BOM_UTF8)
        while data:
            yield transcode(data + file.readline(_USUAL_LINE_BYTES))  # whole lines spare a copy
            data = file.read(n_bytes)


def _transcoder(source: Source, head: bytes) -> Callable[[bytes], bytes]:
    """Give what turns successive reads into UTF-8, if a mark or a hint names the encoding."""
    wide = _wide_encoding(head)
    if not wide and (not source.encoding or head.startswith(codecs.BOM_UTF8)):
        return bytes
    decoder = codecs.getincrementaldecoder(wide or source.encoding or "")(
        "replace" if wide else "strict"
    )

    def transcode(data: bytes) -> bytes:
        try:
            return decoder.decode(data).encode()
        except UnicodeError:
            fault = (
                f"is not text in {source.encoding}; give another encoding= (--encoding), or none"
            )
            raise InputError(source, fault) from None

    return transcode


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > _UTF16_ZEROS[0] * len(high) > 0 and low.count(0) < _UTF16_ZEROS[1] * len(
            low
        ):
            return encoding
    return None


def _legacy_encoding(data: bytes) -> str | None:
    """Name the code page of text that is not UTF-8."""
    if data.isascii():
        return None
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        lines = dict.fromkeys(line for line in data[: 1 << 18].split(b"\n") if not line.isascii())
        sample = b"\n".join(lines)[:4096]
    else:
        return None
    text = sample.decode(errors="replace")
    if text.count("\ufffd") < _MOST_INVALID_SHARE * sum(not char.isascii() for char in text):
        return None  # UTF-8 with a few stray bytes
    # Western text has its accents and unit signs one or two at a time, and detectors do badly
    # on so few. Other scripts come in runs.
    if not re.search(rb"[\x80-\xff]{3}|[\x80-\x9f][@-~][\x80-\x9f]", sample):
        return _WESTERN
    for page, commonest in _COMMONEST.items():
        if _is_mostly(sample, page, commonest):
            return page
    from charset_normalizer import from_bytes

    pages = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950", "cp1250", _WESTERN]
    best = from_bytes(sample, cp_isolation=pages).best()
    return best.encoding if best else _WESTERN


def _is_mostly(sample: bytes, page: str, letters: str) -> bool:
    """Say whether text decodes in a code page, and then has one of some letters in most words."""
    try:
        text = codecs.getincrementaldecoder(page)().decode(sample)
    except UnicodeDecodeError:
        return False
    words = set(re.findall(r"[^\x00-\x7f]+", text))
    return sum(not set(word).isdisjoint(letters) for word in words) > len(words) / 2


def _as_utf8(data: bytes, legacy: str | None) -> bytes:
    if data.isascii():
        return data
    if legacy:
        return data.decode(legacy, errors="replace").encode()
    text = data.decode(errors="surrogateescape")
    return _INVALID_BYTE.sub(lambda byte: chr(ord(byte[0]) - 0xDC00), text).encode()


def _unix_newlines(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
