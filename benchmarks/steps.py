"""Score steps through `actkit.measure`, on the people whom the counter was not fitted to.

python -m benchmarks.steps
python -m benchmarks.steps fit    # writes the network's weights; needs PyTorch
"""

import re
import sys
import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

import actkit
from benchmarks import _steps_data as data
from benchmarks._measure import print_table, real_data
from benchmarks._steps_data import Clip

_RIDES = ("driving", "car", "bus", "train", "cycling")


def counted(clip: Clip) -> float:
    """Count a clip's steps as a user would, with no wall clock."""
    table = pd.DataFrame(clip.values, columns=["x", "y", "z"])
    table.insert(0, "time_s", clip.time_ns / 1e9)
    return actkit.measure(table, device=clip.device, units="m/s^2").days["steps"].sum()


def aside(clips: Iterable[Clip]) -> list[Clip]:
    """Keep the clips of those who are set aside."""
    clips = list(clips)
    people = data.set_aside(clips)
    return [clip for clip in clips if clip.person in people]


def walks_row(title: str, clips: list[Clip]) -> list[object]:
    """Set the counts beside the true ones."""
    errors = np.array([counted(clip) / clip.steps - 1 for clip in clips if clip.steps > 0])
    shares = abs(errors).mean(), errors.mean(), abs(errors).max()
    return [title, len(errors), *(f"{share:.1%}" for share in shares)]


def none_row(title: str, clips: list[Clip]) -> list[object]:
    """Give the steps found where there are none."""
    hours, steps = sum(clip.seconds for clip in clips) / 3600, sum(map(counted, clips))
    return [title, f"{hours:.2f}", f"{steps:.0f}", f"{steps / hours:.1f}"]


def sleep_row() -> list[object]:
    """Give the steps in the minutes that a laboratory scored as sleep."""
    nights = actkit.readers.read(real_data("ichi14"))
    patients = sorted({night.subject for night in nights})[2::3]
    n_minutes = steps = 0
    for night in (night for night in nights if night.subject in patients):
        minutes = actkit.measure([night]).minutes
        start_ns = minutes["start"].to_numpy("datetime64[ns]").view(np.int64) - night.origin_ns
        stages = np.asarray(actkit.windows.label_windows(night, start_ns, start_ns + 60 * 10**9))
        n_minutes += (stages == "sleep").sum()
        steps += minutes["steps"][stages == "sleep"].sum()
    hours = n_minutes / 60
    return ["ICHI14's scored sleep", f"{hours:.2f}", f"{steps:.0f}", f"{steps / hours:.1f}"]


def rides(clips: Iterable[Clip]) -> list[Clip]:
    """Keep the time in or on a vehicle."""
    return [clip for clip in clips if clip.activity in _RIDES]


def main() -> None:
    """Print the tables."""
    warnings.simplefilter("ignore", actkit.ActkitWarning)
    pebble, bangle = aside(data.pebble()), list(data.labelled("bangle"))
    # A name ends in its count, or in those of two other counters, of which this takes the first.
    long_walks = [
        clip._replace(steps=int(re.findall(r"\d+", clip.name)[0]))
        for clip in bangle
        if clip.activity == "walking"
    ]
    print_table(
        "Counted walks, of people set aside",
        ["Walks", "Clips", "Mean absolute error", "Bias", "Worst"],
        [
            walks_row("Pebble, on a wrist", pebble),
            walks_row("Phones in hands, pockets and bags", aside(data.phone_walks())),
            walks_row("Bangle.js, on a wrist at 12.5 Hz", long_walks),
        ],
    )
    print_table(
        "Time with no steps, of people set aside",
        ["Time", "Hours", "Steps", "An hour"],
        [
            none_row("Pebble's clips with none", [clip for clip in pebble if clip.steps == 0]),
            none_row("AffectiveROAD's drives", rides(aside(data.labelled("affectiveroad")))),
            none_row("Bangle.js's drives and train", rides(bangle)),
            none_row("A phone on a train", rides(aside(data.phone_travel()))),
            none_row("PAAL's work with the hands", aside(data.paal())),
            sleep_row(),
        ],
    )


if __name__ == "__main__":
    if sys.argv[1:] == ["fit"]:
        from benchmarks._steps_fit import fit, save

        save(fit(data.design_clips()))
    else:
        main()
