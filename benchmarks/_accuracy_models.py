"""The figures of docs/models.md: calibration, smoothing, other devices and adaptation."""

import json
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import actkit
from actkit.learn import make_classifier
from actkit.models._adapt import PRIOR_WINDOWS
from actkit.models._variant import calibration_error
from benchmarks._accuracy_data import SPLITS, corpus, design_subjects, scratch, share, table
from benchmarks._measure import print_table, real_data

_AS_IN_WISDM = {"walking": "walking", "running": "jogging"}
_SOME_ACTIVITIES = ("walking", "sitting", "soup", "typing", "chips")
_COMMAND = (sys.executable, "-m", "actkit")


@cache
def _model(name: str) -> actkit.Model:
    return actkit.train(corpus(name), "robust2", dataset=name)


@cache
def _wisdm_file() -> Path:
    return _model("wisdm").save(scratch() / "wisdm.skops")


def calibration() -> None:
    """Print the scores that a trained model carries."""
    for name in SPLITS:
        scores = _model(name).scores.round(3)
        print_table(f"A model of {name}", list(scores), scores.to_numpy())


def smoothing() -> None:
    """Label the set-aside subjects with a model of the design ones."""
    wisdm = corpus("wisdm")
    model = actkit.train(wisdm, "robust2", subject=design_subjects("wisdm"), folds=4)
    sessions = [
        session for session in wisdm.load() if session.subject not in design_subjects("wisdm")
    ]
    truth = {session.name: session.labels[0].activity for session in sessions}
    rows = []
    for smooth_s in (0, 30, 50):
        timeline = model.predict(sessions, smooth=smooth_s).dropna(subset="confidence")
        is_right = (timeline["activity"] == timeline["session"].map(truth)).to_numpy()
        confidence = timeline["confidence"].to_numpy()
        error = calibration_error(confidence, is_right)
        rows.append((smooth_s, share(is_right), share(confidence), f"{error:.3f}"))
    header = ("smooth (s)", "accuracy", "mean confidence", "calibration error")
    print_table("New people, through predict", header, rows)


def other_devices() -> None:
    """Label the dissertation's files with a model of WISDM, from the command line."""
    sessions = actkit.readers.read(real_data("dissertation"))
    truth = {session.name: session.labels[0].activity for session in sessions}
    rows = []
    for devices in ("phone+watch", "watch", "phone"):
        arguments = ("predict", _wisdm_file(), real_data("dissertation"), "--devices", devices)
        run = subprocess.run([*_COMMAND, *arguments, "--json"], capture_output=True, check=True)
        timeline = pd.DataFrame(json.loads(run.stdout)["timeline"]).dropna(subset="confidence")
        actual = timeline["session"].map(truth).map(_AS_IN_WISDM)
        is_right = (timeline["activity"] == actual)[actual.notna()]
        each = [f"{share(own)} of {len(own)}" for _, own in is_right.groupby(actual)]
        rows.append((devices, *each, share(is_right)))
    print_table("WISDM to the dissertation", ("devices", "running", "walking", "both"), rows)


def adaptation() -> None:
    """Adapt to the opening of each recording, and test on later windows or other sessions."""
    header = ("labelled", "minutes", "before", "after")
    print_table("WISDM: later windows of the same bouts", header, _within_bouts())
    print_table("WISDM to the dissertation: other sessions", header, [_across_sessions()])


def _within_bouts() -> Iterator[tuple[object, ...]]:
    """Do what `Model.adapt` does, but on a table, so as not to train twelve whole models."""
    values, rows = table("wisdm").to_numpy(), table("wisdm").index.to_frame(index=False)
    activities, number = rows["activity"].to_numpy(object), rows.groupby("session").cumcount()
    choices = {
        "10 s of each activity": number < 1,
        "30 s of each activity": number < 3,
        "30 s of five activities": (number < 3) & rows["activity"].isin(_SOME_ACTIVITIES),
    }
    before, after = [], {name: [] for name in choices}
    for subject in rows["subject"].unique():
        own = (rows["subject"] == subject).to_numpy()
        fitted = make_classifier("default").fit(values[~own], activities[~own])
        scaler, classifier = fitted["scale"], fitted["classify"]
        scaled, later = scaler.transform(values), own & (rows["start"] >= 90)
        before += list(classifier.predict(scaled[later]) == activities[later])
        for name, is_shown in choices.items():
            shown = own & is_shown
            adapted = classifier.adapted(scaled[shown], activities[shown], PRIOR_WINDOWS)
            after[name] += list(adapted.predict(scaled[later]) == activities[later])
    for name, is_shown in choices.items():
        minutes = is_shown.sum() / 6 / rows["subject"].nunique()
        yield name, f"{minutes:.1f}", share(np.array(before)), share(np.array(after[name]))


def _across_sessions() -> tuple[object, ...]:
    names = {"computer-use": "typing", "teethbrushing": "teeth"}
    names |= {name: name for name in ("walking", "stairs", "standing")}
    shown, tested, truth = {}, [], {}
    for session in corpus("dissertation").load(activity=list(names)):
        truth[session.name] = activity = names[session.labels[0].activity]
        if activity in shown:
            tested.append(session)
        else:
            shown[activity] = replace(session, labels=(session.label_at(activity, 0, 66e9),))
    model = _model("wisdm")
    adapted, scores = model.adapt(list(shown.values())), []
    for one in (model, adapted):
        timeline = one.predict(tested).dropna(subset="confidence")
        scores.append(share(timeline["activity"] == timeline["session"].map(truth)))
    minutes = adapted.to_dict()["adapted_windows"] / 6
    return "60 s of five activities", f"{minutes:.1f}", *scores
