"""The detector studies' lesser fits keep their test rows out too: tuning, halves and the trees."""

from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import actkit
from actkit import NonWearDetector
from actkit.detectors._actdetector import _svm
from actkit.studies._actdetector import _driving, _trials
from actkit.studies._nonwear import _recipe
from actkit.studies._nonwear._folds import GroupedEpochs


@pytest.fixture
def windows():
    """Four subjects, each with a session of two activities. `row` tells the windows apart."""
    subjects = np.repeat(list("abcd"), 8)
    coords = {
        "subject": subjects,
        "session": subjects,
        "activity": np.tile(np.repeat(["sitting", "driving"], 4), 4),
        "row": np.arange(len(subjects)),
    }
    return xr.Dataset(coords={name: ("window", own) for name, own in coords.items()})


@pytest.fixture
def detections(monkeypatch):
    """Stand in for ActDetector, and list the rows that each detection learnt from and tested."""
    made = []

    class Spy:
        def __init__(self, **settings):
            pass

        def set_params(self, **settings):
            return self

        def fit(self, windows):
            self.learnt = set(windows["row"].values)
            return self

        def detect(self, windows):
            made.append((self.learnt, set(windows["row"].values)))
            return pd.DataFrame(dict.fromkeys(["activity", "label"], windows["activity"].values))

    monkeypatch.setattr(_trials, "ActDetector", Spy)
    monkeypatch.setattr(_driving, "ActDetector", Spy)
    return made


def test_settings_are_chosen_without_the_test_subjects(windows, detections):
    train, test = np.arange(24), np.arange(24, 32)
    setup = SimpleNamespace(quick=True, workers=1)
    _trials.run_trials(setup, None, windows, [(train, test)], [_trials.FITTED])
    *tuning, raw, final = detections
    assert raw == final == (set(train), set(test))
    assert len(tuning) == 2 * len(_trials.VARIANTS[_trials.FITTED])
    subjects = windows["subject"].values
    for learnt, tested in tuning:
        assert learnt | tested == set(train)
        assert not set(subjects[list(learnt)]) & set(subjects[list(tested)])


def test_halves_of_bouts_are_learnt_or_tested_but_never_both(windows, detections):
    trials = SimpleNamespace(windows=windows)
    _trials.universal_and_individual(trials)
    _driving._single_group_activity(MagicMock(), trials, "driving", "subject", "tag")
    assert len(detections) == 4 + 4 + 1
    for learnt, tested in detections:
        assert learnt
        assert tested
        assert not learnt & tested


@pytest.mark.parametrize("n_subjects", [1, 4])
def test_an_svm_is_tuned_on_rows_that_it_did_not_learn(monkeypatch, n_subjects):
    shared = []

    def fit(columns, logged, examples, *settings):
        def predict(values):
            shared.append(set(examples.values[:, 0]) & set(values[:, 0]))
            return np.full(len(values), "sitting")

        return SimpleNamespace(predict=predict)

    monkeypatch.setattr(_svm, "_fit", fit)
    rows = np.arange(24)
    subjects, activities = rows * n_subjects // len(rows), np.tile(["sitting", "driving"], 12)
    # With several subjects, the value is the subject, so that sharing one of them shows.
    values = subjects if n_subjects > 1 else rows
    examples = _svm.TrainingSet(values[:, None], activities, subjects, np.ones(len(rows)))
    _svm.fit_svm(["value"], examples, tuned=True)
    assert shared
    assert not any(shared)


def test_the_nonwear_timeline_comes_from_trees_that_never_saw_its_subject(
    corpus, tmp_path, monkeypatch
):
    corpus.ingest(actkit.datasets.simulate_wear(tmp_path / "raw", subjects=2, hours=1.5))
    sessions = corpus.load()
    table = NonWearDetector().epochs(sessions)
    epochs = GroupedEpochs(sessions, table, table.index.get_level_values("subject").to_numpy())
    fit, detect, uses = NonWearDetector.fit, NonWearDetector.detect, []

    def fitting(self, rows):
        self.subjects_ = list(rows.index.unique("subject"))
        return fit(self, rows)

    def detecting(self, session):
        uses.append((self.subjects_, session.subject))
        return detect(self, session)

    monkeypatch.setattr(NonWearDetector, "fit", fitting)
    monkeypatch.setattr(NonWearDetector, "detect", detecting)
    monkeypatch.setattr(_recipe, "figures", MagicMock())
    _recipe._trees(MagicMock(), epochs, {s.name: s.subject for s in sessions}, pulse=False)
    assert uses == [(["s02"], "s01"), (["s01"], "s02")]
