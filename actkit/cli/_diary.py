"""``actkit diary``."""

import atexit
import gc
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from actkit._base.flags import with_flags
from actkit.cli import _options as options
from actkit.cli._output import printable, say, show_json

_READING = {name: o for name, o in options.HINTS.items() if name not in ("activity", "labels")}
_MOST_SKIPPED_NAMED = 10


@options.option_groups(hints=_READING)
def command(
    sources: Annotated[list[Path], typer.Argument(help="Files, folders or zips.")],
    hints: dict[str, Any],
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="DIR", help="Where the pages and tables go.")
    ] = Path("diary"),
    model: Annotated[
        str, typer.Option(metavar="FILE", help="A file that `actkit train` wrote.")
    ] = "everyday",
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="Leave out all before this date or time.")
    ] = None,
    end: Annotated[
        str | None, typer.Option(metavar="DATE", help="Leave out all after this date or time.")
    ] = None,
    dates: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CSV file of subject, start, end and age.")
    ] = None,
    valid_hours: Annotated[
        float, typer.Option(metavar="HOURS", help="The wear that makes a day valid.")
    ] = 16,
    age: Annotated[
        float | None, typer.Option(metavar="YEARS", help="Chooses the published cut-points.")
    ] = None,
    cut_points: Annotated[
        tuple[float, float, float] | None,
        typer.Option(metavar="MG MG MG", help="Where light, moderate and vigorous ENMO begin."),
    ] = None,
    bout_minutes: Annotated[
        float, typer.Option(metavar="MINUTES", help="The shortest moderate-to-vigorous bout.")
    ] = 10,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a diary that was made from other files.")
    ] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Give each person's activities, steps, intensity and nights, with no training."""
    from actkit._base.memory import share_one_heap
    from actkit.diaries import day_lines, write_diaries
    from actkit.readers import Log

    share_one_heap()
    atexit.register(gc.freeze)  # collecting the libraries' objects at exit takes most of a second
    log, people, said = Log(), [], set()
    settings: dict[str, Any] = {"start": start, "end": end, "dates": dates, "overwrite": overwrite}
    settings |= {"valid_hours": valid_hours, "age": age, "cut_points": cut_points}
    for diary, figures, page, is_resumed in write_diaries(
        sources,
        out,
        log,
        hints=hints,
        model=model,
        workers=workers,
        scheduler=scheduler,
        bout_minutes=bout_minutes,
        on_cohort=lambda paths: say(f"The whole run is in {paths[0]} and {paths[1]}"),
        **settings,
    ):
        for warning in diary.warnings:
            if warning.code != "rejected":  # those come last
                say(f"warning: {warning}")
        if figures.no_intensity and figures.no_intensity not in said:
            said.add(figures.no_intensity)
            say(f"note: {figures.no_intensity}")
        if as_json:
            tables = {"days": figures.days, "nights": figures.nights, "means": figures.summary}
            people.append({"subject": diary.name, "page": str(page), **tables})
        else:
            print(printable("\n".join(day_lines(diary, figures.calendar, figures.days["steps"]))))
        state = "Already done:" if is_resumed else "Saved"
        say(f"{state} {page}, with its timeline, minutes, days and nights as CSV")
    for entry in log.skipped[:_MOST_SKIPPED_NAMED]:
        say(f"skipped {entry.source}: {with_flags(entry.reason, _READING)}")
    if len(log.skipped) > _MOST_SKIPPED_NAMED:
        say(f"skipped {len(log.skipped) - _MOST_SKIPPED_NAMED} more; --json lists them")
    for entry in log.rejected:
        say(f"rejected {entry.source}: {with_flags(entry.reason, _READING)}")
    if as_json:
        unused = {"rejected": log.rejected, "skipped": log.skipped}
        show_json({"people": people} | {k: list(map(asdict, own)) for k, own in unused.items()})
    if log.rejected:
        raise typer.Exit(1)
