"""The parts that a report is made of."""

import base64
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from numbers import Integral, Real
from typing import Any, ClassVar

import pandas as pd

from actkit._base.text import markdown_text, spreadsheet_safe
from actkit.studies._latex import LatexColumn, latex_floats

OURS, PUBLISHED = "ours", "published"
_ABSENT = "–"


@dataclass(frozen=True)
class Origin:
    """The data behind some numbers, and the reasons not to take them at face value."""

    data: str
    simulated: bool
    quick: bool

    @property
    def marks(self) -> list[str]:
        """The caveats that are shown wherever the numbers are."""
        return [
            mark
            for mark, applies in (("SIMULATED data", self.simulated), ("quick run", self.quick))
            if applies
        ]

    def __str__(self) -> str:
        return "; ".join([self.data, *self.marks])


@dataclass(frozen=True)
class Text:
    """A heading or a paragraph."""

    kind: str
    text: str


@dataclass(frozen=True)
class Claim:
    """Something that the paper says, and whether it holds here; None if it cannot be tested."""

    kind: ClassVar[str] = "claim"
    text: str
    holds: bool | None
    evidence: str
    origin: Origin

    @property
    def verdict(self) -> str:
        """The outcome in words."""
        if self.holds is None:
            return "not testable on this data"
        where = "on simulated data" if self.origin.simulated else "here"
        return f"{'holds' if self.holds else 'does not hold'} {where}"

    def to_dict(self) -> dict[str, Any]:
        """Give it as plain values."""
        own = {"claim": self.text, "holds": self.holds, "verdict": self.verdict}
        return {**own, "evidence": self.evidence, **asdict(self.origin)}


@dataclass(frozen=True)
class Figure:
    """A picture, already rendered in each format."""

    kind: ClassVar[str] = "figure"
    name: str
    caption: str
    images: Mapping[str, bytes]
    origin: Origin

    @property
    def data_uri(self) -> str:
        """The PNG as a data URI."""
        return "data:image/png;base64," + base64.b64encode(self.images["png"]).decode()

    def to_dict(self) -> dict[str, Any]:
        """Give everything but the image as plain values."""
        files = [f"figures/{self.name}.{ending}" for ending in self.images]
        return {"caption": self.caption, "files": files, **asdict(self.origin)}


@dataclass(frozen=True)
class ReportColumn:
    """One column of a table. `whose` is `OURS` or `PUBLISHED` where the table has both."""

    name: str
    whose: str
    values: list[Any]
    spec: str | None = None
    is_key: bool = False

    @property
    def heading(self) -> str:
        """A name that says whose figures these are."""
        return f"{self.name} ({self.whose})" if self.whose else self.name

    @property
    def is_numeric(self) -> bool:
        """Whether it holds no text."""
        return not any(isinstance(value, str | bool) for value in self.values)

    @property
    def cells(self) -> list[str]:
        """The values as they are shown."""
        return [self._format(value) for value in self.values]

    def _format(self, value: Any) -> str:
        if pd.api.types.is_scalar(value) and pd.isna(value):
            return _ABSENT
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, Real):
            return format(value, self.spec or ("," if isinstance(value, Integral) else ",.3f"))
        return str(value)


@dataclass(frozen=True)
class ReportTable:
    """Figures in rows and columns, with where they come from."""

    kind: ClassVar[str] = "table"
    name: str
    title: str
    columns: list[ReportColumn]
    note: str
    departures: tuple[str, ...]
    origin: Origin

    @property
    def frame(self) -> pd.DataFrame:
        """The values, unrounded."""
        return pd.DataFrame({column.heading: column.values for column in self.columns})

    @property
    def rows(self) -> list[tuple[str, ...]]:
        """The cells as they are shown."""
        return list(zip(*(column.cells for column in self.columns), strict=True))

    def to_dict(self, shared: list[str]) -> dict[str, Any]:
        """Give it as plain values. `shared` are the departures of the whole study."""
        own = {"title": self.title, "note": self.note, "departures": [*self.departures, *shared]}
        return {**own, **asdict(self.origin), "rows": self.frame}

    def to_csv(self) -> str:
        """Write the unrounded values, and their origin on every row."""
        frame = self.frame
        frame.insert(frame.shape[1], "our data", str(self.origin), allow_duplicates=True)
        return spreadsheet_safe(frame).to_csv(index=False, lineterminator="\r\n")

    def to_markdown(self, shared: list[str]) -> str:
        """Write it with its title and notes."""
        headings, *rows = (" | ".join(map(markdown_text, row)) for row in self._grid())
        rule = " | ".join("---:" if column.is_numeric else ":---" for column in self.columns)
        grid = "\n".join(f"| {row} |" for row in (headings, rule, *rows))
        notes = map(markdown_text, self._notes(shared))
        return "\n\n".join([f"**{markdown_text(self.title)}**", grid, *notes]) + "\n"

    def to_latex(self, shared: list[str]) -> str:
        """Write it as a float that fits the page, and needs no package."""
        columns = [LatexColumn(c.heading, c.cells, c.is_numeric, c.name) for c in self.columns]
        n_keys = max(1, sum(column.is_key for column in self.columns))
        return latex_floats(self.name, self.title, columns, n_keys, self._notes(shared))

    def _grid(self) -> list[tuple[str, ...]]:
        return [tuple(column.heading for column in self.columns), *self.rows]

    def _notes(self, shared: list[str]) -> list[str]:
        departures = " ".join([*self.departures, *shared]) or "none."
        notes = [self.note, f"Our data: {self.origin}.", f"Departures from the paper: {departures}"]
        return [note for note in notes if note]


def side_by_side(
    ours: pd.DataFrame, published: pd.DataFrame | None, formats: str | Mapping[str, str] | None
) -> list[ReportColumn]:
    """Lay out a table: its index, then each of our columns with the published one after it."""
    sides = {"": ours} if published is None else {OURS: ours, PUBLISHED: published}
    rows = ours.index
    if published is not None:
        rows = rows.append(published.index[~published.index.isin(rows)]).set_names(rows.names)
    columns = [
        ReportColumn(str(name or ""), "", rows.get_level_values(level).tolist(), "g", is_key=True)
        for level, name in enumerate(rows.names)
        if name or not pd.api.types.is_integer_dtype(rows)
    ]
    for name in dict.fromkeys(name for side in sides.values() for name in side.columns):
        for whose, side in sides.items():
            if name in side.columns:
                values = side[name].astype(object)
                values = values if published is None else values.reindex(rows)
                columns.append(
                    ReportColumn(
                        str(name), whose, values.tolist(), _format_spec(side[name], formats)
                    )
                )
    return columns


def _format_spec(column: pd.Series, formats: str | Mapping[str, str] | None) -> str | None:
    if isinstance(formats, Mapping):
        return formats.get(column.name)
    return None if pd.api.types.is_integer_dtype(column) else formats
