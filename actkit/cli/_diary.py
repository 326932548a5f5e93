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
        Path | None, typer.Option(metavar="FILE", help="A CSV file of subject, start and end.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a diary that was made from other files.")
    ] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Give each person's days as a page and as tables, with no training."""
    from actkit.diaries import day_lines, days_table, write_diaries
    from actkit.readers import Log

    atexit.register(gc.freeze)  # collecting the libraries' objects at exit takes most of a second
    log, people = Log(), []
    settings: dict[str, Any] = {"start": start, "end": end, "dates": dates, "overwrite": overwrite}
    for diary, days, page, is_resumed in write_diaries(
        sources,
        out,
        log,
        hints=hints,
        model=model,
        workers=workers,
        scheduler=scheduler,
        **settings,
    ):
        for warning in diary.warnings:
            if warning.code != "rejected":  # those come last
                say(f"warning: {warning}")
        if as_json:
            people.append(
                {"subject": diary.name, "page": str(page), "days": days_table(diary, days)}
            )
        else:
            print(printable("\n".join(day_lines(diary, days))))
        state = "Already done:" if is_resumed else "Saved"
        say(f"{state} {page}, with its timeline and days as CSV")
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
