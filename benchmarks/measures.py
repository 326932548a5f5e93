"""Check `actkit.measure` against other implementations, and its nights against a laboratory's.

    make bench BENCH=measures

The peers get the same samples, and are told which epochs are worn and awake. The days are spliced
from real recordings, so they show agreement and nothing about anyone's life.
"""

import json
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import actkit
from actkit._base.samples import ArraySamples
from actkit._base.sessions import STANDARD_GRAVITY
from actkit.detectors._wear._fit_sleep import training_nights
from actkit.readers import Recording, Session, read
from benchmarks import _measures_peers
from benchmarks._measure import print_table, real_data
from benchmarks.week import PEER_PYTHON

RATE_HZ = 25
N_DAYS = 4
MIDNIGHT = pd.Timestamp("2024-03-07", tz="UTC")


def spliced_days(nights: list[Session]) -> np.ndarray:
    """Put a different night between days of the dissertation's watch, in a new order each day."""
    rng = np.random.default_rng(0)
    tasks = [_even(one.recording("watch", "acc")) for one in read(real_data("dissertation"))]
    parts = []
    for night in nights[: N_DAYS + 1]:
        awake = np.concatenate([tasks[at] for at in rng.permutation(len(tasks))])
        parts += [_hours(8, _even(night.recordings[0])), _hours(16, awake)]
    return np.concatenate(parts)[3600 * RATE_HZ :][: N_DAYS * 86_400 * RATE_HZ]  # in bed at 23:00


def _even(recording: Recording) -> np.ndarray:
    time_ns, values = recording.samples.read()
    return actkit.dsp.resample((time_ns - time_ns[0]) / 1e9, values.T, RATE_HZ).T.astype(np.float32)


def _hours(hours: int, values: np.ndarray) -> np.ndarray:
    return np.resize(values, (hours * 3600 * RATE_HZ, 3))


def as_session(values: np.ndarray) -> Session:
    """Put samples on a wrist, from midnight."""
    time_ns = MIDNIGHT.value + np.arange(len(values)) * (10**9 // RATE_HZ)
    watch = Recording("watch", "acc", ArraySamples(time_ns, values), "spliced", "wall")
    return Session("spliced", "spliced", (watch,))


def agreement_rows(values: np.ndarray) -> Iterator[list[str]]:
    """Set actkit's figures beside each peer's."""
    result = actkit.measure([as_session(values)])
    if (
        any("was calibrated" in text for text in result.assumptions)
        or not result.days["is_valid"].all()
    ):
        sys.exit("The peers would not have the same samples and days as actkit.")
    middles = MIDNIGHT + pd.to_timedelta(np.arange(N_DAYS * 17_280) * 5 + 2.5, "s")
    rows = result.timeline["start"].searchsorted(middles, "right") - 1
    activity = result.timeline["activity"].iloc[rows]
    is_worn = ~activity.isin(["non-wear", "gap"])
    masks = {"is_worn": is_worn, "is_awake": is_worn & (activity != "sleep")}
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "samples"), acc_g=values / STANDARD_GRAVITY, rate_hz=RATE_HZ, **masks)
        printed = subprocess.check_output([PEER_PYTHON, _measures_peers.__file__, folder])
    own = result.people.iloc[0].to_dict() | result.days.filter(like="_minutes").sum().to_dict()
    minutes = result.minutes.dropna(subset="mean_enmo_mg")
    own["mean_enmo_mg"] = np.average(minutes["mean_enmo_mg"], weights=minutes["wear_time_minutes"])
    for peer, figures in json.loads(printed).items():
        for name, theirs in figures.items():
            yield [
                name,
                f"{own[name]:.3f}",
                peer,
                f"{theirs:.3f}",
                f"{own[name] / theirs - 1:+.2%}",
            ]


def night_errors(night: Session) -> dict[str, float]:
    """Give the estimate less the laboratory's scoring, in minutes and points of efficiency."""
    scored = night.intervals([label for label in night.labels if label.activity == "sleep"]) / 60e9
    if not len(scored):
        return {}
    onset, wake, slept = scored.min(), scored.max(), np.diff(scored).sum()
    found = actkit.measure([night]).nights.dropna(subset="onset")
    if found.empty:
        return {"Minutes asleep": -slept}
    main, origin = (
        found.loc[found["sleep_minutes"].idxmax()],
        pd.Timestamp(night.origin_ns, tz="UTC"),
    )
    return {
        "Minutes asleep": main["sleep_minutes"] - slept,
        "Onset, minutes": (main["onset"] - origin).total_seconds() / 60 - onset,
        "Waking, minutes": (main["wake"] - origin).total_seconds() / 60 - wake,
        "Waking after onset, minutes": main["waso_minutes"] - (wake - onset - slept),
        "Efficiency, points": 100 * (main["efficiency"] - slept / (wake - onset)),
    }


def night_rows(nights: list[Session]) -> Iterator[list[object]]:
    """Give Bland and Altman's bias and 95% limits of agreement."""
    for name, errors in pd.DataFrame(map(night_errors, nights)).items():
        bias, reach = errors.mean(), 1.96 * errors.std()
        yield [name, errors.count(), f"{bias:+.0f}", f"{bias - reach:+.0f} to {bias + reach:+.0f}"]


def main() -> None:
    """Print the tables."""
    if not PEER_PYTHON.exists():
        sys.exit(
            "This benchmark's peers need an environment of their own: make bench BENCH=measures"
        )
    warnings.simplefilter("ignore", actkit.ActkitWarning)
    nights = read(real_data("ichi14"))
    designed = training_nights(nights)
    print_table(
        f"{N_DAYS} days of the same samples",
        ["Figure", "actkit", "Peer", "Its figure", "Difference"],
        agreement_rows(spliced_days(designed)),
    )
    aside = [one for one in nights if one.subject not in {night.subject for night in designed}]
    print_table(
        "ICHI14's set-aside patients: the estimate less the laboratory's scoring",
        ["Figure", "Nights", "Bias", "Limits of agreement"],
        night_rows(aside),
    )


if __name__ == "__main__":
    main()
