"""Build the model `everyday`, or print the figures of docs/everyday.md.

    python -m benchmarks.everyday build | held-out | other | exams [--design]

With --design, every third subject of each data set is left out altogether.
"""

import argparse
import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

import actkit
from actkit.features import Frames
from actkit.models._devices import frames_for
from actkit.models._model import _SHIPPED
from actkit.models._novelty import OTHER
from actkit.readers import Log, Session
from actkit.windows import plan_windows
from benchmarks._accuracy_data import corpus, is_set_aside
from benchmarks._accuracy_frames import without_axes
from benchmarks._everyday_recipe import CLASSES, SOURCES, build, train_for
from benchmarks._measure import print_table

_FIVE = ["sitting", "standing", "walking", "stairs", "running"]
_LEFT_OUT = ("catch", "dribbling", "kicking", "folding")
_DECODED = ("selfback", "motionsense")
_FOLDS = 4


def _sessions(design: bool) -> list[Session]:
    every = [one for name in sorted(set(chain(*SOURCES.values()))) for one in corpus(name).load()]
    return [s for s in every if not (design and is_set_aside(s.dataset, [s.subject])[0])]


def _labelled(model: actkit.Model, sessions: Sequence[Session]) -> pd.DataFrame:
    """Label each labelled window alone, with `other` on, by the model's first classifier."""
    trained, rows = model._trained, []
    extractions = {}
    for session in sessions:
        frames: Frames = frames_for(trained, session, Log())
        variant = trained.variants[0].given(frames)
        if variant.columns not in extractions:
            extractions[variant.columns] = trained.extraction(variant)
        for piece in plan_windows(session, trained.spec_for(variant, trim=0)).pieces:
            values = extractions[variant.columns].compute(*piece.windows(), frames=frames)
            said = variant.names(True)[variant.probabilities(values, True).argmax(axis=1)]
            rows.append(pd.DataFrame(piece.coordinates()).assign(said=said))
    return pd.concat(rows, ignore_index=True)


def _decoded(model: actkit.Model, sessions: Sequence[Session]) -> pd.DataFrame:
    """Label each second of the sessions that have one activity, decoded as in a diary."""
    truth = {s.name: s.labels[0].activity for s in sessions if len(s.labels) == 1}
    chosen = [one for one in sessions if one.name in truth]
    rows = model.predict(chosen, decode=True, other=True, non_wear=False).dropna(
        subset="confidence"
    )
    rows = rows.rename(columns={"activity": "said"}).assign(activity=rows["session"].map(truth))
    lengths = rows["end"] - rows["start"]
    seconds = lengths.dt.total_seconds() if lengths.dtype.kind == "m" else lengths
    return rows.loc[rows.index.repeat(seconds.round())].reset_index(drop=True)


def _recalls(rows: pd.DataFrame) -> pd.Series:
    actual = rows["activity"].map(CLASSES)
    return (rows["said"] == actual).groupby(actual).mean().reindex([*_FIVE, OTHER])


def _groups(name: str, rows: pd.DataFrame) -> list[pd.DataFrame]:
    is_aside = is_set_aside(name, rows["subject"])
    return [rows[~is_aside], rows[is_aside], rows]


def _figures(name: str, rows: pd.DataFrame) -> list[str]:
    means = [_recalls(group)[_FIVE].mean() for group in _groups(name, rows)]
    return [f"{value:.3f}" for value in (*_recalls(rows), *means)]


def held_out(sessions: list[Session]) -> None:
    """Train without each data set, and label it with no hint about its axes."""
    table = []
    for devices, names in SOURCES.items():
        for name in names:
            model = train_for([one for one in sessions if one.dataset != name], devices)
            stated = [one for one in sessions if one.dataset == name]
            bare = [without_axes(one) for one in stated]
            rows = _labelled(model, bare)
            rows = rows[(rows["dataset"] != "bangle") | (rows["activity"] != "walking")]
            table.append((devices, name, *_figures(name, rows)))
            if name in _DECODED:
                for axes, own in {"no hint": bare, "stated": stated}.items():
                    title = f"{name}, decoded, axes: {axes}"
                    table.append((devices, title, *_figures(name, _decoded(model, own))))
    header = ("devices", "held out", *_FIVE, OTHER, "mean of five: design", "set aside", "all")
    print_table("Recall, of single windows unless decoded", header, table)


def other(sessions: list[Session]) -> None:
    """Leave WISDM's ball games and folding out of training, and the tested subjects too."""
    wisdm = [one for one in sessions if one.dataset == "wisdm"]
    subjects = sorted({one.subject for one in wisdm})
    trainers = {
        "WISDM's 14, phone+watch, acc+gyro": lambda known: _of_wisdm(known),
        "WISDM's 14, watch, acc": lambda known: _of_wisdm(known, devices="watch", sensors="acc"),
        "everyday's recipe, watch": lambda known: train_for(known, "watch"),
    }
    table = []
    for name, train in trainers.items():
        single, decoded = [], []
        for fold in range(_FOLDS):
            tested = [one for one in wisdm if one.subject in subjects[fold::_FOLDS]]
            rest = (
                s
                for s in sessions
                if s.dataset != "wisdm" or s.subject not in subjects[fold::_FOLDS]
            )
            model = train([_without_left_out(one) for one in rest])
            single.append(_labelled(model, tested))
            decoded.append(_decoded(model, tested))
        table += [(name, *_called_other(single)), ("The same, decoded", *_called_other(decoded))]
    header = ("model", *_LEFT_OUT, "design", "set aside", "all", "everyday activities")
    print_table("Share called other, of single windows unless decoded", header, table)


def _called_other(parts: list[pd.DataFrame]) -> list[str]:
    rows = pd.concat(parts, ignore_index=True)
    new = rows[rows["activity"].isin(_LEFT_OUT)]
    known = rows[rows["activity"].map(CLASSES) != OTHER]
    groups = [*(new[new["activity"] == one] for one in _LEFT_OUT), *_groups("wisdm", new), known]
    return [f"{(group['said'] == OTHER).mean():.3f}" for group in groups]


def _of_wisdm(sessions: list[Session], **options: str) -> actkit.Model:
    return actkit.train([one for one in sessions if one.dataset == "wisdm"], **options)


def _without_left_out(session: Session) -> Session:
    return replace(session, labels=tuple(x for x in session.labels if x.activity not in _LEFT_OUT))


def exams(_: list[Session]) -> None:
    """Label the worn time of students in an exam with the model that ships."""
    model = actkit.load_model("everyday")
    wrist = [one for one in model._trained.variants if one.devices == ("watch",)]
    model = actkit.Model(replace(model._trained, variants=tuple(wrist)))
    rows = _labelled(model, corpus("e4-wear").load(activity="wear"))
    table = []
    for name, group in zip(("design", "set aside", "all"), _groups("e4-wear", rows), strict=True):
        n_bouts = (group["said"] != group.groupby("session")["said"].shift()).sum()
        hours = len(group) * model._trained.spec.length / 3600
        shares = [np.mean(group["said"] == one) for one in ("sitting", "standing", OTHER)]
        table.append((name, *(f"{x:.3f}" for x in shares), f"{n_bouts / hours:.1f}"))
    print_table(
        "Single windows", ("subjects", "sitting", "standing", OTHER, "bouts an hour"), table
    )


def _build(sessions: list[Session]) -> None:
    model = build(sessions)
    path = model.save(_SHIPPED["everyday-1"])
    print(f"{model}\nSaved {path.stat().st_size:,} bytes as {path}")


def main() -> None:
    """Run the part that the command line names."""
    parts = {"build": _build, "held-out": held_out, "other": other, "exams": exams}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--design", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", actkit.ActkitWarning)
    for name in arguments.parts:
        parts[name](_sessions(arguments.design))


if __name__ == "__main__":
    main()
