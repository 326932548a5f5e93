"""What decoding does to bouts: on HAPT's continuous runs, and in students' exams.

    python -m benchmarks.decoding_bouts [hapt] [exams]

The decoder was designed on HAPT's design subjects and on Bangle. Each subject that was set aside is
labelled here by a model of the 20 others.
"""

import sys
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import actkit
from actkit.models import bouts
from actkit.models._variant import calibration_error
from actkit.readers import Session
from benchmarks._accuracy_data import corpus, design_subjects
from benchmarks._measure import print_table

TICK_S = 0.1
WINDOWS = {"10 s": {}, "2.56 s": {"length": 2.56, "trim": 0, "overlap": 0.5}}
WAYS = {
    "single": {},
    "`smooth=True`": {"smooth": True},
    "`decode=True`": {"decode": True},
}
WITH_OTHER = {"and `other=True`": {"decode": True, "other": True}}


def ticks(session: Session, timeline: pd.DataFrame, classes: list[str]) -> pd.DataFrame:
    """Set the truth beside the timeline at each labelled tenth of a second."""
    time_s = np.arange(0, session.duration_ns / 1e9, TICK_S)
    truth = np.full(len(time_s), "", object)
    spans = session.intervals(session.labels) / 1e9
    for label, (start, end) in zip(session.labels, spans, strict=True):
        truth[(time_s >= start) & (time_s < end)] = label.activity
    rows = timeline.iloc[timeline["start"].searchsorted(time_s, side="right") - 1]
    table = rows[["activity", "confidence"]].assign(
        time_s=time_s, truth=truth, is_learnt=np.isin(truth, classes)
    )
    return table[(truth != "") & (time_s < rows["end"])]


def edge_errors_s(run: pd.DataFrame, found: pd.DataFrame) -> np.ndarray:
    """Give how far each change between two labels that touch is from the nearest one found."""
    time_s, truth = run["time_s"].to_numpy(), run["truth"].to_numpy()
    true_s = time_s[1:][(truth[1:] != truth[:-1]) & (np.diff(time_s) < 1.5 * TICK_S)]
    return np.abs(true_s[:, None] - found["start"].to_numpy()).min(axis=1)


def n_bouts(activities: pd.Series) -> int:
    """Count the runs of one activity."""
    return int((activities != activities.shift()).sum())


def scores(runs: list[tuple[pd.DataFrame, pd.DataFrame]]) -> list[str]:
    """Sum up each run's ticks and bouts."""
    every = pd.concat(run for run, _ in runs)
    is_right, is_learnt = every["activity"] == every["truth"], every["is_learnt"]
    n_true = sum(n_bouts(run["truth"]) for run, _ in runs)
    n_found = sum(n_bouts(run["activity"]) for run, _ in runs), sum(len(own) for _, own in runs)
    edge_s = np.median(np.concatenate([edge_errors_s(*one) for one in runs]))
    error = calibration_error(every["confidence"][is_learnt].to_numpy(), is_right[is_learnt])
    return [
        f"{1 - is_right.mean():.1%}",
        f"{1 - is_right[is_learnt].mean():.1%}",
        *(f"{n / n_true:.2f}" for n in n_found),
        f"{edge_s:.1f}",
        f"{error:.3f}",
    ]


def hapt_rows(sessions: list[Session], design: list[str]) -> Iterator[list[str]]:
    """Score each way of labelling, for each length of window."""
    for length, cutting in WINDOWS.items():
        runs = {way: [] for way in WAYS | WITH_OTHER}
        for subject in sorted({session.subject for session in sessions} - set(design)):
            others = [session for session in sessions if session.subject != subject]
            model = actkit.train(others, "robust2", folds=3, workers=1, **cutting)
            for session in (session for session in sessions if session.subject == subject):
                for way, options in (WAYS | WITH_OTHER).items():
                    timeline = model.predict(session, workers=1, **options)
                    runs[way].append((ticks(session, timeline, model.classes), bouts(timeline)))
        for way, own in runs.items():
            yield [length, way, *scores(own)]


def hapt() -> None:
    """Print the errors on HAPT."""
    header = ["Windows", "Way", "Wrong seconds", "Of learnt activities", "Bouts / true"]
    header += ["With unlabelled time", "Edge error, s", "Calibration error"]
    rows = hapt_rows(list(corpus("hapt").load()), design_subjects("hapt"))
    print_table("HAPT, one subject out", header, rows)


def exam_rows(sessions: list[Session]) -> Iterator[list[str]]:
    """Label the worn time, as the labels give it, with the shipped model."""
    model = actkit.load_model("everyday-1")
    for way, options in WAYS.items():
        found = []
        for session in sessions:
            timeline = model.predict(session, other=True, non_wear=False, **options)
            since = timeline["start"] - pd.Timestamp(session.origin_ns, tz="UTC")
            start_ns = since.to_numpy("timedelta64[ns]").astype(np.int64)[:, None]
            worn = session.intervals([one for one in session.labels if one.activity == "wear"])
            is_worn = ((start_ns >= worn[:, 0]) & (start_ns < worn[:, 1])).any(axis=1)
            found.append(bouts(timeline[is_worn]))
        every = pd.concat(found)
        minutes = every.groupby("activity")["minutes"].sum()
        sitting = minutes["sitting"] / minutes.sum()
        yield [way, f"{len(every) / minutes.sum() * 60:.1f}", f"{sitting:.1%}"]


def exams() -> None:
    """Print how restless the exams' timelines are."""
    rows = exam_rows(list(corpus("e4-wear").load()))
    print_table("Students in exams", ["Way", "Bouts an hour", "`sitting`"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (hapt, exams):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
