"""The parts of a person's page that show steps, intensity, nights and the rhythm."""

import datetime
from collections.abc import Iterator
from html import escape
from typing import Any

import pandas as pd

from actkit._base.names import count
from actkit._base.timeline import ZONE
from actkit._base.zones import zone
from actkit.diaries._figures import Figures
from actkit.diaries._html import length, number, table

_INTENSITIES = {
    "Inactive": "inactive_minutes",
    "Light": "light_minutes",
    "Moderate": "moderate_minutes",
    "Vigorous": "vigorous_minutes",
    "MVPA in bouts": "mvpa_bout_minutes",
}


def headline(summary: dict[str, Any]) -> str:
    """Give the means that most readers came for."""
    if not summary["valid_days"]:
        hours = summary["valid_hours"]
        return f'<p class="quiet">No day has {hours:g} hours of wear, so there are no means.</p>'
    tiles = {
        "valid days": f"{summary['valid_days']} of {summary['days']}",
        "steps a day": number(summary["steps"]),
        "moderate to vigorous a day": length(_intensity(summary, "mvpa_minutes")),
        f"asleep, over {count(summary['valid_nights'], 'night')}": length(summary["sleep_minutes"]),
    }
    shown = (f"<div><b>{figure}</b>{name}</div>" for name, figure in tiles.items() if figure)
    return f'<div class="tiles">{"".join(shown)}</div>'


def sections(figures: Figures) -> Iterator[str]:
    """Yield headings and tables, leaving out those with nothing to show."""
    yield "<h2>Steps and intensity</h2>"
    yield _days(figures)
    said = figures.no_intensity or (
        "Intensity is in minutes of waking wear. MVPA is moderate-to-vigorous activity."
    )
    yield f'<p class="quiet">Peak cadence is in steps a minute. {escape(said)}</p>'
    if len(figures.nights):
        yield "<h2>Nights (estimates)</h2>"
        yield _nights(figures.nights)
    if pd.notna(figures.summary["m10_mg"]):
        yield "<h2>Daily rhythm</h2>"
        yield _rhythm(figures.summary)


def _intensity(row: dict[Any, Any], name: str) -> float:
    return row.get(f"intensity_{name}", row[name])  # a model's activity may have the plain name


def _days(figures: Figures) -> str:
    levels = {} if figures.no_intensity else _INTENSITIES
    rows = [
        [
            day.title,
            "yes" if row["is_valid"] else "no",
            *(number(row[k]) for k in ("steps", "peak_1_minute_cadence", "peak_30_minute_cadence")),
            *(number(_intensity(row, name)) for name in levels.values()),
        ]
        for day, row in zip(figures.calendar, figures.days.to_dict("records"), strict=True)
    ]
    return table(["Day", "Valid", "Steps", "Peak 1 min", "Peak 30 min", *levels], rows)


def _nights(nights: pd.DataFrame) -> str:
    rows = [
        [
            f"{row['session']}, night {row['night']}"
            if row["session"]
            else f"{row['night']:%a %Y-%m-%d}",
            "yes" if row["is_valid"] else "no",
            *(_clock(row[edge], row.get(ZONE)) for edge in ("onset", "wake")),
            *(length(row[name]) for name in ("sleep_minutes", "waso_minutes")),
            "" if pd.isna(row["efficiency"]) else f"{row['efficiency']:.0%}",
            length(row["nap_minutes"]),
        ]
        for row in nights.to_dict("records")
    ]
    headings = ["Night of", "Valid", "Onset", "Waking", "Asleep", "Awake after onset"]
    return table([*headings, "Efficiency", "Naps"], rows)


def _clock(moment: Any, where: Any) -> str:
    if pd.isna(moment):
        return ""
    if not isinstance(moment, datetime.datetime):
        return "{:02.0f}:{:02.0f}".format(*divmod(moment // 60, 60))
    return f"{moment.astimezone(zone(where)) if isinstance(where, str) else moment:%H:%M}"


def _rhythm(summary: dict[str, Any]) -> str:
    def window(name: str) -> str:
        level, start = number(summary[f"{name}_mg"], 1), summary[f"{name}_start"]
        return level and f"{level} mg" + (f", from {start}" if start else "")

    ratios = ["relative_amplitude", "interdaily_stability", "intradaily_variability"]
    headings = ["Most active 10 hours", "Least active 5 hours"]
    headings += [name.replace("_", " ").capitalize() for name in ratios]
    return table(
        headings, [[window("m10"), window("l5"), *(number(summary[k], 2) for k in ratios)]]
    )
