"""One person's page: HTML and SVG in one file, with no script. All text is escaped here."""

from collections.abc import Iterator, Sequence
from html import escape

import actkit
from actkit._base.names import count
from actkit._base.timeline import OTHER, duration
from actkit.diaries._days import DAY_S, Day, activities_of, day_facts, in_order, shown
from actkit.diaries._figures import Figures
from actkit.diaries._html import bullets, document, number, table
from actkit.diaries._page_figures import headline, sections
from actkit.diaries._person import Diary

_ENMO_TOP_MG = 300  # a brisk walk; one scale for all days and people keeps them comparable
_LONGEST_ENLARGED_S = 8 * 3600  # a recording longer than this can be read on the whole day's strip
_TICK_STEPS_S = (5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800)
_MOST_TICKS = 8  # whose times still fit across a phone's screen
_LEAST_CLOCK_CHANGE_S = 1800  # Lord Howe Island's; elsewhere the clocks change by an hour


def page_of(diary: Diary, figures: Figures) -> str:
    """Write the page."""
    days = figures.calendar
    worn = duration(sum(day.wear_minutes for day in days))
    warnings = list(map(str, diary.warnings))
    zones = sorted({r.meta.get("timezone", "UTC") for r in diary.owners if r.origin_ns is not None})
    zones = [f"UTC{name}" if name[0] in "+-" else name for name in zones]
    clock = (
        f"Times are in {' or '.join(zones)}." if zones else "Times run from each recording's start."
    )
    health, known = diary.health, ", ".join(name for name in diary.classes if name != OTHER)
    about_model = (
        f"Activities come from the model {diary.model}, which knows {known}. Movement unlike those "
        "is other, and the likeliest sequence of bouts is chosen. Worn time that the model cannot "
        "read is unknown, and time with too few or faulty samples is a gap."
    )
    lines = [
        f'<p class="quiet">{count(len(days), "day")}, with a wear time of {worn}. '
        f"{escape(clock)} Every activity is an estimate, by actkit {actkit.__version__} "
        f"and the model {escape(diary.model)}.</p>",
        bullets(["This rests on SIMULATED data."] if diary.simulated else [], "warning"),
        _pointer(warnings),
        headline(figures.summary),
        _key(activities_of(days)),
        *map(_day, days, figures.days["steps"]),
        *sections(figures),
        "<h2>Minutes by activity</h2>",
        _minutes(days),
        "<h2>Data health</h2>",
        table(health[0], [row.values() for row in health]) if health else "",
        '<h2 id="assumptions">Assumptions</h2>',
        bullets(warnings, "warning"),
        bullets([about_model, *diary.notes, *figures.notes]),
    ]
    return document(f"Diary of {diary.name}", lines)


def _pointer(warnings: Sequence[str]) -> str:
    link = f'<a href="#assumptions">{count(len(warnings), "warning")}</a>'
    return f'<p class="warning">Read the {link} before using the figures.</p>' if warnings else ""


def _key(activities: Sequence[str]) -> str:
    keys = [
        f'<span><i style="background:{_colour(name)}"></i>{escape(shown(name))}</span>'
        for name in activities
    ]
    trace = f'<span class="quiet">Above each strip: ENMO by the minute, to {_ENMO_TOP_MG} mg</span>'
    return f'<p class="key">{" ".join(keys)} {trace}</p>'


def _day(day: Day, steps: float) -> str:
    facts = day_facts(day, steps)
    if day.length_s != DAY_S:
        facts += f"; the clocks change, so the day has {day.length_s / 3600:g} hours"
    parts = [f"<h3>{escape(day.title)}<small>{facts}</small></h3>", _strip(day, 0, day.length_s)]
    first_s, last_s = day.bouts["start"].min(), day.bouts["end"].max()
    if 0 < last_s - first_s < _LONGEST_ENLARGED_S:
        parts.append('<div class="quiet">The recorded part, enlarged</div>')
        parts.append(_strip(day, first_s, last_s))
    return f"<section>{''.join(parts)}</section>"


def _strip(day: Day, first_s: float, last_s: float) -> str:
    """Draw in seconds across, with the ENMO from 0 to 40 down and the activities below it."""
    width_s = last_s - first_s
    shapes = [f'<rect y="42" width="{width_s:.1f}" height="58" fill="#f6f6f6"/>']
    enmo = day.enmo
    by_minute = enmo["enmo_mg"].groupby(enmo["start"] // 60 * 60).mean()
    heights = 40 * (by_minute / _ENMO_TOP_MG).clip(upper=1)
    bars = zip(by_minute.index - first_s, heights, strict=True)
    trace = "".join(f"M{x:.0f} 40v-{height:.1f}h60V40z" for x, height in bars)
    shapes.append(f'<path d="{trace}" fill="#888"/>')
    # One shape for each activity keeps a week small, and lets brief bouts blend in proportion.
    for name in in_order(set(day.bouts["activity"])):
        own = day.bouts[day.bouts["activity"] == name]
        edges = zip(own["start"] - first_s, own["end"] - first_s, strict=True)
        boxes = "".join(f"M{start:.1f} 42H{end:.1f}V100H{start:.1f}z" for start, end in edges)
        title = escape(f"{shown(name)}, {duration(day.minutes.get(name, 0))}")
        colour = _colour(name)
        shapes.append(f'<path d="{boxes}" fill="{colour}"><title>{title}</title></path>')
    return (
        f'<svg viewBox="0 0 {width_s:.1f} 100" preserveAspectRatio="none" role="img" '
        f'aria-label="Activities of {escape(day.title)}">{"".join(shapes)}</svg>'
        f'<div class="ticks">{"".join(_ticks(day, first_s, last_s))}</div>'
    )


def _ticks(day: Day, first_s: float, last_s: float) -> Iterator[str]:
    width_s = last_s - first_s
    step_s = next((s for s in _TICK_STEPS_S if width_s / s <= _MOST_TICKS), _TICK_STEPS_S[-1])
    fine_s = min(step_s, _LEAST_CLOCK_CHANGE_S)
    for at_s in range(int(-(-first_s // fine_s)) * fine_s, int(last_s) + 1, fine_s):
        clock_s = day.clock_s(at_s)
        if clock_s % step_s == 0:
            text = f"{clock_s // 3600:02}:{clock_s // 60 % 60:02}"
            text += f":{clock_s % 60:02}" if step_s < 60 else ""
            yield f'<span style="left:{(at_s - first_s) / width_s:.2%}">{text}</span>'


def _minutes(days: list[Day]) -> str:
    activities = activities_of(days)
    headings = ["Day", "Wear time", "Mean ENMO (mg)", *map(shown, activities)]
    rows = []
    for day in days:
        minutes = [day.minutes.get(name, 0) for name in activities]
        numbers = day.wear_minutes, day.enmo_mg, *minutes
        rows.append([day.title, *(number(n, 1) for n in numbers)])
    return table(headings, rows)


def _colour(activity: str) -> str:
    # Looked up late, so that Matplotlib takes no memory while samples are read.
    return actkit.plot.activity_colour(activity)
