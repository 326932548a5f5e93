"""The one table reader, for text, Parquet and DataFrames. Every fault is an `InputError`.

A file passes through these stages, with a plain value between each two:

=========================  ==========================================  =======================
Module                     Does                                        Gives
=========================  ==========================================  =======================
`_decoding`                Reads bytes in any encoding                 Pieces of UTF-8
`_sections`, `_table`      Divides them into sections of like rows     `Table`, and its chunks
`_columns`                 Decides which column is what                `Columns`
`_clock`                   Decides how each row gets its time          `Clock`
`_streams`                 Reads the rows, once                        A `Stream` for each key
`_units`                   Decides sensors and units                   A `Scaling` for each
`_recordings`              Splits at clock resets, scales and labels   `Part`
`_sessions`                Joins the files of one recording            `Session`
=========================  ==========================================  =======================

`read_table` runs them, given a `Layout` of what a format, preset or manifest knows beforehand.
`peek` shows the top of a file, to tell a format by, and `bundle` claims the files of one recording.
`read_rows` and `read_events` read the small tables that lie beside samples.
"""

from actkit._base.zones import offset_name
from actkit.readers._tables._plan import Column, Layout, Part, Timing
from actkit.readers._tables._reading import read_table
from actkit.readers._tables._sections import TEXT_SUFFIXES, Dialect, peek
from actkit.readers._tables._sessions import Member, bundle
from actkit.readers._tables._side_tables import Event, Row, holds_labels, read_events, read_rows
from actkit.readers._tables._table import frame_source, is_frame

__all__ = [
    "TEXT_SUFFIXES",
    "Column",
    "Dialect",
    "Event",
    "Layout",
    "Member",
    "Part",
    "Row",
    "Timing",
    "bundle",
    "frame_source",
    "holds_labels",
    "is_frame",
    "offset_name",
    "peek",
    "read_events",
    "read_rows",
    "read_table",
]
