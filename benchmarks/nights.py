"""Score sleep and non-wear: ``python -m benchmarks.nights``.

The rules were designed on ICHI14's and AffectiveROAD's design subjects.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

import actkit
from actkit._base.samples import ArraySamples
from actkit.detectors import NonWearDetector, judge_wear
from actkit.detectors._wear._epochs import MG
from actkit.detectors._wear._fit_sleep import training_nights
from actkit.detectors._wear._sleep import is_asleep, sleep_features
from actkit.readers import Session, read
from actkit.windows import label_windows
from benchmarks._measure import print_table, real_data

SCORED = ["sleep", "awake"]
Change = Callable[[np.ndarray], np.ndarray]


def noisy(values: np.ndarray) -> np.ndarray:
    """Add 10 mg to each axis."""
    return np.random.default_rng(0).normal(values, 10 * MG)


def steady(values: np.ndarray) -> np.ndarray:
    """Hold each axis until it has moved by more than one step of 31 mg."""

    def held(last: float, value: float) -> float:
        return value if abs(value - last) > 47 * MG else last

    return np.frompyfunc(held, 2, 1).accumulate(values.astype(object)).astype(np.float32)


def thinned(night: Session, change: Change) -> Session:
    """Keep every eighth sample, and change the values."""
    time_ns, values = night.recordings[0].samples.read()
    samples = ArraySamples(time_ns[::8], change(values[::8]))
    return replace(night, recordings=(replace(night.recordings[0], samples=samples),))


def in_half_hours(night: Session) -> list[Session]:
    """Cut a night into sessions of half an hour, as an EmbracePlus writes its files."""
    (recording,), half_hour_ns = night.recordings, 1800 * 10**9
    rows, summary = recording.samples.read(), recording.summary
    starts_ns = range(summary.first_ns, summary.last_ns - 60 * 10**9, half_hour_ns)
    parts = (ArraySamples(*rows.between(ns, ns + half_hour_ns)) for ns in starts_ns)
    return [Session(night.name, night.subject, (replace(recording, samples=p),)) for p in parts]


def epochs(session: Session) -> pd.DataFrame:
    """Set each 5 s epoch's label beside what a diary makes of it."""
    (wear,) = judge_wear(session).values()
    found = {
        "label": label_windows(session, wear.epochs.start_ns, wear.epochs.end_ns),
        "asleep": wear.epochs.within(wear.sleep),
        "off": wear.epochs.within(wear.off),
    }
    return pd.DataFrame(found).assign(session=f"{session.subject} {session.name}")


def sleep_as_non_wear(nights: list[Session], detector: NonWearDetector, cut: bool = False) -> float:
    """Give the share of scored sleep that a detector calls non-wear."""
    is_off = []
    for night in nights:
        rows = detector.detect(in_half_hours(night) if cut else night).epochs
        since = [rows[edge] - rows["start"].iloc[0] for edge in ("start", "end")]
        edges = [times.to_numpy("timedelta64[ns]").view(np.int64) for times in since]
        is_sleep = np.asarray(label_windows(night, *edges)) == "sleep"
        is_off.append(rows["activity"].to_numpy()[is_sleep] == "non-wear")
    return np.concatenate(is_off).mean()


def nights_row(name: str, nights: list[Session]) -> list[str]:
    """Score some nights."""
    shares = [sleep_as_non_wear(nights, NonWearDetector(context=c)) for c in (False, True)]
    shares.append(sleep_as_non_wear(nights, NonWearDetector(), cut=True))
    scored = pd.concat(map(epochs, nights)).query("label in @SCORED")
    is_right = scored["asleep"] == (scored["label"] == "sleep")
    recalls = is_right.groupby(scored["label"]).mean()[SCORED]
    accuracy = is_right.groupby(scored["session"]).mean().median()
    return [name, *(f"{x:.1%}" for x in shares), *(f"{x:.3f}" for x in (accuracy, *recalls))]


def one_patient_out(nights: list[Session]) -> Iterator[float]:
    """Yield each night's accuracy, with coefficients that are fitted to the other patients."""
    parts = []
    for night in nights:
        (wear,) = judge_wear(night).values()
        table, resting = wear.epochs, wear.epochs.within(wear.rest)
        stages = np.asarray(label_windows(night, table.start_ns, table.end_ns))
        parts.append((table, resting, np.isin(stages, SCORED), stages == "sleep"))
    examples = [
        np.column_stack([sleep_features(table, resting), slept])[resting & is_scored]
        for table, resting, is_scored, slept in parts
    ]
    for night, (table, resting, is_scored, slept) in zip(nights, parts, strict=True):
        pairs = zip(nights, examples, strict=True)
        rows = np.vstack([own for other, own in pairs if other.subject != night.subject])
        model = LogisticRegression(solver="newton-cholesky").fit(rows[:, :-1], rows[:, -1])
        found = is_asleep(table, resting, (*model.intercept_, *model.coef_[0]))
        yield (found == slept)[is_scored].mean()


def waking_rows(dataset: str) -> Iterator[list[str]]:
    """Say how much of each label a diary calls non-wear or sleep."""
    rows = pd.concat(map(epochs, read(real_data(dataset)))).query("label != ''")
    for label, own in rows.groupby("label"):
        yield [dataset, str(label), f"{own['off'].mean():.1%}", f"{own['asleep'].mean():.1%}"]
    if dataset == "e4-wear":
        is_right = rows["off"] == (rows["label"] != "wear")
        yield [dataset, "wear or off-wrist, accuracy", f"{is_right.mean():.1%}", ""]


def main() -> None:
    """Print the tables."""
    warnings.simplefilter("ignore", actkit.ActkitWarning)
    nights = read(real_data("ichi14"))
    designed = {night.subject for night in training_nights(nights)}
    aside = [night for night in nights if night.subject not in designed]
    changes = {"12.5 Hz, 10 mg of noise": noisy, "12.5 Hz, no flicker": steady}
    print_table(
        f"ICHI14's {len(aside)} set-aside nights",
        [
            "Samples",
            "Non-wear, paper",
            "With context",
            "In half-hour files",
            "Median accuracy",
            "Of sleep",
            "Of waking",
        ],
        [
            nights_row("As recorded", aside),
            *(nights_row(k, [thinned(n, change) for n in aside]) for k, change in changes.items()),
        ],
    )
    print(f"\nOne patient out, all nights: median {np.median(list(one_patient_out(nights))):.3f}")
    print_table(
        "People who are awake",
        ["Data", "Label", "Non-wear", "Sleep"],
        (row for name in ("e4-wear", "affectiveroad", "bangle") for row in waking_rows(name)),
    )


if __name__ == "__main__":
    main()
