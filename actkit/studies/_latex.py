"""Lay a table out within the text of a plain LaTeX ``article``, with no package.

Headings are broken over lines and long text wraps. A table that is still too wide continues in a
panel beneath, and one that is too long in another float.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TypeVar

from actkit._base.text import latex_text

T = TypeVar("T")

_TEXT_WIDTH_PT = 345  # of article at 10 pt; its other sizes are in proportion or wider
_PADDING_PT = 4  # on each side of a cell
_WIDEST_TEXT_PT = 130  # text beyond this wraps, which leaves room for figures beside it
_NARROWEST_TEXT_PT = 30  # a figure such as 100.0% is not broken
_NARROWING_STEP_PT = 15  # about three letters
_MAX_LINES = 44  # a page holds 50 small lines, and the caption and the rules need the rest
_MAX_FLOATS = 16  # LaTeX gives up when more than 18 wait for a page, or 52 since 2015
_ROUNDING_PT = 1e-6  # so that text fits a width that was summed from its own letters
_LAST_LATIN = "\u017f"  # pdfLaTeX knows no later letter without a package
# Upper bounds on the widths of Computer Modern's letters at 9 pt.
_LETTER_PT = {
    **dict.fromkeys(" !'(),-./:;[]fijlrst", 3.7),
    **dict.fromkeys("0123456789acegoz", 4.7),
    **dict.fromkeys("bdhknpquvxy_", 5.2),
}
_OTHER_LETTER_PT = 7.8
_WIDEST_LETTERS, _WIDEST_LETTER_PT = "MW", 9.6


@dataclass(frozen=True)
class LatexColumn:
    """A column as it is shown. Neighbours of one `group` stay in one panel, if they fit."""

    heading: str
    cells: Sequence[str]
    is_numeric: bool
    group: str
    max_pt: float = _TEXT_WIDTH_PT

    @property
    def width_pt(self) -> float:
        """The width of its widest cell, up to a limit; no word is broken short of `max_pt`."""
        words = " ".join([self.heading, *self.cells]).split()
        widest_cell = max(map(_width_pt, self.cells), default=0)
        return min(max(min(widest_cell, _WIDEST_TEXT_PT), *map(_width_pt, words), 0), self.max_pt)


def latex_floats(
    name: str, title: str, columns: Sequence[LatexColumn], n_keys: int, notes: Sequence[str]
) -> str:
    """Write a table whose first `n_keys` columns say which row is which."""
    columns = _narrowed(columns, n_keys)
    panels = _panels(columns[:n_keys], columns[n_keys:])
    parts = [part for panel in panels for part in _tabulars(panel)]
    pages = _paginate([*parts, *(part for note in notes for part in _paragraphs(note))])
    lines = []
    for number, page in enumerate(pages):
        if number and number % _MAX_FLOATS == 0:
            lines.append(r"\clearpage")
        lines += [r"\begin{table}", r"\centering"]
        if number == 0:
            lines += [rf"\caption{{{latex_text(title)}}}", rf"\label{{tab:{name}}}"]
        else:
            lines.append(rf"\tablename~\ref{{tab:{name}}}, continued\par")
        lines += [rf"\small\setlength{{\tabcolsep}}{{{_PADDING_PT}pt}}", *page, r"\end{table}"]
    if any(letter > _LAST_LATIN and letter.isalpha() for line in lines for letter in line):
        lines.insert(0, "% Not all Latin letters: use XeLaTeX or LuaLaTeX, and a font with them.")
    return "\n".join(lines) + "\n"


def _narrowed(columns: Sequence[LatexColumn], n_keys: int) -> Sequence[LatexColumn]:
    """Narrow the widest columns until the keys fit beside any other one."""
    for max_pt in range(_TEXT_WIDTH_PT, _NARROWEST_TEXT_PT, -_NARROWING_STEP_PT):
        columns = [replace(column, max_pt=max_pt) for column in columns]
        widest = sorted(columns[n_keys:], key=lambda column: column.width_pt)[-1:]
        if _spare_pt([*columns[:n_keys], *widest]) >= 0:
            break
    return columns


def _paginate(parts: Sequence[tuple[T, int]], max_lines: int = _MAX_LINES) -> list[list[T]]:
    """Put parts on pages in turn, by their heights in lines."""
    pages: list[list[T]] = [[]]
    n_lines = 0
    for part, height in parts:
        if pages[-1] and n_lines + height > max_lines:
            pages.append([])
            n_lines = 0
        pages[-1].append(part)
        n_lines += height
    return pages


def _paragraphs(note: str) -> Iterator[tuple[str, int]]:
    """Yield a note in parts that fit a page, each with its height in lines."""
    lines = _wrap(note, _TEXT_WIDTH_PT)
    for first in range(0, len(lines), _MAX_LINES):
        part = lines[first : first + _MAX_LINES]
        yield rf"{{\footnotesize\raggedright {latex_text(' '.join(part))}\par}}", len(part)


def _panels(
    keys: Sequence[LatexColumn], others: Sequence[LatexColumn]
) -> Iterator[list[LatexColumn]]:
    panel: list[LatexColumn] = []
    for _, members in groupby(others, lambda column: column.group):
        group = list(members)
        for part in [group] if _spare_pt([*keys, *group]) >= 0 else [[one] for one in group]:
            if panel and _spare_pt([*keys, *panel, *part]) < 0:
                yield [*keys, *panel]
                panel = []
            panel += part
    yield [*keys, *panel]


def _tabulars(panel: Sequence[LatexColumn]) -> Iterator[tuple[str, int]]:
    """Yield a panel in parts that fit a page, each with its height in lines."""
    widths_pt = _column_widths_pt(panel)
    wrapped = [
        [_wrap(text, width_pt) for text in (column.heading, *column.cells)]
        for column, width_pt in zip(panel, widths_pt, strict=True)
    ]
    sides = ["r" if column.is_numeric else "l" for column in panel]
    headings, *rows = zip(*wrapped, strict=True)
    heading_lines = max(map(len, headings)) + 1
    room = max(_MAX_LINES - heading_lines, 1)
    # A row that is taller than a page goes on in another.
    rows = [
        tuple(cell[first : first + room] for cell in row)
        for row in rows
        for first in range(0, max(*map(len, row), 1), room)
    ]
    heights = [max(*map(len, row), 1) for row in rows]
    # Parts of similar height, so that the last is not a row or two.
    even = math.ceil(sum(heights) / math.ceil(max(sum(heights), 1) / room))
    for part in _paginate(list(zip(range(len(rows)), heights, strict=True)), even):
        lines = [rf"\smallskip\begin{{tabular}}{{{''.join(sides)}}}", r"\hline"]
        lines += [_row(headings, sides, "b"), r"\hline", *(_row(rows[n], sides, "t") for n in part)]
        lines += [r"\hline", r"\end{tabular}\par\smallskip"]
        yield "\n".join(lines), heading_lines + sum(heights[n] for n in part)


def _column_widths_pt(panel: Sequence[LatexColumn]) -> list[float]:
    """Give each column its width, plus spare width in proportion to how much it wraps."""
    wanted = [max(map(_width_pt, [one.heading, *one.cells])) - one.width_pt for one in panel]
    share = max(_spare_pt(panel), 0) / (sum(wanted) or 1)
    return [one.width_pt + share * more for one, more in zip(panel, wanted, strict=True)]


def _row(cells: Sequence[list[str]], sides: Sequence[str], anchor: str) -> str:
    texts = []
    for lines, side in zip(cells, sides, strict=True):
        text = r"\\".join(map(latex_text, lines))
        stacked = rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}"
        texts.append(stacked if len(lines) > 1 else text)
    return " & ".join(texts) + r" \\"


def _wrap(text: str, width_pt: float) -> list[str]:
    """Break text between words, and within one only if it is wider than a line."""
    lines: list[str] = []
    for word in text.split():
        if lines and _fits(f"{lines[-1]} {word}", width_pt):
            lines[-1] += f" {word}"
            continue
        lines.append("")
        for letter in word:
            if lines[-1] and not _fits(lines[-1] + letter, width_pt):
                lines.append("")
            lines[-1] += letter
    return lines


def _fits(text: str, width_pt: float) -> bool:
    return _width_pt(text) <= width_pt + _ROUNDING_PT


def _spare_pt(columns: Sequence[LatexColumn]) -> float:
    return _TEXT_WIDTH_PT - sum(column.width_pt + 2 * _PADDING_PT for column in columns)


def _width_pt(text: str) -> float:
    return sum(
        _WIDEST_LETTER_PT if letter in _WIDEST_LETTERS else _LETTER_PT.get(letter, _OTHER_LETTER_PT)
        for letter in text
    )
