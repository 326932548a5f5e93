"""A run's ``cohort.csv``, and its index page, which puts those who need a look first."""

from collections.abc import Sequence
from html import escape
from itertools import count as numbers
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import pandas as pd

from actkit._base.names import count
from actkit.diaries._csv import csv_of
from actkit.diaries._html import GENERATOR, bullets, document, length, number, table
from actkit.measures import FEWEST_RHYTHM_DAYS
from actkit.readers import Entry, cohort_files


class Listed(NamedTuple):
    """What is kept of a person until the run ends: a row of ``cohort.csv``, and for the page."""

    summary: dict[str, Any]
    page: str
    warnings: list[Entry]


def cohort_texts(out: Path, people: list[Listed], rejected: Sequence[Entry]) -> dict[Path, str]:
    """Give the index and the table, under the first names that hold no file of the user's."""
    pairs = ([out / name for name in cohort_files(number)] for number in numbers(1))
    index, cohort = next(pair for pair in pairs if _are_ours(*pair))
    rows = pd.DataFrame([one.summary for one in people])
    return {index: _index_page(people, rejected, cohort.name), cohort: csv_of(rows)}


def _are_ours(index: Path, cohort: Path) -> bool:
    marks = {index: GENERATOR, cohort: "subject,days,valid_days,"}
    return all(
        not path.exists() or (path.is_file() and mark.encode() in path.read_bytes()[:1000])
        for path, mark in marks.items()
    )


def _index_page(people: list[Listed], rejected: Sequence[Entry], cohort: str) -> str:
    doubted = sorted((one for one in people if one.summary["needs_look"]), key=_urgency)
    others = [one for one in people if not one.summary["needs_look"]]
    is_simulated = any(one.summary["simulated"] for one in people)
    n_people = "1 person" if len(people) == 1 else f"{len(people):,} people"
    parts = [
        f'<p class="quiet">{n_people}. Each figure is an estimate, and a mean over days or nights '
        f"with {people[0].summary['valid_hours']:g} hours of wear or more. "
        f'<a href="{quote(cohort)}">{escape(cohort)}</a> has every column.</p>',
        bullets(["This rests on SIMULATED data."] if is_simulated else [], "warning"),
        f"<h2>{count(len(rejected), 'file')} could not be used</h2>" if rejected else "",
        bullets(list(map(str, rejected)), "warning"),
        f"<h2>Need a look ({len(doubted):,})</h2>{_people(doubted)}" if doubted else "",
        f"<h2>Nothing amiss found ({len(others):,})</h2>{_people(others)}" if others else "",
    ]
    return document("Cohort", parts)


def _urgency(one: Listed) -> tuple[int, int]:
    """Order by too few valid days, and then by most reasons."""
    valid_days = min(one.summary["valid_days"], FEWEST_RHYTHM_DAYS)
    return valid_days, -one.summary["needs_look"].count(";")


def _people(people: list[Listed]) -> str:
    headings = [
        "Person",
        "Valid days",
        "Wear a day",
        "Steps",
        "MVPA (min)",
        "Valid nights",
        "Sleep",
    ]
    rows = []
    for one in people:
        own = one.summary
        cells = [
            f"{own['valid_days']} of {own['days']}",
            length(own["wear_time_minutes"]),
            number(own["steps"]),
            number(own.get("intensity_mvpa_minutes", own["mvpa_minutes"])),
            f"{own['valid_nights']} of {own['nights']}",
            length(own["sleep_minutes"]),
        ]
        link = f'<a href="./{quote(one.page)}">{escape(own["subject"])}</a>'
        rows.append([link, *cells, *([_why(one)] if own["needs_look"] else [])])
    return table(headings + ["Why"] * bool(people[0].summary["needs_look"]), rows, is_markup=True)


def _why(one: Listed) -> str:
    """Name the reasons, which open to show the warnings in full."""
    reasons = escape(one.summary["needs_look"].replace("-", " "))
    if not one.warnings:
        return f'<div class="why">{reasons}</div>'
    said = bullets(list(map(str, one.warnings)))
    return f'<details class="why"><summary>{reasons}</summary>{said}</details>'
