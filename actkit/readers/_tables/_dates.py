"""Dates and clock readings as nanoseconds, before any time zone is applied."""

import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from actkit._base.zones import offset_name
from actkit.readers._tables._cells import Chunk, as_numpy, is_text, trimmed

NO_TIME = np.iinfo(np.int64).min
DAY_NS = 86_400 * 10**9
# How each month begins in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    ("jan", "ene", "gen"),
    ("feb", "fev"),
    ("mar", "mrz", "maa", "mrt"),
    ("apr", "avr", "abr"),
    ("may", "mai", "mag", "mei"),
    ("jun", "juin", "giu"),
    ("jul", "juil", "lug"),
    ("aug", "aou", "ago"),
    ("sep", "set"),
    ("oct", "okt", "ott", "out"),
    ("nov",),
    ("dec", "dez", "dic"),
)
_MONTH = "[a-zäçéû]{3,10}"
_WEEKDAY = "(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*"
_STAMP = (
    rf"^(?:(?:{_WEEKDAY},? )?"
    rf"(?P<a>\d{{1,4}}|{_MONTH})[-/. ] ?(?P<b>\d{{1,2}}|{_MONTH})[-/., ] ?(?P<c>\d{{1,4}})"
    r"(?:[t_]|,? +))?"
    r"(?:(?P<days>\d{1,3}) days? )?"
    r"(?P<hour>\d{1,3})(?P<colon>[-:.])(?P<minute>\d\d?)(?:[-:.](?P<second>\d\d?))?"
    r"(?:(?P<mark>[.,:_ ])(?P<fraction>\d{1,12}))?[ \x{202f}]?(?P<half>[ap]m)?"
    r" ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<east>\d\d?):?(?P<east_minute>\d\d)?)?$"
)
# Rarer spellings, rewritten in turn as ones that `_STAMP` takes.
_RESPELLINGS = (
    (r"[\s\x{a0}\x{202f}]+", " "),
    (r" ?(\([^)]*\)|\[[^\]]*\])$", ""),  # a zone's name after its offset
    (r"([ap])\. ?m\.?", r"\1m"),
    (r"(\d)(st|nd|rd|th)\b", r"\1"),
    (r" (at|of|de|um) ", " "),
    (rf"({_MONTH})\.?,? ", r"\1 "),
    (rf"({_MONTH})\.([-/])", r"\1\2"),
    (r"^(\d\d?)([a-z]{3})(\d{4}|\d\d)\b:? ?", r"\1 \2 \3 "),  # SAS and Stata: 14JUN2024:11:27
    (r"^((?:[a-z]+ )?[a-z]+ \d\d?) (\d+:.*) (\d{4})$", r"\1 \3 \2"),  # C and Java: the year last
    (r"^(\d{8}[-_ t]?\d{6})(\d)", r"\1.\2"),
    (r"^(\d{8})[-_ t]?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4"),
    (r"^(\d{4})[-_](\d\d)[-_](\d\d)[-_ ](\d\d)[-_:](\d\d)[-_:]", r"\1-\2-\3 \4:\5:"),
    (r"(:\d\d)-(\d{3}|\d{6})$", r"\1.\2"),
    (r"^(\d{4})(\d\d)(\d\d)($|[ t_])", r"\1-\2-\3\4"),
    (r"(^| )(\d\d?) ?([ap]m)$", r"\1\2:00\3"),
    (r"(^| )(\d\d?)h(\d\d)$", r"\1\2:\3"),
    (r"^([^ :]+[-/. ] ?[^ :]+[-/., ] ?\d{4}|\d{4}[-/.][^ :]+[-/.]\d\d?) ?$", r"\1 00:00"),
)
_FEWEST_ORDERED = 20  # fewer rows can be in order by chance
_CLEARLY_FEWER = 10  # times as few rows out of order, for the unpadded reading to be taken
_YEARS = (1700, 2200)  # about what int64 nanoseconds can hold
_LARGEST_OFFSET_MIN = 18 * 60  # beyond every zone, with room to spare
_OFFSET = r"(?P<sign>[-+])(?P<east>\d\d):?(?P<east_minute>\d\d)?$"


class Moments(NamedTuple):
    """Times, with `NO_TIME` for an empty cell.

    `kind` is ``utc`` if the cells gave their zone (then in `zone`), ``local`` if they did not,
    and ``clock`` if they have no date. `offsets` has each row's minutes east of UTC, if given.
    """

    time_ns: np.ndarray
    kind: str
    zone: str | None = None
    offsets: np.ndarray | None = None


class UnknownOrderError(Exception):
    """Day and month cannot be read without knowing which comes first."""


def moments(chunk: Chunk, column: int, order: str | None, *, are_days: bool = False) -> Moments:
    """Read a column of dates. `order` is ``dmy`` or ``mdy``, for those that end in the year.

    If they `are_days` with no time, ``05.06.24`` is a date and not a time of day.
    """
    cells = chunk.columns[column]
    if is_text(cells):
        with suppress(pa.ArrowInvalid):  # the usual ISO form, at full speed
            return Moments(_iso_ns(chunk, column, None), "local")
        if len(cells) > 1 and (cells[0].as_py() or "")[4:5] == "-":
            with suppress(pa.ArrowInvalid):
                time_ns = _iso_ns(chunk, column, "UTC")
                offsets = _iso_offsets(cells)
                return Moments(time_ns, "utc", offset_name(int(offsets[0])), offsets)
        return _Fields(chunk, column, are_days).moments(order)
    with suppress(pa.ArrowInvalid):
        if pa.types.is_timestamp(cells.type):
            zone = cells.type.tz
            time_ns = _ns(cells.cast(pa.timestamp("ns", zone)))
            return Moments(time_ns, "utc" if zone else "local", zone)
        if pa.types.is_date(cells.type):
            return Moments(_ns(cells.cast(pa.timestamp("ns"))), "local")
        if pa.types.is_duration(cells.type):
            return Moments(_ns(cells.cast(pa.duration("ns"))), "clock")
        if pa.types.is_time(cells.type):
            return Moments(_ns(cells.cast(pa.time64("ns"))), "clock")
    return chunk.refuse(0, column, "is not a time")


def find_order(chunks: Iterable[Chunk], column: int) -> str | None:
    """Tell day from month by a number over 12, or by which of them moves on at midnight."""
    is_either_right = True
    for chunk in chunks:
        fields = _Fields(chunk, column)
        first, second = (fields.number(name)[fields.present] for name in "ab")
        at_midnight = np.diff(fields.time_of_day_ns()[fields.present]) < 60 * 10**9 - DAY_NS
        for order, day, month in (("dmy", first, second), ("mdy", second, first)):
            moves_on = at_midnight & (np.diff(day) == 1) & (np.diff(month) == 0)
            if (day > 12).any() or moves_on.any():
                return order
        is_either_right &= bool((first == second).all())
    return "dmy" if is_either_right else None


def month_number(name: str) -> int:
    """Give the number of a month from its name, whole or cut short; 0 if it is none."""
    plain = unicodedata.normalize("NFKD", name.lower()).encode("ascii", "ignore").decode()
    return next((n for n, starts in enumerate(_MONTHS, 1) if plain.startswith(starts)), 0)


def _iso_ns(chunk: Chunk, column: int, zone: str | None) -> np.ndarray:
    """Read ISO times, unless their fractions may lack leading zeros."""
    cells, parsed = chunk.columns[column], chunk.cast(column, pa.timestamp("ns", zone))
    if parsed is None:
        raise pa.ArrowInvalid("they are not all ISO times")
    time_ns = _ns(parsed)
    lengths = pc.min_max(pc.binary_length(cells))
    if lengths["min"] != lengths["max"] and _n_out_of_order(time_ns[time_ns != NO_TIME]):
        raise pa.ArrowInvalid("the fractions need a closer look")
    return time_ns


def _iso_offsets(cells: pa.Array) -> np.ndarray:
    """Read the offsets of ISO times, of which the first is not empty."""
    first = cells[0].as_py()
    ending = "Z" if first.endswith("Z") else first[max(first.rfind("+"), first.rfind("-")) :]
    is_constant = pc.all(pc.ends_with(cells, ending)).as_py()
    parts = pc.extract_regex(cells[:1] if is_constant else cells, _OFFSET)
    return np.broadcast_to(_minutes_east(parts), len(cells))


def _minutes_east(parts: pa.StructArray) -> np.ndarray:
    east = _numbers(parts, "east") * 60 + _numbers(parts, "east_minute")
    return np.where(as_numpy(pc.equal(parts.field("sign").fill_null(""), "-")), -east, east)


def _numbers(parts: pa.StructArray, name: str) -> np.ndarray:
    texts = parts.field(name).fill_null("").dictionary_encode()
    known = [month_number(t) if t.isalpha() else int(t or 0) for t in texts.dictionary.to_pylist()]
    return np.array(known, np.int64)[as_numpy(texts.indices)]


def _ns(cells: pa.Array) -> np.ndarray:
    return as_numpy(cells.cast(pa.int64()).fill_null(NO_TIME))


def _fraction_ns(digits: pa.Array) -> np.ndarray:
    return as_numpy(pc.utf8_slice_codeunits(pc.utf8_rpad(digits, 9, "0"), 0, 9).cast(pa.int64()))


def _n_out_of_order(time_ns: np.ndarray) -> int:
    """Count the steps of under a second that go against the usual direction."""
    steps = np.diff(time_ns)
    steps = steps[np.abs(steps) < 10**9]
    return int(min(np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)))


class _Fields:
    """The parts of date strings in any common spelling."""

    def __init__(self, chunk: Chunk, column: int, are_days: bool = False) -> None:
        self._chunk, self._column = chunk, column
        cells = pc.utf8_lower(trimmed(chunk.columns[column]))
        if are_days:
            cells = pc.binary_join_element_wise(cells, "00:00", " ")
        self._parts = pc.extract_regex(cells, _STAMP)
        # "Wed Dec 22 21:09:46 2021" fits too, with its weekday for a month.
        has_weekday = pc.match_substring_regex(self._parts.field("a"), f"^{_WEEKDAY}")
        if self._parts.null_count > cells.null_count or pc.any(has_weekday).as_py():
            for pattern, replacement in _RESPELLINGS:
                cells = pc.replace_substring_regex(cells, pattern, replacement)
            self._parts = pc.extract_regex(cells, _STAMP)
        self.present = as_numpy(cells.is_valid())
        self._check(as_numpy(self._parts.is_valid()), "is not a date and time that actkit reads")

    def number(self, name: str) -> np.ndarray:
        return _numbers(self._parts, name)

    def time_of_day_ns(self) -> np.ndarray:
        hour, minute, second = map(self.number, ("hour", "minute", "second"))
        # A spreadsheet shows a time as "37:11.8", which is minutes and seconds.
        text = pc.utf8_trim_whitespace(self._chunk.columns[self._column]).fill_null("")
        short = as_numpy(pc.match_substring_regex(text, r"^\d+:\d\d[.,]\d+$"))
        self._check(
            ~short, "has lost its hour, as when a spreadsheet saves a time; use the original"
        )
        # "14:7" is 14:07, but "14.5" may be half past.
        is_padded = pc.equal(pc.utf8_length(self._text("minute")), 2)
        is_sure = as_numpy(pc.or_(is_padded, pc.equal(self._text("colon"), ":")))
        self._check(is_sure | (self._has("a") & self._has("second")))
        if (halves := self._has("half")).any():
            is_pm = as_numpy(pc.equal(self._text("half"), "pm"))
            hour = np.where(halves & (hour <= 12), hour % 12 + 12 * is_pm, hour)
        is_in_day = (hour < 24) | ((hour == 24) & (minute == 0) & (second == 0) & self._ends_day())
        self._check((minute < 60) & (second <= 60) & (is_in_day | ~self._has("a")))
        hour = hour + 24 * self.number("days")
        whole_ns, digits = ((hour * 60 + minute) * 60 + second) * 10**9, self._text("fraction")
        # After a colon the digits count milliseconds, so "07:5" is 7.005 s.
        is_count = pc.equal(self._text("mark"), ":")
        digits = pc.if_else(is_count, pc.utf8_lpad(digits, 3, "0"), digits)
        time_ns = whole_ns + _fraction_ns(digits)
        # Elsewhere only the order of the rows shows that ".5", ".25", ".125" were never padded.
        if len(digits) >= _FEWEST_ORDERED and (n_wrong := _n_out_of_order(time_ns[self.present])):
            width = 3 if pc.max(pc.utf8_length(digits)).as_py() <= 3 else 6
            counted_ns = whole_ns + _fraction_ns(pc.utf8_lpad(digits, width, "0"))
            if _n_out_of_order(counted_ns[self.present]) < n_wrong / _CLEARLY_FEWER:
                return counted_ns
        return time_ns

    def moments(self, order: str | None) -> Moments:
        time_ns, kind, zone, east = self.time_of_day_ns(), "clock", None, None
        if self._in_all("a", "date"):
            time_ns, kind = time_ns + self._days(order) * DAY_NS, "local"
            if self._in_all("utc", "time zone", "sign"):
                east = _minutes_east(self._parts)
                self._check(np.abs(east) <= _LARGEST_OFFSET_MIN)
                time_ns, kind = time_ns - east * 60 * 10**9, "utc"
                zone = offset_name(int(east[self.present][0]))
        return Moments(np.where(self.present, time_ns, NO_TIME), kind, zone, east)

    def _days(self, order: str | None) -> np.ndarray:
        a, b, c = map(self.number, "abc")
        first = int(self.present.argmax())
        text_a, text_b = (self._text(name)[first].as_py() for name in "ab")
        if text_a.isalpha() or text_b.isalpha():
            order = "mdy" if text_a.isalpha() else "dmy"
        if len(text_a) == 4 and text_a.isdigit():
            year, month, day = a, b, c
        elif order is None:
            raise UnknownOrderError
        else:
            day, month = (a, b) if order == "dmy" else (b, a)
            year = np.where(c < 100, c + 2000, c)
        self._check(
            (year >= _YEARS[0]) & (year < _YEARS[1]) & (month >= 1) & (month <= 12) & (day >= 1)
        )
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (day - 1)
        self._check(days.astype("datetime64[M]") == months)
        return np.where(self.present, days.astype(np.int64), 0)

    def _ends_day(self) -> np.ndarray:
        """Say where 24:00 can only be the day's end: some loggers write 00:00:00.020 with a 24."""
        return np.full(len(self.present), not self._has("fraction").any())

    def _text(self, name: str) -> pa.Array:
        return self._parts.field(name).fill_null("")

    def _has(self, name: str) -> np.ndarray:
        return as_numpy(pc.not_equal(self._text(name), "")) & self.present

    def _in_all(self, name: str, what: str, other: str | None = None) -> bool:
        has = self._has(name) | self._has(other or name)
        if has.any():
            self._check(has, f"has no {what}, unlike other rows")
        return bool(has.any())

    def _check(self, good: np.ndarray, fault: str = "is not a possible date and time") -> None:
        if (bad := self.present & ~good).any():
            self._chunk.refuse(int(bad.argmax()), self._column, fault)
