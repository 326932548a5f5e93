"""Comma-separated rows with no header, whose columns a format fixes."""

from collections.abc import Iterator, Mapping

import pyarrow as pa
from pyarrow import csv

from actkit._base.errors import InputError
from actkit.readers._log import Log
from actkit.readers._sources import Source

_CHUNK_BYTES = 4 << 20


def read_rows(
    source: Source, columns: Mapping[str, pa.DataType], log: Log, *, skip: int = 0, end: bytes = b""
) -> Iterator[pa.Table]:
    """Read a file a few megabytes at a time. `end` is a mark that closes every whole line."""
    with source.open() as file:
        for _ in range(skip):
            file.readline(_CHUNK_BYTES)
        n_before = skip
        while chunk := file.read(_CHUNK_BYTES) + file.readline(_CHUNK_BYTES):
            whole, newline, last = chunk.rpartition(b"\n")
            if last.strip() and not (last.strip().endswith(end) and _fits(last, columns, end)):
                if file.read(1):
                    raise InputError(source, "has a line that is megabytes long")
                log.warn(
                    source, "its last line is cut short, and was left out", code="file-cut-short"
                )
                chunk = whole + newline
            try:
                table = _parse(chunk, columns, end)
            except pa.ArrowInvalid:
                number, line = _first_bad_line(chunk.split(b"\n"), columns, end)
                raise InputError(
                    source,
                    f"line {n_before + number:,} should hold {', '.join(columns)}, "
                    f"but is {line[:80].decode(errors='replace').strip()!r}",
                ) from None
            if table.num_rows:
                yield table
            n_before += chunk.count(b"\n")


def _parse(text: bytes, columns: Mapping[str, pa.DataType], end: bytes) -> pa.Table:
    return csv.read_csv(
        pa.BufferReader((text.replace(end, b"") if end else text) + b"\n"),
        csv.ReadOptions(column_names=list(columns), use_threads=False, block_size=3 * _CHUNK_BYTES),
        csv.ParseOptions(quote_char=False),
        csv.ConvertOptions(column_types=dict(columns), null_values=[]),
    )


def _fits(text: bytes, columns: Mapping[str, pa.DataType], end: bytes) -> bool:
    try:
        _parse(text, columns, end)
    except pa.ArrowInvalid:
        return False
    return True


def _first_bad_line(
    lines: list[bytes], columns: Mapping[str, pa.DataType], end: bytes
) -> tuple[int, bytes]:
    """Find a bad line by halving, because the parser does not say where it stopped."""
    low, high = 0, len(lines)
    while high - low > 1:
        middle = (low + high) // 2
        first_half_fits = _fits(b"\n".join(lines[low:middle]), columns, end)
        low, high = (middle, high) if first_half_fits else (low, middle)
    return low + 1, lines[low]
