"""How often a model says `other` of activities that it never learnt, and of those that it did."""

from dataclasses import replace

import pandas as pd

import actkit
from actkit.readers import Session
from benchmarks._accuracy_data import corpus
from benchmarks._measure import print_table

_LEFT_OUT = ("catch", "dribbling", "kicking", "folding")
_NOT_EVERYDAY = (*_LEFT_OUT, "teeth", "clapping")
_FOLDS = 4
_MODELS = {
    "phone+watch, acc+gyro": {},
    "watch, acc": {"devices": "watch", "sensors": "acc"},
}


def other() -> None:
    """Leave WISDM's ball games and folding out of training, and the tested subjects too."""
    wisdm = list(corpus("wisdm").load())
    subjects = sorted({one.subject for one in wisdm})
    table = []
    for name, options in _MODELS.items():
        parts = []
        for fold in range(_FOLDS):
            tested = [one for one in wisdm if one.subject in subjects[fold::_FOLDS]]
            known = [_unlabelled(s) for s in wisdm if s.subject not in subjects[fold::_FOLDS]]
            model = actkit.train(known, "robust2", **options)
            parts += [_windows(model, session) for session in tested]
        rows = pd.concat(parts, ignore_index=True)
        groups = [rows[rows["actual"] == one] for one in _LEFT_OUT]
        groups += [rows[rows["actual"].isin(_LEFT_OUT)], rows[~rows["actual"].isin(_NOT_EVERYDAY)]]
        table.append((name, *(f"{(one['activity'] == 'other').mean():.3f}" for one in groups)))
    header = ("model", *_LEFT_OUT, "all four", "everyday activities")
    print_table("Share of single windows called other", header, table)


def _unlabelled(session: Session) -> Session:
    return replace(session, labels=tuple(x for x in session.labels if x.activity not in _LEFT_OUT))


def _windows(model: actkit.Model, session: Session) -> pd.DataFrame:
    """Label each window alone. A session that lacks the model's device has none."""
    if not set(model.devices) <= set(session.devices):
        return pd.DataFrame()
    rows = model.predict([session], smooth=0, decode=False, other=True, non_wear=False)
    return rows.dropna(subset="confidence").assign(actual=session.labels[0].activity)
